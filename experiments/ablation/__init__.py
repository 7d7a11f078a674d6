"""What each method earns: its jobs are run with all methods, and again with that one switched off.

Each module of this package lists the `TRIALS` of one area. Runs have one thread, and their clock
is the processor time, so a busy machine hardly changes the figures.
"""

import pkgutil
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from typing import NamedTuple
from unittest.mock import patch

from experiments.benchmarks.timing import duration
from experiments.pages import table
from stdma.runtime.methods import switched_off

AREAS = [module.name for module in pkgutil.iter_modules(__path__) if module.name != "__main__"]
HEADINGS = ["Job", "All methods", "Method", "Without it"]


class Trial(NamedTuple):
    """A job, and the methods that it tests. Those in one string, "a + b", go off together.

    `solve` builds the network and returns the result. It gets `time_limit`, `threads` and `seed`.
    """

    job: str
    solve: Callable[..., object]
    methods: tuple[str, ...]
    seconds: float = 3


def trials_of(area):
    return import_module(f"{__name__}.{area}").TRIALS


def outcome(trial, *off, seed=0):
    """Return the time to a proof or, if there is none, the gap."""
    with switched_off(*off), patch("time.perf_counter", time.process_time):
        result = trial.solve(time_limit=trial.seconds, threads=1, seed=seed)
    return duration(result.seconds) if result.status == "optimal" else f"{result.gap:.1%}"


def rows_of(area, number):
    """Return a row for each method of one trial."""
    trial = trials_of(area)[number]
    with_all = ", ".join(outcome(trial, seed=seed) for seed in (0, 1))
    job = f"{trial.job}; {trial.seconds:g} s", with_all
    return [
        (*(("", "") if i else job), name, outcome(trial, *name.split(" + ")))
        for i, name in enumerate(trial.methods)
    ]


def measure():
    """Return the table of all areas. Each core takes one trial at a time."""
    every = [(area, number) for area in AREAS for number in range(len(trials_of(area)))]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        parts = pool.map(rows_of, *zip(*every, strict=True))
        return table(HEADINGS, [row for rows in parts for row in rows])
