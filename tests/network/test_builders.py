import networkx as nx
import numpy as np
import pytest

from stdma import InputError, Link, Network, Node, StdmaWarning

pytestmark = pytest.mark.filterwarnings("error")

RADIO = {"power_dbm": 0, "noise_dbm": -100, "sinr_db": 3}
GAIN_DB = np.array([[-50.0, -80], [-90, -55]])


def test_positions_as_an_array_or_a_mapping():
    points, links = [(0, 0), (10, 5)], [(0, 1), (1.0, 0, 4)]
    network = Network.from_positions(np.array(points), links, exponent=3, **RADIO)
    assert network == Network.from_positions(dict(enumerate(points)), links, exponent=3, **RADIO)
    assert network.nodes[1] == Node("1", x=10, y=5)
    assert network.links == (Link("0->1", "0", "1"), Link("1->0", "1", "0", demand=4))
    on_globe = Network.from_positions(
        {"a": (58, 16, 9)}, exponent=3, geographic=True, reference_loss_db=0
    )
    assert on_globe.nodes == (Node("a", lat=58, lon=16, z=9),)


@pytest.mark.parametrize(
    ("matrix", "options"),
    [
        (GAIN_DB, {"unit": "gain-db", "rows": "tx"}),
        (-GAIN_DB.T, {"unit": "loss-db", "rows": "rx"}),
        (10 ** (GAIN_DB / 10), {"unit": "linear", "rows": "tx"}),
        (GAIN_DB + 7, {"unit": "rssi-dbm", "rows": "tx", "measured_at_dbm": 7}),
    ],
)
def test_every_convention_gives_the_same_gains(matrix, options):
    by_link = Network.from_gain_matrix(matrix, ids="pq", demands=[2, 3], **options, **RADIO)
    assert by_link.gains_db["p.tx"] == pytest.approx({"p.rx": -50, "q.rx": -80})
    assert [link.demand for link in by_link.links] == [2, 3]
    by_node = Network.from_gain_matrix(matrix, [(0, 1)], **options, **RADIO)
    assert by_node.gains_db["1"] == pytest.approx({"0": -90})


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (np.ones((2, 3)), {}, "must be square"),
        ([[1, 2], [3]], {}, "equal rows"),
        (GAIN_DB * 1j, {}, "complex"),
        (GAIN_DB, {"rows": "columns"}, "Choose from tx, rx"),
        (GAIN_DB, {"ids": "abc"}, "there are 3"),
        (GAIN_DB, {"ids": "aa"}, "distinct"),
        (GAIN_DB, {"links": ["01"]}, "is not a Link"),
        (np.ma.masked_equal(GAIN_DB, -50), {}, "has no gain"),
    ],
)
def test_bad_matrices(matrix, options, message):
    with pytest.raises(InputError, match=message):
        Network.from_gain_matrix(matrix, **{"unit": "gain-db", "rows": "tx"} | options, **RADIO)


def test_an_undirected_edge_is_a_link_each_way():
    graph = nx.MultiGraph()
    graph.add_nodes_from([(1, {"pos": (0, 0), "noise_dbm": -95}), (2, {"x": 9, "y": 0})])
    graph.add_edges_from([(1, 2, {"demand": 4, "label": "red"}), (1, 2)])
    network = Network.from_networkx(graph, exponent=3, **RADIO)
    assert network.nodes == (Node("1", x=0, y=0, noise_dbm=-95), Node("2", x=9, y=0))
    assert {k.id: k.demand for k in network.links} == {
        "1->2": 4,
        "1->2#2": 1,
        "2->1": 4,
        "2->1#2": 1,
    }


def test_edges_may_carry_gains():
    network = Network.from_networkx(nx.DiGraph([("a", "b", {"gain_db": -60, "id": "up"})]), **RADIO)
    assert (network.links[0].id, network.gains_db) == ("up", {"a": {"b": -60}})


@pytest.mark.parametrize(
    ("points", "geographic", "warning"),
    [
        ([(0, 0), (9, 9), (9, 9)], False, "same spot"),
        ([(16.18, 58.58), (16.19, 58.57)], False, "If x and y are degrees"),
        ([(58.58, 16.18), (58.57, 16.19), (0, 0)], True, "missing position"),
        ({"a": (0, 0, 5), "b": (9, 9)}, False, "z is taken as 0 for 'b'"),
    ],
)
def test_slips_in_positions_are_warned_of(points, geographic, warning):
    with pytest.warns(StdmaWarning, match=warning):
        Network.from_positions(points, exponent=3, geographic=geographic, frequency_mhz=868)


def test_options_that_have_no_effect_are_named():
    with pytest.warns(StdmaWarning, match="measured_at_dbm is ignored"):
        Network.from_gain_matrix(GAIN_DB, unit="gain-db", rows="tx", measured_at_dbm=5, **RADIO)
    graph = nx.DiGraph([("a", "b", {"gain_db": -50})])
    with pytest.warns(StdmaWarning, match="reference_loss_db is ignored"):
        Network.from_networkx(graph, reference_loss_db=40, **RADIO)
