"""Exact search: alone, shared among threads, cut short, by parts, and racing an ILP."""

from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pytest

import stdma
from stdma.common.sets import ActivationSet
from stdma.describing.examining import is_feasible
from stdma.errors import SolverError
from stdma.model import Model
from stdma.network import Transmissions
from stdma.pricing.exact import ByParts, Race
from stdma.pricing.feasibility import FeasibilityTest
from stdma.pricing.ilp import IlpMethod
from stdma.pricing.protocol import PricingResult
from stdma.pricing.search import dolls
from stdma.runtime.budget import Budget
from tests.pricing.cases import KINDS, are_feasible, engine_for, enumerated, random_weights, run_for
from tests.strategies import SCHEMES, network_of

SUD, SIC = SCHEMES[0], SCHEMES[3]


class InSmallSteps:
    """The search that pauses after every set, and shares every doll among the threads."""

    def __init__(self, transmissions, scheme):
        self.search = engine_for(transmissions, scheme).search

    def heaviest(self, weights, floor, priced, budget):
        with patch.multiple(dolls, _WORK_ALONE=0, _REPORTS_PER_BURST=1):
            dolls.find_heaviest(self.search.problem(weights, budget), floor, priced, budget)


def search(method, weights, *, floor=0.0, pool_size=1, work=np.inf, threads=1):
    priced = PricingResult(pool_size=pool_size)
    run_for(work, partial(method.heaviest, weights, floor, priced), threads)
    return priced


def heaviest_found(priced, weights):
    return max((weights[list(s)].sum() for s in priced.sets), default=0.0)


def weights_for(truth, rng):
    """Return any weights, or price x rate as a master gives them."""
    weights, transmissions = random_weights(rng, len(truth.transmissions)), truth.transmissions
    return weights[transmissions.link] * transmissions.served if rng.random() < 0.5 else weights


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(40))
def test_search_agrees_with_enumeration(seed, kind):
    rng = np.random.default_rng(seed)
    for truth in KINDS[kind](seed):
        engine = engine_for(truth.transmissions, truth.scheme)
        usual, by_parts = (
            engine.exact,
            ByParts(engine.search, engine.model, engine.search.neighbourhoods),
        )
        stepwise = InSmallSteps(truth.transmissions, truth.scheme)
        for method, threads in [(usual, 1), (by_parts, 1), (stepwise, 1), (stepwise, 3)]:
            weights = weights_for(truth, rng)
            best, size = truth.heaviest(weights), rng.choice([1, 3, 100])
            floor = best * rng.choice([0, 0, 0.7, 0.999999, 1.2])
            priced = search(method, weights, floor=floor, pool_size=size, threads=threads)
            assert are_feasible(truth, priced.sets)
            assert all(weights[list(s)].sum() > floor for s in priced.sets)
            assert priced.upper_bound == pytest.approx(max(best, floor), rel=1e-13, abs=0)
            expected = best if best > floor else 0
            assert heaviest_found(priced, weights) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_the_bound_holds_wherever_the_search_stops(seed, kind):
    rng, unfinished = np.random.default_rng(seed), 0
    for truth in KINDS[kind](seed):
        weights = rng.random(len(truth.transmissions))
        best, usual = truth.heaviest(weights), engine_for(truth.transmissions, truth.scheme).exact
        for method in (usual, InSmallSteps(truth.transmissions, truth.scheme)):
            for work in np.arange(6) * 1e-4:
                priced = search(method, weights, floor=best / 2, work=work, threads=1 + seed % 2)
                assert best * (1 - 1e-13) <= priced.upper_bound
                unfinished += priced.upper_bound > best * 1.001
    assert unfinished


