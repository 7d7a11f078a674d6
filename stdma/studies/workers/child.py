"""A local worker process: pickled jobs come in on standard input, and rows go out."""

import os
import pickle
import signal
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import BinaryIO

from stdma.studies.job import Job, wind_down

GREETING = b"stdma worker started\n"


def serve() -> None:
    """Say that the worker has started, and then answer each job with its row."""
    # A batch system signals every process. The sweep then stops its workers, and so no row ever
    # holds an interrupted result, or blames a run for the signal.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not fall among the rows.
    requests = _take_standard_input()
    jobs = SimpleQueue[Job]()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    _answer(answers, GREETING)
    while True:
        _answer(answers, pickle.dumps(jobs.get().solve()))
        wind_down()


def _take_standard_input() -> BinaryIO:
    """Return the pipe of jobs under a descriptor of its own, and leave standard input empty.

    A thread waits on that pipe all the time. On Windows, the libraries that scipy or a scheduler
    loads probe standard input as they start, and would block behind that wait for ever.
    """
    requests = os.fdopen(os.dup(0), "rb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return requests


def _listen(requests: BinaryIO, jobs: SimpleQueue[Job]) -> None:
    """End the process when the pipe closes, which it does however the sweep ends."""
    try:
        with suppress(EOFError):
            while True:
                jobs.put(pickle.load(requests))
    finally:
        os._exit(1)


def _answer(answers: BinaryIO, answer: bytes) -> None:
    try:
        answers.write(answer)
        answers.flush()
    except OSError:
        os._exit(1)
