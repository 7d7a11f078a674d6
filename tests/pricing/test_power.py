"""Continuous power control, against enumeration of sets and orders with an LP for the powers."""

import csv
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest

import stdma
from stdma.common.sets import EMPTY, ActivationSet
from stdma.describing.examining import is_feasible
from stdma.describing.margins import least_margins_db
from stdma.model import Model
from stdma.network import Transmissions
from stdma.pricing.describing import final_transmissions
from stdma.pricing.ilp import IlpMethod
from stdma.pricing.power.feasibility import with_least_powers
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from tests.oracle import Oracle
from tests.pricing.cases import (
    are_feasible,
    engine_for,
    random_weights,
    run_for,
    with_power_control,
)
from tests.scheduling.enumerated import Enumerated
from tests.strategies import SCHEMES, network_of, radio_network

SUD, SIC = SCHEMES[0], SCHEMES[3]
SEEDS = range(1, 12)


def generated(dataset, links, sinr_db, seed=0, side_m=None, **radio):
    network = stdma.generate(dataset, links=links, sinr_db=sinr_db, seed=seed, side_m=side_m)
    return replace(network, **{"min_power_dbm": 0, **radio})


def heaviest(method, weights, floor=0.0, work=np.inf, threads=1):
    priced = PricingResult()
    run_for(work, partial(method.heaviest, weights, floor, priced), threads)
    return priced


@pytest.mark.parametrize("seed", SEEDS)
def test_the_exact_test_agrees_with_the_oracle_on_every_subset(seed):
    for truth in with_power_control(seed):
        model = Model(truth.transmissions, truth.scheme, one_channel=True)
        oracle = Oracle.of(truth.transmissions, truth.scheme)
        for size in (2, 3, 4):
            for members in combinations(range(len(model)), size):
                found = with_least_powers(model, list(members), Budget())
                assert (found is None) == (oracle.powers_for(members) is None), members


@pytest.mark.parametrize("seed", SEEDS)
def test_search_and_listing_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    for truth in with_power_control(seed):
        engine = engine_for(truth.transmissions, truth.scheme)
        for share in (0, 0.999999, 1.2):
            weights = random_weights(rng, len(engine.model))
            best = truth.heaviest(weights)
            priced = heaviest(engine.exact, weights, share * best)
            assert are_feasible(truth, priced.sets)
            assert priced.upper_bound == pytest.approx(max(share, 1) * best, rel=1e-13, abs=0)
            found = max((weights[list(s)].sum() for s in priced.sets), default=0)
            assert found == pytest.approx(best * (share < 1), rel=1e-13, abs=0)
        everyone, ones = np.arange(len(weights)), np.ones(len(weights))
        listed = list(engine.maximal_sets(ones, everyone, Budget()).above(0, Budget()))
        assert are_feasible(truth, listed) and set(truth.maximal_sets()) <= set(listed)


@pytest.mark.parametrize("seed", SEEDS)
def test_heuristics_give_powers_that_work_and_conflicts_hold_at_all_powers(seed):
    rng = np.random.default_rng(seed)
    for truth in with_power_control(seed):
        engine = engine_for(truth.transmissions, truth.scheme)
        model, everyone = engine.model, np.arange(len(engine.model))
        weights = rng.uniform(0.5, 1, len(model))
        packed = [engine.pack(base, rng.permutation(everyone), Budget()) for base in truth.sets]
        assert all(set(base) <= set(s) for base, s in zip(truth.sets, packed, strict=True))
        walked = engine.heavy_sets(engine.candidates(weights), [EMPTY] * 8, 30, Budget(), heat=2)
        assert are_feasible(truth, packed + walked)
        assert weights[list(walked[0])].sum() >= 0.75 * truth.heaviest(weights)

        oracle = Oracle.of(truth.transmissions, truth.scheme)
        conflict = engine.link_conflicts(np.arange(model.link_count), Budget())
        for pair in combinations(everyone.tolist(), 2):
            assert not (conflict[tuple(model.link[list(pair)])] and oracle.powers_for(pair))
        parts = engine.independent_parts(everyone, Budget())
        by_part = [[s for s in truth.sets if set(s) <= set(part)] for part in parts]
        assert {ActivationSet.union(some) for some in product(*by_part)} == set(truth.sets)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("sinr_db", "residual_db"), [(0, -10)])
