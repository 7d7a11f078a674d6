"""Time stdma against mapc-optimal on the same networks, and write docs/how/benchmarks.md.

    python -m experiments.power.mapc --python python3.12

mapc-optimal needs Python 3.12, so it is installed in an environment of its own. Each tool runs as
a worker process, and this one times both from sending a network to reading the answer.
"""

import argparse
import json
import math
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import stdma
from experiments.benchmarks.timing import duration
from experiments.pages import ROOT, fill, machine, table

REQUIREMENT = "mapc-optimal==0.2.1"
CASES = (("sparse-n", 10), ("dense-i", 10), ("dense-n", 15), ("sparse-n", 30), ("dense-n", 30))
SINR_DB, LEAST_DBM = 3, 0


def installed(python, environment):
    """Return the interpreter of an environment that has mapc-optimal."""
    own = environment / "bin" / "python"
    if not own.exists():
        subprocess.run([python, "-m", "venv", environment], check=True)
    subprocess.run([own, "-m", "pip", "install", "--quiet", REQUIREMENT], check=True)
    return own


def problem(dataset, links):
    """Return a generated network as the loss from each sender to each receiver, and its radio."""
    network = stdma.generate(dataset, links=links, sinr_db=SINR_DB)
    place = {node.id: (node.x, node.y) for node in network.nodes}
    per_decade = 10 * network.path_loss.exponent
    loss_db = [
        [
            per_decade * math.log10(max(math.dist(place[m.tx], place[k.rx]), 1))
            for k in network.links
        ]
        for m in network.links
    ]
    powers = {"power_dbm": network.power_dbm, "min_power_dbm": LEAST_DBM}
    return {"loss_db": loss_db, "noise_dbm": network.noise_dbm, "sinr_db": SINR_DB, **powers}


def timed_length(python, tool, network, time_limit):
    """Return the seconds that a warm worker takes, and its length; None at the time limit."""
    worker = subprocess.Popen(
        [python, Path(__file__).with_name("worker.py"), tool],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,  # So that its MILP solver ends with it.
    )
    try:
        for sent, limit in ((problem("sparse-n", 3), None), (network, time_limit)):
            started = time.perf_counter()
            print(json.dumps(sent), file=worker.stdin, flush=True)
            if not select.select([worker.stdout], [], [], limit)[0]:
                return time_limit, None
            length = float(worker.stdout.readline())
        return time.perf_counter() - started, length
    finally:
        os.killpg(worker.pid, signal.SIGKILL)
        worker.wait()


def compare(python, dataset, links, time_limit):
    network = problem(dataset, links)
    ours, length = timed_length(sys.executable, "stdma", network, None)
    theirs, other = timed_length(python, "mapc", network, time_limit)
    if other is not None and not math.isclose(length, other, rel_tol=1e-4):
        raise AssertionError(f"{dataset}, {links}: stdma gives {length}, and mapc-optimal {other}")
    over, shown = ("over ", "none") if other is None else ("", f"{other:.5f}")
    times = duration(ours), over + duration(theirs), f"{over}{theirs / ours:,.0f}"
    print(row := (dataset, links, f"{length:.5f}", shown, *times), flush=True)
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default="python3.12", help="Python 3.12 or later")
    parser.add_argument("--environment", type=Path, default=ROOT / "build" / "mapc-optimal")
    parser.add_argument("--time-limit", type=float, default=40, help="for mapc-optimal, in seconds")
    options = parser.parse_args()
    python = installed(options.python, options.environment)
    rows = [compare(python, *case, options.time_limit) for case in CASES]
    headings = [
        "Dataset",
        "Links",
        "stdma's length",
        "Its length",
        "stdma",
        "mapc-optimal",
        "Ratio",
    ]
    fill("benchmarks", {"mapc": f"{table(headings, rows)}\n\nMeasured on {machine()}."})
