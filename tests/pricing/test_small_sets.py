"""The searches for crowded networks, against enumeration."""

from functools import cache

import numpy as np
import pytest

from stdma.common.sets import alone
from stdma.pricing.search.small_sets import SmallSets, WalkParams
from stdma.pricing.set_array import SetArray
from stdma.runtime.budget import Budget
from tests.pricing.cases import engine_for, enumerated
from tests.scheduling.enumerated import Enumerated
from tests.strategies import SCHEMES, radio_network

CHOICES = ("channels", "allowed_channels", "radios", "min_power_dbm", "modes")


@cache
def cases(seed):
    """Return a plain network or one with real radios, under each scheme, with its search."""
    truths = enumerated(seed, 9, modes=False)
    if seed % 2:
        network = radio_network(np.random.default_rng(seed), 7, never=CHOICES)
        truths = [Enumerated(network, scheme) for scheme in SCHEMES]
    engines = (engine_for(truth.transmissions, truth.scheme) for truth in truths)
    searches = (SmallSets(engine.search.interference, Budget()) for engine in engines)
    return list(zip(truths, searches, strict=True))


def lifted_in_turn(truth, weights, order):
    lifted = np.zeros(len(weights))
    for t in order:
        lifted[t] = weights[t]
        lifted[t] -= max(truth.heaviest(lifted) - 1, 0)
    return lifted


@pytest.mark.parametrize("seed", range(24))
def test_lifting_lowers_each_weight_just_as_far_as_it_must(seed):
    rng = np.random.default_rng(seed)
    for truth, search in cases(seed):
        count, reports = len(truth.transmissions), []
        weights, order = rng.uniform(0.1, rng.choice([0.3, 0.6]), count), rng.permutation(count)
        violated = search.lift(weights, order, reports.append, Budget())
        assert reports[-1] == pytest.approx(lifted_in_turn(truth, weights, order), abs=1e-12)
        assert all(chosen in truth.sets for chosen in violated.listed())
        assert len(violated) >= np.count_nonzero(reports[-1] < weights - 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_every_report_of_several_threads_is_a_valid_bound(seed):
    for truth, search in cases(seed):
        count, reports = len(truth.transmissions), []
        search.lift(np.full(count, 0.45), np.arange(count), reports.append, Budget(threads=3))
        assert len(reports) == count and max(map(truth.heaviest, reports)) <= 1 + 1e-12


@pytest.mark.parametrize("seed", range(24))
def test_walks_give_activation_sets_and_reach_the_heaviest(seed):
    rng = np.random.default_rng(seed)
    for truth, search in cases(seed):
        count = len(truth.transmissions)
        weights, starts = rng.uniform(0.1, 0.3, count), SetArray.of([*map(alone, range(count))])
        sets = search.improve(starts, weights, WalkParams(), rng, Budget())
        assert all(chosen in truth.sets for chosen in sets.listed())
        assert sets.sums(weights).max() == pytest.approx(truth.heaviest(weights))


def test_sets_are_taken_joined_and_cut_down():
    sets = SetArray.of([(0, 1), (2,)]) + SetArray.of([(3, 1, 2)])
    assert sets.take(np.array([2, 0, 2])).listed() == [(1, 2, 3), (0, 1), (1, 2, 3)]
    rest, remains = sets.cut_down(np.array([False, True, False, True]))
    assert rest.listed() == [(1,), (1, 3)] and remains.tolist() == [True, False, True]
