"""Runs jobs on a Dask cluster. Its workers need stdma, but none of the study's files."""

import math
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from stdma._version import __version__
from stdma.errors import InputError, SolverError, StdmaWarning, missing_extra
from stdma.studies.job import Job
from stdma.studies.rows import Row

_CONNECT_S = 10  # A scheduler that is up answers well within this.
_RECOUNT_S = 1  # How soon workers that join are given jobs.
_RESTART_S = 60  # Dask restarts a dead worker well within this, if it does so at all.
_JOBS_PER_THREAD = 2  # One running and one on its way, so that no worker waits for the network.


def run_on_cluster(
    jobs: Iterable[Job], address: str, *, connect_s: float = _CONNECT_S
) -> Generator[Row, None, None]:
    """Yield each job's row as it ends. Dask itself moves the jobs of a worker that dies."""
    with _connect(address, connect_s) as client:
        try:
            _check_workers(client, address)
            # Dask blames a death on every job that the worker held, even on those not begun.
            suspects: list[Job] = []
            for job, row in _outcomes(client, jobs, alone=False):
                if row:
                    yield row
                else:
                    suspects.append(job)
            for job, row in _outcomes(client, suspects, alone=True):
                yield row or job.failed("Each worker that ran it died. It may need more memory.")
        except (OSError, CancelledError) as error:
            raise SolverError(
                f"cluster {address}: the scheduler was lost. Run the sweep again to resume."
            ) from error
        except Exception as error:  # A run's own errors come back as rows, never this way.
            raise SolverError(
                f"cluster {address}: {error}\nThe scheduler and every worker need the same Python "
                f"and Dask as this machine, and stdma {__version__}."
            ) from error


def _connect(address: str, connect_s: float) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("A cluster", "dask[distributed]", "cluster") from error
    try:
        return Client(address, timeout=connect_s, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cluster {address}: no Dask scheduler answers: {error}. "
            "Give the address that `dask scheduler` printed, such as tcp://HOST:8786."
        ) from error


def _check_workers(client: Any, address: str) -> None:
    threads = client.nthreads().values()
    if not threads:
        warnings.warn(f"cluster {address} has no workers yet. Waiting for one.", StdmaWarning, 2)
    elif max(threads) > 1:
        warnings.warn(
            f"cluster {address} has workers with several threads, whose runs slow each other. "
            "Start them with --nthreads 1.",
            StdmaWarning,
            2,
        )


def _outcomes(client: Any, jobs: Iterable[Job], *, alone: bool) -> Iterator[tuple[Job, Row | None]]:
    """Yield each job with its row, or with None if Dask gave it up for killing workers."""
    from distributed import KilledWorker

    waiting, ended = iter(jobs), SimpleQueue[Any]()
    running: dict[Any, Job] = {}
    warn_at = math.inf
    while True:
        if threads := sum(client.nthreads().values()):
            warn_at = time.monotonic() + _RESTART_S
        elif time.monotonic() > warn_at:
            warnings.warn("The cluster has lost all its workers. Waiting for one.", StdmaWarning, 2)
            warn_at = math.inf
        room = 1 if alone else _JOBS_PER_THREAD * max(threads, 1)
        for job in islice(waiting, max(room - len(running), 0)):
            future = client.submit(_solve, job, __version__, pure=False)
            running[future] = job
            future.add_done_callback(ended.put)
        if not running:
            return
        try:
            future = ended.get(timeout=_RECOUNT_S)
        except Empty:
            continue
        job = running.pop(future)
        try:
            yield job, future.result()
        except KilledWorker:
            yield job, None


def _solve(job: Job, version: str) -> Row:
    if version != __version__:
        raise SolverError(f"a worker has stdma {__version__}.")
    return job.solve()
