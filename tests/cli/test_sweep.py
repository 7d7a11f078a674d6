import os
import signal

import pytest

import stdma
from stdma.studies import read_rows, summarise
from tests.cli.running import run, start
from tests.studies.conftest import solved
from tests.studies.samples import SMALL, eventually, toml, untimed

__all__ = ["solved"]
pytestmark = pytest.mark.usefixtures("solved")


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(toml(SMALL))
    return tmp_path / "study.toml"


def sweep(*arguments, status=0):
    return run("sweep", "study.toml", *arguments, status=status)


def test_the_summary_has_each_points_mean_and_interval(study):
    done = sweep()
    lines = [line.split() for line in done.stdout.splitlines()]
    for point in summarise(read_rows("study.csv")):
        [(*counts, mean, _, half)] = [line[1:] for line in lines if line[:1] == [point.scheme]]
        assert counts == ["3", "0", "0"]
        width = point.high - point.mean
        assert (float(mean), float(half)) == pytest.approx((point.mean, width), abs=0.05 * width)
    assert "6 of 6 runs done: 0 not proved optimal, 0 failed" in done.stdout


def test_the_means_stay_in_sight_however_many_parameters_vary(study):
    beams = "antenna = ['default', {gain_dbi = 8, beamwidth_deg = 60, sidelobe_dbi = 0}]"
    study.write_text(toml(SMALL | {"margin_db": [0, 1], "seeds": 2}) + beams)
    shown = sweep().stdout
    assert "beamwidth_deg=60" in shown
    assert shown.count("+/-") == 8


def test_unproved_runs_are_counted(study):
    study.write_text(toml(SMALL | {"links": 40, "time_limit": 0}))
    done = sweep("-o", "other.csv", "-o", "copy.csv")
    assert read_rows("copy.csv") == read_rows("other.csv")
    unproved = sum(row.status == "feasible" for row in read_rows("other.csv"))
    assert unproved > 0
    assert f"{unproved} not proved optimal" in done.stdout


def test_failures_are_shown_and_set_the_exit_status(study):
    study.write_text(toml(SMALL | {"datasets": "mesh", "nodes": [2, 4]}))
    assert "6 runs failed: 2 nodes have only 2 links" in sweep(status=3).stderr
    assert len(read_rows("study.csv")) == 12


def test_a_name_with_markup_stays_text(study):
    stdma.write_network(stdma.generate("dense-i", links=3), "[bold]a.json")
    study.write_text('files = "[bold]a.json"\nschemes = "sud"')
    assert "[bold]a.json" in sweep().stdout


@pytest.mark.parametrize(
    ("arguments", "message"), [(["-o", "study.toml"], "End it in .csv"), (["--jobs", "0"], "is 0")]
)
def test_bad_options_end_with_status_2(study, arguments, message):
    assert message in sweep(*arguments, status=2).stderr
    assert list(study.parent.iterdir()) == [study]


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_the_same_command_resumes_after_a_signal(study, stop, status):
    longer = SMALL | {"task": "activate", "seeds": 60}
    study.write_text(toml(longer))
    output = study.with_suffix(".csv")
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with start("sweep", study, "--jobs", 1, prelude=heed, text=True, process_group=0) as process:
        eventually(lambda: process.poll() or (output.exists() and read_rows(output)))
        os.killpg(process.pid, stop)
        said = process.stderr.read()  # Ends only when the worker, which shares it, has ended too.
    kept = read_rows(output)
    assert (process.returncode, "Traceback" in said) == (status, False)
    assert ("the same command resumes" in said) == (stop != signal.SIGKILL)
    assert f"Resuming after {len(kept)} of 120 runs" in sweep().stderr
    assert set(kept) < set(read_rows(output))
    assert untimed(read_rows(output)) == untimed(stdma.sweep(longer))
