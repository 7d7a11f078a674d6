"""Passing named tuples of arrays to compiled functions by reference.

numba passes a tuple as all the words of all its arrays, which for ours is over a hundred. That
slows each call, and doubles the time to compile. `by_reference` puts the tuple in the caller's
frame, and gives a pointer whose fields are read as the tuple's are.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

_Tuple = TypeVar("_Tuple")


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

if TYPE_CHECKING:

    def by_reference(value: _Tuple) -> _Tuple:
        """Return a reference to a named tuple, and anything else as it is.

        It is valid until the function returns, or runs this very call again.
        """
else:
    by_reference = intrinsic(_by_reference)
