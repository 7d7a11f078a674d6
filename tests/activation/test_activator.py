"""An `Activator` as the pricing step of a user's own column generation."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

import stdma
from tests.pricing.cases import KINDS, enumerated, random_weights

NETWORK = stdma.generate("dense-i", links=12, seed=1, sinr_db=0)


def numbers(truth, sent):
    return tuple(sorted(truth.transmissions.index[s.link, s.mode] for s in sent))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_sets_come_above_the_floor_or_with_a_proof_that_there_are_none(seed, kind):
    rng, pricing = np.random.default_rng(seed), "ilp" if seed == 3 else "auto"
    for truth in KINDS[kind](seed):
        activator = stdma.Activator(truth.network, by_rate=True, pricing=pricing, **truth.options)
        values = random_weights(rng, len(truth.network.links))
        weights = values[truth.transmissions.link] * truth.transmissions.served
        best = truth.heaviest(weights)
        for above in (0, 0.7 * best, best * (1 - 1e-6), best * (1 + 1e-6)):
            found = activator.sets(values, above=above, count=3)
            actual = [weights[list(numbers(truth, sent))].sum() for sent in found.sets]
            assert actual == pytest.approx(sorted(found.weights, reverse=True), rel=1e-12, abs=0)
            assert len(actual) <= 3 and all(weight > above for weight in actual)
            assert found.upper_bound >= best * (1 - 1e-12)
            assert found.sets or found.upper_bound == pytest.approx(above, rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_links_of_weight_zero_fill_sets_up_and_negative_ones_stay_silent(seed):
    for truth in enumerated(seed):
        weights = np.array([1, 1, -1e-17, 0, 0, 0, -1])
        found = stdma.Activator(truth.network, **truth.options).sets(weights, above=0.5)
        link = truth.transmissions.link
        allowed = [set(s) for s in truth.sets if 6 not in link[list(s)]]
        assert found.sets
        for chosen in (set(numbers(truth, sent)) for sent in found.sets):
            assert chosen in allowed and not any(chosen < other for other in allowed)


def test_a_loop_of_ones_own_reaches_the_optimum():
    network = stdma.generate("dense-n", links=25, seed=2, sinr_db=3)
    ids, demand = zip(*((link.id, link.demand) for link in network.links), strict=True)
    activator, columns = stdma.Activator(network), list(np.eye(25))
    while True:
        lp = linprog(np.ones(len(columns)), A_ub=-np.array(columns).T, b_ub=-np.array(demand))
        if not (sets := activator.sets(-lp.ineqlin.marginals, above=1 + 1e-6).sets):
            break
        columns += [np.isin(ids, [sent.link for sent in one]) for one in sets]
    assert lp.fun == pytest.approx(stdma.schedule(network, fractional=True).length, rel=1e-5)


@pytest.mark.parametrize("pricing", ["auto", "ilp"])
def test_a_time_limit_gives_the_best_so_far_and_a_bound(pricing):
    activator = stdma.Activator(NETWORK, pricing=pricing)
    best, cut = activator(time_limit=30), activator(time_limit=0)
    assert (best.status, best.weight) == ("optimal", activator().weight)
    assert cut.stopped_by == "time_limit" and 0 < cut.weight < best.weight < cut.upper_bound
    assert best.weight <= activator.sets(time_limit=0).upper_bound < math.inf


@pytest.mark.parametrize(
    "option", [{"count": 0}, {"count": 2.5}, {"above": -1}, {"above": math.nan}, {"time_limit": -1}]
)
def test_bad_options_are_refused(option):
    with pytest.raises(stdma.InputError, match=f"^{next(iter(option))}: "):
        stdma.Activator(NETWORK).sets(**option)
