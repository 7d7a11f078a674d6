"""Packing, local search and cliques, against enumeration and the plain verifier."""

from itertools import combinations

import numpy as np
import pytest

from stdma.network import Transmissions
from stdma.pricing import interference
from stdma.pricing.cliques import heavy_clique
from stdma.pricing.packing import NOTHING, packed
from stdma.pricing.proximity import conflicts, independent_parts
from stdma.runtime.budget import Budget
from stdma.verification import is_feasible
from tests.pricing.cases import enumerated, finder_for, random_weights
from tests.strategies import SCHEMES, network_of


def members_of(flags):
    return tuple(np.flatnonzero(flags).tolist())


@pytest.mark.parametrize("seed", range(40))
def test_packing_takes_exactly_what_fits_in_any_order(seed):
    rng = np.random.default_rng(seed)
    for truth in enumerated(seed):
        count, feasible = len(truth.transmissions), set(truth.sets)
        orders = [rng.permutation(s).tolist() for s in truth.sets]
        orders += [rng.permutation(count).tolist() for _ in range(50)]
        coupling = finder_for(truth.transmissions, truth.scheme).coupling
        for order, flags in zip(orders, packed(coupling, orders, NOTHING, Budget()), strict=True):
            expected = ()
            for t in order:
                larger = tuple(sorted((*expected, t)))
                expected = larger if larger in feasible else expected
            assert members_of(flags) == expected, truth.scheme


@pytest.mark.parametrize("seed", range(40))
def test_local_search_from_every_pair_finds_the_heaviest_set(seed):
    rng = np.random.default_rng(seed)
    for truth in enumerated(seed):
        finder = finder_for(truth.transmissions, truth.scheme)
        weights = rng.uniform(0.5, 1, len(truth.transmissions))
        starts = [s for s in truth.sets if len(s) <= 2]
        sets = finder.heavy_sets(finder.support(weights), starts, 30, Budget())
        found = np.array([weights[list(s)].sum() for s in sets])
        assert set(sets) <= set(truth.sets)
        assert (np.diff(found) <= 1e-12).all()
        assert found[0] == pytest.approx(truth.heaviest(weights))


@pytest.mark.parametrize("seed", range(20))
def test_sets_are_cut_down_to_the_members_and_made_maximal(seed):
    rng = np.random.default_rng(seed)
    for truth in enumerated(seed):
        count = len(truth.transmissions)
        members, weights = np.flatnonzero(rng.random(count) < 0.8), random_weights(rng, count)
        inside = [set(s) for s in truth.sets if set(s) <= set(members)]
        finder = finder_for(truth.transmissions, truth.scheme)
        filled = finder.maximal(truth.sets, weights, members, Budget())
        for given, result in zip(truth.sets, map(set, filled), strict=True):
            assert set(given) & set(members) <= result and result in inside
            assert not any(result < other for other in inside)


@pytest.mark.parametrize("seed", range(20))
def test_conflicts_are_the_infeasible_pairs(seed, monkeypatch):
    monkeypatch.setattr(interference, "_BLOCK_PAIRS", 30)  # Several blocks of receivers.
    for truth in enumerated(seed):
        count = len(truth.transmissions)
        coupling = finder_for(truth.transmissions, truth.scheme).coupling
        conflict = conflicts(coupling, np.arange(count), Budget())
        for m, k in combinations(range(count), 2):
            assert conflict[m, k] == conflict[k, m] == ((m, k) not in truth.sets)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("count", [66, 150])
def test_more_than_64_strong_interferers_at_one_receiver(scheme, count):
    rng = np.random.default_rng(count)
    power = np.eye(count) * 1e3
    power[1:, 0] = 10 ** rng.uniform(3.5, 12, count - 1)
    transmissions = Transmissions.of(network_of(power, rng.choice([0.1, 0.25, 0.5], count)))
    finder = finder_for(transmissions, scheme)
    if scheme.cap:
        assert finder.coupling.strong_start[1] > 64

    order = [0, *rng.permutation(np.arange(1, count)).tolist()]
    expected = []
    for t in order:
        expected += [t] if is_feasible(transmissions, scheme, [*expected, t]) else []
    assert members_of(packed(finder.coupling, [order], NOTHING, Budget())[0]) == tuple(
        sorted(expected)
    )

    weights = np.concatenate([[1e3], rng.uniform(0.1, 1, count - 1)])
    sets = finder.heavy_sets(finder.support(weights), [(0,)] * 8, 20, Budget())
    assert all(0 in s and is_feasible(transmissions, scheme, s) for s in sets)


def test_interference_in_one_direction_joins_parts_however_faint():
    power = np.eye(6) * 100
    power[0, 3], power[5, 3], power[2, 1] = 1e-9, 1e6, 1
    coupling = finder_for(Transmissions.of(network_of(power, [1] * 6)), SCHEMES[3]).coupling
    parts = independent_parts(coupling, np.arange(6), Budget())
    assert [part.tolist() for part in parts] == [[0, 3, 5], [1, 2], [4]]


def test_a_planted_clique_is_found():
    rng = np.random.default_rng(0)
    adjacent = rng.random((60, 60)) < 0.1
    adjacent |= adjacent.T | np.eye(60, dtype=bool)
    planted = np.sort(rng.choice(60, 9, replace=False))
    adjacent[np.ix_(planted, planted)] = True
    assert sorted(heavy_clique(adjacent, np.ones(60), 20, rng, Budget())) == planted.tolist()
