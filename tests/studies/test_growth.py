"""A study that gains seeds, values or keys runs only what is new."""

import shutil
import tomllib
from pathlib import Path

import pytest

import stdma
from stdma.studies import read_rows
from tests.studies.samples import SMALL

pytestmark = pytest.mark.filterwarnings("ignore::stdma.StdmaWarning")

RELEASED = Path(__file__).parents[1] / "compatibility" / "version-1"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "study.csv"


@pytest.fixture
def released(tmp_path, monkeypatch):
    """Return a study on a dataset and a file, whose results the first release wrote."""
    for name in ("study.csv", "network.json"):
        shutil.copy(RELEASED / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tomllib.loads((RELEASED / "study.toml").read_text())


@pytest.mark.parametrize(
    ("more", "version"),
    [({"seeds": 5}, 1), ({"links": [4, 6]}, 1), ({"margin_db": ["default", 1]}, 2)],
)
def test_only_the_new_runs_are_made(output, solved, more, version):
    old = stdma.sweep(SMALL, output=output)
    rows = stdma.sweep(SMALL | more, output=output)
    assert set(old) < set(rows)
    assert read_rows(output) == rows == stdma.sweep(SMALL | more, output=output)
    assert len(solved) == len(rows)
    assert output.read_text().count(f"stdma-sweep/{version}") == len(rows)


@pytest.mark.parametrize("more", [{"seeds": [4, 5]}, {"sinr_db": [-6, -5]}])
def test_a_released_file_grows(released, output, solved, more):
    old = read_rows(output)
    rows = stdma.sweep(released | more, output=output)
    assert set(old) < set(rows)
    assert len(solved) == len(rows) - len(old) == len(old)


def test_a_study_on_a_file_grows_though_it_was_cut_short(released, output, solved):
    def interrupt(rows, total):
        if len(rows) == 14:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stdma.sweep(released | {"seeds": [4, 5]}, output=output, progress=interrupt)
    assert len(stdma.sweep(released | {"seeds": [4, 5, 6]}, output=output)) == 36
    assert len(solved) == 24


@pytest.mark.parametrize("first", [{}, {"margin_db": ["default", 0]}], ids=["1", "2"])
def test_rows_of_a_changed_network_are_never_mixed_in(released, output, solved, first):
    stdma.sweep(released | first, output=output)
    before = output.read_bytes()
    released["files"][0]["noise_dbm"] = -93
    with pytest.raises(stdma.InputError, match=r"input files changed|another network"):
        stdma.sweep(released | first | {"seeds": [4, 5]}, output=output)
    assert output.read_bytes() == before


def test_a_new_key_without_its_default_is_explained(output, solved):
    stdma.sweep(SMALL, output=output)
    with pytest.raises(stdma.InputError, match=r"no run with margin_db not set.*'default'"):
        stdma.sweep(SMALL | {"margin_db": 1}, output=output)
