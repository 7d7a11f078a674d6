"""Whole processes, beside those of a release: a first run, a later one, and the help."""

import compileall
import os
import subprocess
import sys
import tempfile
from statistics import median

from experiments.benchmarks.against import tree_of
from experiments.benchmarks.timing import duration, timed
from experiments.pages import ROOT, table

BASELINE, BASELINE_NAME = "29fd58a", "Release 1.1.0"
CAMPUS = ROOT / "instances" / "campus"
SCHEDULE = ("schedule", f"{CAMPUS}.json", "--demands", f"{CAMPUS}-demands.csv")


def seconds(tree, cache, arguments):
    command = [sys.executable, "-m", "stdma", *arguments]
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(tree)}, "cwd": tree}
    return timed(subprocess.run, command, check=True, capture_output=True, **options)[0]


def measure():
    with tree_of(BASELINE) as earlier, tempfile.TemporaryDirectory() as caches:
        for tree in (earlier, ROOT):  # As pip does when it installs a package.
            compileall.compile_dir(tree / "stdma", quiet=1)

        def row(name, arguments, cache_of_each_turn):
            turns = [
                [seconds(tree, f"{caches}/{cache}", arguments) for tree in (earlier, ROOT)]
                for cache in cache_of_each_turn
            ]
            then, now = map(median, zip(*turns, strict=True))
            return (
                f"{name}, median of {len(turns)}",
                duration(now),
                duration(then),
                f"{now / then:.2f}",
            )

        rows = [
            row("The first `stdma schedule`, with compilation", SCHEDULE, range(3)),
            row("A later one, on 30 links", SCHEDULE, [0] * 9),
            row("`stdma --help`", ["--help"], [0] * 9),
        ]
    return table(["Process", "Time", BASELINE_NAME, "Ratio"], rows)
