"""The searches in sparse conflict graphs, against scipy's MILP on the edges."""

import math
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import stdma
from stdma.common.graphs import Graph
from stdma.common.sets import EMPTY
from stdma.model import Model
from stdma.model.graph import graph_of
from stdma.network import Transmissions
from stdma.pricing import cliques, strategy
from stdma.pricing.graphs import exact
from stdma.pricing.graphs.kernels import branching
from stdma.pricing.graphs.search import GraphSearch
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from stdma.runtime.methods import switched_off
from tests.pricing.cases import enumerated, run_for, with_radios
from tests.strategies import SCHEMES, network_of


def drawn(seed, size=36):
    """Return a graph of one or two parts, with real, equal or whole weights, some of them 0."""
    rng = np.random.default_rng(seed)
    kinds = (
        partial(nx.gnp_random_graph, p=0.15),
        partial(nx.random_regular_graph, 4),
        partial(nx.random_geometric_graph, radius=0.3),
    )
    sizes = [size] if seed % 2 else [size // 2] * 2
    graph = nx.disjoint_union_all(kinds[seed % 3](n, seed=seed + k) for k, n in enumerate(sizes))
    choices = [rng.uniform(0.5, 1, size), np.full(size, 0.1), rng.integers(2, 5, size) * 1.0]
    weights = choices[seed // 3 % 3] * (rng.random(size) > 0.05) * 10.0 ** rng.choice([0, 0, -9, 9])
    return Graph.of(size, *np.array(graph.edges).T), weights


def optimum(graph, weights):
    rows = np.eye(graph.size)[np.array(graph.edges())].sum(axis=0)
    found = milp(
        -1e4 * weights / weights.max(),
        constraints=LinearConstraint(rows, ub=1),
        integrality=np.ones(graph.size),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return weights[found.x > 0.5].sum()


def is_independent(graph, chosen):
    return not graph.between(np.array(chosen, int), np.array(chosen, int)).any()


def search(graph, weights, floor=0.0, work=math.inf, dense=1.1, ilp=None):
    method, priced = (
        exact.GraphMethod(graph, np.random.default_rng(0), dense, 0, ilp),
        PricingResult(),
    )
    run_for(work, partial(method.heaviest, weights, floor, priced))
    assert all(is_independent(graph, chosen) for chosen in priced.sets)
    return max((weights[list(s)].sum() for s in priced.sets), default=0), priced.upper_bound


@pytest.mark.parametrize("seed", range(18))
def test_each_method_finds_the_heaviest_set_above_any_floor(seed, monkeypatch):
    graph, weights = drawn(seed)
    best = pytest.approx(optimum(graph, weights), rel=1e-12, abs=0)
    monkeypatch.setattr(branching, "_KEPT_VALUES", (0, 300, 10**6)[seed // 6])
    for off in ([], ["annealing by ejection"], ["annealing by ejection", "reductions"]):
        with switched_off(*off):
            assert search(graph, weights) == (best, best)
            assert search(graph, weights, dense=0) == (best, best)
            assert search(graph, weights, 0.99 * best.expected) == (best, best)
            assert search(graph, weights, 1.01 * best.expected) == (0, 1.01 * best.expected)


@pytest.mark.parametrize("seed", range(0, 9, 2))
def test_the_ilp_closes_what_branching_leaves(seed, monkeypatch):
    graph, weights = drawn(seed)
    best = pytest.approx(optimum(graph, weights), rel=1e-9, abs=0)
    monkeypatch.setattr(exact, "branch", lambda tree: False)
    monkeypatch.setattr(exact, "_FIRST_TURN", 1e-3)
    with switched_off("reductions", "annealing by ejection"):
        assert search(graph, weights, ilp=lambda *_: True) == (best, best)


@pytest.mark.parametrize("few", [0, 60])
def test_a_pool_has_distinct_sets_above_the_floor_and_the_heaviest_last(few):
    graph, weights = drawn(1, 60)
    best, priced = optimum(graph, weights), PricingResult(pool_size=8)
    method = exact.GraphMethod(graph, np.random.default_rng(0), 1.1, few)
    method.heaviest(weights, 0.9 * best, priced, Budget())
    found = [weights[list(chosen)].sum() for chosen in set(priced.sets)]
    assert len(found) > 3 and min(found) > 0.9 * best
    assert all(is_independent(graph, chosen) for chosen in priced.sets)
    assert priced.upper_bound == pytest.approx(best) == weights[list(priced.sets[-1])].sum()


def test_the_bound_is_valid_at_every_stop():
    graph, weights = drawn(3, 110)
    best, _ = search(graph, weights)
    stops = [search(graph, weights, work=work) for work in (1e-5, 1e-3, 5e-3, 0.02)]
    assert all(weight <= best * (1 + 1e-12) and best <= bound for weight, bound in stops)
    assert best < stops[2][1] < math.inf and stops[2][0] > 0


@pytest.mark.parametrize("seed", range(3))
def test_heuristics_and_listing_give_maximal_sets(seed):
    graph, weights = drawn(seed, 16)
    found, everyone, rng = GraphSearch(graph, 0.2), np.arange(16), np.random.default_rng(0)
    apart = nx.complement(nx.from_numpy_array(graph.between(everyone, everyone)))
    maximal = {tuple(sorted(clique)) for clique in nx.find_cliques(apart)}
    walked = found.candidates(weights, everyone).local_search([EMPTY] * 5, 200, rng, Budget())
    assert {*walked, found.pack(EMPTY, rng.permutation(16), Budget())} <= maximal
    assert weights[list(walked[0])].sum() == pytest.approx(optimum(graph, weights))
    assert set(found.maximal_sets(np.ones(16), everyone, Budget()).above(0, Budget())) == maximal


@pytest.mark.parametrize("seed", range(3))
def test_a_graph_is_covered_by_cliques_piece_by_piece(seed, monkeypatch):
    monkeypatch.setattr(cliques, "_NEIGHBOURS_AT_ONCE", 20)
    graph, _ = drawn(seed)
    found = cliques.sparse_clique_cover(graph, Budget())
    pairs = {(a, b) for clique in found for a in clique for b in clique if a != b}
    assert pairs == set(zip(*graph.edges(), strict=True))


def test_a_network_is_taken_as_a_graph_only_if_its_sets_are_the_independent_ones():
    graphs = 0
    for truth in (t for seed in range(12) for t in [*enumerated(seed), *with_radios(seed)]):
        if graph := graph_of(Model(truth.transmissions, truth.scheme), 100):
            subsets = (np.flatnonzero(n >> np.arange(graph.size) & 1) for n in range(2**graph.size))
            assert {tuple(s) for s in subsets if is_independent(graph, s)} == set(truth.sets)
            graphs += 1
    assert graphs
    adding_up = network_of([[10, 0, 6], [0, 10, 6], [0, 0, 10]], [1, 1, 1])
    assert graph_of(Model(Transmissions.of(adding_up), SCHEMES[0]), 100) is None


@pytest.mark.parametrize("fractional", [False, True])
def test_a_graph_without_a_matrix_gets_the_same_schedule(fractional, monkeypatch):
    mesh = stdma.generate("mesh", links=44, sinr_db=3, seed=1)
    ids, rng = [link.id for link in mesh.links], np.random.default_rng(0)
    links = [stdma.Link(k.id, k.tx, k.rx, demand=int(rng.integers(1, 4))) for k in mesh.links]
    network = stdma.Network(links=links, conflicts=[rng.choice(ids, 2, False) for _ in range(25)])
    monkeypatch.setattr(strategy, "DENSE", 0)
    expected = stdma.schedule(network, fractional=fractional)
    monkeypatch.setattr(strategy, "DENSE", 1)
    monkeypatch.setattr(strategy, "MATRIX_LINKS", 10)
    result = stdma.schedule(replace(network), fractional=fractional)
    assert result.status == "optimal" and result.length == pytest.approx(expected.length)
