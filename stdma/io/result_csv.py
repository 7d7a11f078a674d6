"""A result as CSV for a spreadsheet: one row for each slot and transmission."""

import csv
import io
import json
from contextlib import suppress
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


def id_cell(name: str) -> str:
    """Return an id as a cell from which `id_in_cell` gets it back, whatever a reader trims."""
    if name == name.strip() and name.replace("\n", "").isprintable() and name[:1] not in ("#", '"'):
        return spreadsheet_text(name)
    return f"'{json.dumps(name)}"


def id_in_cell(cell: str) -> str:
    """Return the id for which `id_cell` gave `cell`."""
    if cell.startswith("'\""):
        with suppress(ValueError):
            return str(json.loads(cell[1:]))
    return cell.removeprefix("'")


def _cell(column: str, value: Any) -> float | str:
    if value is None:
        return ""
    if isinstance(value, tuple):
        value = " | ".join(map(str, value))
    if isinstance(value, str):
        return id_cell(value) if column in ("link", "mode") else spreadsheet_text(value)
    number: float = round(value, 6) if column.endswith("sinr_db") else value
    return number
