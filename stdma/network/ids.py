"""The ids of nodes and links, which are text whatever they were given as."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any

from stdma.errors import InputError
from stdma.network.faults import listing
from stdma.network.parts import OneOrMoreNodes, as_tuple


def as_id(value: Any) -> str:
    """Return a name or a number as an id: 7.0 is "7"."""
    if type(value) is str:
        return value
    if isinstance(value, Real) and not isinstance(value, int) and float(value).is_integer():
        return str(int(float(value)))
    return str(value)


def as_ids(value: Any) -> OneOrMoreNodes:
    """Return a list as several ids, and anything else as one. A tuple names a node of a grid."""
    return tuple(map(as_id, value)) if isinstance(value, list) else as_id(value)


def pair_id(tx: str, rx: OneOrMoreNodes) -> str:
    """Return the id of a link that was given none."""
    return f"{tx}->{';'.join(as_tuple(rx))}"


def own_ends(link: str) -> tuple[str, str]:
    """Return the names of the nodes of a link that shares none."""
    return f"{link}.tx", f"{link}.rx"


def repeats(keys: Iterable[Hashable]) -> dict[int, int]:
    """Return, by position, where each key that has come before stood first."""
    first: dict[Hashable, int] = {}
    return {row: first[key] for row, key in enumerate(keys) if first.setdefault(key, row) != row}


def require_distinct(ids: Sequence[str], place: str) -> None:
    """Raise `InputError` if an id repeats."""
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise InputError(f"{place}: ids must be distinct, but these repeat: {listing(repeated)}.")
