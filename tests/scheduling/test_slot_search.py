"""The slot search on its own, starting from TDMA."""

import pytest

from stdma.scheduling.heuristics.fitting import EjectionSearch
from stdma.scheduling.heuristics.slot_search import shorten
from tests.pricing.cases import enumerated
from tests.scheduling.enumerated import cycle, graph_network
from tests.scheduling.runs import run, tuned
from tests.strategies import SCHEMES


def shorten_to(target, demands_met, **constants):
    """Return a method that searches down to `target`, and notes if each frame is enough."""

    def method(problem, engine, budget):
        problem.best._on_change = lambda _: demands_met.append(
            problem.requirement.surplus(problem.plan.frame).min() > -1e-9
        )
        with budget.limited(until=lambda: problem.length <= target):
            shorten(problem, engine, budget)

    return tuned(method, slot_search=constants) if constants else method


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


def test_a_long_frame_is_shortened_a_window_at_a_time(monkeypatch):
    network, demands_met = graph_network(cycle(5), demand=[20] * 5), []
    method = shorten_to(60, demands_met, _MOST_SLOTS=10)
    monkeypatch.setattr(EjectionSearch, "patience", 1e-4)
    assert run(method, network, SCHEMES[0], work=2).length == 60 and all(demands_met)


def test_a_quantum_that_is_too_coarse_is_halved(monkeypatch):
    network, demands_met = graph_network(cycle(5)), []
    method = shorten_to(2.5, demands_met, quantum_for=lambda _: 1)
    monkeypatch.setattr(EjectionSearch, "patience", 1e-4)
    result = run(method, network, SCHEMES[0], fractional=True, work=2)
    assert result.length == 2.5 and all(demands_met)
