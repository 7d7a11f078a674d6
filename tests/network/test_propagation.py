import math

import numpy as np
import pytest

from stdma import Link, Mode, Network, Node, PathLoss
from stdma.network import Transmissions, planar_positions, with_candidate_links
from stdma.network.propagation import Propagation

RADIO = {"power_dbm": 0, "noise_dbm": -100, "sinr_db": 3}
EARTH_RADIUS_M = 6_371_008.8


def gains_db(**fields):
    propagation = Propagation(Network(**fields))
    every = np.arange(len(propagation.ids))
    with np.errstate(divide="ignore"):
        return 10 * np.log10(propagation.gain(every, every))


@pytest.mark.parametrize("exponent", [2, 3, 3.7, 4])
@pytest.mark.parametrize("count", [5, 700])  # Large networks compute gains on demand.
def test_gain_follows_the_path_loss_formula(exponent, count):
    points = np.random.default_rng(0).uniform(0, 12, (count, 3))
    nodes = [Node(str(k), x=x, y=y, z=z) for k, (x, y, z) in enumerate(points)]
    loss = PathLoss(exponent, reference_loss_db=40, reference_distance_m=5)
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    expected = -40 - 10 * exponent * np.log10(np.maximum(distance, 5) / 5)
    np.testing.assert_allclose(gains_db(nodes=nodes, path_loss=loss), expected)


@pytest.mark.parametrize(
    ("first", "second", "degrees"),
    [((0, 0), (0, 90), 90), ((58, 16), (58.001, 16), 0.001), ((0, 179.5), (0, -179.5), 1)],
)
def test_latitude_and_longitude_give_great_circles(first, second, degrees):
    nodes = [Node("a", lat=first[0], lon=first[1]), Node("b", lat=second[0], lon=second[1], z=30)]
    distance = math.hypot(EARTH_RADIUS_M * math.radians(degrees), 30)
    gain = gains_db(nodes=nodes, path_loss=PathLoss(2))[0, 1]
    assert gain == pytest.approx(-20 * math.log10(distance))


def test_a_map_keeps_distances_across_the_date_line():
    nodes = [Node("a", lat=0, lon=179.999), Node("b", lat=0, lon=-179.999)]
    places = planar_positions(Network(nodes=nodes, path_loss=PathLoss(2)))
    assert math.dist(*places.values()) == pytest.approx(EARTH_RADIUS_M * math.radians(0.002))
    assert planar_positions(Network(gains_db={"a": {"b": -60}})) is None


@pytest.mark.parametrize("others", [0, 100])  # Long rows are looked up another way.
@pytest.mark.parametrize("floor", [None, -120])
def test_measured_gain_comes_first_then_path_loss_then_the_floor(others, floor):
    nodes = [Node("a", x=0, y=0), Node("b", x=10, y=0), Node("c")]
    nodes += [Node(str(k)) for k in range(others)]
    measured = {"a": {"b": -55, "c": -70}}
    gains = gains_db(
        nodes=nodes, path_loss=PathLoss(3), gains_db=measured, unmeasured_gain_db=floor
    )
    found = [gains[0, 1], gains[0, 2], gains[1, 0], gains[2, 0]]
    assert found == pytest.approx([-55, -70, -30, floor or -math.inf])


def test_symmetric_fills_only_what_is_missing():
    gains = Network(gains_db={"a": {"b": -60, "c": -70}, "b": {"a": -65}}).gains_db.symmetric()
    assert gains == {"a": {"b": -60, "c": -70}, "b": {"a": -65}, "c": {"a": -70}}


def test_a_mode_overrides_its_link_which_overrides_the_network():
    modes = [Mode("plain"), Mode("loud", power_dbm=20, rate=4), Mode("hopeless", sinr_db=90)]
    network = Network(
        nodes=[Node("b", noise_dbm=-90)],
        links=[Link("l", "a", "b", power_dbm=10, rate=2, modes=modes), Link("back", "b", "a")],
        gains_db={"a": {"b": -60}, "b": {"a": -60}},
        **RADIO,
    )
    sent = Transmissions.of(network)
    assert sent.mode == ("plain", "loud", None)
    assert sent.rate.tolist() == [2, 4, 1]
    assert sent.snr() == pytest.approx([1e4, 1e5, 1e4])


@pytest.mark.parametrize("multi_packet", [False, True])
def test_only_multi_packet_nodes_receive_twice(multi_packet):
    links = [Link(pair, *pair) for pair in ("ab", "cb", "ad", "bd", "cd")]
    nodes = [Node(name, x=k, y=0) for k, name in enumerate("abcd")]
    network = Network(
        nodes=nodes, links=links, path_loss=PathLoss(2), multi_packet=multi_packet, **RADIO
    )
    clashes = Transmissions.of(network).clashes(np.array([0]), np.arange(5))
    assert clashes.tolist() == [[True, not multi_packet, True, True, False]]


def test_candidate_links_are_the_pairs_in_range_ties_included():
    gains = {"a": {"b": -97, "c": -97.001}, "c": {"a": -80}}
    links = with_candidate_links(Network(gains_db=gains, **RADIO)).links
    assert [(link.id, link.demand) for link in links] == [("a->b", 0), ("c->a", 0)]
