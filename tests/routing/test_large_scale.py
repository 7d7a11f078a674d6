"""The methods for large meshes, on networks small enough to enumerate and on one that is not."""

from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma import Flow, Link, VerificationError
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import PricePart
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph, along, delivered, paths_of
from stdma.routing.large_scale import dual as dual_search
from stdma.routing.large_scale import primal as primal_search
from stdma.routing.large_scale.dual import DualSearch
from stdma.routing.large_scale.primal import PrimalSearch
from stdma.routing.shortest_paths import least_lengths
from stdma.runtime.budget import Budget
from stdma.scheduling.heuristics.slot_search import shorten
from stdma.scheduling.problem import LengthProblem, Plan
from stdma.summary.statements import route_facts
from tests.routing.enumerated import all_paths, least_length, random_mesh, service
from tests.strategies import SCHEMES

RADIOS = [
    {},
    {},
    {"channels": 2},
    {"channels": 2, "radios": 2},
    {"self_interference_db": -110},
    {"ack_sinr_db": -3},
]


@pytest.fixture
def quick(monkeypatch):
    """Scale the searches down to a network of a few links."""
    monkeypatch.setattr(primal_search, "_STAGES", (0.05, 1.5, 1.5))
    monkeypatch.setattr(primal_search, "_SLOT_WORK", 0.2)
    monkeypatch.setattr(primal_search, "_REROUTINGS", 2)
    monkeypatch.setattr(primal_search, "_EQUAL_SLOTS", 60)
    monkeypatch.setattr(dual_search, "_FIRST_SIZE", 4)
    monkeypatch.setattr(dual_search, "_ROUNDS_PER_ATTEMPT", 6)
    monkeypatch.setattr(dual_search, "_ATTEMPTS", 3)


def small_mesh(seed):
    """Return a mesh with a list of targets, a multicast link, and one of the radios."""
    radio = RADIOS[seed % len(RADIOS)]
    network = random_mesh(np.random.default_rng(seed), modes=seed % len(RADIOS) == 1)
    flows = [*network.flows, Flow("n0", ["n2", "n4"], 2)]
    links = [*network.links, Link("all", "n0", ["n2", "n3"])]
    if "channels" in radio:  # Fewer links keep the enumeration short.
        links = links[:7]
    return replace(network, flows=flows, links=links, **radio)


def searches(network, scheme, *, whole, largest_lp=800, **limits):
    """Return the problem, and the two searches on it."""
    settings, budget = Settings(scheme=scheme), Budget()
    graph = FlowGraph(settings.compile(network), **limits)
    flows, routes = Flows(graph, graph.demand, whole=whole), graph.shortest_routes()
    shortest = along(routes, graph.demand)
    problem = LengthProblem(flows, Plan(flows.demands(shortest).one_at_a_time(), shortest), gap=0)
    engine = PricingEngine(graph.model, settings, budget)
    return (
        problem,
        PrimalSearch(problem, engine, largest_lp, shorten, budget),
        DualSearch(problem, engine, budget),
    )


def run_for(work, task):
    with (budget := Budget()).limited(work=work):
        task(budget)


@pytest.mark.parametrize("seed", range(8))
def test_every_bound_along_the_way_is_valid_and_the_last_is_close(seed, quick):
    network, scheme, whole = small_mesh(seed), SCHEMES[seed % len(SCHEMES)], seed % 4 == 3
    served = service(network, scheme)
    relaxed = least_length(network, scheme, all_paths(network), fractional=True)
    problem, primal, dual = searches(network, scheme, whole=whole)
    seen = []
    problem.best._on_change = lambda best: seen.append((best.certified, best.certificate))
    run_for(0.06, primal.run)
    run_for(0.05, lambda budget: dual.add_cliques(budget, 0.02))
    run_for(0.2, lambda budget: dual.add_subnetworks(lambda: primal.estimate, budget))
    for bound, (prices, parts) in seen:
        assert bound <= relaxed * (1 + 1e-9)
        assert sum(share for share, _ in parts) <= 1
        for vector in (prices, *(part for _, part in parts)):
            assert (vector @ served).max() <= 1 + 1e-9
    assert problem.best.certified >= 0.9 * relaxed


