"""Rows of text cells: the form that every tabular file is brought to."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from numbers import Integral, Real
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from stdma.errors import InputError
from stdma.network.ids import as_id
from stdma.network.tables.headings import NONE_CHOSEN, ChosenColumns

MAX_ROWS = 5_000_000  # Enough for a gain between every two of 2,000 nodes.
MAX_CELLS = 10_000_000
"""For a sheet or an array read as a table, which is held whole; text is read row by row."""

MAX_MATRIX_SIDE = 6_000  # Such a matrix takes 288 MB.
HEAD_ROWS = 200  # Enough to find the separator and the header below any title.
WHITESPACE = " "
WIDE_SPACE = "  "  # Columns that are aligned, and whose cells hold single spaces.

NOT_COMPUTED = "#FORMULA!"
"""Stands for a formula whose value was never stored, which must not pass for an empty cell."""

NOT_COMPUTED_REMEDY = (
    "The formulas were never computed. Open the workbook in a spreadsheet, recalculate, and save "
    "it to store its values."
)


class Numeral(str):
    """A cell that its file stores as a number, so its decimal point is beyond doubt."""

    __slots__ = ()


class Listed(str):
    """A cell that was given as a list, whose `items` are beyond doubt."""

    items: tuple[str, ...]


class GridRow(NamedTuple):
    """Trimmed cells, and the row's number as an editor shows it. A comment has lost its mark."""

    number: int
    cells: list[str]
    comment: bool = False
    quoted: bool = False  # Whether a text file has the first cell in quotes.

    @property
    def filled(self) -> list[int]:
        """The columns that are not empty."""
        return [column for column, cell in enumerate(self.cells) if cell]


@dataclass(frozen=True)
class Grid:
    """One way to split a file into cells. `rows` starts afresh at each call, and skips blanks."""

    name: str
    rows: Callable[[], Iterator[GridRow]]
    separator: str = ""
    chosen: ChosenColumns = NONE_CHOSEN
    places: Sequence[str] = ()  # What each row stands for, where its number would say nothing.

    @cached_property
    def head(self) -> list[GridRow]:
        """The first rows, among which the header must be."""
        return list(islice(self.rows(), HEAD_ROWS))

    @cached_property
    def first_data(self) -> list[GridRow]:
        """The first rows, without the comments."""
        return [row for row in self.head if not row.comment]

    @property
    def is_aligned(self) -> bool:
        """Whether spaces separate the cells, so that an empty one would shift the others."""
        return self.separator in (WHITESPACE, WIDE_SPACE)

    def data(self) -> Iterator[GridRow]:
        """Yield the rows that are not comments."""
        return (row for row in self.rows() if not row.comment)

    def place(self, number: int) -> str:
        """Return how a message names a row."""
        if number and self.places:
            return f"{self.name}, {self.places[number - 1]}"
        return f"{self.name}, row {number}" if number else self.name


def typed_grid(name: str, rows: Iterable[tuple[int, Iterable[object]]]) -> Grid:
    """Return the grid of numbered rows whose cells have types. A header may be number 0."""
    texts = (GridRow(number, [*map(cell_text, cells)]) for number, cells in rows)
    return Grid(name, [row for row in texts if any(row.cells)].__iter__)


def frame_grid(frame: Any, name: str) -> Grid:
    """Return a DataFrame as its CSV file would show it, unless it has only default labels."""
    check_count(frame.size, MAX_CELLS, "cells", name)
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if all(map(is_counting, frame.axes)):
        return typed_grid(name, enumerate(values, start=1))
    # An index of text labels the rows; one of numbers may merely count them.
    unnamed = "" if frame.index.dtype.kind in "iuf" or frame.index.nlevels > 1 else "label"
    levels = [unnamed if level is None else level for level in frame.index.names]
    header = ["" if level in frame.columns else level for level in levels] + list(frame.columns)
    labels = frame.index.to_frame(index=False).astype(object).to_numpy().tolist()
    rows = (left + row for left, row in zip(labels, values, strict=True))
    return typed_grid(name, enumerate([header, *rows]))


def is_counting(labels: Iterable[object]) -> bool:
    """Return whether labels are pandas' default ones: 0, 1, 2 and so on."""
    return all(isinstance(label, Integral) and label == i for i, label in enumerate(labels))


def cell_text(value: object) -> str:
    """Return a typed cell as text. Whole numbers lose their ".0", since they may be ids.

    The items of a list or an array are joined by semicolons. A tuple may name a node of a grid.
    """
    if isinstance(value, float | Real) and not isinstance(value, bool):
        return Numeral(as_id(int(value) if isinstance(value, Integral) else float(value)))
    if isinstance(value, np.ndarray | range):
        return ";".join(map(cell_text, np.ravel(value).tolist()))
    if isinstance(value, list):
        cell = Listed(";".join(items := tuple(map(cell_text, value))))
        cell.items = items
        return cell
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else tidy(str(value)).strip()


def tidy(text: str) -> str:
    """Return text without the invisible differences that would make two ids unequal."""
    if text.isascii():
        return text
    return normalize("NFC", text).replace("\u200b", "").replace("\xa0", " ")


def check_count(count: int, limit: int, things: str, name: str) -> None:
    """Refuse a table with more than `limit` of `things`."""
    if count > limit:
        raise InputError(
            f"{name}: there are more than {limit:,} {things}, which is the limit. Keep only the "
            "data that the links use."
        )


def check_matrix_size(shape: Sequence[int], place: str) -> None:
    """Refuse an array of more entries than the largest square matrix."""
    if np.prod(shape, dtype=float) > MAX_MATRIX_SIDE**2:
        raise InputError(
            f"{place}: the array is {' x '.join(map(str, shape))}, and the limit is "
            f"{MAX_MATRIX_SIDE:,} x {MAX_MATRIX_SIDE:,}. Keep only the nodes that the links use."
        )
