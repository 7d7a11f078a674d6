from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from stdma.describing import decoding
from stdma.describing.examining import examine, is_feasible
from stdma.describing.sets import describe
from stdma.errors import VerificationError
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from stdma.verification import verify_set
from tests import oracle
from tests.strategies import SCHEMES, decibels, network_of, random_network

SIC = scheme_named("sic")


def one_receiver(powers, thresholds):
    """Link 0 hears every sender at `powers`; the other links hear only their own."""
    power = np.diag(np.array(thresholds) * 10.0)
    power[:, 0] = powers
    return Transmissions.of(network_of(power, thresholds))


@pytest.mark.parametrize("seed", range(40))
def test_feasibility_agrees_with_enumeration(seed):
    transmissions = Transmissions.of(random_network(np.random.default_rng(seed), 5))
    indices = range(len(transmissions))
    subsets = [s for size in range(len(indices) + 1) for s in combinations(indices, size)]
    for scheme in SCHEMES:
        examined = zip(subsets, examine(transmissions, scheme, subsets), strict=True)
        feasible = [s for s, found in examined if not found.faults and not found.failures]
        assert feasible == oracle.feasible_sets(transmissions, scheme)


@pytest.mark.parametrize("seed", range(8))
def test_orders_are_valid_and_end_as_soon_as_the_link_decodes(seed):
    transmissions = Transmissions.of(random_network(np.random.default_rng(seed), 5))
    for scheme in SCHEMES:
        for sent in describe(transmissions, scheme, oracle.feasible_sets(transmissions, scheme)):
            verify_set(transmissions, scheme, sent)
            for one in (one for one in sent if one.cancels):
                cut = [replace(t, cancels=t.cancels[:-1]) if t is one else t for t in sent]
                with pytest.raises(VerificationError, match="does not decode"):
                    verify_set(transmissions, scheme, cut)


@pytest.mark.parametrize(
    ("power_m", "margin_m", "order"), [(1, 3, ("l1", "l2")), (0.5, 2, ("l2", "l1"))]
)
def test_the_ordering_examples_of_section_vi(power_m, margin_m, order):
    # The paper's I = 0.5 is split evenly between the own signal and noise, which is the unit.
    powers = [1, 4 * power_m, 4 * 2]
    transmissions = one_receiver(powers, [1, power_m / margin_m, 2 / 1])
    [sent] = describe(transmissions, SIC, [(0, 1, 2)])
    assert sent[0].cancels == order
    with pytest.raises(VerificationError, match="cannot cancel"):
        verify_set(transmissions, SIC, [replace(sent[0], cancels=order[::-1]), *sent[1:]])


def test_a_capped_receiver_takes_the_strongest_signal_not_the_easiest():
    transmissions = one_receiver([12, 10, 100], [1, 0.01, 2])
    assert describe(transmissions, scheme_named("sic", 1), [(0, 1, 2)])[0][0].cancels == ("l2",)


def test_weak_signals_survive_the_cancellation_of_a_strong_one():
    transmissions = one_receiver([4, 1e18, 0.5], [2, 2, 2])
    [sent] = describe(transmissions, SIC, [(0, 1, 2)])
    assert sent[0].sinr_db == pytest.approx(decibels(4 / 1.5))


@pytest.mark.parametrize("name", ["sic", "pic"])
@pytest.mark.parametrize("residual_db", [None, -25])
def test_a_hub_that_cancels_dozens_fares_as_with_greedy_steps(name, residual_db, monkeypatch):
    rng, scheme, longest = np.random.default_rng(0), scheme_named(name), 0
    for _ in range(30):
        thresholds = [rng.uniform(0.05, 0.6), *rng.uniform(0.005, 0.05, 39)]
        network = one_receiver(rng.uniform(10, 100, 40), thresholds).network
        transmissions = Transmissions.of(replace(network, residual_db=residual_db))
        [found] = examine(transmissions, scheme, [range(40)])
        with monkeypatch.context() as patch:
            patch.setattr(decoding, "_GREEDY_STEPS", 40)
            assert is_feasible(transmissions, scheme, range(40)) == (not found.failures)
        if not found.failures:
            own, *others = found.transmissions
            verify_set(transmissions, scheme, [own, *others])
            longest = max(longest, len(own.cancels))
            with pytest.raises(VerificationError, match="does not decode"):
                verify_set(transmissions, scheme, [replace(own, cancels=own.cancels[:-1]), *others])
    assert longest > decoding._GREEDY_STEPS + 4
