"""Rows of text cells: the form that every tabular file is brought to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from stdma.errors import InputError
from stdma.network.ids import as_id

MAX_ROWS = 5_000_000  # Enough for a gain between every two of 2,000 nodes.
MAX_CELLS = 10_000_000
"""For a sheet or an array read as a table, which is held whole; text is read row by row."""

MAX_MATRIX_SIDE = 6_000  # Such a matrix takes 288 MB.
HEAD_ROWS = 200  # Enough to find the separator and the header below any title.
WHITESPACE = " "

NOT_COMPUTED = "#FORMULA!"
"""Stands for a formula whose value was never stored, which must not pass for an empty cell."""

NOT_COMPUTED_REMEDY = (
    "The formulas were never computed. Open the workbook in a spreadsheet, recalculate, and save "
    "it to store its values."
)


class Numeral(str):
    """A cell that its file stores as a number, so its decimal point is beyond doubt."""

    __slots__ = ()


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

    @cached_property
    def head(self) -> list[GridRow]:
        """The first rows, among which the header must be."""
        return list(islice(self.rows(), HEAD_ROWS))

    def data(self) -> Iterator[GridRow]:
        """Yield the rows that are not comments."""
        return (row for row in self.rows() if not row.comment)

    def place(self, number: int) -> str:
        """Return how a message names a row."""
        return f"{self.name}, row {number}" if number else self.name


def cell_text(value: object) -> str:
    """Return a typed cell as text. Whole numbers lose their ".0", since they may be ids.

    The items of a list are joined by semicolons.
    """
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Numeral(as_id(value))
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    if isinstance(value, list | tuple):
        return ";".join(map(cell_text, value))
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
