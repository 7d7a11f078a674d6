"""The slot search on its own, starting from TDMA."""

import pytest

from stdma.scheduling.heuristics import first_fit as greedy
from stdma.scheduling.heuristics import slot_search
from tests.pricing.cases import enumerated
from tests.scheduling.enumerated import cycle, graph_network
from tests.scheduling.runs import run
from tests.strategies import SCHEMES


def shorten_to(target, demands_met):
    """Return a method that searches down to `target`, and notes if each frame is enough."""

    def method(problem, finder, budget):
        problem.best.on_change = lambda: demands_met.append(
            problem.requirement.surplus(problem.plan.frame).min() > -1e-9
        )
        with budget.limited(until=lambda: problem.length <= target):
            slot_search.shorten(problem, finder, budget)

    return method


@pytest.mark.parametrize("seed", range(20))
def test_it_reaches_the_enumerated_optimum(seed):
    for truth in enumerated(seed, modes=False):
        best, demands_met = truth.shortest(False), []
        result = run(shorten_to(best, demands_met), truth.network, truth.scheme, work=2)
        truth.check_schedule(result, proved=False)
        assert result.length == best and all(demands_met)


@pytest.mark.parametrize("seed", range(6))
def test_with_modes_it_serves_every_demand_and_never_beats_the_optimum(seed):
    for truth in enumerated(seed, 5, modes=True)[::3]:
        demands_met = []
        result = run(shorten_to(0, demands_met), truth.network, truth.scheme, work=0.01)
        truth.check_schedule(result, proved=False)
        assert demands_met and all(demands_met)


def test_a_long_frame_is_shortened_a_window_at_a_time(monkeypatch, calls):
    monkeypatch.setattr(slot_search, "_MOST_SLOTS", 10)
    monkeypatch.setattr(slot_search, "_FIRST_PATIENCE", 1e-4)
    calls.watch(slot_search, "_window")
    network, demands_met = graph_network(cycle(5), demand=[20] * 5), []
    result = run(shorten_to(60, demands_met), network, SCHEMES[0], work=2)
    assert result.length == 60 and all(demands_met)
    assert calls["_window"] > 4


def test_a_quantum_that_is_too_coarse_is_halved(monkeypatch):
    monkeypatch.setattr(greedy, "_EXACT_UP_TO", 0)
    monkeypatch.setattr(greedy, "_SLOTS_PER_LINK", 1)
    monkeypatch.setattr(slot_search, "_FIRST_PATIENCE", 1e-4)
    network, demands_met = graph_network(cycle(5)), []
    result = run(shorten_to(2.5, demands_met), network, SCHEMES[0], fractional=True, work=2)
    assert result.length == 2.5 and all(demands_met)
