"""Time and memory from 500 to 5,000 links, at the same density. Each run has its own process."""

import math
import re
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import stdma
from experiments.benchmarks.timing import duration, outcome, timed
from experiments.pages import table
from stdma.scheduling import first_fit, tdma_length

AREA_PER_LINK_M2 = 33_000


def run(case):
    scheme, links = case
    stdma.schedule(stdma.generate("dense-n", links=10))
    side_m = math.sqrt(links * AREA_PER_LINK_M2)
    network = stdma.generate("sparse-n", links=links, side_m=side_m, sinr_db=3)
    tdma = tdma_length(network)

    def stop_at_first_schedule(progress):
        if progress.value < tdma:
            raise KeyboardInterrupt

    first, _ = timed(stdma.schedule, network, scheme=scheme, progress=stop_at_first_schedule)
    time, result = timed(stdma.schedule, network, scheme=scheme)
    # `ru_maxrss` would start from the parent's peak.
    peak_mb = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024
    greedy = first_fit(network, scheme=scheme).length
    cells = duration(first), greedy, outcome(result), duration(time), f"{peak_mb} MB"
    return scheme.upper(), f"{links:,}", *cells


def measure():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(run, product(("sud", "sic"), (500, 1000, 2000, 5000))))
    headings = ["Scheme", "Links", "First schedule", "First-fit", "Length", "Time", "Peak memory"]
    return table(headings, rows)
