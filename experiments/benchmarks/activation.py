"""Single `activate` calls against the paper's ILPs, and the rate of an `Activator`."""

import math
from itertools import product
from statistics import geometric_mean, median

import numpy as np

import stdma
from experiments.benchmarks.timing import duration, timed
from experiments.pages import DATASETS, table

TIME_LIMIT = 5
EQUATIONS = {"sud": "5", "slic": "11+12", "pic": "11", "sic": "13"}
CALLS = 5000


def measure():
    rng = np.random.default_rng(0)
    networks = [
        stdma.generate(dataset, links=30, sinr_db=sinr_db)
        for dataset, sinr_db in product(DATASETS, (-6, 3))
    ]
    rows = []
    for scheme, equations in EQUATIONS.items():
        pairs = [_compare(network, scheme, rng.uniform(0.5, 2, 30)) for network in networks]
        ours, theirs = zip(*pairs, strict=True)
        ratio = geometric_mean(slow / fast for fast, slow in pairs)
        times = duration(median(ours)), duration(max(ours)), duration(median(theirs))
        rows.append((scheme.upper(), equations, *times, theirs.count(TIME_LIMIT), f"{ratio:,.0f}"))
    headings = ["Scheme", "ILP", "Default: median", "longest", "ILP: median", "time-outs", "Ratio"]
    rates = [_calls_per_second(network, rng) for network in networks]
    return (
        f"{table(headings, rows)}\n\nOn the same networks under SUD, with new random weights in "
        f"every call, an `Activator` makes {min(rates):,.0f} to {max(rates):,.0f} calls a second."
    )


def _compare(network, scheme, weights):
    options = {"scheme": scheme, "weights": weights, "threads": 1}
    ours, best = timed(stdma.activate, network, **options)
    options |= {"formulation": EQUATIONS[scheme], "time_limit": TIME_LIMIT}
    theirs, by_ilp = timed(stdma.activate, network, **options)
    proved = by_ilp.status == "optimal"
    if best.status != "optimal" or (proved and not math.isclose(best.weight, by_ilp.weight)):
        raise AssertionError(f"The ILP gives {by_ilp}, and the default {best}")
    return ours, theirs if proved else TIME_LIMIT


def _calls_per_second(network, rng):
    activator = stdma.Activator(network, scheme="sud")
    return CALLS / timed(list, map(activator, rng.random((CALLS, 30))))[0]
