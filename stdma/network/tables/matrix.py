"""A matrix in a text file or a sheet, with or without labels."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stdma.errors import InputError
from stdma.network.faults import Fault, listing, refuse, shown, warn
from stdma.network.ids import require_distinct
from stdma.network.tables.grid import WHITESPACE, Grid, GridRow, check_matrix_size
from stdma.network.tables.numbers import are_counting, matrix_entry, whole_number_ids
from stdma.network.tables.schemas import RECEIVER, SENDER
from stdma.network.tables.totals import is_total
from stdma.network.units import squeezed

_COMPLEX = re.compile(r"\(?[-+ ]?[\d.]++(?:e[-+]?\d++)? ?[-+] ?[\d.]++(?:e[-+]?\d++)?[ij]\)?", re.I)


@dataclass(frozen=True)
class Matrix:
    """The values in `span` of each row from number `start` on. Labels are for both or neither."""

    grid: Grid
    start: int
    span: slice
    height: int
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    corner: str = ""

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns of values."""
        return self.height, self.span.stop - self.span.start

    def rows(self) -> Iterator[GridRow]:
        """Yield the rows of values, each of full width."""
        for row in self.grid.data():
            if row.number >= self.start:
                cells = row.cells[self.span]
                yield GridRow(row.number, cells + [""] * (self.shape[1] - len(cells)))

    @property
    def stated_rows(self) -> str | None:
        """What the rows are, "tx" or "rx", if a corner cell such as "from/to" says so."""
        word = squeezed(re.split(r"[\\/]", self.corner)[0])
        return "tx" if word in SENDER.names else "rx" if word in RECEIVER.names else None

    def totals(self, known: Collection[str]) -> set[str]:
        """Return the labels of the rows and columns that sum up the others, with a warning."""
        labels = dict.fromkeys([*self.row_labels, *self.column_labels])
        found = [label for label in labels if label not in known and is_total(label)]
        if found:
            warn(f"{self.grid.name}: skipped as totals: {listing(found)}.")
        return set(found)


class _Extent(NamedTuple):
    """What is kept of each row while the outline of a matrix is found."""

    number: int
    left: int
    right: int
    width: int  # With the empty cells.
    first: str


def find_matrix(grid: Grid, known: Collection[str]) -> Matrix:
    """Return the matrix in `grid`. Whole numbers are labels if they are like the `known` ids."""
    top = _first_row(grid)
    rows = list(_extents(grid, top.number))
    left, right = min(row.left for row in rows), max(row.right for row in rows)
    _check_widths(grid, rows[1:], right)
    side = whole_number_ids([row.first if row.left == left else "" for row in rows])
    across = whole_number_ids(top.cells[left:right])
    if len(top.cells) < right:  # R and pandas write no corner cell.
        across = [""] * (right - left - len(across)) + across
    height, width = len(rows), right - left
    whole, inner = slice(left, right), slice(left + 1, right)
    if [label[1:] for label in across[1:] if label[:1] in ("X", "x")] == side[1:] != []:
        across[1:] = side[1:]  # R and MATLAB put a letter before a column's name if it is a number.
    if len(across) > 2 and len({*across[1:]}) == 1 and _is_word(across[1]):
        raise InputError(
            f"{grid.place(top.number)}: every column is labelled {shown(across[1])}. If the header "
            "has several levels, as that of a pivot table has, keep only the row of ids."
        )
    if _are_labels(across[1:], known) and _are_labels(side[1:], known):
        matrix = Matrix(grid, rows[1].number, inner, height - 1, side[1:], across[1:], across[0])
    elif height == width + 1 and _are_labels(across, known) and not _are_labels(side[1:], known):
        matrix = Matrix(grid, rows[1].number, whole, width, across, across)
        warn(f"{grid.name}: the first row is read as the labels of both the rows and the columns.")
    elif width == height + 1 and _are_labels(side, known):
        matrix = Matrix(grid, top.number, inner, height, side, side)
        warn(f"{grid.name}: the first column is read as the labels of both rows and columns.")
    else:
        matrix = Matrix(grid, top.number, whole, height)
    _check_labels(matrix)
    return matrix


def _first_row(grid: Grid) -> GridRow:
    """Return the first row below any titles."""
    if not (rows := grid.first_data):
        raise InputError(f"{grid.name}: there are no rows.")
    width = Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]
    return next((row for row in rows if not _is_title(row, width, grid.separator)), rows[0])


def _is_title(row: GridRow, width: int, separator: str) -> bool:
    """Return whether a row has words, but not the shape of the labels above `width` columns."""
    filled = row.filled
    too_short = len(filled) == 1 or filled[-1] < width - 2
    too_long = separator == WHITESPACE and len(filled) > width
    return (too_short or too_long) and any(map(_is_word, row.cells))


def _extents(grid: Grid, start: int) -> Iterator[_Extent]:
    rows = (row for row in grid.data() if row.number >= start)
    for count, row in enumerate(rows):
        filled = row.filled
        left, last = filled[0], filled[-1]
        check_matrix_size((max(count, last), last), grid.name)  # Refuse a wide one at once.
        yield _Extent(row.number, left, last + 1, len(row.cells), row.cells[left])


def _check_labels(matrix: Matrix) -> None:
    name, labels = matrix.grid.name, (matrix.row_labels, matrix.column_labels)
    for side in labels:
        require_distinct(side, name)
    first, second = ({label for label in side if not is_total(label)} for side in labels)
    if first & second and first != second:
        warn(f"{name}: only a row or only a column is named {listing(sorted(first ^ second))}.")


def _check_widths(grid: Grid, rows: Sequence[_Extent], right: int) -> None:
    """Refuse ragged text, where a lost cell would shift the others. Sheets just end rows early."""
    if not grid.separator or not rows:
        return
    usual = Counter(row.width for row in reversed(rows)).most_common(1)[0][0]
    refuse(
        Fault(
            f"{grid.place(row.number)}: {row.width} cells, where the other rows have {usual}.",
            "Give every row of a matrix all its cells, with NaN for an unmeasured pair.",
        )
        for row in rows
        if row.width != usual and min(row.width, usual) < right
    )


def is_complex(cell: str) -> bool:
    """Return whether a cell is a complex number, as MATLAB or numpy writes it."""
    return _COMPLEX.fullmatch(cell) is not None


def _is_word(cell: str) -> bool:
    try:
        matrix_entry(cell)
    except ValueError:
        return not is_complex(cell)
    return False


def _are_labels(cells: Sequence[str], known: Collection[str]) -> bool:
    if not cells or not all(cells):
        return False
    if 2 * sum(map(_is_word, cells)) > len(cells):
        return True
    if len(set(cells)) < len(cells):
        return False
    shared = sum(cell in known for cell in cells)
    return (len(cells) > 1 and are_counting(cells)) or 2 * shared > min(len(cells), len(known))
