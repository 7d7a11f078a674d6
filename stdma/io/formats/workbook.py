"""Excel workbooks (.xlsx)."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from typing import Any

from stdma.errors import InputError, missing_extra
from stdma.io.source import Source
from stdma.network.faults import listing, shown
from stdma.network.tables.grid import (
    MAX_CELLS,
    NOT_COMPUTED,
    Grid,
    GridRow,
    Numeral,
    cell_text,
    check_count,
)

# openpyxl reports neither of these when it reads row by row.
_MERGED = re.compile(rb"<(?:\w{1,9}:)?mergeCell\s+ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")
_COMPUTE_ON_OPENING = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")


def is_workbook(source: Source) -> bool:
    """Return whether the file is an .xlsx workbook."""
    return "xl/workbook.xml" in source.members


def sheet_grids(source: Source) -> list[Grid]:
    """Return the chosen sheet, or else every visible sheet that is not empty."""
    try:
        import openpyxl.reader.excel
    except ImportError:
        raise missing_extra(f"Reading {source.name}", "openpyxl", "xlsx") from None

    with source.parsing("a workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles.
        readers: list[Any] = [
            openpyxl.reader.excel.ExcelReader(
                io.BytesIO(source.data), read_only=True, data_only=computed
            )
            for computed in (True, False)
        ]
        for reader in readers:
            reader.read()
        values, formulas = (reader.wb for reader in readers)
        titles = [sheet.title for sheet in values.worksheets]
        if source.variable is None:
            titles = [title for title in titles if values[title].sheet_state == "visible"]
        elif source.variable in titles:
            titles = [source.variable]
        else:
            raise InputError(
                f"{source.name}: there is no sheet {shown(source.variable)}. "
                f"Choose from {listing(titles, most=40)}."
            )
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        # A program that cannot compute stores 0 for each formula, and leaves the rest to Excel.
        pending = _COMPUTE_ON_OPENING.search(archive.read("xl/workbook.xml")) is not None
        members = {sheet.name: part.target for sheet, part in readers[0].parser.find_sheets()}
        sheets = {t: list(_rows(values[t], formulas[t], source.name, pending)) for t in titles}
        for title, rows in sheets.items():
            _fill_merged(rows, _MERGED.findall(archive.read(members[title])), source.name)
    grids = [Grid(f"{source.name}:{t}", rows.__iter__) for t, rows in sheets.items() if rows]
    if not grids:
        raise InputError(f"{source}: every cell is empty.")
    return grids


def _rows(values: Any, formulas: Any, name: str, pending: bool) -> Iterator[GridRow]:
    count = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some writers state a wrong size.
    for number, (cells, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        count += len(cells) + 1
        check_count(count, MAX_CELLS, "cells", name)
        texts = list(_texts(cells, typed, pending))
        if any(texts):
            comment = texts[0].startswith("# ")
            yield GridRow(number, [texts[0][2:], *texts[1:]] if comment else texts, comment)


def _fill_merged(rows: list[GridRow], ranges: Iterable[bytes], name: str) -> None:
    """Copy the first cell of each merged range down it. Only a number is copied across too.

    Text that is merged across is a title.
    """
    from openpyxl.utils import range_boundaries

    numbers, count = [row.number for row in rows], 0
    for merged in ranges:
        left, top, right, bottom = (edge or 1 for edge in range_boundaries(merged.decode()))
        inside = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        if not inside or inside[0].number != top or len(inside[0].cells) < left:
            continue
        value = inside[0].cells[left - 1]
        right = max(left, right) if type(value) is Numeral or value == NOT_COMPUTED else left
        count += len(inside) * right
        check_count(count, MAX_CELLS, "cells", name)
        for row in inside if value else ():
            row.cells.extend([""] * (right - len(row.cells)))
            row.cells[left - 1 : right] = [value] * (right - left + 1)


def _texts(cells: Iterable[Any], typed: Iterable[Any], pending: bool) -> Iterator[str]:
    for cell, as_typed in zip(cells, typed, strict=True):
        value = cell.value
        unstored = value is None or (pending and value == 0)
        if unstored and as_typed.data_type == "f" and cell.data_type == "n":
            yield NOT_COMPUTED
        elif isinstance(value, date | time | timedelta):
            yield f"#DATE {value}!"  # Excel turns an id such as 1-2 into a date.
        elif isinstance(value, int) and set(cell.number_format) == {"0"}:
            yield cell_text(f"{value:0{len(cell.number_format)}d}")  # The format 000 shows 007.
        else:
            yield cell_text(value)