@pytest.mark.parametrize("kind", ["whole", "vertex", "equal slots"])
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_plans_deliver_every_flow_in_nearly_the_least_time(kind, seed, quick):
    network, scheme, whole = small_mesh(seed), SCHEMES[seed % len(SCHEMES)], kind == "whole"
    problem, primal, _ = searches(network, scheme, whole=whole, largest_lp=800 * (kind == "vertex"))
    run_for(0.2, primal.run)
    paths, routes = all_paths(network), problem.plan.traffic
    best = least_length(network, scheme, paths, fractional=not whole)
    assert best * (1 - 1e-6) <= problem.length <= best * 1.1 + whole
    assert delivered(routes) == pytest.approx([flow.demand for flow in network.flows])
    for taken, allowed in zip(routes, paths, strict=True):
        assert {tuple(network.links[k].id for k in route) for route in taken} <= set(allowed)


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(("single", "max_hops"), [(True, None), (True, 3), (False, 3)])
def test_plans_keep_to_the_paths_that_are_allowed(single, max_hops, whole, quick):
    network = stdma.generate("mesh", nodes=12, links=70, flows=8, sinr_db=3, seed=1)
    problem, primal, _ = searches(
        network, SCHEMES[0], whole=whole, single=single, max_hops=max_hops
    )
    first = problem.plan
    run_for(0.15, primal.run)
    assert problem.length < first.length
    assert paths_of(problem.plan.traffic) != paths_of(first.traffic)
    for paths in problem.plan.traffic:
        assert len(paths) == 1 or not single
        assert max(map(len, paths)) <= (max_hops or 11)


@pytest.fixture(scope="module")
def routed():
    network = stdma.generate("mesh", nodes=40, links=240, flows=20, sinr_db=3, seed=5)
    return network, stdma.route(network, scheme="sud", gap=0.1, threads=1)


def test_a_large_mesh_beats_its_shortest_paths_with_a_bound_that_verifies(routed):
    network, result = routed
    assert result.gap <= 0.1
    assert result.length < 0.9 * result.shortest_path_value
    assert len(result.price_parts) > 1
    found = stdma.verify(network, result, bound=True)
    assert (found.price_bound, found.complete) == (result.price_bound, True)


def test_only_the_proved_gain_over_shortest_paths_is_stated(routed):
    _, result = routed
    assert result.length < result.shortest_path_bound <= result.shortest_path_value
    value, bound = 3 * result.length, 2 * result.length
    facts = dict(route_facts(replace(result, shortest_path_value=value, shortest_path_bound=bound)))
    assert facts["Baseline"].endswith(f"their bound is {bound}, 2.00 times as long")


def test_a_part_must_be_valid_alone_even_if_the_sum_is(routed):
    network, result = routed
    first, *others = result.price_parts
    doubled = {link: 2 * price for link, price in first.prices.items()}
    forged = replace(
        result, price_parts=(PricePart(share=first.share / 2, prices=doubled), *others)
    )
    stdma.verify(network, forged)
    with pytest.raises(VerificationError, match="The prices of part 1 prove nothing"):
        stdma.verify(network, forged, bound=True)


def test_an_earlier_routing_is_the_first_plan(routed):
    network, result = routed
    again = stdma.route(network, scheme="sud", start=result, time_limit=0)
    assert again.length <= result.length < again.shortest_path_value


@pytest.mark.parametrize("seed", range(6))
def test_lowered_prices_keep_every_distance_and_are_lower(seed):
    network, rng = small_mesh(seed), np.random.default_rng(seed)
    flows = [network.flows[0], Flow(["n1", "n2"], "n4")]
    graph = FlowGraph(Settings(scheme=SCHEMES[0]).compile(replace(network, flows=flows)))
    prices = rng.random(len(network.links)) + 0.1
    lowered = least_lengths(graph, prices, np.arange(1, len(prices)))
    assert graph.distances(lowered) == pytest.approx(graph.distances(prices))
    assert lowered[0] == prices[0]
    assert (lowered <= prices).all()
    assert lowered.sum() < prices.sum() - 0.01
