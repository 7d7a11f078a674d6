"""A table's columns as ids and numbers, with every bad cell noted."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

from stdma.errors import InputError
from stdma.io.tables.columns import Schema
from stdma.io.tables.grid import WHITESPACE, Grid, Numeral, Row
from stdma.io.tables.header import Layout, assume_layout, find_header, only_grid, review_header
from stdma.io.tables.numbers import DoubtfulNumberError, as_ids, decimal_marks, parse_number
from stdma.network.faults import Fault, listing, refuse, shown, warn
from stdma.network.values import RANGES, number_fault

_SPOILT = re.compile(r"#(?:N/A|(?:[A-Z/0]+|DATE .*)[!?])")
_SPOILT_REMEDY = "Format ids as text, and save the workbook from a spreadsheet to store its values."


class Table:
    """The rows under a header. Faults gather in `faults`, so that all are reported at once."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.faults: list[tuple[int, Fault]] = []
        self._numbers: list[int] = []
        self._cells: dict[str, list[str]] = {name: [] for name in layout.columns}
        self._gather(row for row in layout.grid.rows() if row.number > layout.start)
        if not self._numbers:
            self.check()
            raise InputError(f"{layout.grid.name}: there are no rows of {layout.schema.subject}.")

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, name: str) -> bool:
        return name in self._cells

    def place(self, row: int) -> str:
        """Return the file and the row number of the record at index `row`."""
        return self.layout.grid.place(self._numbers[row])

    def fault(self, row: int, text: str, remedy: str = "") -> None:
        """Note what is wrong with the record at index `row`."""
        self.faults.append((self._numbers[row], Fault(f"{self.place(row)}: {text}", remedy)))

    def sorted_faults(self) -> list[Fault]:
        """Return the faults in the order of their rows."""
        return [fault for _, fault in sorted(self.faults, key=lambda entry: entry[0])]

    def bad_rows(self) -> set[int]:
        """Return the indices of the records that have a fault."""
        numbers = {number for number, _ in self.faults}
        return {row for row, number in enumerate(self._numbers) if number in numbers}

    def check(self) -> None:
        """Raise the faults found so far, if there are any."""
        refuse(self.sorted_faults())

    def ids(self, name: str, *, required: bool = True) -> list[str]:
        """Return a column as text."""
        title, cells = self.layout.title(name), self._cells[name]
        for row, cell in enumerate(cells):
            if required and not cell:
                self._empty(row, title)
            elif cell[:1] == "#" and _SPOILT.fullmatch(cell):
                self.fault(row, f"{title} is {shown(cell)}, not an id.", _SPOILT_REMEDY)
        return list(map(str, cells)) if self.layout.header else as_ids(cells)

    def numbers(self, name: str, *, required: bool = False) -> list[float | None]:
        """Return a column as numbers, whole ones as `int`; None where it is missing or bad."""
        if name not in self:
            return [None] * len(self)
        limits = RANGES.get(name.removeprefix("tx_").removeprefix("rx_"))
        # Only a field that reaches 1,000 can have a mark between thousands.
        decimal = self._decimal(name) if limits and limits[1] >= 1000 else ".,"
        return [
            self._number(row, name, decimal, limits, required=required) for row in range(len(self))
        ]

    def _number(
        self, row: int, name: str, decimal: str, limits: tuple[float, float] | None, required: bool
    ) -> float | None:
        cell, title = self._cells[name][row], self.layout.title
        try:
            value = parse_number(cell, decimal, self.layout.schema.columns[name].units)
        except DoubtfulNumberError:
            text = f"{title(name)} is {shown(cell)}, whose mark may be decimal or for thousands."
            self.fault(row, text, "Write thousands without a mark, or add a 0 to a decimal.")
            return None
        except ValueError:
            remedy = _SPOILT_REMEDY if _SPOILT.fullmatch(cell) else "Give a plain number."
            self.fault(row, f"{title(name)} is {shown(cell)}, which is not a number.", remedy)
            return None
        if math.isnan(value) and not required:
            return None
        if not cell:
            self._empty(row, title(name))
            return None
        if limits and (fault := number_fault(title(name), value, *limits, whole=name == "stages")):
            self.fault(row, fault)
            return None
        return int(value) if value.is_integer() and abs(value) < 2**53 else value

    def _empty(self, row: int, title: str) -> None:
        self.fault(row, f"{title} is empty.", "Fill in the row, remove it, or begin it with #.")

    def _decimal(self, name: str) -> str:
        """Return the decimal mark: the column's own, the table's or the usual one; or nothing."""
        cells, separator = self._cells[name], self.layout.grid.separator
        if marks := decimal_marks(cells) or self._table_marks:
            return marks if len(marks) == 1 else ""
        used = {m for m in ".," for cell in cells if m in cell and type(cell) is not Numeral}
        if separator == ";" and used == {","}:
            warn(
                f"{self.layout.grid.name}: commas in {self.layout.title(name)} are read as decimal."
            )
            return ","
        return "" if separator == ";" or "," in used else "."

    @cached_property
    def _table_marks(self) -> str:
        columns = self.layout.schema.columns
        return decimal_marks(chain(*(v for k, v in self._cells.items() if columns[k].numeric)))

    def _gather(self, rows: Iterable[Row]) -> None:
        layout, disabled = self.layout, []
        width, aligned = layout.width, layout.grid.separator == WHITESPACE
        while layout.header and not layout.header[width - 1]:
            width -= 1
        targets = [(self._cells[name], column) for name, column in layout.columns.items()]
        for number, cells, comment in rows:
            if comment:
                if len(cells) == layout.width and all(cells[column] for _, column in targets):
                    disabled.append(number)
            elif any(cells[width:]) or (aligned and len(cells) < width):
                self._misshapen(number, cells, width)
            elif cells != layout.header:  # Joined files repeat it.
                self._numbers.append(number)
                for target, column in targets:
                    target.append(cells[column] if column < len(cells) else "")
        if disabled:  # They could be data, with an id such as #3.
            warn(f"{layout.grid.name}: skipped as comments: row {listing(disabled)}.")

    def _misshapen(self, number: int, cells: list[str], width: int) -> None:
        place = self.layout.grid.place(number)
        text = f"{place}: {len(cells)} cells, where {width} are expected: {listing(cells)}."
        remedy = "Give each column a header, and put a value that holds the separator in quotes."
        self.faults.append((number, Fault(text, remedy)))


def read_table(grids: Sequence[Grid], schema: Schema, found: Layout | None = None) -> Table:
    """Return the table of `schema` in a file, under the header `found` if that is known."""
    layout = found or find_header(grids, schema)
    if layout is None:
        return Table(assume_layout(only_grid(grids, schema.subject), schema))
    review_header(layout)
    return Table(layout)


def row_values(columns: Mapping[str, Sequence[float | None]], row: int) -> dict[str, Any]:
    """Return the numbers that a row gives, by field."""
    return {name: column[row] for name, column in columns.items() if column[row] is not None}
