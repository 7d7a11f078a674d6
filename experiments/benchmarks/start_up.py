"""Whole processes: a first run, which compiles, a warm run, and the help."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from experiments.benchmarks.timing import duration, timed
from experiments.pages import ROOT, table

SCHEDULE = ("schedule", "instances/campus.json", "--demands", "instances/campus-demands.csv")


def measure():
    with tempfile.TemporaryDirectory() as cache:

        def run(*arguments):
            command = [sys.executable, "-m", "stdma", *arguments]
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "cwd": ROOT}
            return timed(subprocess.run, command, check=True, capture_output=True, **options)[0]

        times = {
            "The first `stdma schedule`, with compilation": run(*SCHEDULE),
            "`stdma schedule` on 30 links, median of 7": median(run(*SCHEDULE) for _ in range(7)),
            "`stdma --help`, median of 7": median(run("--help") for _ in range(7)),
        }
    return table(["Process", "Time"], [(name, duration(time)) for name, time in times.items()])
