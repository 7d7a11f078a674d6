import csv
import io
import math

import pytest

from stdma import InputError
from stdma.studies import read_rows
from stdma.studies.results_csv import Record, ResultColumns, parse
from stdma.studies.rows import OwnParameters
from tests.studies.samples import row

ROWS = [
    row(sinr_db=-6.5, fractional=True, value=1 / 3, bound=math.inf),
    row(sinr_db="mixed", dataset='Zürich, "old"', seed=1, formulation="13"),
    row(status="failed", value=None, error="No memory, für nichts.", seed=2),
]


def content(rows):
    layout = ResultColumns.for_runs(rows)
    return layout.header + b"".join(layout.line(Record(one, "s1")) for one in rows)


def parsed(data):
    return [record.row for record in parse(data, "results.csv")]


def test_a_file_cut_at_any_byte_gives_just_its_whole_rows():
    whole = content(ROWS)
    ends = [len(content(ROWS[: k + 1])) - len("\n") for k in range(len(ROWS))]
    for size in range(len(whole) + 1):
        assert parsed(whole[:size]) == ROWS[: sum(end <= size for end in ends)]


@pytest.mark.parametrize("text", ["=A1", "+1+2", "-x", "@x", "'x", " =A1", "007", "1e5", "1/2"])
def test_users_text_stays_text(text):
    rows = [row(dataset=text, error=text, sinr_db=-6)]
    [cells] = csv.DictReader(io.StringIO(content(rows).decode("utf-8-sig")))
    assert (cells["dataset"], cells["error"], cells["sinr_db"]) == (f"'{text}", f"'{text}", "-6")
    assert parsed(content(rows)) == rows


@pytest.mark.parametrize("value", [3, -0.5, True, "true", "12", "nan", "=A1", "'", "ring"])
def test_an_own_parameter_keeps_its_type(value):
    [read] = parsed(content([row(parameters=OwnParameters({"shape": value}))]))
    assert (read.shape, type(read.shape)) == (value, type(value))


def test_a_file_that_a_spreadsheet_saved_still_opens():
    saved = content(ROWS)[3:].replace(b"\n", b"\r\n").replace(b"true", b"TRUE") + b",,,\r\n"
    assert parsed(saved) == ROWS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"sweep/1", b"sweep/9", "row 2: the format stdma-sweep/9 is newer"),
        (b"mixed", b"muddled", "row 3: is damaged.*sinr_db"),
        (b",s1,stdma-sweep/1", b"", "row 2: is damaged"),
        (b"format", b"demand", "not a results file"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError, match=message):
        parsed(content(ROWS).replace(old, new))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv: cannot be read"):
        read_rows(tmp_path / "none.csv")
