"""The first-order master, its dives and its lifted bounds, on networks that can be checked."""

from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma.runtime.methods import running_method
from stdma.scheduling.crowded import CrowdedSearch
from stdma.scheduling.heuristics.wrapping import wrapped_frame
from stdma.scheduling.outcome import earlier_frame
from stdma.scheduling.problem import Plan
from stdma.summary.statements import facts
from tests.pricing.cases import enumerated
from tests.scheduling.runs import everything, run, tuned
from tests.strategies import SCHEMES

SIC = SCHEMES[3]
MEDIUM = stdma.generate("sparse-i", links=36, seed=2, sinr_db=3)
ALWAYS = {
    "strategy": {"FIRST_ORDER_FROM": 1},
    "crowded": {"FIRST_SUBNETWORK": 3, "_FEWEST_WALKS": 5, "POLISH": 20},
}
both_kinds = pytest.mark.parametrize("fractional", [False, True])


def both_tasks(problem, engine, budget):
    search = CrowdedSearch(problem, engine, budget)
    budget.together(search.bound, search.shorten)


@both_kinds
@pytest.mark.parametrize("seed", range(6))
def test_no_bound_passes_the_optimum_wherever_a_run_stops(seed, fractional):
    truth, method = enumerated(seed, 8, modes=False)[seed], tuned(both_tasks, **ALWAYS)
    for work in np.geomspace(1e-3, 0.1, 6):
        options = {"fractional": fractional, "work": work, "threads": 1 + seed % 2}
        truth.check_schedule(run(method, truth.network, truth.scheme, **options), proved=False)


@both_kinds
@pytest.mark.parametrize("seed", range(4))
def test_the_exact_methods_take_over_and_prove_the_optimum(seed, fractional):
    truth, method = enumerated(seed, modes=False)[seed], everything(**ALWAYS)
    truth.check_schedule(run(method, truth.network, truth.scheme, fractional=fractional))


@pytest.mark.parametrize(("fractional", "scale"), [(False, 1), (False, 1e9), (True, 1e-6)])
def test_on_its_own_it_comes_within_two_per_cent_in_any_unit(fractional, scale):
    network = MEDIUM.with_demands({link.id: link.demand * scale for link in MEDIUM.links})
    method = tuned(both_tasks, crowded={"FIRST_SUBNETWORK": 20})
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
    method = everything(strategy={"QUICK_WORK": ()})
    two = run(method, replace(network, channels=2), SIC, fractional=True, work=0.5)
    assert 0.95 * one.length <= 2 * two.lower_bound <= 2 * two.length


def test_a_pricer_is_asked_by_the_first_order_master_and_switches_nothing_off():
    network, askers = stdma.generate("sparse-i", links=80, seed=1, sinr_db=3), set()

    def pricer(prices):
        askers.add(running_method())
        return [[], [network.links[0].id]]

    result = stdma.schedule(network, fractional=True, gap=0.02, threads=1, pricer=pricer)
    assert "first-order master" in askers
    assert {"first-fit", "sequential lifting"} <= {entry.method for entry in result.history}


def test_an_estimate_lies_within_the_gap_and_is_never_a_claim(tmp_path):
    network = stdma.generate("sparse-i", links=600, seed=1, sinr_db=3)
    result = run(everything(), network, SIC, work=0.9)
    assert result.lower_bound < result.estimated_bound <= result.length
    assert result.status == "feasible" and "this is not proved" in str(list(facts(result)))
    stdma.write_result(result, tmp_path / "result.json")
    assert "estimate" not in (tmp_path / "result.json").read_text()
    assert stdma.schedule(MEDIUM).estimated_bound is None
