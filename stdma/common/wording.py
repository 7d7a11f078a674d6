"""Numbers and lists as the terminal, the pictures and the report write them."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise


def number(value: float) -> str:
    """Return a whole number in full, and any other to seven digits or two decimals."""
    if abs(value) < 1e18 and not value % 1:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if 1e5 <= abs(value) < 1e18 else f"{value:,.7g}"


def counted(count: float, noun: str) -> str:
    """Return, for example, '1 link' or '1,200 links'."""
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """Return a share to three digits, so that a small gap never reads as none."""
    return f"{100 * share:.3g}%"


def decibels(value: float) -> str:
    """Return two decimals. What rounds to zero has no sign."""
    return f"{value:z,.2f}"


def time_spans(durations: Iterable[float], *, fractional: bool) -> list[str]:
    """Return when each activation set sends: 'slot 5', 'slots 6 to 8' or 'time 0.5 to 1.25'.

    Everywhere, slots count from 0, as in a timetable, and activation sets from 1.
    """
    spans = pairwise(accumulate(durations, initial=0))
    if fractional:
        return [f"time {number(round(a, 4))} to {number(round(b, 4))}" for a, b in spans]
    return [
        f"slot {number(a)}" if b - a == 1 else f"slots {number(a)} to {number(b - 1)}"
        for a, b in spans
    ]


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    """Return, for example, 'a, b and c'."""
    *first, last = words
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def abridged(items: Sequence[str], room: int) -> str:
    """Return as many items as fit in `room` characters, at least one, and how many are left."""
    shown: list[str] = []
    for item in items:
        room -= len(item) + len(", ")
        if shown and room < 0:
            return f"{', '.join(shown)} and {len(items) - len(shown):,} more"
        shown.append(item)
    return ", ".join(shown)
