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

GREETING = b"stdma worker started\n"


def serve() -> None:
    """Say that the worker has started, and then answer each job with its row."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # So no row ever holds an interrupted result.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not fall among the rows.
    jobs = SimpleQueue[Job]()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    _answer(answers, GREETING)
    while True:
        _answer(answers, pickle.dumps(jobs.get().solve()))
        wind_down()


def _listen(jobs: SimpleQueue[Job]) -> None:
    """End the process when the pipe closes, which it does however the sweep ends."""
    try:
        with suppress(EOFError):
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)


def _answer(answers: BinaryIO, answer: bytes) -> None:
    try:
        answers.write(answer)
        answers.flush()
    except OSError:
        os._exit(1)
