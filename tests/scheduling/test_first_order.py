"""The first-order master with rate tables."""

from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma.scheduling.heuristics.first_order import AnnealingSearch
from tests.scheduling.enumerated import Enumerated
from tests.scheduling.runs import everything, run
from tests.strategies import SCHEMES

MODES = [stdma.Mode(f"m{i}", sinr_db=2 + 6 * i, rate=1 + 1.5 * i) for i in range(5)]
ALWAYS = {"FIRST_ORDER_FROM": 1, "QUICK_WORK": (), "ANNEALING_WORK": 0.02}
both_kinds = pytest.mark.parametrize("fractional", [False, True])


def with_rates(links, seed, modes=MODES, **options):
    return replace(stdma.generate("dense-n", links=links, seed=seed, **options), modes=modes)


@both_kinds
@pytest.mark.parametrize("seed", range(4))
def test_no_bound_passes_the_optimum_and_the_exact_methods_prove_it(seed, fractional):
    truth = Enumerated(with_rates(5, seed, MODES[::2]), SCHEMES[seed])
    method = everything(strategy=ALWAYS)
    for work in np.geomspace(1e-3, 0.1, 4):
        stopped = run(method, truth.network, truth.scheme, fractional=fractional, work=work)
        truth.check_schedule(stopped, proved=False)
    truth.check_schedule(run(method, truth.network, truth.scheme, fractional=fractional))


@pytest.mark.parametrize(("fractional", "most_demand"), [(True, 10), (False, 200), (False, 10**9)])
def test_on_its_own_it_comes_within_three_per_cent_of_the_lp(fractional, most_demand):
    network = with_rates(20, 1, max_demand=most_demand)
    best = stdma.schedule(network, scheme="sud", fractional=True)

    def method(problem, engine, budget):
        AnnealingSearch(problem, engine).shorten(budget)

    result = run(method, network, SCHEMES[0], fractional=fractional, work=0.3)
    assert best.status == "optimal" and result.length <= 1.03 * best.length
