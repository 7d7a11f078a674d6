"""Runs jobs on this machine's cores.

The pools of `multiprocessing` run the user's script again in each worker, and lose every job in
flight when one worker dies. These workers are plain child processes, one job at a time.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Generator, Iterable
from contextlib import suppress
from itertools import chain, islice
from queue import Empty, SimpleQueue
from typing import IO, TypeAlias, cast

from stdma.errors import SolverError
from stdma.studies.job import Job
from stdma.studies.rows import Row, Run
from stdma.studies.workers.child import GREETING

_SERVE = "from stdma.studies.workers.child import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WAKE_S = 0.5  # On Windows, a wait without a timeout ignores Ctrl-C.

_Answers: TypeAlias = "SimpleQueue[tuple[_Worker, Row | None]]"


def run_locally(jobs: Iterable[Job], count: int) -> Generator[Row, None, None]:
    """Yield the rows that `count` child processes make. A job whose child dies gets another try.

    A job is taken from `jobs` only when a worker is free.
    """
    waiting, answers = iter(jobs), cast(_Answers, SimpleQueue())
    busy: dict[_Worker, Job] = {}
    tried: set[Run] = set()
    try:
        while True:
            for job in islice(waiting, count - len(busy)):
                busy[worker := _Worker(answers)] = job
                worker.send(job)
            if not busy:
                return
            try:
                worker, row = answers.get(timeout=_WAKE_S)
            except Empty:
                continue
            if worker not in busy:
                continue
            job = busy[worker]
            if row and (following := next(waiting, None)):
                busy[worker] = following
                worker.send(following)
            else:
                worker.stop()
                del busy[worker]
            if row or job.run in tried:
                yield row or job.failed(worker.cause_of_death())
            else:
                tried.add(job.run)
                waiting = chain([job], waiting)
    finally:
        for worker in busy:
            worker.stop()


class _Worker:
    """A child process. Its rows go to `answers`, followed by None when it has ended."""

    def __init__(self, answers: _Answers) -> None:
        self._started = False
        path = os.pathsep.join(map(str, sys.path))
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
                process_group=0,  # Ctrl-C is for the sweep, which then stops its workers.
            )
        except OSError as error:
            raise SolverError(f"A worker cannot start: {error}. Try fewer jobs.") from error
        self._requests = cast(IO[bytes], self._process.stdin)
        threading.Thread(target=self._listen, args=(answers,), daemon=True).start()

    def send(self, job: Job) -> None:
        with suppress(OSError):  # `_listen` reports the death.
            pickle.dump(job, self._requests)
            self._requests.flush()

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._requests.close()

    def cause_of_death(self) -> str:
        """Return why the run failed, or raise `SolverError` if the run is not to blame."""
        status = self._process.returncode
        ending = f"signal {-status}" if status < 0 else f"exit status {status}"
        if not self._started:
            raise SolverError(
                f"A worker ended with {ending} before it had started. "
                f"Check that {sys.executable} can import stdma."
            )
        return f"Its worker died twice, last with {ending}. It may have run out of memory."

    def _listen(self, answers: _Answers) -> None:
        with cast(IO[bytes], self._process.stdout) as pipe:
            # Python's start-up files and imports may print before the worker has the pipe.
            self._started = any(line.endswith(GREETING) for line in pipe)
            with suppress(EOFError, pickle.PickleError):
                while True:
                    answers.put((self, pickle.load(pipe)))
        self._process.wait()
        answers.put((self, None))
