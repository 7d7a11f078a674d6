"""Packing, local search, conflicts and parts, against enumeration and the plain verifier."""

from itertools import combinations, product

import numpy as np
import pytest

from stdma.common.sets import EMPTY, ActivationSet, alone
from stdma.describing.examining import is_feasible
from stdma.network import Transmissions
from stdma.pricing.cliques import heavy_clique
from stdma.pricing.feasibility import FeasibilityTest
from stdma.runtime.budget import Budget
from tests.oracle import Oracle
from tests.pricing.cases import KINDS, are_feasible, engine_for, random_weights
from tests.strategies import SCHEMES, network_of

every_kind = pytest.mark.parametrize("kind", KINDS)


def some(sets, rng, count=40):
    return [sets[i] for i in rng.permutation(len(sets))[:count]]


@every_kind
@pytest.mark.parametrize("seed", range(30))
def test_packing_takes_exactly_what_fits_in_any_order(seed, kind):
    rng = np.random.default_rng(seed)
    for truth in KINDS[kind](seed):
        engine, count = engine_for(truth.transmissions, truth.scheme), len(truth.transmissions)
        oracle, channels = (
            Oracle.of(truth.transmissions, truth.scheme),
            engine.model.resources.channels,
        )
        for chosen in some(truth.sets, rng, 10):
            assert engine.pack(chosen, np.arange(0), Budget()) == chosen
        for order in rng.integers(count, size=(6, 2 * count)):
            members, used = [], []
            for t in order.tolist():
                free = [c for c in range(channels) if oracle.is_feasible([*members, t], [*used, c])]
                members, used = members + [t] * bool(free), used + free[:1]
            packed = engine.pack(EMPTY, order, Budget())
            assert packed == tuple(sorted(members)) and are_feasible(truth, [packed])


@every_kind
@pytest.mark.parametrize("seed", range(20))
def test_the_quick_test_agrees_with_the_oracle(seed, kind):
    rng = np.random.default_rng(seed)
    for truth in KINDS[kind](seed):
        model = engine_for(truth.transmissions, truth.scheme).model
        test, oracle = FeasibilityTest(model), Oracle.of(truth.transmissions, truth.scheme)
        assert all(map(test, truth.sets))
        for size in rng.integers(1, 5, size=40):
            channels = rng.integers(model.resources.channels, size=size).tolist()
            chosen = ActivationSet.of(rng.integers(len(model), size=size).tolist(), channels)
            assert test(chosen) == oracle.is_feasible(chosen, chosen.channels)


@every_kind
@pytest.mark.parametrize("seed", range(30))
def test_local_search_from_many_starts_finds_the_heaviest_set(seed, kind):
    rng = np.random.default_rng(seed)
    for truth in KINDS[kind](seed):
        engine = engine_for(truth.transmissions, truth.scheme)
        weights = engine.model.weights_at(rng.uniform(0.5, 1, engine.model.link_count))
        starts = some([s for s in truth.sets if len(s) <= 2], rng, 60)
        sets = engine.heavy_sets(engine.candidates(weights), starts, 30, Budget(), heat=2)
        found = np.array([weights[list(s)].sum() for s in sets])
        assert are_feasible(truth, sets)
        assert (np.diff(found) <= 1e-12).all()
        assert found[0] == pytest.approx(truth.heaviest(weights))


@every_kind
@pytest.mark.parametrize("seed", range(20))
def test_sets_are_cut_down_to_the_members_and_filled(seed, kind):
    rng = np.random.default_rng(seed)
    for truth in KINDS[kind](seed):
        engine, sets = engine_for(truth.transmissions, truth.scheme), some(truth.sets, rng)
        link, weights = engine.model.link, random_weights(rng, len(engine.model))
        members = engine.model.modes_of(np.flatnonzero(rng.random(link.max() + 1) < 0.8))
        inside = [set(s) for s in truth.sets if set(s) <= set(members)]
        filled = engine.maximal(sets, weights, members, Budget())
        assert are_feasible(truth, filled)
        for given, result in zip(sets, filled, strict=True):
            kept = [t for t in given if t in members]
            assert set(link[kept]) <= set(link[list(result)]) and set(result) in inside
            assert weights[list(result)].sum() >= weights[kept].sum() * (1 - 1e-12)
            if engine.model.resources.channels == 1 and engine.model.rate_tables is None:
                assert not any(set(result) < other for other in inside)


