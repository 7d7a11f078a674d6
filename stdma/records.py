"""What the immutable records of networks and results share."""

from dataclasses import fields
from itertools import chain
from typing import Any, TypeVar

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
