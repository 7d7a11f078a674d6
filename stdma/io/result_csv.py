"""A result as CSV for a spreadsheet: one row for each slot and transmission."""

import csv
import io
from typing import Any

from stdma.results import Activation, Optimum, Routing, Schedule, slot_table


def result_csv(result: Schedule | Activation | Routing | Optimum) -> str:
    """Return the slots of `result`. Powers keep every digit, so that they stay feasible."""
    table, out = slot_table(result), io.StringIO()
    csv.writer(out).writerow(table)
    columns = ([_cell(name, value) for value in column] for name, column in table.items())
    csv.writer(out, quoting=csv.QUOTE_NONNUMERIC).writerows(zip(*columns, strict=True))
    return with_byte_order_mark(out.getvalue())


def with_byte_order_mark(text: str) -> str:
    """Return CSV text, marked as UTF-8 if Excel would otherwise garble its accents."""
    return text if text.isascii() else f"\ufeff{text}"


def spreadsheet_text(text: str) -> str:
    """Return `text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    risky = text.startswith(("'", "\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def _cell(column: str, value: Any) -> float | str:
    if value is None:
        return ""
    if isinstance(value, tuple):
        value = " | ".join(map(str, value))
    if isinstance(value, str):
        return spreadsheet_text(value)
    number: float = round(value, 6) if column.endswith("sinr_db") else value
    return number
