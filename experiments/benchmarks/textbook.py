"""The default path against textbook column generation and first-fit, at 30 links."""

import math
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from statistics import geometric_mean, median

import stdma
from experiments.benchmarks.timing import duration, timed
from experiments.pages import DATASETS, SCHEMES, table
from stdma.colgen.master import RestrictedMaster
from stdma.model import Model
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from stdma.pricing.ilp import IlpMethod, paper_formulation
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget, Stopped, usable_cores
from stdma.scheduling import first_fit
from stdma.scheduling.demands import Demands

TIME_LIMIT = 60


def textbook_length(network, scheme_name):
    """Return the LP optimum by the paper's ILP and one column a round, or None at the limit."""
    model = Model(Transmissions.of(network), scheme_named(scheme_name))
    master = RestrictedMaster(Demands.of(model, whole=False).formulation())
    ilp, budget = IlpMethod(model, formulation=paper_formulation(model)), Budget(TIME_LIMIT)
    try:
        while True:
            solution, priced = master.solve(budget), PricingResult()
            ilp.heaviest(solution.weights, 1 + 1e-7, priced, budget)
            if not master.add(priced.sets[-1:]):
                return solution.length
    except Stopped:
        return None


def compare(case):
    dataset, sinr_db, scheme = case
    network = stdma.generate(dataset, links=30, sinr_db=sinr_db)
    options = {"scheme": scheme, "fractional": True}
    greedy = first_fit(network, **options).length
    runs = [timed(stdma.schedule, network, threads=1, **options) for _ in range(3)]
    ours, result = median(time for time, _ in runs), runs[0][1]
    theirs, length = timed(textbook_length, network, scheme)
    if result.status != "optimal" or (
        length and not math.isclose(length, result.length, rel_tol=1e-6)
    ):
        raise AssertionError(f"{case}: the textbook gives {length}, and the default {result}")
    return ours, theirs if length else TIME_LIMIT, greedy / result.length


def measure():
    cases = list(product(DATASETS, (-6, 3), SCHEMES))
    with ProcessPoolExecutor(usable_cores(), get_context("spawn")) as pool:
        results = list(pool.map(compare, cases))
    rows = [
        (
            *(dataset, sinr_db, scheme.upper(), duration(ours)),
            "time-out" if theirs == TIME_LIMIT else duration(theirs),
            f"{'over ' * (theirs == TIME_LIMIT)}{theirs / ours:,.0f}",
            f"{excess - 1:+.0%}",
        )
        for (dataset, sinr_db, scheme), (ours, theirs, excess) in zip(cases, results, strict=True)
    ]
    ratios = [theirs / ours for ours, theirs, _ in results]
    time_outs = sum(theirs == TIME_LIMIT for _, theirs, _ in results)
    headings = ["Dataset", "dB", "Scheme", "Default", "Textbook", "Ratio", "First-fit's length"]
    return (
        f"The geometric mean of the ratios is **{geometric_mean(ratios):,.0f}**, with {time_outs} "
        f"time-outs counted at {TIME_LIMIT} s, and the least is {min(ratios):,.0f}.\n\n"
        + table(headings, rows)
    )