def test_search_and_ilp_agree_on_sets_too_large_to_enumerate(scheme, sinr_db, residual_db):
    network = generated("dense-i", 6, sinr_db, seed=1, residual_db=residual_db)
    engine = engine_for(Transmissions.of(network), scheme)
    weights = np.random.default_rng(0).uniform(0.5, 1, 6)
    by_ilp = heaviest(IlpMethod(engine.model), weights).upper_bound
    assert heaviest(engine.exact, weights).upper_bound == pytest.approx(by_ilp, rel=1e-8)


@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_the_ilp_is_exact_over_a_range_of_90_db(scheme):
    network = generated("dense-n", 5, 12, seed=3, side_m=150, min_power_dbm=-60)
    engine = engine_for(Transmissions.of(network), scheme)
    weights = np.random.default_rng(0).uniform(0.5, 1, 5)
    by_ilp = heaviest(IlpMethod(engine.model), weights).upper_bound
    assert heaviest(engine.exact, weights).upper_bound == pytest.approx(by_ilp, rel=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_the_exact_test_misses_no_set_that_local_search_finds(seed):
    """Such sets are large and tight, and their powers are a proof that the verifier checks."""
    rng, scheme = np.random.default_rng(seed), SCHEMES[seed % len(SCHEMES)]
    dataset, sinr_db = ("sparse-i", "dense-n")[seed % 2], ("mixed", -3, 3, 8)[seed // 3 % 4]
    network = generated(dataset, 12, sinr_db, seed, residual_db=(None, -20)[seed // 2 % 2])
    engine = engine_for(Transmissions.of(network), scheme)
    candidates = engine.candidates(rng.uniform(0.5, 1, 12))
    for chosen in engine.heavy_sets(candidates, [EMPTY] * 6, 5, Budget()):
        assert is_feasible(engine.model.transmissions, scheme, chosen)
        found = with_least_powers(engine.model, list(chosen), Budget())
        assert found and is_feasible(engine.model.transmissions, scheme, found)


@pytest.mark.parametrize("channels", [1, 2])
def test_a_long_search_can_be_stopped_anywhere_and_shared_by_threads(channels):
    transmissions = Transmissions.of(
        generated("dense-i", 5 + 4 * channels, 3 * channels, channels=channels)
    )
    weights = np.random.default_rng(0).uniform(0.5, 1, len(transmissions))
    method = engine_for(transmissions, SIC).exact
    best = heaviest(method, weights).upper_bound
    assert heaviest(method, weights).upper_bound == best  # With every verdict known, none pauses.
    for work, threads in [(0.001, 1), (0.02, 1), (0.1, 3), (np.inf, 3)]:
        priced = heaviest(engine_for(transmissions, SIC).exact, weights, 0, work, threads)
        assert priced.upper_bound >= best * (1 - 1e-13)
        assert all(is_feasible(transmissions, SIC, s) for s in priced.sets)
    assert weights[list(priced.sets[-1])].sum() == pytest.approx(best, rel=1e-13)


def test_a_set_of_many_members_is_proved_and_gets_a_margin():
    power = np.full((60, 60), 1.0) + np.diag(np.tile([40.0, 4000.0], 30))
    network = replace(network_of(power, [1] * 60), min_power_dbm=-30)
    result = stdma.activate(network, scheme="sud", pricing="search")
    assert (result.weight, result.status) == (60, "optimal")
    assert min(sent.sinr_db for sent in result.transmissions) > 1


@pytest.mark.parametrize("seed", range(12))
def test_schedules_and_activations_are_optimal(seed):
    for truth in with_power_control(seed):
        result = stdma.schedule(truth.network, fractional=seed % 2 == 0, **truth.options)
        truth.check_schedule(result)
        assert stdma.verify(truth.network, result, bound=True).complete
        truth.check_activation(stdma.activate(truth.network, **truth.options))
        truth.check_activation(stdma.Activator(truth.network, **truth.options)())


def test_more_power_helps_a_neighbour_to_cancel():
    """At equal powers neither receiver can tell the signals apart."""
    network = network_of(np.full((2, 2), 100.0), [2, 2])
    controlled = replace(network, min_power_dbm=-20)
    assert stdma.schedule(network).length == 2
    assert stdma.schedule(controlled, scheme="sud").length == 2
    [slot] = stdma.schedule(controlled).slots
    weak, strong = sorted(slot.transmissions, key=lambda sent: sent.power_dbm)
    assert (weak.cancels, strong.cancels, strong.power_dbm) == ((strong.link,), (), 0)
    # The margins are equal where w = 100 / (1 + w), for the weak signal's power w over the noise.
    assert 100 * 10 ** (weak.power_dbm / 10) == pytest.approx((401**0.5 - 1) / 2, rel=1e-3)


@pytest.mark.parametrize("scheme", SCHEMES[:4])
def test_a_range_of_zero_width_changes_nothing_and_no_grid_beats_the_range(scheme):
    network = generated("dense-i", 7, 3, min_power_dbm=None)
    levels = [stdma.Mode(f"{dbm} dBm", power_dbm=dbm) for dbm in (6, 14, 22, 30)]
    changes = [{}, {"min_power_dbm": 30}, {"modes": levels}, {"min_power_dbm": 6}]
    full, zero_width, grid, continuous = (
        stdma.schedule(replace(network, **change), scheme=scheme.name, fractional=True)
        for change in changes
    )
    assert {result.status for result in (full, zero_width, grid, continuous)} == {"optimal"}
    assert zero_width.length == pytest.approx(full.length)
    assert continuous.length <= grid.length + 1e-9 <= full.length + 2e-9


@pytest.mark.parametrize("seed", range(8))
def test_no_powers_leave_a_wider_margin_than_the_final_ones(seed):
    rng, scheme = np.random.default_rng(seed), SCHEMES[seed % len(SCHEMES)]
    network = radio_network(rng, 4, keys=["min_power_dbm", "residual_db"])
    truth = Enumerated(network, scheme)
    model = Model(truth.transmissions, scheme)
    for chosen in truth.maximal_sets():
        slots = final_transmissions(model, [chosen])
        margin_db = min(least_margins_db(model.transmissions, scheme, slots)[0])
        names = [(model.transmissions.link_ids[t], None) for t in chosen]
        stricter = unchecked(network, margin_db=margin_db + 0.01)
        assert Oracle(stricter, scheme, names).powers_for(tuple(range(len(chosen)))) is None


def unchecked(network, **changes):
    """Return the network's fields with changes that may leave links unusable."""
    return type("Fields", (), {**vars(network), **changes})


def test_the_powers_of_a_large_set_are_widened_by_best_responses():
    power = np.full((200, 200), 1.0) + np.diag(np.tile([500.0, 5000.0], 100))
    model = Model(Transmissions.of(replace(network_of(power, [1] * 200), min_power_dbm=-30)), SUD)
    [slot] = final_transmissions(model, [ActivationSet(range(200))])
    best_db = 10 * np.log10(500 / (1 + 99 + 10))
    assert min(sent.sinr_db for sent in slot) == pytest.approx(best_db, abs=0.3)


def test_powers_survive_json_and_csv(tmp_path):
    network = generated("dense-i", 8, 3)
    result = stdma.schedule(network)
    powers = [sent.power_dbm for slot in result.slots for sent in slot.transmissions]
    assert len(set(powers)) > 8
    for suffix in ("json", "csv"):
        stdma.write_result(result, tmp_path / f"result.{suffix}")
    again = stdma.read_result(tmp_path / "result.json")
    assert again.slots == result.slots and stdma.verify(network, again)
    with (tmp_path / "result.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["power_dbm"]) for row in csv.DictReader(file)] == powers


def test_routes_and_convex_models_use_the_powers():
    """Two links that can share a slot only at unequal powers, each with a flow of its own."""
    network = replace(network_of(np.full((2, 2), 100.0), [2, 2]), min_power_dbm=-20)
    flows = [(link.tx, link.rx, 3) for link in network.links]
    for one_frame in (False, True):
        result = stdma.route(network, flows, one_frame=one_frame)
        assert (result.length, result.status) == (3, "optimal")
    assert stdma.route(network, flows, objective="sum").value == pytest.approx(2)

    def total(capacity):
        return cp.Problem(cp.Maximize(cp.sum(capacity)))

    assert stdma.optimize(network, total).value == pytest.approx(2, rel=1e-5)


def test_a_run_is_never_worse_than_its_start_at_full_power():
    fixed = generated("dense-n", 12, 3, min_power_dbm=None)
    start = stdma.schedule(fixed)
    result = stdma.schedule(replace(fixed, min_power_dbm=0), start=start, time_limit=0)
    assert result.length <= start.length


def test_members_of_a_start_that_cannot_decode_are_dropped():
    network = replace(network_of(np.full((3, 3), 100.0), [0.7] * 3), min_power_dbm=-20)
    engine = engine_for(Transmissions.of(network), SUD)
    [kept] = engine.maximal([ActivationSet(range(3))], np.ones(3), np.arange(3), Budget())
    assert len(kept) == 2 and is_feasible(engine.model.transmissions, SUD, kept)
