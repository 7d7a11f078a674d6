"""The results file: a header, then one line for each run.

The last cell of a line names the format, so a line that was cut short is never taken for whole.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import NamedTuple, Self

import msgspec

from stdma.common.files import FilePath
from stdma.errors import InputError
from stdma.io.result_csv import spreadsheet_text
from stdma.studies.rows import Measured, OwnParameters, Row, Run, Scalar, fields_as
from stdma.studies.study import Inputs

FORMATS = ("stdma-sweep/1", "stdma-sweep/2", "stdma-sweep/3")

_FIRST_COLUMNS = (  # Those of version 1, which every file has.
    *("task", "dataset", "links", "nodes", "flows", "side_m", "max_demand", "sinr_db", "scheme"),
    *("stages", "objective", "routing", "fractional", "pricing", "formulation", "solver"),
    *("time_limit", "gap", "seed", "status", "stopped_by", "value", "bound", "length"),
    *("tdma_length", "seconds", "error", "version", "study", "format"),
)
_DIGEST_COLUMNS = ("network_digest", "scheduler_digest", "measures_digest")
_ADDED_IN_3 = (  # And the user's own measures.
    *("solver_options", "bandwidth", "gap_db", "max_rate", "by_rate"),
    *("max_hops", "one_frame", "pdr", "reliability", "deadline", "frame_slots"),
)
_OWN = "parameters."  # Starts the column of each of the user's own parameters.
_FIELDS = [field.name for field in fields(Row) if field.name != "measures"]
_TEXT = {field.name for field in fields(Row) if field.type in (str, str | None)}
_USERS_TEXT = ("dataset", "scheduler", "error")
_NUMBER_OR_DATE = re.compile(r"[\d\s.,:/%eE+-]+")
_TRUTH = {"true": True, "false": False}


class Record(NamedTuple):
    """A line of the file: a row, its study's fingerprint and, from version 2, its digests."""

    row: Row
    study: str
    inputs: Inputs | None = None


@dataclass(frozen=True)
class ResultColumns:
    """The columns of a results file. The default is version 1."""

    columns: Sequence[str] = _FIRST_COLUMNS

    @classmethod
    def for_runs(
        cls, runs: Sequence[Run], *, from_functions: bool = False, measures: Sequence[str] = ()
    ) -> Self:
        """Return the oldest version that can hold the runs. From 2, it has the columns in use."""
        own = dict.fromkeys(_OWN + name for run in runs for name in run.parameters)
        columns: list[str] = []
        for name in _FIELDS:
            if name == "parameters":
                columns += own
            elif name in _FIRST_COLUMNS or any(getattr(run, name) is not None for run in runs):
                columns.append(name)
        if measures or set(columns) & set(_ADDED_IN_3):
            return cls((*columns, *measures, *_DIGEST_COLUMNS, "study", "format"))
        if from_functions or set(columns) - set(_FIRST_COLUMNS):
            return cls((*columns, *_DIGEST_COLUMNS[:2], "study", "format"))
        return cls()

    @property
    def version(self) -> int:
        """The version of the format, which shows in the columns of digests."""
        return max(len(set(_DIGEST_COLUMNS) & set(self.columns)), 1)

    @property
    def header(self) -> bytes:
        """The first line. Excel reads UTF-8 only after a byte-order mark."""
        return f"\ufeff{','.join(self.columns)}\n".encode()

    def line(self, record: Record) -> bytes:
        """Return the line of a record."""
        values = fields_as(record.row, Row) | dict(record.row.measures)
        values |= {_OWN + name: value for name, value in record.row.parameters.items()}
        values |= dict(zip(_DIGEST_COLUMNS, record.inputs or Inputs(), strict=True))
        values |= {"study": record.study, "format": FORMATS[self.version - 1]}
        text = io.StringIO()
        cells = [_cell(name, values.get(name)) for name in self.columns]
        csv.writer(text, lineterminator="\n").writerow(cells)
        return text.getvalue().encode(errors="replace")


def read_rows(path: FilePath) -> list[Row]:
    """Return the rows of a results file, even of one that a sweep is still writing."""
    return [record.row for record in parse(content_of(path), path)]


def content_of(path: FilePath) -> bytes:
    """Return the bytes of a results file."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error


def parse(content: bytes, path: FilePath) -> list[Record]:
    """Return the record on each whole line."""
    if ResultColumns().header.startswith(content):
        return []
    names, lines = _columns(content), content.splitlines(keepends=True)[1:]
    if not {"study", "format"} <= set(names):
        raise InputError(f"{path}: is not a results file of stdma sweep. Give another path.")
    found = []
    for number, text in enumerate(lines, start=2):
        cells = dict(zip(names, _cells(text), strict=False))
        cut_short = not text.endswith((b"\n", b"\r")) and cells.get("format") not in FORMATS
        if any(cells.values()) and not cut_short:
            found.append(_record(cells, f"{path}, row {number}"))
    return found


def foreign_columns(content: bytes, records: Iterable[Record]) -> list[str]:
    """Return the names in the header that no sweep has written."""
    known = {*_FIELDS, *_FIRST_COLUMNS, *_DIGEST_COLUMNS} - {"parameters"}
    known |= {name for r in records if r.inputs for name in r.inputs.measure_names}
    return [name for name in _columns(content) if name not in known and not name.startswith(_OWN)]


def _columns(content: bytes) -> list[str]:
    return _cells(re.split(b"[\r\n]", content, maxsplit=1)[0])


def _cells(line: bytes) -> list[str]:
    text = line.decode("utf-8-sig", errors="replace").rstrip("\r\n")
    with suppress(csv.Error):
        return next(csv.reader([text]))
    return [text]


def _record(cells: dict[str, str], place: str) -> Record:
    named = cells.get("format", "")
    if named not in FORMATS and re.fullmatch(r"stdma-sweep/\d+", named):
        raise InputError(f"{place}: the format {named} is newer than {FORMATS[-1]}. Upgrade stdma.")
    inputs = Inputs(*(cells.get(name, "") for name in _DIGEST_COLUMNS))
    try:
        if named not in FORMATS:
            raise msgspec.ValidationError(f"its format is not {' or '.join(FORMATS)}")
        values = dict(_values(cells))
        row = msgspec.convert(values, Row)
        own_measures = {name: values[name] for name in inputs.measure_names if name in values}
        measures = Measured(msgspec.convert(own_measures, dict[str, float]))
    except msgspec.ValidationError as error:
        raise InputError(
            f"{place}: is damaged: {error}. Delete that row, and the sweep will run it again."
        ) from error
    own = {name.removeprefix(_OWN): v for name, v in values.items() if name.startswith(_OWN)}
    return Record(
        replace(row, parameters=OwnParameters(own), measures=measures) if own or measures else row,
        cells.get("study", ""),
        None if named == FORMATS[0] else inputs,
    )


def _values(cells: dict[str, str]) -> Iterable[tuple[str, Scalar]]:
    for name, cell in cells.items():
        if cell and name not in ("parameters", "measures"):
            text = name in _TEXT or cell.startswith("'")
            yield name, cell.removeprefix("'") if text else _parsed(cell)


def _parsed(cell: str) -> Scalar:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(cell)
    return _TRUTH.get(cell.lower(), cell)


def _cell(name: str, value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, str) and (name in _USERS_TEXT or name.startswith(_OWN)):
        mistakable = _NUMBER_OR_DATE.fullmatch(value) or (
            name.startswith(_OWN) and _parsed(value) != value
        )
        return f"'{value}" if mistakable else spreadsheet_text(value)
    return value
