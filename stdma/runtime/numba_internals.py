"""All that stdma takes from numba beyond its documented interface. A test names each assumption."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numba
from numba import types
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from stdma.common.files import atomic_write
from stdma.errors import SolverError

NEWEST_TESTED = (0, 68)
IS_TESTED = numba.version_info.short <= NEWEST_TESTED


def too_new(error: Exception) -> SolverError:
    """Return the error for a numba that no longer does what this module assumes."""
    return SolverError(
        f"stdma does not work with numba {numba.__version__} ({error!r}). Install a version that "
        f"was tested: pip install 'numba=={NEWEST_TESTED[0]}.{NEWEST_TESTED[1]}.*'"
    )


try:
    from numba.core import cgutils, codegen, compiler, serialize
    from numba.core.typing.templates import AttributeTemplate
except ImportError as error:
    raise too_new(error) from error


class CodeFiles:
    """Stands in for numba's cache of one kernel, with one checked file for each signature.

    numba's own writes an index and the code apart, so two processes can pair them wrongly. It also
    imports all that it can compile, scipy.linalg included, before it loads anything.

    Args:
        guard: Given the file of a signature, returns the context in which it is loaded or compiled.
    """

    def __init__(
        self, kernel: Any, folder: Path, guard: Callable[[Path], AbstractContextManager[object]]
    ) -> None:
        self._kernel, self.cache_path = kernel, folder
        self._compile, self._guard = kernel.compile, guard
        kernel._cache, kernel.compile = self, self._load_or_compile

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel's code, or None if its file is missing or damaged."""
        try:
            content = self._file(signature).read_bytes()
        except FileNotFoundError:
            return None
        digest, _, code = content.partition(b"\n")
        if digest != _digest(code).encode():
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        """Write the kernel's code."""
        code = serialize.dumps(result._reduce())
        with atomic_write(self._file(signature)) as file:
            file.write(_digest(code).encode() + b"\n" + code)

    def _load_or_compile(self, signature: Any) -> Any:
        with self._guard(self._file(signature)):
            return self._compile(signature)

    def _file(self, signature: Any) -> Path:
        processor = self._kernel.targetctx.codegen().magic_tuple()
        variant = _digest(f"{list(map(_layout, signature))} {processor}".encode())[:16]
        function = self._kernel.py_func
        return self.cache_path / f"{function.__module__}.{function.__name__}-{variant}.nbc"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _layout(kind: Any) -> str:
    """Return a type in words. numba's name for a named tuple leaves out the names of its fields."""
    if isinstance(kind, types.BaseNamedTuple):
        return f"{kind.instance_class.__name__}{kind.fields}{list(map(_layout, kind))}"
    return str(kind)


class _LinkedOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised and turned into machine code only as a part of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _RoutineCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _LinkedOnly(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        key = object().__dir__  # Callers know a routine by its entry point: any unique built-in.
        state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


def as_routine(function: Callable[..., Any], **options: object) -> Any:
    """Return a function that only compiled code calls.

    It gets no machine code of its own, which saves a quarter of the time to compile. All integers
    are passed to it as int64, so that one compilation serves every caller.
    """
    if not IS_TESTED or numba.config.DISABLE_JIT:
        return numba.njit(**options)(function)
    routine = numba.njit(no_cpython_wrapper=True, pipeline_class=_RoutineCompiler, **options)(
        function
    )
    resolve = routine.get_call_template

    def widened(kind: Any) -> Any:
        kind = types.unliteral(kind)
        return types.int64 if isinstance(kind, types.Integer) else kind

    routine.get_call_template = lambda kinds, named: resolve(tuple(map(widened, kinds)), named)
    return routine


class _Reference(types.Type):  # type: ignore[misc]
    """The type of a pointer to a named tuple."""

    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(name=f"&{target.name}")

    def field(self, name: str) -> Any:
        """Return a field's type. A named tuple within is a reference too."""
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        target = manager.lookup(reference.target).get_value_type()
        super().__init__(manager, reference, target.as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field(name) if name in reference.target.fields else None


def _read(_context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    return field if isinstance(reference.field(name), _Reference) else builder.load(field)


def _by_reference(_typing: Any, value: Any) -> Any:
    if not isinstance(value, types.BaseNamedTuple):
        return value(value), lambda _context, _builder, _signature, arguments: arguments[0]

    def store(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(value)(value), store


register_model(_Reference)(_Pointer)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_read)
reference_to = intrinsic(_by_reference)


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(_typing: Any, bits: Any) -> Any:
    """Count a number's lowest bits that are 0, in one instruction."""

    def count(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return bits(bits), count
