"""What the immutable records of networks and results share."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from itertools import chain
from typing import Any, TypeVar

V = TypeVar("V")
T = TypeVar("T", bound=type)


def loads_shorter_pickles(record: T) -> T:
    """Let a slotted dataclass load pickles that lack its last fields, which get their defaults.

    Such a class pickles its values by position, so a field may be added only at the end.
    """
    known = fields(record)

    def restore(self: object, state: list[Any]) -> None:
        values = chain(state, (field.default for field in known[len(state) :]))
        for field, value in zip(known, values, strict=False):
            object.__setattr__(self, field.name, value)

    record.__setstate__ = restore  # type: ignore[attr-defined]
    return record


class FrozenMapping(Mapping[str, V]):
    """A read-only mapping from text, which a frozen record can hash."""

    def __init__(self, values: Mapping[str, V] | None = None) -> None:
        self._values = dict(values or {})

    def __getitem__(self, key: str) -> V:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)
