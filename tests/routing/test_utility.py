"""The parts of the utility objectives that small networks alone would not reach."""

from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma.network.schemes import scheme_named
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.routing.graph import FlowGraph
from stdma.routing.large_scale.sum_bound import bound_sum
from stdma.routing.utility import UTILITIES
from stdma.routing.utility.approximation import LEVELS
from stdma.runtime.budget import Budget
from tests.routing.enumerated import all_paths, best_utility, random_mesh, service

SUD = scheme_named("sud")
every_objective = pytest.mark.parametrize("objective", ["proportional", "sum"])


def mesh(seed, **radio):
    return replace(random_mesh(np.random.default_rng(seed), modes=seed % 2), **radio)


@every_objective
@pytest.mark.parametrize("radio", [{"channels": 2, "radios": 2}, {"self_interference_db": -120}])
def test_no_bound_assumes_one_radio(objective, radio):
    network = mesh(2, **radio)
    best = best_utility(network, SUD, all_paths(network), objective)
    first = stdma.route(network, objective=objective, scheme="sud", time_limit=0)
    assert first.upper_bound >= best - 1e-6
    result = stdma.route(network, objective=objective, scheme="sud")
    assert (result.status, result.value) == ("optimal", pytest.approx(best, rel=2e-6))
    assert stdma.verify(network, result, bound=True).complete


@every_objective
def test_steps_keep_the_level_and_reach_the_cheapest_amounts(objective):
    graph = FlowGraph(Settings(scheme=SUD).compile(mesh(0)))
    amounts, costs = np.array([1.0, 2.0, 4.0]), np.array([1.0, 3.0, 9.0])
    level, value = LEVELS[objective](graph, amounts, np.ones(3), 1e-4), UTILITIES[objective].value
    for _ in range(300):
        amounts = level.next_amounts(amounts, costs)
    assert value(graph.demand, amounts) == pytest.approx(value(graph.demand, level.centre))
    assert amounts == pytest.approx(level.amounts_at(costs), abs=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_cliques_bound_the_sum(seed):
    network, settings, found = mesh(seed), Settings(scheme=SUD), []
    graph = FlowGraph(settings.compile(network))
    bound_sum(graph, found.append, PricingEngine(graph.model, settings, Budget()), Budget())
    best = best_utility(network, SUD, all_paths(network), "sum")
    for duals in found:
        assert max((prices @ service(network, SUD)).max() for _, prices in duals.parts) <= 1 + 1e-9
    assert best - 1e-6 <= 1 / graph.distances(found[-1].prices).min() <= 1.5 * best


@every_objective
def test_a_large_mesh_with_gateways(objective):
    network = stdma.generate("mesh", nodes=32, gateways=2, sinr_db=3, seed=1)
    result = stdma.route(network, objective=objective, scheme="sud", gap=0.03, threads=1)
    assert result.gap <= 0.03
    assert result.value >= result.shortest_path_value
    proved = stdma.verify(network, result, bound=True).price_bound
    assert proved == pytest.approx(result.upper_bound, rel=1e-6)
