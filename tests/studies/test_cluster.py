"""Against a real scheduler and worker processes, on loopback."""

import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from distributed import LocalCluster

import stdma
from stdma.studies import read_rows
from stdma.studies.workers import cluster
from stdma.studies.workers.cluster import run_on_cluster
from tests.studies.samples import SMALL, Fatal, Quick, eventually, run, untimed

LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "threads_per_worker": 1,
}


@pytest.fixture(scope="module", autouse=True)
def patient_with_restarts():
    """A `LocalCluster` gives a worker up for good if it is absent 15 s after one of its deaths.

    On a busy machine a worker that dies twice is often restarting just then.
    """
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}):
        yield


@pytest.fixture(scope="module")
def workers():
    with LocalCluster(n_workers=2, **LOOPBACK) as started:
        yield started


def test_rows_match_a_local_run_though_a_worker_is_killed(workers, tmp_path, solved):
    network, output = tmp_path / "net.json", tmp_path / "results.csv"
    stdma.write_network(stdma.generate("sparse-n", links=5), network)
    study = SMALL | {"files": str(network), "seeds": 8}
    study["measures"] = {"sets": lambda network, result: len(result.slots)}
    expected = stdma.sweep(study)
    victim = workers.workers[0].pid

    def sabotage(rows, total):
        network.unlink(missing_ok=True)  # So the workers cannot be reading it.
        if len(rows) == 5:
            os.kill(victim, signal.SIGKILL)

    rows = stdma.sweep(study, output=output, cluster=workers.scheduler_address, progress=sabotage)
    assert untimed(read_rows(output)) == untimed(rows) == untimed(expected)
    assert len(solved) == len(expected)
    assert workers.workers[0].pid != victim


def test_a_worker_with_another_version_is_refused(workers, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99")
    with pytest.raises(stdma.SolverError, match=r"(?s)a worker has stdma.*need.*stdma 99"):
        list(run_on_cluster([Quick(run())], workers.scheduler_address))


def test_a_run_that_kills_its_workers_fails_alone(monkeypatch):
    jobs = [Fatal(run()), Quick(run(seed=1)), Quick(run(seed=2))]
    monkeypatch.setattr(cluster, "_RESTART_S", 0)
    monkeypatch.setattr(cluster, "_RECOUNT_S", 0.05)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, **LOOPBACK) as fragile,
        pytest.warns(stdma.StdmaWarning, match="lost all its workers"),
    ):
        rows = list(run_on_cluster(jobs, fragile.scheduler_address))
    assert sorted((r.seed, r.status) for r in rows) == list(
        enumerate(["failed", "optimal", "optimal"])
    )


def test_a_sweep_waits_for_workers_and_stops_if_the_scheduler_is_lost():
    with LocalCluster(n_workers=0, **LOOPBACK) as empty, ThreadPoolExecutor() as background:

        def close_once_asked():
            eventually(lambda: empty.scheduler.tasks)
            empty.close()

        background.submit(close_once_asked)
        with (
            pytest.warns(stdma.StdmaWarning, match="no workers yet"),
            pytest.raises(stdma.SolverError, match="scheduler was lost"),
        ):
            list(run_on_cluster([Quick(run())], empty.scheduler_address, connect_s=2))


def test_an_address_without_a_scheduler_is_named(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(stdma.InputError, match=f"{address}: no Dask scheduler answers"):
            list(run_on_cluster([], address, connect_s=0.2))
        with pytest.raises(stdma.InputError, match="only one"):
            stdma.sweep(SMALL, cluster=address, jobs=2)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(stdma.MissingExtraError, match=r"\.\[cluster\]"):
            stdma.sweep(SMALL, cluster=address)
