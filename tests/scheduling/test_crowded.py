"""The first-order master, its dives and its lifted bounds, on networks that can be checked."""

from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma.scheduling.crowded import CrowdedParams, CrowdedSearch
from stdma.scheduling.heuristics.first_order import FirstOrderParams
from stdma.scheduling.heuristics.wrapping import wrapped_frame
from stdma.scheduling.outcome import earlier_frame
from stdma.scheduling.problem import Plan
from stdma.scheduling.strategy import StrategyParams
from tests.pricing.cases import enumerated
from tests.scheduling.runs import everything, run
from tests.strategies import SCHEMES

SIC = SCHEMES[3]
MEDIUM = stdma.generate("sparse-i", links=36, seed=2, sinr_db=3)
ALWAYS = CrowdedParams(
    fewest_links=1,
    first_subnetwork=3,
    fewest_walks=5,
    rounds=FirstOrderParams(first_rounds=2, polish=20),
)
both_kinds = pytest.mark.parametrize("fractional", [False, True])


def both_tasks(params):
    def method(problem, engine, budget):
        search = CrowdedSearch(problem.requirement, problem, engine, params, budget)
        budget.together(search.bound, search.shorten)

    return method


@both_kinds
@pytest.mark.parametrize("seed", range(6))
def test_no_bound_passes_the_optimum_wherever_a_run_stops(seed, fractional):
    truth, method = enumerated(seed, 8, modes=False)[seed], both_tasks(ALWAYS)
    for work in np.geomspace(1e-3, 0.1, 6):
        options = {"fractional": fractional, "work": work, "threads": 1 + seed % 2}
        truth.check_schedule(run(method, truth.network, truth.scheme, **options), proved=False)


@both_kinds
@pytest.mark.parametrize("seed", range(4))
def test_the_exact_methods_take_over_and_prove_the_optimum(seed, fractional):
    truth, method = enumerated(seed, modes=False)[seed], everything(StrategyParams(crowded=ALWAYS))
    truth.check_schedule(run(method, truth.network, truth.scheme, fractional=fractional))


@pytest.mark.parametrize(("fractional", "scale"), [(False, 1), (False, 1e9), (True, 1e-6)])
def test_on_its_own_it_comes_within_two_per_cent_in_any_unit(fractional, scale):
    network = MEDIUM.with_demands({link.id: link.demand * scale for link in MEDIUM.links})
    method = both_tasks(CrowdedParams(first_subnetwork=20))
    result = run(method, network, SIC, fractional=fractional, work=0.6)
    assert result.gap <= 0.02
    assert stdma.verify(network, result, bound=True).price_bound == pytest.approx(
        result.lower_bound
    )


@pytest.mark.parametrize("channels", [2, 5])
def test_a_frame_wrapped_around_the_channels_is_hardly_longer_than_its_share(channels):
    one = stdma.schedule(MEDIUM)

    def method(problem, engine, budget):
        frame = earlier_frame(one, engine.model, SIC)
        every = list(range(channels))
        problem.offer(Plan(wrapped_frame(frame, every, problem.requirement, engine, budget)))

    several = run(method, replace(MEDIUM, channels=channels), SIC)
    assert several.length <= max(one.length / channels, several.lower_bound) + 3


def test_it_bounds_several_channels_by_one():
    network = stdma.generate("sparse-i", links=60, seed=1, sinr_db=3)
    one = stdma.schedule(network, fractional=True, gap=0.01)
    method = everything(StrategyParams(quick_work=()))
    two = run(method, replace(network, channels=2), SIC, fractional=True, work=0.5)
    assert 0.95 * one.length <= 2 * two.lower_bound <= 2 * two.length
