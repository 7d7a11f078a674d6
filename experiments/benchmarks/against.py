"""This tree against an earlier commit: `python -m experiments.benchmarks.against COMMIT`.

Each side runs the 30-link and growth benchmarks in fresh processes, in turns, so that both meet
the same load on the machine. Only the public API is used.
"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median

import stdma
from experiments.benchmarks.networks import field
from experiments.benchmarks.timing import duration, peak_memory_mb, timed, warm_up
from experiments.pages import DATASETS, ROOT, SCHEMES, table

TURNS = 7
LINKS_PER_TURN = 5000  # A smaller network is run several times, since short times vary more.
JOBS = {
    "30 links, LP": ("small", True),
    "30 links, whole slots": ("small", False),
    "1,000 links": ("growth", 1000),
    "5,000 links": ("growth", 5000),
}


def run(kind, value):
    """Return the seconds of each run of a job, and the peak memory of this process."""
    warm_up(field(100))
    if kind == "small":
        cases = product(DATASETS, (-6, 3, "mixed"), range(2))
        networks = [stdma.generate(d, sinr_db=sinr_db, seed=seed) for d, sinr_db, seed in cases]
        schemes, fractional = SCHEMES, value
    else:
        networks = [field(value) for _ in range(LINKS_PER_TURN // value)]
        schemes, fractional = ("sud", "sic"), False
    runs = product(networks, schemes)
    times = [timed(stdma.schedule, n, scheme=s, fractional=fractional)[0] for n, s in runs]
    return times, peak_memory_mb()


def run_in(tree, job):
    """Run a job in a new process that imports `stdma` from `tree`."""
    code = f"from {__spec__.name} import *; print(json.dumps(run(*{job!r})))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(ROOT)])}
    command = [sys.executable, "-c", code]
    return json.loads(subprocess.check_output(command, cwd=tree, env=environment))


@contextmanager
def tree_of(commit):
    """Yield a folder that holds the package as it was at `commit`."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "stdma"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def measure(commit):
    with tree_of(commit) as earlier:
        trees, rows = (earlier, ROOT), []
        for tree in trees:  # Compiling takes memory too.
            run_in(tree, ("growth", 100))
        for name, job in JOBS.items():
            turns = [[run_in(tree, job) for tree in trees] for _ in range(TURNS)]
            (then, then_mb), (now, now_mb) = map(_typical, zip(*turns, strict=True))
            times = duration(then), duration(now), f"{now / then:.2f}"
            rows.append((name, *times, f"{then_mb} MB", f"{now_mb} MB", f"{now_mb / then_mb:.2f}"))
    headings = ["Job", f"Time: {commit}", "this tree", "ratio", f"Memory: {commit}", "this tree"]
    return table([*headings, "ratio"], rows)


def _typical(turns):
    """Return the geometric mean of each run's median time, and the median memory."""
    times, memory = zip(*turns, strict=True)
    return geometric_mean(map(median, zip(*times, strict=True))), median(memory)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(measure(sys.argv[1]))