@every_kind
@pytest.mark.parametrize("seed", range(30))
def test_conflicts_cliques_and_parts_hold_for_every_set(seed, kind):
    for truth in KINDS[kind](seed):
        engine = engine_for(truth.transmissions, truth.scheme)
        model, oracle = engine.model, Oracle.of(truth.transmissions, truth.scheme)
        links, everyone = np.arange(model.link_count), np.arange(len(model))
        conflict = engine.link_conflicts(links, Budget())
        for pair in combinations(links, 2):
            modes = product(*(model.modes_of([k]).tolist() for k in pair))
            can_share = any(oracle.powers_for(both) is not None for both in modes)
            assert conflict[pair] == conflict[pair[::-1]] == (not can_share)

        counts = np.array(
            [np.bincount(model.link[list(s)], minlength=len(links)) for s in truth.sets]
        )
        starts, grouped, capacity = model.resources.node_cliques
        assert (np.add.reduceat(counts[:, grouped], starts[:-1], axis=1) <= capacity).all()
        assert (counts.max(axis=0) <= model.resources.most_channels).all()
        for clique in (np.array(c) for size in (1, 2, 3) for c in combinations(links, size)):
            if conflict[np.ix_(clique, clique)].all():
                assert counts[:, clique].sum(axis=1).max() <= model.resources.clique_capacity(
                    clique
                )

        parts = engine.independent_parts(everyone, Budget())
        sizes = [sum(set(s) <= set(part) for s in truth.sets) for part in parts]
        assert sorted(np.concatenate(parts)) == everyone.tolist() and np.prod(sizes) == len(
            truth.sets
        )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("count", [66, 600])
def test_more_than_64_strong_interferers_at_one_receiver(scheme, count):
    rng = np.random.default_rng(count)
    power, last = np.eye(count) * 1e3, count - 1
    power[:last, last] = 10 ** rng.uniform(3.5, 12, last)
    transmissions = Transmissions.of(network_of(power, rng.choice([0.1, 0.25, 0.5], count)))
    engine = engine_for(transmissions, scheme)
    assert (len(engine.search.interference.strong) > 64) == (scheme.cap > 0)

    order, expected = [last, *rng.permutation(last)[:150].tolist()], []
    for t in order:
        expected += [t] * is_feasible(transmissions, scheme, ActivationSet.of([*expected, t]))
    assert engine.pack(EMPTY, np.array(order), Budget()) == tuple(sorted(expected))

    weights = np.append(rng.uniform(0.1, 1, last), 1e3)
    sets = engine.heavy_sets(engine.candidates(weights), [alone(last)] * 4, 5, Budget())
    assert all(last in s and is_feasible(transmissions, scheme, s) for s in sets)


def test_interference_joins_parts_however_faint_unless_the_receiver_cannot_fail():
    power = np.eye(7) * 100
    power[0, 3], power[5, 3], power[2, 1], power[4, 1], power[6, 0] = 1e-9, 1e6, 60, 60, 1
    engine = engine_for(Transmissions.of(network_of(power, [1] * 7)), SCHEMES[3])
    parts = engine.independent_parts(np.arange(7), Budget())
    assert [part.tolist() for part in parts] == [[0, 3, 5], [1, 2, 4], [6]]


def test_a_planted_clique_is_found():
    rng = np.random.default_rng(0)
    adjacent = rng.random((60, 60)) < 0.1
    adjacent |= adjacent.T | np.eye(60, dtype=bool)
    planted = np.sort(rng.choice(60, 9, replace=False))
    adjacent[np.ix_(planted, planted)] = True
    assert sorted(heavy_clique(adjacent, np.ones(60), 20, rng, Budget())) == planted.tolist()
