"""The results file: a header, then one line for each run.

The last cell of a line names the format, so a line that was cut short is never taken for whole.
"""

import csv
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import msgspec

from stdma.errors import InputError
from stdma.files import FilePath
from stdma.io.result_csv import spreadsheet_text
from stdma.studies.rows import Row, parameters

FORMAT = "stdma-sweep/1"
COLUMNS = (*(field.name for field in fields(Row)), "study", "format")
HEADER = f"\ufeff{','.join(COLUMNS)}\n".encode()  # Excel reads UTF-8 only after a BOM.

_TEXT = {field.name for field in fields(Row) if field.type in (str, str | None)}
_USERS_TEXT = ("dataset", "error")
_NUMBER_OR_DATE = re.compile(r"[\d\s.,:/%eE+-]+")
_TRUTH = {"true": True, "false": False}


def read_rows(path: FilePath) -> list[Row]:
    """Return the rows of a results file, even of one that a sweep is still writing."""
    return [row for row, _ in parse(content_of(path), path)]


def content_of(path: FilePath) -> bytes:
    """Return the bytes of a results file."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error


def line(row: Row, study: str) -> bytes:
    """Return the line for a row of the study with this fingerprint."""
    cells = [_cell(name, value) for name, value in parameters(row, Row).items()]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([*cells, study, FORMAT])
    return text.getvalue().encode(errors="replace")


def parse(content: bytes, path: FilePath) -> list[tuple[Row, str]]:
    """Return each whole row, with the fingerprint of its study."""
    if HEADER.startswith(content):
        return []
    names, lines = columns(content), content.splitlines(keepends=True)[1:]
    if not {"study", "format"} <= set(names):
        raise InputError(f"{path}: is not a results file of stdma sweep. Give another path.")
    found = []
    for number, text in enumerate(lines, start=2):
        cells = dict(zip(names, _cells(text), strict=False))
        cut_short = not text.endswith((b"\n", b"\r")) and cells.get("format") != FORMAT
        if any(cells.values()) and not cut_short:
            found.append((_row(cells, f"{path}, row {number}"), cells.get("study", "")))
    return found


def columns(content: bytes) -> list[str]:
    """Return the names in the header."""
    return _cells(re.split(b"[\r\n]", content, maxsplit=1)[0])


def _cells(line: bytes) -> list[str]:
    text = line.decode("utf-8-sig", errors="replace").rstrip("\r\n")
    with suppress(csv.Error):
        return next(csv.reader([text]))
    return [text]


def _row(cells: dict[str, str], place: str) -> Row:
    named = cells.get("format", "")
    if named != FORMAT and re.fullmatch(r"stdma-sweep/\d+", named):
        raise InputError(f"{place}: the format {named} is newer than {FORMAT}. Upgrade stdma.")
    try:
        if named != FORMAT:
            raise msgspec.ValidationError(f"its format is not {FORMAT}")
        return msgspec.convert(dict(_values(cells)), Row)
    except msgspec.ValidationError as error:
        raise InputError(
            f"{place}: is damaged: {error}. Delete that row, and the sweep will run it again."
        ) from error


def _values(cells: dict[str, str]) -> Iterable[tuple[str, object]]:
    for name, cell in cells.items():
        if cell:
            yield name, cell.removeprefix("'") if name in _TEXT else _number(cell)


def _number(cell: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(cell)
    return _TRUTH.get(cell.lower(), cell)


def _cell(name: str, value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if name in _USERS_TEXT and isinstance(value, str):
        return f"'{value}" if _NUMBER_OR_DATE.fullmatch(value) else spreadsheet_text(value)
    return value
