"""Antennas, the order of precedence, and links that the user does not list."""

import pickle
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from stdma import Antenna, InputError, Link, Mode, Network, Node, PathLoss, StdmaWarning
from stdma.network import Transmissions, with_broadcast_links, with_candidate_links
from tests.strategies import radio_network

RADIO = {"power_dbm": 0, "noise_dbm": -100, "sinr_db": 0}
BEAM = Antenna(10, beamwidth_deg=90, sidelobe_dbi=-20)


def snr_db(network):
    return (10 * np.log10(Transmissions.of(network).reception_snr())).tolist()


def star(antenna, links, **options):
    """A hub with an antenna, and a node 10 m off in each direction, where the SNR is 80 dB."""
    places = {"n": (0, 10), "e": (10, 0), "s": (0, -10), "w": (-10, 0)}
    nodes = [
        Node("hub", x=0, y=0, antenna=antenna),
        *(Node(n, x=x, y=y) for n, (x, y) in places.items()),
    ]
    return Network(nodes=nodes, links=links, path_loss=PathLoss(2), **RADIO | options)


@pytest.mark.parametrize(
    ("antenna", "gains_dbi"),
    [
        (replace(BEAM, azimuth_deg=90), [-2, 10, -2, -20]),
        (replace(BEAM, azimuth_deg=45, pattern="flat"), [10, 10, -20, -20]),
        (BEAM, [10] * 4),
        (Antenna(3), [3] * 4),
    ],
)
def test_an_antenna_counts_in_sending_and_in_receiving(antenna, gains_dbi):
    links = [*(Link(n, "hub", n) for n in "nesw"), *(Link(n.upper(), n, "hub") for n in "nesw")]
    assert snr_db(star(antenna, links)) == pytest.approx([80 + g for g in gains_dbi] * 2)


def test_a_steered_antenna_has_no_gain_for_several_receivers():
    links = [Link("one", "hub", ["n"]), Link("two", "hub", ["n", "e"])]
    assert snr_db(star(BEAM, links)) == pytest.approx([90, 80, 80])


def test_a_measured_gain_includes_the_antennas():
    links = [Link("n", "hub", "n"), Link("e", "hub", "e")]
    assert snr_db(star(BEAM, links, gains_db={"hub": {"n": -30}})) == pytest.approx([70, 90])


def test_on_the_globe_an_azimuth_is_a_compass_bearing():
    east = replace(BEAM, azimuth_deg=90)
    places = {"n": (60.001, 180), "e": (60, -179.998), "w": (60, 179.998)}
    nodes = [Node(name, lat=lat, lon=lon) for name, (lat, lon) in places.items()]
    hub, links = Node("hub", lat=60, lon=180), [Link(n, "hub", n) for n in places]
    bare = Network(nodes=[hub, *nodes], links=links, path_loss=PathLoss(2), **RADIO)
    beamed = replace(bare, nodes=[replace(hub, antenna=east), *nodes])
    assert np.subtract(snr_db(beamed), snr_db(bare)) == pytest.approx([-2, 10, -20], abs=1e-6)


def test_power_comes_from_the_mode_the_link_the_node_and_the_network_in_turn():
    links = [
        Link("mode", "hub", "n", power_dbm=2, modes=[Mode("m", power_dbm=1)]),
        Link("link", "hub", "n", power_dbm=2),
        Link("node", "hub", "n"),
        Link("network", "n", "hub"),
    ]
    network = star(None, links, power_dbm=4, ack_sinr_db=0)
    network = replace(network, nodes=[replace(network.nodes[0], power_dbm=3), *network.nodes[1:]])
    assert snr_db(network) == pytest.approx([81, 82, 83, 84, 81, 82, 83, 83])


def is_usable(network, link):
    try:
        return bool(replace(network, links=[link]))
    except InputError:
        return False


@pytest.mark.parametrize("seed", range(6))
def test_the_candidate_links_are_those_that_would_be_usable(seed):
    keys = ["antenna", "power_dbm", "ack_sinr_db", "margin_db"]
    drawn = radio_network(np.random.default_rng(seed), 3, keys=keys)
    nodes = [replace(node, noise_dbm=-100 + 3 * i) for i, node in enumerate(drawn.nodes)]
    modes = [Mode("a", sinr_db=30), Mode("b", sinr_db=22, power_dbm=20)]
    network = replace(drawn, nodes=nodes, links=[], modes=modes, ack_sinr_db=20)
    pairs = permutations([node.id for node in nodes], 2)
    usable = [pair for pair in pairs if is_usable(network, Link("l", *pair))]
    assert [(k.tx, k.rx) for k in with_candidate_links(network).links] == usable


def test_a_broadcast_reaches_the_receivers_of_a_node_s_links_or_all_in_range():
    links = [
        Link("a", "hub", "n", sinr_db=3),
        Link("b", "hub", "e", sinr_db=3),
        Link("c", "n", "s"),
    ]
    assert with_broadcast_links(star(None, links)).links == (
        Link("hub->*", "hub", ["n", "e"], sinr_db=3),
        Link("n->*", "n", ["s"]),
    )
    in_range = with_broadcast_links(star(None, [], sinr_db=76, ack_sinr_db=99))
    assert [k.rx for k in in_range.links[:2]] == [("n", "e", "s", "w"), ("hub", "e", "w")]
    with pytest.raises(InputError, match="links 'a', 'c', but they differ in sinr_db"):
        with_broadcast_links(star(None, [links[0], Link("c", "hub", "s")]))


@pytest.mark.parametrize(
    ("positions", "options", "message"),
    [
        ({0: (11.57, 48.14), 1: (11.9, 48.2), 2: (9.99, 53.55)}, {}, "shorter than 1 m.*degrees"),
        ({0: (11.5755, 48.1374), 1: (9.9937, 53.5511)}, {}, "look like degrees"),
        ({0: (0, 0), 1: (10, 0)}, {"reference_loss_db": -40}, "is --reference-loss-db 40 meant"),
    ],
)
def test_likely_mistakes_in_a_path_loss_are_named(positions, options, message):
    with pytest.warns(StdmaWarning, match=message):
        Network.from_positions(positions, [(0, 1)], exponent=2, **RADIO, **options)


@pytest.mark.filterwarnings("error")
def test_a_hall_in_metres_is_not_taken_for_a_country():
    Network.from_positions({0: (20.5, 31.25), 1: (24.1, 33.07)}, [(0, 1)], exponent=2, **RADIO)
    Network.from_positions(np.random.default_rng(0).random((9, 2)) * 50, exponent=2, **RADIO)


def test_a_network_with_every_key_is_hashable_and_pickles():
    network = radio_network(
        np.random.default_rng(0), always=["channels", "antenna", "link_gains_db"]
    )
    assert {pickle.loads(pickle.dumps(network))} == {network}
