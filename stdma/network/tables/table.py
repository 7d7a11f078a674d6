"""A table's columns as ids and numbers, with every bad cell noted."""

import math
import re
from bisect import insort
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

from stdma.errors import InputError
from stdma.network.faults import Fault, listing, refuse, shown, warn
from stdma.network.parts import OneOrMoreNodes
from stdma.network.tables.grid import (
    NOT_COMPUTED,
    NOT_COMPUTED_REMEDY,
    Grid,
    GridRow,
    Listed,
    Numeral,
)
from stdma.network.tables.header import (
    Layout,
    assume_layout,
    find_header,
    only_grid,
    review_header,
    without_prose,
)
from stdma.network.tables.headings import Column, Schema
from stdma.network.tables.numbers import (
    DoubtfulNumberError,
    decimal_marks,
    is_missing,
    is_number,
    parse_number,
    split_unit,
    whole_spellings,
)
from stdma.network.tables.totals import is_total, total_rows
from stdma.network.units import Conversion, TrafficUnit, rounded, stated_traffic_unit, traffic_unit
from stdma.network.values import RANGES, WHOLE_FIELDS, number_fault

_SPOILT = re.compile(r"#(?:N/A|(?:[A-Z/0]+|DATE .*)[!?])")
_ENDS = ("tx", "rx", "source", "target", "link1", "link2")
_FLAGS = dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "x"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "f", "0", "0.0"), False)
_EMPTY_REMEDY = "Fill in the row, remove it, or begin it with #."
_WIDTH_REMEDY = (
    "Give each column a header, row names too, and put a value that holds the separator in quotes."
)
_SPOILT_REMEDY = "Format ids as text, and mend any formula that gives an error."


class Table:
    """The rows under a header. Faults gather in `faults`, so that all are reported at once."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.faults: list[Fault] = []  # In the order of their rows.
        self._numbers: list[int] = []
        self._labels: dict[int, None] = {}  # The records with a label such as "Total".
        self._cells: dict[str, list[str]] = {name: [] for name in layout.columns}
        self._gather(row for row in layout.grid.rows() if row.number > layout.start)
        self._skip_totals()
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
        self._fault_at(self._numbers[row], text, remedy)

    def _fault_at(self, number: int, text: str, remedy: str) -> None:
        fault = Fault(f"{self.layout.grid.place(number)}: {text}", remedy, row=number)
        insort(self.faults, fault, key=lambda fault: fault.row)

    def bad_rows(self) -> set[int]:
        """Return the indices of the records that have a fault."""
        numbers = {fault.row for fault in self.faults}
        return {row for row, number in enumerate(self._numbers) if number in numbers}

    def check(self) -> None:
        """Raise the faults found so far, if there are any."""
        refuse(self.faults)

    def texts(self, name: str) -> list[str]:
        """Return the cells of a column as they are written, and "" where a value is missing."""
        cells = self._cells.get(name, [""] * len(self))
        return ["" if is_missing(cell) else str(cell) for cell in cells]

    def drop(self, rows: Collection[int]) -> None:
        """Forget the records at the indices `rows`."""
        if rows:
            kept = [row for row in range(len(self)) if row not in rows]
            self._numbers = [self._numbers[row] for row in kept]
            self._cells = {name: [v[row] for row in kept] for name, v in self._cells.items()}

    def traffic_unit(self, name: str) -> TrafficUnit | None:
        """Return the unit of a demand or a rate: its header's, or one that each cell has."""
        if self.layout.unit(name):
            return stated_traffic_unit(self.layout.unit(name))
        units = (traffic_unit(split_unit(cell)[1]) for cell in self.texts(name) if cell)
        first = next(units, None)
        return first if first and all(units) else None

    def ids(self, name: str, *, required: bool = True, remedy: str = _EMPTY_REMEDY) -> list[str]:
        """Return a column as text."""
        title, cells = self.layout.title(name), self._cells[name]
        for row, cell in enumerate(cells):
            if required and not cell:
                self.fault(row, f"{title} is empty.", remedy)
            elif cell[:1] == "#" and _SPOILT.fullmatch(cell):
                self.fault(row, f"{title} is {shown(cell)}, not an id.", _remedy(cell))
        return [self._whole_ids.get(cell) or str(cell) for cell in cells]

    def ends(self, name: str, *, remedy: str = _EMPTY_REMEDY) -> list[OneOrMoreNodes]:
        """Return a column of nodes, with a tuple where a cell was given as a list."""
        cells = zip(self._cells[name], self.ids(name, remedy=remedy), strict=True)
        return [cell.items if isinstance(cell, Listed) else text for cell, text in cells]

    @cached_property
    def _whole_ids(self) -> dict[str, str]:
        """The ids such as 2.0 that mean 2, as pandas writes a column that once had a gap."""
        ends = {cell for name in _ENDS for cell in self._cells.get(name, ())}
        if self.layout.header:
            return whole_spellings(ends) if any(map(str.isdigit, ends)) else {}
        texts = (v for k, v in self._cells.items() if not self.layout.schema.columns[k].numeric)
        return whole_spellings(chain(*texts))

    def flags(self, name: str) -> list[bool | None]:
        """Return a column of yes and no; None where a value is missing or bad."""
        cells = self.texts(name)
        for row, cell in enumerate(cells):
            if cell and cell.casefold() not in _FLAGS:
                self.fault(row, f"{self.layout.title(name)} is {shown(cell)}.", "Give yes or no.")
        return [_FLAGS.get(cell.casefold()) for cell in cells]

    def records(self, names: Iterable[str], **others: Sequence[object]) -> list[dict[str, Any]]:
        """Return each row's values by field: its numbers under `names`, and the `others`."""
        columns = {n: self.numbers(n, required=n == "demand") for n in names if n in self} | others
        return [
            {name: column[row] for name, column in columns.items() if column[row] is not None}
            for row in range(len(self))
        ]

    def numbers(self, name: str, *, required: bool = False) -> list[float | None]:
        """Return a column in the unit of its field; None where a value is missing or bad.

        Whole numbers are `int`.
        """
        if name not in self:
            return [None] * len(self)
        layout, column = self.layout, self.layout.schema.columns[name]
        limits = RANGES.get(name.removeprefix("tx_").removeprefix("rx_"))
        title, whole = layout.title(name), name in WHOLE_FIELDS
        convert = column.conversion(layout.unit(name), title, layout.grid.name)
        # Only a value that may reach 1,000 can have a mark between thousands.
        large = limits and (limits[1] >= 1000 or convert(1000) <= limits[1])
        decimal = self._decimal(name) if large else ".,"
        unit = self.traffic_unit(name) if column.traffic else None
        if name == "pdr":  # A dead link is an error only if --min-pdr does not drop it.
            limits = (0, 1)

        def number(row: int, cell: str) -> float | None:
            try:
                value = _value(cell, decimal, column, convert, unit)
            except ValueError as error:
                self.fault(row, *_unreadable(title, cell, error))
                return None
            if math.isnan(value):
                if required:
                    text = f"{title} is {shown(cell) if cell else 'empty'}."
                    self.fault(row, text, _EMPTY_REMEDY)
            elif limits and (fault := number_fault(title, value, *limits, whole=whole)):
                self.fault(row, fault)
            else:
                return int(value) if value.is_integer() and abs(value) < 2**53 else value
            return None

        return [number(row, cell) for row, cell in enumerate(self._cells[name])]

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

    def _gather(self, rows: Iterable[GridRow]) -> None:
        layout, disabled = self.layout, []
        width, aligned = layout.width, layout.grid.is_aligned
        while layout.header and not layout.header[width - 1]:
            width -= 1
        targets = [(self._cells[name], column) for name, column in layout.columns.items()]
        columns = layout.schema.columns
        labelling = {0, 1, *(at for n, at in layout.columns.items() if not columns[n].numeric)}
        for number, cells, comment, _ in rows:
            if comment:
                if len(cells) == layout.width and all(cells[column] for _, column in targets):
                    disabled.append(number)
            elif aligned and len(cells) < width and is_total(cells[0]):
                warn(f"{layout.grid.name}: skipped as totals: row {number}.")
            elif any(cells[width:]) or (aligned and len(cells) < width):
                text = f"{len(cells)} cells, where {width} are expected: {listing(cells)}."
                self._fault_at(number, text, _WIDTH_REMEDY)
            elif cells != layout.header:  # Joined files repeat it.
                if any(is_total(cells[at]) for at in labelling if at < len(cells)):
                    self._labels[len(self._numbers)] = None
                self._numbers.append(number)
                for target, column in targets:
                    target.append(cells[column] if column < len(cells) else "")
        if disabled:  # They could be data, with an id such as #3.
            warn(f"{layout.grid.name}: skipped as comments: row {listing(disabled)}.")

    def _skip_totals(self) -> None:
        totals, doubtful = total_rows(self.layout, self._cells, self._labels)
        for row in doubtful:
            text = "this may be a total of the other rows, and not one of them."
            self.fault(row, text, "Remove a row of totals, or begin it with #. Rename any other.")
        if totals:
            numbers = [self._numbers[row] for row in totals]
            warn(f"{self.layout.grid.name}: skipped as totals: row {listing(numbers)}.")
            self.drop(set(totals))


