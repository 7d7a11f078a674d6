import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from stdma import SolverError
from stdma.studies.workers.local import run_locally
from tests.studies.samples import Fatal, Prompting, Quick, Signalled, Stuck, eventually, run


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_workers_are_shared_and_then_stopped():
    rows = list(run_locally([Quick(run(seed=k)) for k in range(8)], 2))
    assert sorted(row.seed for row in rows) == list(range(8))
    assert len(workers := {row.value for row in rows}) == 2
    assert all(map(has_ended, workers))


def test_a_run_that_kills_its_worker_fails_alone():
    rows = {row.seed: row for row in run_locally([Fatal(run()), Quick(run(seed=1))], 1)}
    assert (rows[0].status, rows[1].status) == ("failed", "optimal")
    assert "exit status 9" in rows[0].error


def test_a_run_whose_worker_is_killed_is_tried_again(tmp_path):
    stuck = Stuck(run(seed=1), mark=tmp_path / "mark")
    rows = run_locally([Quick(run()), stuck], 1)
    next(rows)
    os.kill(stuck.process(), signal.SIGKILL)
    assert [(row.seed, row.status) for row in rows] == [(1, "optimal")]


def test_leaving_early_stops_a_busy_worker(tmp_path):
    stuck = Stuck(run(seed=1), mark=tmp_path / "mark")
    rows = run_locally([Quick(run()), stuck], 1)
    next(rows)
    worker = stuck.process()
    rows.close()
    assert has_ended(worker)


def test_a_busy_worker_does_not_outlive_a_killed_sweep(tmp_path):
    stuck = Stuck(run(), mark=tmp_path / "mark")
    script = (
        "from tests.studies.samples import *;"
        "from stdma.studies.workers.local import run_locally;"
        f"list(run_locally([Stuck(run(), mark=Path({str(stuck.mark)!r}))], 1))"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[2]) as sweep:
        try:
            worker = stuck.process()
        finally:
            sweep.kill()
    eventually(lambda: has_ended(worker))


def test_a_worker_that_cannot_start_is_no_fault_of_the_run(tmp_path, monkeypatch):
    (tmp_path / "stdma.py").write_text("raise SystemExit(4)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(SolverError, match="exit status 4 before it had started"):
        list(run_locally([Quick(run())], 1))


def test_what_python_prints_as_it_starts_is_not_taken_for_a_row(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome', end='', flush=True)")
    monkeypatch.syspath_prepend(tmp_path)
    assert [row.status for row in run_locally([Quick(run())], 1)] == ["optimal"]


def test_a_job_finds_standard_input_empty_and_apart_from_the_pipe_of_jobs():
    rows = run_locally([Prompting(run()), Prompting(run(seed=1))], 1)
    assert [(row.status, row.value) for row in rows] == [("optimal", 0)] * 2


def test_the_signals_of_a_batch_system_fail_no_run():
    assert [row.status for row in run_locally([Signalled(run())], 1)] == ["optimal"]
