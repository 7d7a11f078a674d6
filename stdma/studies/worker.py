"""A local worker process: pickled jobs come in on standard input, and rows go out."""

import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import BinaryIO

from stdma.studies.job import Job, wind_down


def serve() -> None:
    """Say that the worker has started, and then answer each job with its row."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # So no row ever holds an interrupted result.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not fall among the rows.
    jobs = SimpleQueue[Job]()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    _answer(answers, "started")
    while True:
        _answer(answers, jobs.get().solve())
        wind_down()


def _listen(jobs: SimpleQueue[Job]) -> None:
    """End the process when the pipe closes, which it does however the sweep ends."""
    try:
        with suppress(EOFError):
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)


def _answer(answers: BinaryIO, answer: object) -> None:
    try:
        pickle.dump(answer, answers)
        answers.flush()
    except OSError:
        os._exit(1)


if __name__ == "__main__":
    serve()
