"""Facts and tables, laid out for the terminal."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from stdma.cli.display.console import printable
from stdma.common.wording import number

_WORD = 12  # Only a longer word is split to fit its column.


Cell: TypeAlias = str | float | None


class _Figure(str):
    """A number that is already written out."""


def figure(text: str) -> str:
    """Return `text`, marked so that a table aligns it as a number."""
    return _Figure(text)


def fixed(value: float) -> str:
    """Return two decimals, which a table aligns as a number."""
    return figure(f"{value:,.2f}")


def facts(rows: Iterable[tuple[str, str]]) -> Table:
    """Return labelled sentences, one below the other."""
    grid = Table.grid(
        Column(style="bold", overflow="fold"), Column(overflow="fold"), padding=(0, 2, 0, 0)
    )
    for label, sentence in rows:
        grid.add_row(label, Text(printable(sentence)))
    return grid


def table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[Cell]]
) -> list[RenderableType]:
    """Return a titled table, or nothing if it has no rows. Numbers are set to the right."""
    if not (rows := list(rows)):
        return []
    grid = Table(box=None, pad_edge=False, header_style="underline")
    cells = [list(map(_cell, row)) for row in rows]
    for k, (heading, *column) in enumerate(zip(headings, *cells, strict=True)):
        if any(isinstance(row[k], str) and not isinstance(row[k], _Figure) for row in rows):
            words = " ".join(map(str, [heading, *column])).split()
            grid.add_column(heading, overflow="fold", min_width=min(max(map(len, words)), _WORD))
        else:
            grid.add_column(heading, justify="right", no_wrap=True)
    for row in cells:
        grid.add_row(*row)
    return [Text(f"\n{title}", style="bold"), grid]


def _cell(value: Cell) -> Text:
    if value is None:
        return Text()
    return Text(printable(value) if isinstance(value, str) else number(value))