def _value(
    cell: str, decimal: str, column: Column, convert: Conversion, unit: TrafficUnit | None
) -> float:
    """Return a cell's value by its header's `convert` or `unit`, or by a unit of its own."""
    try:
        return convert(parse_number(cell, decimal))
    except ValueError:
        number, own = split_unit(cell)
        if column.quantity and own and (own_conversion := column.quantity.conversion(own)):
            return own_conversion(parse_number(number, decimal))
        stated = traffic_unit(own)
        if unit and stated and (stated.base, stated.per_second) == (unit.base, unit.per_second):
            return rounded(parse_number(number, decimal) * stated.size / unit.size)
        raise


def _unreadable(title: str, cell: str, error: ValueError) -> tuple[str, str]:
    """Return why a cell gives no number, and the remedy."""
    if isinstance(error, DoubtfulNumberError):
        text = f"{title} is {shown(cell)}, whose mark may be decimal or for thousands."
        return text, "Write thousands without a mark, or add a 0 to a decimal."
    problem = "cannot be negative" if is_number(cell) else "is not a number"
    return f"{title} is {shown(cell)}, which {problem}.", _remedy(cell)


def _remedy(cell: str) -> str:
    if cell == NOT_COMPUTED:
        return NOT_COMPUTED_REMEDY
    return _SPOILT_REMEDY if _SPOILT.fullmatch(cell) else "Give a plain number."


def read_table(grids: Sequence[Grid], schema: Schema, found: Layout | None = None) -> Table:
    """Return the table of `schema` in a file, under the header `found` if that is known."""
    layout = found or find_header(grids, schema)
    if layout is None:
        return Table(assume_layout(only_grid(grids, schema.subject), schema))
    layout = without_prose(layout)
    review_header(layout)
    return Table(layout)
