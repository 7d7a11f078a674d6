"""A matrix in a text file or a sheet, with or without labels."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from stdma.errors import InputError
from stdma.io.tables.columns import RECEIVER, SENDER, squeezed
from stdma.io.tables.grid import WHITESPACE, Grid, Row
from stdma.io.tables.numbers import parse_number
from stdma.network.builders import require_distinct
from stdma.network.faults import Fault, refuse
from stdma.network.matrices import check_matrix_size


@dataclass(frozen=True)
class Matrix:
    """The values in `span` of each row from number `start` on. Labels are for both or neither."""

    grid: Grid
    start: int
    span: slice
    shape: tuple[int, int]
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    corner: str = ""

    def rows(self) -> Iterator[Row]:
        """Yield the rows of values, each of full width."""
        for row in self.grid.data():
            if row.number >= self.start:
                cells = row.cells[self.span]
                yield Row(row.number, cells + [""] * (self.shape[1] - len(cells)))

    @property
    def stated_rows(self) -> str | None:
        """What the rows are, "tx" or "rx", if a corner cell such as "from/to" says so."""
        word = squeezed(re.split(r"[\\/]", self.corner)[0])
        return "tx" if word in SENDER.names else "rx" if word in RECEIVER.names else None


def find_matrix(grid: Grid, known: Collection[str]) -> Matrix:
    """Return the matrix in `grid`. Whole numbers are labels if they are like the `known` ids."""
    top = _first_row(grid)
    extents = []
    for row in grid.data():
        if row.number >= top.number:
            filled = row.filled
            extents.append(
                (row.number, filled[0], filled[-1] + 1, len(row.cells), row.cells[filled[0]])
            )
            check_matrix_size((len(extents) - 1, filled[-1]), grid.name)
    numbers, lefts, rights, widths, firsts = zip(*extents, strict=True)
    left, right = min(lefts), max(rights)
    _check_widths(grid, numbers, widths, right)
    side = [first if at == left else "" for at, first in zip(lefts, firsts, strict=True)]
    across = top.cells[left:right]
    if widths[0] < right and len(extents) > 1:  # R and pandas write no corner cell.
        across = ["", *across]
    height, width = len(side), right - left
    if _are_labels(across[1:], known) and _are_labels(side[1:], known):
        span, shape = slice(left + 1, right), (height - 1, width - 1)
        matrix = Matrix(grid, numbers[1], span, shape, side[1:], across[1:], across[0])
    else:
        matrix = Matrix(grid, top.number, slice(left, right), (height, width))
    if height == width + 1 and _are_labels(across, known) and not _are_labels(side[1:], known):
        matrix = Matrix(grid, numbers[1], slice(left, right), (width, width), across, across)
    elif width == height + 1 and _are_labels(side, known) and not matrix.row_labels:
        matrix = Matrix(grid, top.number, slice(left + 1, right), (height, height), side, side)
    for labels in (matrix.row_labels, matrix.column_labels):
        require_distinct(labels, grid.name)
    return matrix


def _first_row(grid: Grid) -> Row:
    """Return the first row below any titles."""
    rows = [row for row in grid.head if not row.comment]
    if not rows:
        raise InputError(f"{grid.name}: there are no rows.")
    width = len(rows[-1].cells)
    for row in rows:
        words = [cell for cell in row.cells if _is_word(cell)]
        is_title = len(row.filled) <= 2 < width - 1 and words and row.filled[-1] < width - 1
        is_title = is_title or (len(row.filled) == 1 and words)
        is_title = is_title or (words and row is not rows[-1] and len(row.cells) < width - 1)
        if not is_title and not (grid.separator == WHITESPACE and words and len(row.cells) > width):
            return row
    return rows[0]


def _check_widths(grid: Grid, numbers: Sequence[int], widths: Sequence[int], right: int) -> None:
    """Refuse ragged text, where a lost cell would shift the others. Sheets just end rows early."""
    usual = Counter(reversed(widths)).most_common(1)[0][0]
    refuse(
        Fault(
            f"{grid.place(number)}: {width} cells, where the other rows have {usual}.",
            "Give every row of a matrix all its cells, with NaN for an unmeasured pair.",
        )
        for number, width in zip(numbers[1:], widths[1:], strict=True)
        if grid.separator and width != usual and (width < right or usual < right)
    )


def _is_word(cell: str) -> bool:
    try:
        parse_number(cell, ".,", ("db", "dbm"))
    except ValueError:
        return True
    return False


def _are_labels(cells: Sequence[str], known: Collection[str]) -> bool:
    if not cells or not all(cells):
        return False
    if 2 * sum(map(_is_word, cells)) > len(cells):
        return True
    if len(set(cells)) < len(cells):
        return False
    counting = [[str(first + k) for k in range(len(cells))] for first in (0, 1)]
    shared = sum(cell in known for cell in cells)
    return (len(cells) > 1 and list(cells) in counting) or 2 * shared > min(len(cells), len(known))
