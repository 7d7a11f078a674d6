"""Time and memory from 500 to 5,000 links, at the same density. Each run has its own process."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import stdma
from experiments.benchmarks.networks import field
from experiments.benchmarks.timing import duration, outcome, peak_memory_mb, timed, warm_up
from experiments.pages import table
from stdma.scheduling import first_fit, tdma_length


def run(case):
    scheme, links = case
    warm_up(field(100))
    network = field(links)
    time, result = timed(stdma.schedule, network, scheme=scheme)
    tdma = tdma_length(network)
    first = next(entry.seconds for entry in result.history if entry.value < tdma)
    peak_mb = peak_memory_mb()
    greedy = first_fit(network, scheme=scheme).length
    cells = duration(first), greedy, outcome(result), duration(time), f"{peak_mb} MB"
    return scheme.upper(), f"{links:,}", *cells


def measure():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(run, product(("sud", "sic"), (500, 1000, 5000))))
    headings = ["Scheme", "Links", "First schedule", "First-fit", "Length", "Time", "Peak memory"]
    return table(headings, rows)
