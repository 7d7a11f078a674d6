"""Excel workbooks (.xlsx)."""

import io
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from typing import Any

from stdma.errors import InputError, missing_extra
from stdma.io.source import Source
from stdma.io.tables.grid import MAX_CELLS, Grid, Row, cell_text, check_count
from stdma.network.faults import listing, shown

NOT_COMPUTED = "#FORMULA!"
"""Stands for a formula whose value was never stored, which must not pass for an empty cell."""


def is_workbook(source: Source) -> bool:
    """Return whether the file is an .xlsx workbook."""
    return "xl/workbook.xml" in source.members


def sheet_grids(source: Source) -> list[Grid]:
    """Return the chosen sheet, or else every visible sheet that is not empty."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra(f"Reading {source.name}", "openpyxl", "xlsx") from None

    with source.parsing("a workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles.
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=computed)
            for computed in (True, False)
        )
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
        sheets = {t: list(_rows(values[t], formulas[t], source.name)) for t in titles}
    grids = [Grid(f"{source.name}:{t}", rows.__iter__) for t, rows in sheets.items() if rows]
    if not grids:
        raise InputError(f"{source}: every cell is empty.")
    return grids


def _rows(values: Any, formulas: Any, name: str) -> Iterator[Row]:
    count = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some writers state a wrong size.
    for number, (cells, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        count += len(cells) + 1
        check_count(count, MAX_CELLS, "cells", name)
        texts = list(_texts(cells, typed))
        if any(texts):
            comment = texts[0].startswith("# ")
            yield Row(number, [texts[0][2:], *texts[1:]] if comment else texts, comment)


def _texts(cells: Iterable[Any], typed: Iterable[Any]) -> Iterator[str]:
    for cell, as_typed in zip(cells, typed, strict=True):
        value = cell.value
        if value is None and as_typed.data_type == "f" and cell.data_type == "n":
            yield NOT_COMPUTED
        elif isinstance(value, date | time | timedelta):
            yield f"#DATE {value}!"  # Excel turns an id such as 1-2 into a date.
        elif isinstance(value, int) and set(cell.number_format) == {"0"}:
            yield cell_text(f"{value:0{len(cell.number_format)}d}")  # The format 000 shows 007.
        else:
            yield cell_text(value)
