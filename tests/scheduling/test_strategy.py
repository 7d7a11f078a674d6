"""The paths that only large networks take, brought down to sizes that can be checked."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

import stdma
from stdma.backends import warm_lp
from stdma.colgen import loop, pricing
from stdma.colgen import master as program
from stdma.network import Mode
from stdma.scheduling import (
    core,
    cores,
    greedy,
    parts,
    slot_search,
    strategy,
)
from tests.pricing.cases import enumerated
from tests.scheduling.enumerated import cycle, graph_network, mycielski
from tests.scheduling.runs import everything, run
from tests.strategies import SCHEMES, network_of

SUD, SIC = SCHEMES[0], SCHEMES[3]
MEDIUM = stdma.generate("dense-i", links=26, seed=2, sinr_db=0)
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


@pytest.fixture
def side_by_side(monkeypatch):
    """Skip the quick attempt, which settles every small network, and grow cores from two links."""
    medium_optimum(False), medium_optimum(True)
    monkeypatch.setattr(strategy, "_quick_work", lambda _: 0.0)
    monkeypatch.setattr(cores, "_FIRST_SIZE", 2)
    monkeypatch.setattr(loop, "_SMOOTHED_FROM", 0)


@both_kinds
@pytest.mark.parametrize("seed", range(12))
def test_tasks_side_by_side_agree_with_enumeration(seed, fractional, side_by_side):
    options = {"threads": (1, 2, 8)[seed % 3], "pricing": "auto", "fractional": fractional}
    for truth in enumerated(seed)[seed % 2 :: 2]:
        truth.check_schedule(run(everything, truth.network, truth.scheme, **options))


@both_kinds
@pytest.mark.parametrize("seed", range(6))
def test_no_bound_passes_the_optimum_wherever_a_run_stops(seed, fractional, side_by_side):
    truth = enumerated(seed, 8, shared_nodes=True)[seed]
    for work in np.geomspace(1e-5, 0.05, 10):
        result = run(everything, truth.network, truth.scheme, fractional=fractional, work=work)
        truth.check_schedule(result, proved=False)


@both_kinds
def test_one_thread_and_one_seed_reproduce_a_run(fractional, side_by_side):
    first, second = (stdma.schedule(MEDIUM, fractional=fractional, threads=1, seed=7) for _ in "ab")
    assert first.stopped_by == "proof"
    assert (first.slots, first.prices) == (second.slots, second.prices)
    assert [(p.value, p.bound) for p in first.history] == [
        (p.value, p.bound) for p in second.history
    ]


@both_kinds
def test_cores_that_are_too_dear_to_prove_shrink(fractional, side_by_side, monkeypatch, calls):
    monkeypatch.setattr(cores, "_FIRST_SIZE", 17)
    solve = core.Core._solve
    monkeypatch.setattr(core.Core, "_solve", lambda *given: solve(*given)._replace(work=0.0))
    monkeypatch.setattr(core, "_EASY_PROOF", 0.0)
    calls.watch(core.Core, "_shrink")
    result = run(cores.grow_cores, MEDIUM, SIC, fractional=fractional)
    check_medium(result, proved=False)
    assert calls["_shrink"]
    assert result.lower_bound > 0.8 * medium_optimum(fractional)
    assert 0 < sum(price > 0 for price in result.prices.values()) < 26


def test_cores_start_where_the_slot_search_is_stuck(side_by_side, monkeypatch, calls):
    monkeypatch.setattr(cores, "_FIRST_SIZE", 8)
    monkeypatch.setattr(cores, "_FIRST_CONTEST", 12)
    calls.watch(cores, "_cores_under_pressure")

    def stuck_then_cores(ledger, finder, budget):
        with budget.limited(until=lambda: ledger.pressure is not None):
            slot_search.shorten(ledger, finder, budget)
        cores.grow_cores(ledger, finder, budget)

    monkeypatch.setattr(slot_search, "_FIRST_PATIENCE", 0.005)
    check_medium(run(stuck_then_cores, MEDIUM, SIC), proved=False)
    assert calls["_cores_under_pressure"]


@both_kinds
def test_dear_searches_harvest_sets(fractional, side_by_side, monkeypatch):
    monkeypatch.setattr(pricing, "_DEAR_SEARCH", 0.0)
    monkeypatch.setattr(pricing, "_HARVEST", 40)
    findings, welcomes = pricing.Findings, []
    monkeypatch.setattr(
        pricing, "Findings", lambda welcome: welcomes.append(welcome) or findings(welcome=welcome)
    )
    check_medium(run(everything, MEDIUM, SIC, fractional=fractional))
    assert 40 in welcomes


@both_kinds
def test_a_narrow_lp_solved_in_slices_retires_and_recalls_sets(fractional, monkeypatch, calls):
    medium_optimum(fractional)
    monkeypatch.setattr(program, "_COLUMNS_PER_ROW", 1)
    monkeypatch.setattr(program, "_SPARE_COLUMNS", 0)
    monkeypatch.setattr(warm_lp, "_ITERATIONS_PER_SLICE", 5)
    calls.watch(warm_lp.WarmLp, "delete_columns")
    check_medium(run(everything, MEDIUM, SIC, fractional=fractional))
    assert calls["delete_columns"]


def test_the_integer_master_finds_what_dives_miss(side_by_side, monkeypatch, calls):
    monkeypatch.setattr(strategy, "dive", lambda *_, **__: None)
    monkeypatch.setattr(strategy, "quantum_for", lambda _: 0)
    monkeypatch.setattr(strategy, "_bound_by_branching", lambda *_: None)
    calls.watch(strategy, "shortest_plan")
    check_medium(run(everything, MEDIUM, SIC))
    assert calls["shortest_plan"]


@both_kinds
def test_a_network_too_large_for_the_lp_gets_a_schedule_in_quanta(
    fractional, side_by_side, monkeypatch, calls
):
    monkeypatch.setattr(strategy, "_LARGEST_LP", 0)
    monkeypatch.setattr(greedy, "_EXACT_UP_TO", 0)
    monkeypatch.setattr(greedy, "_SLOTS_PER_LINK", 2)
    calls.watch(slot_search, "first_fit")
    check_medium(run(everything, MEDIUM, SIC, fractional=fractional, work=0.1), proved=False)
    assert calls["first_fit"]


def test_few_links_with_too_many_modes_for_the_lp(monkeypatch):
    monkeypatch.setattr(strategy, "_LARGEST_LP", 10)
    modes = [Mode("slow", sinr_db=-3, rate=1), Mode("fast", sinr_db=0, rate=2)]
    network = replace(stdma.generate("dense-i", links=8, seed=1, sinr_db=0), modes=modes)
    assert stdma.schedule(network, fractional=True).status == "optimal"


@pytest.mark.parametrize(("fractional", "length"), [(False, 4), (True, 3)])
def test_independent_parts_run_at_the_same_time(fractional, length, calls):
    calls.watch(parts, "minimise_length")
    graphs = [cycle(5), cycle(3), mycielski(4), *[cycle(7)] * 5]
    result = stdma.schedule(graph_network(block_diag(*graphs)), fractional=fractional)
    assert result.status == "optimal" and result.length == pytest.approx(length)
    assert calls["minimise_length"]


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
