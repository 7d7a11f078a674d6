"""Exact search: alone, shared among threads, cut short, and racing an ILP."""

from functools import partial

import numpy as np
import pytest

import stdma
from stdma.errors import SolverError
from stdma.network import Transmissions
from stdma.pricing import exact, race
from stdma.pricing.exact import MaximalSets
from stdma.pricing.ilp import IlpMethod
from stdma.pricing.packing import NOTHING, packed
from stdma.pricing.protocol import Findings
from stdma.runtime.budget import Budget
from tests.pricing.cases import enumerated, finder_for, random_weights, run_for
from tests.strategies import SCHEMES, network_of

SUD, SIC = SCHEMES[0], SCHEMES[3]


def search(method, weights, *, floor=0.0, welcome=1, work=np.inf, threads=1):
    findings = Findings(welcome=welcome)
    run_for(work, partial(method.heaviest, weights, floor, findings), threads)
    return findings


def heaviest_found(findings, weights):
    return max((weights[list(s)].sum() for s in findings.sets), default=0.0)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("seed", range(40))
def test_search_agrees_with_enumeration(seed, threads, monkeypatch, calls):
    monkeypatch.setattr(exact, "_ALONE", 0.0)
    monkeypatch.setattr(exact, "_REPORTS_PER_BURST", 1)  # Pause after every set.
    calls.watch(exact, "_share_out")
    rng = np.random.default_rng(seed)
    for truth in enumerated(seed):
        weights = random_weights(rng, len(truth.transmissions))
        best = truth.heaviest(weights)
        floor, welcome = best * rng.choice([0, 0, 0.7, 0.999999, 1.2]), rng.choice([1, 3, 100])
        method = finder_for(truth.transmissions, truth.scheme).exact
        findings = search(method, weights, floor=floor, welcome=welcome, threads=threads)
        assert set(findings.sets) <= set(truth.sets)
        assert all(weights[list(s)].sum() > floor for s in findings.sets)
        assert findings.upper_bound == pytest.approx(max(best, floor), rel=1e-13, abs=0)
        expected = best if best > floor else 0
        assert heaviest_found(findings, weights) == pytest.approx(expected, rel=1e-13, abs=0)
    assert bool(calls["_share_out"]) == (threads > 1)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_wherever_the_search_stops(seed, threads, monkeypatch):
    monkeypatch.setattr(exact, "_ALONE", 0.0)
    monkeypatch.setattr(exact, "_REPORTS_PER_BURST", 1)
    rng, unfinished = np.random.default_rng(seed), 0
    for truth in enumerated(seed):
        weights = rng.random(len(truth.transmissions))
        best, method = truth.heaviest(weights), finder_for(truth.transmissions, truth.scheme).exact
        for work in np.arange(8) * 1e-4:
            bound = search(method, weights, floor=best / 2, work=work, threads=threads).upper_bound
            assert best * (1 - 1e-13) <= bound <= weights.sum() * (1 + 1e-13) + best / 2
            unfinished += bound > best * 1.001
    assert unfinished


@pytest.mark.parametrize("scheme", SCHEMES)
def test_threads_agree_with_one_on_a_deep_search(scheme, monkeypatch):
    monkeypatch.setattr(exact, "_ALONE", 0.0)
    monkeypatch.setattr(exact, "_REPORTS_PER_BURST", 2)
    network = stdma.generate("sparse-n", links=26, seed=2, sinr_db="mixed")
    method = finder_for(Transmissions.of(network), scheme).exact
    weights = np.random.default_rng(0).uniform(0.5, 1, 26)
    best = pytest.approx(search(method, weights).upper_bound, rel=1e-13)
    for threads, welcome in [(2, 1), (8, 1), (3, 20)]:
        findings = search(method, weights, welcome=welcome, threads=threads)
        assert findings.upper_bound == best and heaviest_found(findings, weights) == best


