"""Every key of the radio, against brute force from the network's own fields."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from stdma import Antenna, InputError, Link, Network, Node, PathLoss, VerificationError, generate
from stdma.common.sets import ActivationSet
from stdma.describing.examining import examine, is_feasible
from stdma.describing.margins import least_margins_db, reception_margins
from stdma.describing.sets import describe, stated_set
from stdma.describing.signals import Entries
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from stdma.verification import verify_set
from tests.oracle import Oracle, feasible_sets
from tests.strategies import RADIO_KEYS, SCHEMES, decibels, network_of, radio_network

SUD, SIC = scheme_named("sud"), scheme_named("sic")


def random_set(rng, transmissions):
    """Return a few members on any channels and at powers in their ranges, feasible or not."""
    t, size = transmissions, rng.integers(1, 5)
    members = rng.choice(len(t), size, replace=rng.random() < 0.2)
    channels = rng.integers(len(t.channels), size=size).tolist()
    powers = rng.uniform(t.min_power_dbm[members], t.power_dbm[members]).tolist()
    return ActivationSet.of(members.tolist(), channels, powers)


def verifies(transmissions, scheme, described):
    try:
        verify_set(transmissions, scheme, described)
    except VerificationError:
        return False
    return True


@pytest.mark.parametrize("key", RADIO_KEYS)
def test_the_verifier_agrees_with_the_oracle(key):
    rng, verdicts = np.random.default_rng(RADIO_KEYS.index(key)), set()
    for scheme in SCHEMES:
        transmissions = Transmissions.of(radio_network(rng, always=[key]))
        oracle = Oracle.of(transmissions, scheme)
        sets = [random_set(rng, transmissions) for _ in range(20)]
        for chosen, found in zip(sets, examine(transmissions, scheme, sets), strict=True):
            feasible = oracle.is_feasible(chosen, chosen.channels, chosen.powers_dbm)
            assert feasible == (not found.faults and not found.failures)
            assert feasible == is_feasible(transmissions, scheme, chosen)
            assert feasible == verifies(transmissions, scheme, found.transmissions)
            verdicts.add(feasible)
    assert verdicts == {True, False}


@pytest.mark.parametrize("seed", range(12))
def test_what_the_oracle_enumerates_verifies_and_reads_back(seed):
    scheme = SCHEMES[seed % len(SCHEMES)]
    transmissions = Transmissions.of(radio_network(np.random.default_rng(seed), 4))
    sets = feasible_sets(transmissions, scheme)
    described = describe(transmissions, scheme, sets)
    again = [stated_set(transmissions, sent[::-1]) for sent in described]
    assert again == sets
    assert [set(sent) for sent in describe(transmissions, scheme, again)] == list(
        map(set, described)
    )
    for sent, margins in zip(
        described, least_margins_db(transmissions, scheme, described), strict=True
    ):
        planned = [transmissions.margin_db[transmissions.index[t.link, t.mode]] for t in sent]
        assert min(margins, default=0) >= min(planned, default=0) - 1e-8


@pytest.mark.parametrize("seed", range(20))
def test_clashes_and_powers_are_those_of_the_oracle(seed):
    never = ["channels", "allowed_channels"]
    t = Transmissions.of(radio_network(np.random.default_rng(seed), never=never))
    oracle, heard, every = Oracle.of(t, SUD), t.receptions, np.arange(len(t))
    clashes = t.clashes(every, every)
    for m, k in combinations(every.tolist(), 2):
        assert clashes[m, k] == clashes[k, m] == (not oracle.nodes_suffice([m, k]))
    assert clashes.diagonal().all()
    receptions = np.arange(len(heard.node))
    power, own = t.received(every, receptions), t.own_node(every, receptions)
    for (m, r), value in np.ndenumerate(power):
        k, is_ack, node = heard.transmission[r], heard.phase[r], t.propagation.ids[heard.node[r]]
        signal = (oracle.acks if is_ack else oracle.data)[m]
        assert own[m, r] == (signal is not None and signal.sender == node)
        if m == k or not clashes[m, k]:
            assert value == pytest.approx(oracle.heard(m, k, is_ack, node) if signal else 0)


@pytest.mark.parametrize(
    "neutral", [{"residual_db": -300}, {"channels": 1}, {"antenna": Antenna(0)}, {"margin_db": 0}]
)
def test_a_neutral_value_changes_nothing(neutral):
    for seed, scheme in enumerate(SCHEMES):
        network = radio_network(np.random.default_rng(seed), keys=["multi_packet", "ack_sinr_db"])
        plain, same = Transmissions.of(network), Transmissions.of(replace(network, **neutral))
        sets = [s for size in range(4) for s in combinations(range(len(plain)), size)]
        assert examine(same, scheme, sets) == examine(plain, scheme, sets)


def test_a_slot_of_hundreds_decodes_as_its_channels_do_alone():
    network = generate("sparse-n", links=600, side_m=9000, sinr_db="mixed")
    t = Transmissions.of(replace(network, channels=3, ack_sinr_db=-6, residual_db=-20))
    channels = [0] * 520 + [1] * 50 + [2] * 30
    [together] = examine(t, SIC, [ActivationSet.of(range(600), channels)])
    assert any(sent.cancels for sent in together.transmissions)
    assert any(sent.ack.cancels for sent in together.transmissions)
    for channel, members in enumerate([range(520), range(520, 570), range(570, 600)]):
        [alone] = examine(t, SIC, [ActivationSet.of(members, [channel] * len(members))])
        part = together.transmissions[members.start : members.stop]
        assert [(s.cancels, s.ack.cancels) for s in alone.transmissions] == [
            (s.cancels, s.ack.cancels) for s in part
        ]
        assert [s.sinr_db for s in alone.transmissions] == pytest.approx([s.sinr_db for s in part])


def test_the_margin_is_the_least_over_all_steps():
    # l0 cancels l1 at an SINR of 21 / (1 + 9), and then has 9; each needs 2.
    network = network_of([[9, 0], [21, 40]], [2, 2])
    t = Transmissions.of(network)
    slots = describe(t, SIC, [(0, 1)])
    expected = [pytest.approx([decibels(2.1 / 2), decibels(40 / 2)])]
    assert least_margins_db(t, SIC, slots) == expected
    careful = Transmissions.of(replace(network, margin_db=0.2, residual_db=-10))
    assert least_margins_db(careful, SIC, slots) == expected
    [[[first], [second]]] = reception_margins(careful, SIC, slots)
    assert (first.node, first.interferer, second.interferer) == ("r0", "l1", None)
    assert first.interference_db == pytest.approx(decibels(2.1))


def test_fading_is_judged_against_the_true_thresholds():
    t = Transmissions.of(replace(network_of([[9, 0], [30, 40]], [2, 2]), margin_db=1))
    [batch] = Entries(t, [(0, 1)]).batches(SIC)
    fading = np.ones((4, 2, 2))
    fading[:, 0, 1] = np.array([30, 20.1, 19.9, 3.4]) / 30  # Cancelled from 20, and borne to 3.5.
    assert batch.decodes_under(fading).tolist() == [[True, True]] * 2 + [[False, True], [True] * 2]


LINE = Network(
    nodes=[Node(name, x=100 * i, y=0, self_interference_db=-90) for i, name in enumerate("abcde")],
    links=[
        Link("ab", "a", "b", ack_sinr_db=-10, min_power_dbm=10),
        Link("bc", "b", "c", allowed_channels=[11]),
        Link("d*", "d", ["c", "e"]),
    ],
    channels=[11, 12],
    power_dbm=20,
    noise_dbm=-100,
    sinr_db=-20,
    path_loss=PathLoss(3),
)


@pytest.mark.parametrize(
    ("members", "at", "change", "message"),
    [
        ((0, 1), 0, {"channel": 13}, "'ab' is on channel 13, but the network has only 11, 12"),
        ((0, 1), 1, {"channel": 12}, "'bc' is on channel 12, but may use only 11"),
        ((0, 1), 0, {"channel": 12}, "node 'b' uses 2 channels at once, but has 1 radio"),
        ((0, 1), 0, {"power_dbm": 9.99}, "sends at 9.99 dBm, but its power is 10 to 20 dBm"),
        ((0, 1), 1, {"power_dbm": 19}, "sends at 19 dBm, but its power is 20 dBm"),
        ((0, 1), 0, {"power_dbm": None}, "states no power_dbm"),
        ((0, 1), 0, {"power_dbm": 15}, "'ab' on channel 11 states an SINR"),
        ((0, 1), 0, {"ack": None}, "is acknowledged, but states no ack"),
        ((0, 1), 0, {"ack": lambda t: replace(t.ack, sinr_db=0)}, "acknowledgement .* states an"),
        ((0, 1), 0, {"ack": lambda t: replace(t.ack, cancels=("bc",))}, "hears no such signal"),
        ((0, 1), 0, {"cancels": ("bc",)}, "'bc' at step 1: it is the node's own signal"),
        ((0, 2), 0, {"cancels": ("d*",), "channel": 12}, "which does not send on channel 12"),
        ((0, 2), 1, {"receptions": lambda t: t.receptions[:1]}, "one reception for each of 'c'"),
        ((0, 2), 1, {"sinr_db": 99}, "which no receiver has"),
    ],
)
def test_each_false_claim_is_named(members, at, change, message):
    t = Transmissions.of(LINE)
    [[*sent]] = describe(t, SIC, [members])
    verify_set(t, SIC, sent)
    values = {name: new(sent[at]) if callable(new) else new for name, new in change.items()}
    sent[at] = replace(sent[at], **values)
    with pytest.raises(VerificationError, match=message):
        verify_set(t, SIC, sent)


def test_a_link_is_usable_when_the_oracle_decodes_it_alone():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(25):
        network = radio_network(rng, 3, always=["ack_sinr_db"], never=["modes"])
        noisy = replace(network, noise_dbm=-100)
        object.__setattr__(noisy, "noise_dbm", -75)  # Past the checks, for the oracle to judge.
        oracle = Oracle(noisy, SUD, [(link.id, None) for link in network.links])
        unusable = {k for k in range(3) if not oracle.is_feasible([k])}
        try:
            refused = not replace(network, noise_dbm=-75)
        except InputError as error:
            refused = {fault.row for fault in error.faults}
        assert (refused or set()) == unusable
        verdicts.add(bool(unusable))
    assert verdicts == {True, False}
