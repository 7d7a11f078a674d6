"""Proofs of whole-slot optima above the LP's ceiling."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

import stdma
from stdma.colgen.master import RestrictedMaster
from stdma.network import Mode
from stdma.pricing.settings import Settings
from stdma.runtime.budget import Budget
from stdma.runtime.methods import switched_off
from stdma.scheduling.bounds.branching import branch_and_price
from stdma.scheduling.demands import Demands
from stdma.scheduling.masters import NodeMaster
from stdma.scheduling.problem import first_problem
from tests.pricing.cases import enumerated
from tests.scheduling.enumerated import Enumerated, cycle, graph_network, mycielski
from tests.scheduling.runs import run, tuned
from tests.strategies import SCHEMES

SUD = SCHEMES[0]


def branch(*, dives=True, **constants):
    def method(problem, engine, budget):
        with switched_off(*["dive"] * (not dives)):
            branch_and_price(problem, engine, budget)

    return tuned(method, branching=constants) if constants else method


@cache
def with_modes(seed):
    """Return a cycle in which a link is faster only while its second neighbours are silent."""
    rng = np.random.default_rng(seed)
    modes = [Mode("slow", rate=2), Mode("fast", sinr_db=15, rate=float(rng.choice([3, 5])))]
    faint = np.linalg.matrix_power(cycle(5), 2) == 1
    demands = rng.integers(3, 15, 5).tolist()
    network = graph_network(cycle(5) + 0.1 * faint, demand=demands, modes=[modes] * 5)
    return Enumerated(network, SUD)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("order", "relaxed"), [(4, 29 / 10), (5, 941 / 290)])
def test_mycielski_graphs_need_more_slots_than_prices_prove(order, relaxed, threads):
    network = graph_network(mycielski(order))
    assert stdma.schedule(network, fractional=True).length == pytest.approx(relaxed)
    result = stdma.schedule(network, threads=threads)
    assert (result.length, result.lower_bound, result.status) == (order, order, "optimal")
    assert result.price_bound == math.ceil(relaxed) < result.lower_bound
    assert stdma.verify(network, result, bound=True).price_bound == result.price_bound


@pytest.mark.parametrize("solver", [None, "SCIP"])
@pytest.mark.parametrize("demand", [3, 1001])
def test_an_optimum_above_the_ceiling_with_demands_above_one(demand, solver):
    """Two pentagons that exclude each other. Each needs 2.5 x demand slots, and wastes a half."""
    adjacent = 1 - block_diag(1 - cycle(5), 1 - cycle(5))
    result = stdma.schedule(graph_network(adjacent, demand=[demand] * 10), solver=solver)
    assert result.price_bound == 5 * demand
    assert result.length == result.lower_bound == 5 * demand + 1


@pytest.mark.parametrize("demand", [2, 3])
def test_a_mycielski_graph_with_demands_above_one(demand):
    truth = Enumerated(graph_network(mycielski(4), demand=[demand] * 11), SUD)
    truth.check_schedule(stdma.schedule(truth.network, **truth.options))


@pytest.mark.parametrize("seed", range(15))
def test_enumeration_alone_finds_and_proves_the_optimum(seed):
    for truth in enumerated(seed)[seed % 2 :: 2]:
        truth.check_schedule(run(branch(dives=False), truth.network, truth.scheme))


def test_branching_on_airtimes_proves_the_optimum(calls):
    calls.watch(RestrictedMaster, "limit_airtimes")
    for truth in map(with_modes, range(8)):
        truth.check_schedule(run(branch(dives=False, _SETS_AT_ROOT=0), truth.network, SUD))
    assert calls["limit_airtimes"] > 2 * 8


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_wherever_branching_stops(seed):
    method = branch(_SETS_AT_ROOT=0)
    truth = with_modes(seed)
    results = [run(method, truth.network, SUD, work=work) for work in np.geomspace(1e-4, 0.05, 12)]
    for result in results:
        truth.check_schedule(result, proved=False)
    assert results[0].status == "feasible"


def test_a_leaf_with_too_many_sets_proves_nothing_more():
    result = run(branch(_SETS_AT_LEAF=0), graph_network(mycielski(5)), SUD)
    assert (result.lower_bound, result.status) == (4, "feasible")


@pytest.mark.parametrize("size", [10**3, 10**7])
@pytest.mark.parametrize("count", [5, 9])
def test_enumeration_is_exact_for_large_demands(count, size):
    demands = np.random.default_rng(count).integers(size, size * 1.05, count)
    best = max(*(demands + np.roll(demands, 1)), -(-demands.sum() // (count // 2)))
    result = run(branch(dives=False), graph_network(cycle(count), demand=demands.tolist()), SUD)
    assert (result.length, result.lower_bound) == (best, best)


def test_limits_on_airtimes_that_cannot_be_met_close_a_node():
    demands = Demands.of(Settings(scheme=SUD).compile(with_modes(0).network), whole=True)
    node = NodeMaster(
        RestrictedMaster(demands.integer_formulation()), first_problem(demands, gap=0), 0.0
    )
    node.lp.limit_airtimes(np.zeros(10), np.zeros(10))
    assert node.solve(Budget()) is None and node.bound == math.inf
    node.lp.limit_airtimes(np.zeros(10), np.full(10, np.inf))
    assert node.lp.solve(Budget()) is not None
