"""The default path against textbook column generation and first-fit, at 30 links."""

import math
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from statistics import geometric_mean, median

import stdma
from experiments.benchmarks.timing import duration, timed
from experiments.pages import DATASETS, SCHEMES, table
from stdma.runtime.budget import usable_cores
from stdma.scheduling import first_fit

TIME_LIMIT = 10


def compare(case):
    dataset, sinr_db, scheme = case
    network = stdma.generate(dataset, links=30, sinr_db=sinr_db)
    options = {"scheme": scheme, "fractional": True}
    greedy = first_fit(network, **options).length
    stdma.schedule(network, method="textbook", time_limit=0.1, **options)  # Imports cvxpy.
    runs = [timed(stdma.schedule, network, threads=1, **options) for _ in range(3)]
    ours, result = median(time for time, _ in runs), runs[0][1]
    theirs, plain = timed(
        stdma.schedule, network, method="textbook", time_limit=TIME_LIMIT, **options
    )
    proved = plain.status == "optimal"
    if result.status != "optimal" or (
        proved and not math.isclose(plain.length, result.length, rel_tol=2e-6)
    ):
        raise AssertionError(f"{case}: the textbook gives {plain}, and the default {result}")
    return ours, theirs if proved else TIME_LIMIT, greedy / result.length


def measure():
    cases = list(product(DATASETS, (-6, 3), SCHEMES))
    with ProcessPoolExecutor(usable_cores(), get_context("spawn")) as pool:
        results = list(pool.map(compare, cases))
    rows = [
        _row(scheme.upper(), [r for c, r in zip(cases, results, strict=True) if c[2] == scheme])
        for scheme in SCHEMES
    ]
    headings = ["Scheme", "Default: median", "Textbook: median", "time-outs", "Ratio", "least"]
    return table([*headings, "First-fit's length"], [*rows, _row("All", results)])


def _row(name, results):
    ours, theirs, excess = zip(*results, strict=True)
    ratios = [slow / quick for quick, slow, _ in results]
    time_outs = theirs.count(TIME_LIMIT)
    return (
        *(name, duration(median(ours)), duration(median(theirs)), f"{time_outs} of {len(results)}"),
        f"{'over ' * bool(time_outs)}{geometric_mean(ratios):,.0f}",
        f"{min(ratios):,.0f}",
        f"{geometric_mean(excess) - 1:+.0%}",
    )