@pytest.mark.parametrize("scheme", SCHEMES)
def test_threads_agree_with_one_on_a_deep_search(scheme):
    transmissions = Transmissions.of(stdma.generate("sparse-n", links=26, seed=2, sinr_db="mixed"))
    weights = np.random.default_rng(0).uniform(0.5, 1, 26)
    alone = search(engine_for(transmissions, scheme).exact, weights)
    best = pytest.approx(alone.upper_bound, rel=1e-13)
    for threads, size in [(2, 1), (8, 1), (3, 20)]:
        priced = search(
            InSmallSteps(transmissions, scheme), weights, pool_size=size, threads=threads
        )
        assert priced.upper_bound == best and heaviest_found(priced, weights) == best


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(3))
def test_the_search_by_link_agrees_with_the_search_by_mode_on_larger_networks(seed, scheme):
    network = stdma.generate("dense-i" if seed else "dense-n", links=9, seed=seed, sinr_db=-6)
    modes = [stdma.Mode(f"m{i}", sinr_db=5 * i - 6, rate=1 + i**1.3) for i in range(5)]
    engine = engine_for(Transmissions.of(replace(network, modes=modes)), scheme)
    model, rng = engine.model, np.random.default_rng(seed)
    for _ in range(5):
        weights = model.weights_at(rng.uniform(0.2, 1, 9))
        by_mode = engine.maximal_sets(weights, np.arange(len(model)), Budget()).heaviest
        assert search(engine.exact, weights).upper_bound == pytest.approx(by_mode, rel=1e-13)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(25))
def test_each_maximal_set_above_the_floor_is_listed_once(seed, kind):
    rng = np.random.default_rng(seed)
    for truth in KINDS[kind](seed):
        count, engine = len(truth.transmissions), engine_for(truth.transmissions, truth.scheme)
        weights = rng.integers(4, size=count).astype(float)
        sets = engine.maximal_sets(weights, np.arange(count), Budget())
        assert sets.heaviest == truth.heaviest(weights)
        for floor in (sets.heaviest, sets.heaviest - 1, sets.heaviest / 2, -1e-9):
            expected = {s for s in truth.maximal_sets() if weights[list(s)].sum() > floor}
            listed = list(sets.above(floor, Budget()))
            assert expected <= set(listed) <= set(truth.sets)
            assert len(listed) == len(expected) or engine.model.resources.channels > 1
        assert are_feasible(truth, listed[:20])


@pytest.mark.parametrize("seed", range(12))
def test_pruning_loses_nothing_where_sets_are_large(seed):
    rng, scheme = np.random.default_rng(seed), SCHEMES[(3, 5, 3, 2)[seed % 4]]
    power = 10 ** rng.uniform(0, rng.choice([1.5, 2, 4]), (14, 14))
    np.fill_diagonal(power, 10 ** rng.uniform(0.5, 2, 14))
    network = network_of(power, rng.choice([0.1, 0.2, 0.3], 14))
    network = replace(network, residual_db=-15 if seed % 3 == 0 else None)
    engine = engine_for(Transmissions.of(network), scheme)
    is_feasible, sets, level = FeasibilityTest(engine.model), [], [()]
    while level:  # Every activation set, by a test that uses no bound.
        sets += level
        larger = ((*s, t) for s in level for t in range(max(s, default=-1) + 1, 14))
        level = [s for s in larger if is_feasible(ActivationSet(s))]
    holds = np.array([[t in s for t in range(14)] for s in sets])
    for _ in range(30):
        weights = random_weights(rng, 14)
        best = pytest.approx((holds @ weights).max(), rel=1e-13, abs=0)
        assert search(engine.exact, weights).upper_bound == best


@pytest.mark.parametrize("faint", [0, 1e-6])
def test_independent_parts_add_their_work(faint):
    clusters, rng = 100, np.random.default_rng(0)
    power = np.kron(np.eye(clusters), np.full((3, 3), 100.0)) + faint
    method = engine_for(Transmissions.of(network_of(power, [2] * 3 * clusters)), SUD).exact
    weights = rng.random(3 * clusters)
    best = pytest.approx(weights.reshape(-1, 3).max(axis=1).sum(), rel=1e-12)
    priced = search(method, weights, work=0.1)
    assert priced.upper_bound == best and heaviest_found(priced, weights) == best