@pytest.mark.parametrize("seed", range(40))
def test_each_maximal_set_above_the_floor_is_listed_once(seed, monkeypatch):
    monkeypatch.setattr(exact, "_REPORTS_PER_BURST", 2)
    rng = np.random.default_rng(seed)
    for truth in enumerated(seed):
        count = len(truth.transmissions)
        weights = rng.integers(4, size=count).astype(float)
        coupling = finder_for(truth.transmissions, truth.scheme).coupling
        sets = MaximalSets(coupling, weights, np.arange(count), Budget())
        assert sets.heaviest == truth.heaviest(weights)
        for floor in (sets.heaviest, sets.heaviest - 1, sets.heaviest / 2, -1e-9):
            expected = [s for s in truth.maximal_sets() if weights[list(s)].sum() > floor]
            assert sorted(sets.above(floor, Budget())) == sorted(expected)


def sets_by_packing(coupling):
    """Return every activation set, from the packing kernel, which uses no bound."""
    count, sets, level = len(coupling.own), [], [()]
    while level:
        sets += level
        larger = [(*s, t) for s in level for t in range(max(s, default=-1) + 1, count)]
        fitted = packed(coupling, larger, NOTHING, Budget())
        level = [s for s, flags in zip(larger, fitted, strict=True) if flags[s[-1]]]
    return sets


@pytest.mark.parametrize("seed", range(12))
def test_pruning_loses_nothing_where_sets_are_large(seed):
    rng, scheme = np.random.default_rng(seed), SCHEMES[(3, 5, 3, 2)[seed % 4]]
    power = 10 ** rng.uniform(0, rng.choice([1.5, 2, 4]), (14, 14))
    np.fill_diagonal(power, 10 ** rng.uniform(0.5, 2, 14))
    network = network_of(power, rng.choice([0.1, 0.2, 0.3], 14))
    finder = finder_for(Transmissions.of(network), scheme)
    sets = sets_by_packing(finder.coupling)
    holds = np.array([[t in s for t in range(14)] for s in sets])
    for _ in range(30):
        weights = random_weights(rng, 14)
        best = pytest.approx((holds @ weights).max(), rel=1e-13, abs=0)
        assert search(finder.exact, weights).upper_bound == best


@pytest.mark.parametrize("room", [1, 2, 3, 5])
def test_more_candidates_than_bits_in_a_word_share_one_margin(room):
    power = np.eye(70) * 1000
    power[1:, 0] = 999 / room  # An exact tie, once `room` of them send.
    weights = np.concatenate([[100], np.random.default_rng(room).uniform(0.5, 1, 69)])
    method = finder_for(Transmissions.of(network_of(power, [1] * 70)), SIC).exact
    best = 100 + np.sort(weights[1:])[-room:].sum()
    assert search(method, weights).upper_bound == pytest.approx(best, rel=1e-13)


class Dawdler:
    """An exact method that never finishes."""

    def heaviest(self, weights, floor, findings, budget):
        while True:
            budget.spend(0.01)


class Broken:
    def heaviest(self, weights, floor, findings, budget):
        raise SolverError("The ILP has failed.")


class Slow:
    def __init__(self, method):
        self.method = method

    def heaviest(self, weights, floor, findings, budget):
        for _ in range(100):
            budget.spend(0.01)
        self.method.heaviest(weights, floor, findings, budget)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_a_race_ends_with_whichever_method_finishes(seed, threads):
    truth = enumerated(seed)[0]
    weights = np.random.default_rng(seed).random(len(truth.transmissions))
    best = pytest.approx(truth.heaviest(weights), rel=2e-9)
    slow, ilp = (
        Slow(finder_for(truth.transmissions, SUD).exact),
        IlpMethod(truth.transmissions, SUD),
    )
    for rivals in [(Dawdler(), ilp), (slow, Dawdler()), (slow, Broken()), (slow, ilp)]:
        findings = search(race.Race(*rivals), weights, threads=threads)
        assert findings.upper_bound == best and heaviest_found(findings, weights) == best


def test_automatic_pricing_races_where_search_drags(monkeypatch, calls):
    monkeypatch.setattr(race, "_HEAD_START", 0.0)
    calls.watch(IlpMethod, "heaviest")
    transmissions = Transmissions.of(stdma.generate("sparse-n", links=20, seed=1, sinr_db=3))
    weights = np.random.default_rng(0).random(20)
    raced = search(finder_for(transmissions, SIC, "auto").exact, weights, threads=2)
    alone = search(finder_for(transmissions, SIC).exact, weights)
    assert calls["heaviest"] == 1
    assert raced.upper_bound == pytest.approx(alone.upper_bound, rel=2e-9)
