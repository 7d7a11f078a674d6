"""Compilation with numba, and a cache that can be trusted.

Kernels never allocate: callers pass every array in. That lets numba drop reference counting,
which would otherwise cost more than the arithmetic in small functions over tuples of arrays.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import math
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import overload
from numpy.typing import NDArray

from stdma.errors import SolverError
from stdma.runtime.budget import Budget, supervise
from stdma.runtime.numba_internals import keep_machine_code

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

STEP = 3e-9
"""The nominal seconds of one step, the unit in which kernels count their work."""

BURST = 1_500_000
"""The steps after which a kernel returns to Python, where the clock and Ctrl-C are seen."""

RandomState = NDArray[np.uint64]

_PACKAGE = Path(__file__).parents[1]
_KERNEL_IMPORT = re.compile(rb"^from stdma\.([\w.]*kernels[\w.]*) import", re.MULTILINE)

_warmed_up: set[Callable[[], object]] = set()


class CodeCache:
    """Where the machine code of a package's kernels is kept.

    numba misses edits to a callee in another file. So the code of each kernel file has a folder
    named by a digest of all that it can call: the kernel files that it imports, directly or not,
    and, if one of these declares a generic function, those that implement any.

    Attributes:
        root: The first of the given folders that can be written to, or None.
    """

    def __init__(self, package: Path, candidates: Iterable[str | Path | None]) -> None:
        self._package = package
        self._sources = {file: file.read_bytes() for file in package.glob("**/kernels/*.py")}
        self._salt = f"{sys.version} {numba.__version__}".encode()
        self.root = next(filter(None, map(_writable, filter(None, candidates))), None)

    def folder(self, file: Path) -> Path | None:
        """Return the folder for the kernels in `file`."""
        called = [file]
        for caller in called:  # The list grows as imports are found.
            source, found = self._sources.get(caller, b""), []
            if b"@generic" in source:
                found += [f for f, other in self._sources.items() if b"@implements" in other]
            for module in _KERNEL_IMPORT.findall(source):
                path = self._package.joinpath(*module.decode().split("."))
                found += path.glob("*.py") if path.is_dir() else [path.with_suffix(".py")]
            called += [f for f in found if f not in called]
        sources = (self._sources.get(f, b"") for f in sorted(set(called)))
        digest = hashlib.sha256(b"".join([self._salt, *sources])).hexdigest()
        return self.root and self.root / digest[:16]

    def is_empty(self) -> bool:
        """Return whether no kernel has been compiled as it stands."""
        folders = filter(None, map(self.folder, self._sources))
        return not any(any(folder.rglob("*.nbc")) for folder in folders)

    def compile(self, function: _Function) -> _Function:
        """Return `function` as a kernel that is compiled on its first call, or loaded from here."""
        dispatcher = numba.njit(**_OPTIONS)(function)
        if folder := self.folder(Path(function.__code__.co_filename)):
            keep_machine_code(dispatcher, folder)
        return cast(_Function, dispatcher)


def _writable(candidate: str | Path) -> Path | None:
    try:
        folder = Path(candidate).expanduser() / "stdma"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


@functools.cache
def _own_cache() -> CodeCache:
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return CodeCache(_PACKAGE, (numba.config.CACHE_DIR, home, _PACKAGE / "__pycache__"))


def cache_folder() -> Path | None:
    """Return a writable folder for machine code, or None if there is none."""
    return _own_cache().root


def needs_compiling() -> bool:
    """Return whether this is a first run, which will have to compile whatever it uses."""
    return not _warmed_up and _own_cache().is_empty()


def on_compilation(notice: Callable[[], object]) -> None:
    """Call `notice` once, when a kernel is next compiled and not just loaded."""

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, started: Any) -> None:
            if not self.told and started.data["dispatcher"].py_func.__module__.startswith("stdma."):
                self.told = True
                notice()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Listener())


def compiling(warm_ups: Iterable[Callable[[], object]]) -> bool:
    """Call each warm-up once per process, to load or compile kernels; return False on Ctrl-C."""
    pending = [warm_up for warm_up in warm_ups if warm_up not in _warmed_up]

    def task(_: Budget) -> None:
        for warm_up in pending:
            try:
                warm_up()
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                raise SolverError(
                    f"The compiled code in {cache_folder()} cannot be read or saved ({error!r}). "
                    "Delete that folder, or name another in NUMBA_CACHE_DIR."
                ) from error
            _warmed_up.add(warm_up)

    return not pending or supervise(task, time_limit=math.inf, threads=1, watch=bool) is None


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    return _own_cache().compile(function)


def routine(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    # Left unsaid, `forceinline` would be inherited from an `inlined` caller.
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=False, **_OPTIONS)
    return cast(_Function, _with_wide_integers(compiler(function)))


def inlined(function: _Function) -> _Function:
    """Compile a short, hot function into each of its callers."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(_Function, _with_wide_integers(compiler(function)))


def _with_wide_integers(dispatcher: Any) -> Any:
    """Have all integers passed as int64, so that one compilation serves every caller."""
    resolve = dispatcher.get_call_template

    def widened(kind: Any) -> Any:
        kind = numba.types.unliteral(kind)
        return numba.int64 if isinstance(kind, numba.types.Integer) else kind

    dispatcher.get_call_template = lambda kinds, named: resolve(tuple(map(widened, kinds)), named)
    return dispatcher


def merged(function: _Function) -> _Function:
    """Compile a step of one kernel as a part of it, which is quicker than compiling it twice."""
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def generic(function: _Function) -> _Function:
    """Declare a function that kernels call, whose code depends on its first argument's class."""
    return function


def implements(declared: Callable[..., Any], first: type) -> Callable[[_Function], _Function]:
    """Compile a function as the code of a `generic` one, for named tuples of the class `first`."""

    def register(function: _Function) -> _Function:
        def choose(argument: Any, *_: Any) -> _Function | None:
            return function if getattr(argument, "instance_class", None) is first else None

        choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        overload(declared, jit_options=_OPTIONS)(choose)
        return function

    return register


def random_state(rng: np.random.Generator) -> RandomState:
    """Return a new state for `uniform`."""
    return rng.integers(2**63, size=1, dtype=np.uint64)


@inlined
def uniform(state: RandomState) -> float:
    """Return a number in [0, 1) from the high bits of Knuth's 64-bit congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state[0] >> np.uint64(11)) * 2.0**-53


@inlined
def lowest_bit(bits: int) -> int:
    """Return the position of the lowest bit that is set."""
    return int(trailing_zeros(bits))


@inlined
def bit_count(bits: int) -> int:
    """Return how many bits of a non-negative number are set. LLVM makes this one instruction."""
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count