@pytest.mark.parametrize("room", [1, 2, 3, 5])
def test_more_candidates_than_bits_in_a_word_share_one_margin(room):
    power = np.eye(70) * 1000
    power[1:, 0] = 999 / room  # An exact tie, once `room` of them send.
    weights = np.concatenate([[100], np.random.default_rng(room).uniform(0.5, 1, 69)])
    method = engine_for(Transmissions.of(network_of(power, [1] * 70)), SIC).exact
    best = 100 + np.sort(weights[1:])[-room:].sum()
    assert search(method, weights).upper_bound == pytest.approx(best, rel=1e-13)


class Rival:
    def pack(self, base, order, budget):
        return base


class Dawdler(Rival):
    """An exact method that never finishes."""

    def heaviest(self, weights, floor, priced, budget):
        while True:
            budget.spend(0.01)


class Broken:
    def heaviest(self, weights, floor, priced, budget):
        raise SolverError("It has failed.")


class Slow(Rival):
    def __init__(self, method):
        self.method = method

    def heaviest(self, weights, floor, priced, budget):
        for _ in range(100):
            budget.spend(0.01)
        self.method.heaviest(weights, floor, priced, budget)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_a_race_ends_with_whichever_method_finishes(seed, threads):
    truth = enumerated(seed)[0]
    weights = np.random.default_rng(seed).random(len(truth.transmissions))
    best = pytest.approx(truth.heaviest(weights), rel=2e-9)
    slow, ilp = (
        Slow(engine_for(truth.transmissions, SUD).exact),
        IlpMethod(Model(truth.transmissions, SUD)),
    )
    for rivals in [(Dawdler(), ilp), (slow, Dawdler()), (slow, Broken()), (slow, ilp)]:
        priced = search(Race(*rivals, lambda *_: 1), weights, threads=threads)
        assert priced.upper_bound == best and heaviest_found(priced, weights) == best


def test_a_race_does_not_hide_a_failure_of_the_search():
    with pytest.raises(SolverError):
        search(Race(Slow(Broken()), Dawdler(), lambda *_: 1), np.ones(3), work=10)


@pytest.mark.parametrize(
    ("lowest", "keys"),
    [
        (2, {}),
        (-4, {}),  # Two senders can then reach one node at once, but it has one radio.
        (-4, {"multi_packet": True}),
        (2, {"self_interference_db": -110}),
        (2, {"antenna": stdma.Antenna(6, beamwidth_deg=90, sidelobe_dbi=-10)}),
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_the_search_by_sender_agrees_with_the_search_by_mode_on_meshes(seed, lowest, keys):
    mesh = stdma.generate("mesh", nodes=10, links=30, sinr_db=2, seed=seed)
    modes = [stdma.Mode(f"m{i}", sinr_db=lowest + 7 * i, rate=1 + i**0.8) for i in range(4)]
    modes += [stdma.Mode("quiet", sinr_db=lowest, rate=1.5, power_dbm=20)] * (seed % 2)
    engine = engine_for(Transmissions.of(replace(mesh, modes=modes, **keys)), SUD)
    model, rng = engine.model, np.random.default_rng(seed)
    for _ in range(5):
        weights = model.weights_at(rng.uniform(0.2, 1, 30) * (rng.random(30) < 0.9))
        by_mode = engine.maximal_sets(weights, np.flatnonzero(weights), Budget()).heaviest
        priced = search(engine.exact, weights, pool_size=20)
        assert priced.upper_bound == pytest.approx(by_mode, rel=1e-13)
        assert heaviest_found(priced, weights) == pytest.approx(by_mode, rel=1e-13)
        assert all(is_feasible(model.transmissions, SUD, chosen) for chosen in priced.sets)
