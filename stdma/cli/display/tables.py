"""Numbers and tables as people read them."""

from collections.abc import Iterable, Sequence

from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from stdma.cli.display.console import printable
from stdma.wording import number

_WORD = 12  # Only a longer word is split to fit its column.


class _Figure(str):
    """A number that is already written out."""


def fixed(value: float) -> str:
    """Return two decimals, which a table aligns as a number."""
    return _Figure(f"{value:,.2f}")


def percent(share: float) -> str:
    """Return a share to three digits, so that a small gap never reads as none."""
    return f"{100 * share:.3g}%"


def abridged(items: Sequence[str], room: int, separator: str = ", ") -> str:
    """Return as many items as fit in `room` characters, at least one, and how many are left."""
    shown: list[str] = []
    for item in items:
        room -= len(item) + len(separator)
        if shown and room < 0:
            return f"{separator.join(shown)} and {len(items) - len(shown):,} more"
        shown.append(item)
    return separator.join(shown)


def facts(rows: Iterable[tuple[str, str]]) -> Table:
    """Return labelled sentences, one below the other."""
    grid = Table.grid(
        Column(style="bold", overflow="fold"), Column(overflow="fold"), padding=(0, 2, 0, 0)
    )
    for label, sentence in rows:
        grid.add_row(label, Text(printable(sentence)))
    return grid


def table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str | float | None]]
) -> list[RenderableType]:
    """Return a titled table, or nothing if it has no rows. Numbers are set to the right."""
    if not (rows := list(rows)):
        return []
    grid = Table(box=None, pad_edge=False, header_style="underline")
    cells = [list(map(_cell, row)) for row in rows]
    for heading, sample, *column in zip(headings, rows[-1], *cells, strict=True):
        if isinstance(sample, str) and not isinstance(sample, _Figure):
            words = " ".join(map(str, [heading, *column])).split()
            grid.add_column(heading, overflow="fold", min_width=min(max(map(len, words)), _WORD))
        else:
            grid.add_column(heading, justify="right", no_wrap=True)
    for row in cells:
        grid.add_row(*row)
    return [Text(f"\n{title}", style="bold"), grid]


def _cell(value: str | float | None) -> Text:
    if value is None:
        return Text()
    return Text(printable(value) if isinstance(value, str) else number(value))
