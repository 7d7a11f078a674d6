"""The paths that only large networks take, brought down to sizes that can be checked."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

import stdma
from stdma.backends import MilpSolver
from stdma.backends.warm_lp import WarmLp
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.network import Mode
from stdma.pricing.settings import Settings
from stdma.scheduling.bounds.subnetworks import bound_by_subnetworks
from stdma.scheduling.demands import Demands, _tightest_cut
from stdma.scheduling.heuristics.rounding import solve_integer_master
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.problem import LengthProblem, Plan
from tests.pricing.cases import enumerated
from tests.scheduling.enumerated import cycle, graph_network, mycielski
from tests.scheduling.runs import everything, run, tuned
from tests.strategies import SCHEMES, network_of

SUD, SIC = SCHEMES[0], SCHEMES[3]
MEDIUM = stdma.generate("dense-i", links=26, seed=2, sinr_db=0)
AS_IF_LARGE = {"strategy": {"QUICK_WORK": ()}, "subnetworks": {"_FIRST_SIZE": 2}}
both_kinds = pytest.mark.parametrize("fractional", [False, True])


@cache
def medium_optimum(fractional):
    result = stdma.schedule(MEDIUM, fractional=fractional, threads=1)
    assert result.status == "optimal"
    return result.length


def check_medium(result, *, proved=True):
    best = medium_optimum(result.fractional)
    assert all(entry.bound <= best * (1 + 1e-9) for entry in result.history)
    assert stdma.verify(MEDIUM, result, bound=True).price_bound == pytest.approx(result.price_bound)
    if proved:
        assert result.status == "optimal" and result.length == pytest.approx(best)


@both_kinds
@pytest.mark.parametrize("seed", range(12))
def test_tasks_side_by_side_agree_with_enumeration(seed, fractional):
    options = {"threads": (1, 2, 8)[seed % 3], "pricing": "auto", "fractional": fractional}
    for truth in enumerated(seed)[seed % 2 :: 2]:
        truth.check_schedule(run(everything(**AS_IF_LARGE), truth.network, truth.scheme, **options))


@both_kinds
@pytest.mark.parametrize("seed", range(6))
def test_no_bound_passes_the_optimum_wherever_a_run_stops(seed, fractional):
    truth, method = enumerated(seed, 8, shared_nodes=True)[seed], everything(**AS_IF_LARGE)
    for work in np.geomspace(1e-5, 0.05, 10):
        result = run(method, truth.network, truth.scheme, fractional=fractional, work=work)
        truth.check_schedule(result, proved=False)


@both_kinds
def test_one_thread_and_one_seed_reproduce_a_run(fractional):
    first, second = (
        run(everything(**AS_IF_LARGE), MEDIUM, SIC, fractional=fractional) for _ in "ab"
    )
    assert first.stopped_by == "proof"
    assert (first.slots, first.prices) == (second.slots, second.prices)
    assert [(p.value, p.bound) for p in first.history] == [
        (p.value, p.bound) for p in second.history
    ]


@both_kinds
@pytest.mark.parametrize("easy_proof", [0.0, 1.0])
def test_subnetworks_alone_prove_most_of_the_length(fractional, easy_proof):
    method = tuned(bound_by_subnetworks, subnetworks={"_FIRST_SIZE": 17, "_EASY_PROOF": easy_proof})
    result = run(method, MEDIUM, SIC, fractional=fractional)
    check_medium(result, proved=False)
    assert result.lower_bound > 0.8 * medium_optimum(fractional)
    assert 0 < sum(price > 0 for price in result.prices.values()) < 26


@both_kinds
def test_a_narrow_lp_retires_and_recalls_sets(fractional, calls):
    medium_optimum(fractional)
    calls.watch(WarmLp, "delete_columns")
    method = everything(master={"_SETS_PER_ROW": 1, "_SPARE_SETS": 0})
    check_medium(run(method, MEDIUM, SIC, fractional=fractional))
    assert calls["delete_columns"]


def test_the_integer_master_finds_the_optimum_among_the_lps_sets():
    def method(problem, engine, budget):
        lp = RestrictedMaster(problem.requirement.formulation())
        ColumnGeneration(engine).run(RootMaster(lp, problem), budget)
        solve_integer_master(
            lp, lp.pool.sets, problem, budget, below=problem.length, solver=MilpSolver()
        )

    check_medium(run(method, MEDIUM, SIC))


def test_a_dozen_modes_make_one_row_and_one_column_for_a_link():
    modes = [Mode(f"m{rate}", sinr_db=-rate, rate=1 / rate) for rate in range(1, 13)]

    def method(problem, engine, budget):
        lp = RestrictedMaster(problem.requirement.formulation())
        sizes.extend([len(engine.model), len(lp.formulation.problem.row_lower), len(lp.pool.sets)])

    sizes = []
    run(method, replace(MEDIUM, modes=modes), SIC)
    assert sizes == [12 * 26, 26, 26]


def test_a_network_too_large_for_the_lp_still_gets_its_optimum():
    check_medium(run(everything(strategy={"QUICK_WORK": (), "SIMPLEX_UP_TO": 0}), MEDIUM, SIC))


@pytest.mark.parametrize(("fractional", "length"), [(False, 4), (True, 3)])
def test_independent_parts_run_at_the_same_time(fractional, length):
    graphs = [cycle(5), cycle(3), mycielski(4), *[cycle(7)] * 5]
    result = stdma.schedule(graph_network(block_diag(*graphs)), fractional=fractional)
    assert result.status == "optimal" and result.length == pytest.approx(length)


@both_kinds
@pytest.mark.parametrize("seed", range(4))
def test_the_longest_part_decides(seed, fractional):
    rng = np.random.default_rng(seed)
    powers = [10 ** rng.uniform(0, 3, (7, 7)) + 10 * np.eye(7) for _ in range(6)]
    demands = rng.uniform(1, 6, (6, 7))

    def solve(power, demand):
        network = network_of(power, [0.5] * len(demand), demand=demand.tolist())
        return stdma.schedule(network, fractional=fractional)

    result = solve(block_diag(*powers), demands.ravel())
    longest = max(part.length for part in map(solve, powers, demands))
    assert result.status == "optimal" and result.length == pytest.approx(longest)


@both_kinds
def test_hundreds_of_isolated_links_take_as_long_as_the_slowest(fractional):
    network = network_of(np.eye(200) * 100, [1] * 200, demand=np.linspace(0, 7, 200).tolist())
    result = stdma.schedule(network, fractional=fractional)
    assert result.status == "optimal" and result.length == pytest.approx(7)


@pytest.mark.parametrize("seed", range(20))
def test_whole_slots_that_serve_a_demand_meet_its_rounding_cut(seed):
    rng = np.random.default_rng(seed)
    rates = 8.6 * np.sort(rng.choice([1, 2, 3, 4, 6, 13.33], 3, replace=False))
    slots = np.indices((15, 15, 15)).reshape(3, -1).T
    for amount in (rng.uniform(1, 100), rates[0] * 3):
        enough = slots[slots @ rates >= amount * (1 - 1e-12)]
        assert (enough @ _tightest_cut(tuple(rates), amount)).min() >= 1 - 1e-12


def test_subnetworks_round_demands_up_to_what_whole_slots_serve():
    """Links in conflict each need 3 slots for 20 at the rate 8.6; an LP would give them 2.33."""
    modes = [Mode("slow", rate=8.6), *(Mode(f"m{i}", rate=8 - i / 7) for i in range(3))]
    network = graph_network(1 - np.eye(40), demand=[20] * 40, modes=[modes] * 40)
    result = run(bound_by_subnetworks, network, SUD)
    assert result.lower_bound == 3 * 28 > result.price_bound


@pytest.mark.parametrize(("length", "worth"), [(32, 17), (32.5, 33), (47.9, 33)])
def test_on_one_of_16_channels_only_a_bound_above_a_multiple_is_worth_proving(length, worth):
    demands = Demands.of(Settings(scheme=SUD).compile(MEDIUM), whole=True)
    problem = LengthProblem(demands, Plan(demands.one_at_a_time()), gap=0, step=16)
    assert problem.provable(length) == worth


@pytest.mark.parametrize("seed", range(4))
def test_rounded_rows_never_bound_above_the_optimum(seed):
    method = everything(**AS_IF_LARGE, demands={"_FEW_MODES": 0})
    for truth in enumerated(seed, 5, modes=True)[::3]:
        truth.check_schedule(run(method, truth.network, truth.scheme))
