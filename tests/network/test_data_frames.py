import sys
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from stdma import Antenna, Flow, InputError, Link, Mode, Network, Node, StdmaWarning
from stdma.errors import MissingExtraError
from tests.strategies import radio_network

RADIO = {"power_dbm": 0, "noise_dbm": -100, "sinr_db": 3}


def placed(positions, links=(), **options):
    return Network.from_positions(
        positions, links, exponent=3, reference_loss_db=0, **RADIO | options
    )


def measured(matrix, links=None, **options):
    return Network.from_gain_matrix(matrix, links, unit="gain-db", rows="tx", **RADIO | options)


@pytest.mark.parametrize(
    "positions",
    [
        pd.DataFrame({"y": [5, 0], "x": [300, 200]}, index=[2, 1]),
        pd.DataFrame({"Node ID": [2.0, 1.0], "Y (km)": [0.005, 0], "x": ["300", "200"], "a": "b"}),
        pd.DataFrame([[300, 5], [200, 0]], index=["2", "1"]),
        pd.Series({2: (300, 5), 1: (200, 0)}),
    ],
)
def test_labels_name_the_nodes_and_their_coordinates(positions):
    assert placed(positions, [(1, 2)]).nodes == (Node("2", x=300, y=5), Node("1", x=200, y=0))


def test_latitude_and_longitude_go_by_name_and_never_by_guess():
    places = pd.DataFrame(
        {"longitude": [16.0, 16.001], "latitude": 52.0, "tx power (mW)": [1, None]}
    )
    assert placed(places).nodes == (
        Node("0", lat=52, lon=16, power_dbm=0),
        Node("1", lat=52, lon=16.001),
    )
    with pytest.raises(InputError, match="Name the coordinates lat and lon"):
        placed(pd.DataFrame({"x": [16.0, 16.001], "y": 52.0}), geographic=True)


PLACES = {"a": (0, 0), "b": (20, 0), "c": (0, 30)}


def test_links_flows_and_modes_are_read_as_their_files_are():
    network = placed(
        PLACES,
        pd.DataFrame({"To": ["b", ["b", "a"]], "From": ["a", "c"], "channel": [11, None]}),
        flows=pd.DataFrame({"src": ["a"], "dst": [["b", "c"]], "traffic (kbps)": [500]}),
        modes=pd.DataFrame({"rate (Mbps)": [2], "min SNR": [6]}, index=["qpsk"]),
    )
    assert network.links == (
        Link("a->b", "a", "b", allowed_channels=[11]),
        Link("c->b;a", "c", ["b", "a"]),
    )
    assert network.flows == (Flow("a", ["b", "c"], 0.5),)
    assert (network.modes, network.channels) == ((Mode("qpsk", sinr_db=6, rate=2),), (11,))


def test_an_index_may_hold_the_ends_or_the_ids():
    table = pd.DataFrame({"tx": ["a"], "rx": ["b"], "demand": [4]})
    expected = Link("a->b", "a", "b", demand=4)
    assert placed(PLACES, table.set_index(["tx", "rx"])).links == (expected,)
    assert placed(PLACES, pd.DataFrame([["a", "b", 4]])).links == (expected,)
    network = placed(PLACES, table.set_axis(["up"]))
    assert network.links == (replace(expected, id="up"),)
    for demands in (pd.Series({"up": 7}), pd.DataFrame({"link": ["up"], "load": [7]})):
        assert network.with_demands(demands).links[0].demand == 7


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (pd.DataFrame({"u": ["a"], "v": ["b"]}), "'u' .unknown., 'v' .unknown."),
        (pd.DataFrame({"tx": ["a"], "rx": ["b"], "demand": [None]}), "row 1: demand is empty"),
        (pd.DataFrame({"tx": ["a"], "rx": ["b"], "demand": ["many"]}), "demand is 'many'"),
        (pd.DataFrame({"tx": ["a"], "rx": ["b"], "channel": ["x"]}), "the channel is 'x'"),
        (pd.DataFrame([["a", "b", "c"]], columns=["tx", "rx", "rx"]), "'rx' appears twice"),
    ],
)
def test_a_doubtful_table_is_refused(links, message):
    with pytest.raises(InputError, match=message):
        placed(PLACES, links)


GAINS = pd.DataFrame([[-90, -60], [-50, -80]], index=["p", "q"], columns=["q", "p"])


@pytest.mark.parametrize("matrix", [GAINS, GAINS.astype("Float64"), GAINS.reset_index()])
def test_a_matrix_is_aligned_by_its_labels(matrix):
    network = measured(matrix, demands=pd.Series({"q": 2, "p": 1}))
    assert [(link.id, link.demand) for link in network.links] == [("p", 1), ("q", 2)]
    assert network.gains_db["p.tx"] == {"p.rx": -60, "q.rx": -90}
    assert network.gains_db["q.tx"] == {"p.rx": -80, "q.rx": -50}


def test_ids_reorder_a_labelled_matrix_or_else_rename_it():
    assert measured(GAINS, ids="qp").gains_db["q.tx"] == {"p.rx": -80, "q.rx": -50}
    assert measured(GAINS, ids="uv").gains_db["u.tx"] == {"u.rx": -60, "v.rx": -90}
    with pytest.raises(InputError, match="'q', 'r' label only a row or only a column"):
        measured(GAINS.set_axis(["r", "p"], axis="columns"))


def test_labels_that_name_no_link_leave_a_matrix_and_its_demands_in_order():
    ends = pd.DataFrame([[-60, -90], [-80, -50]], index=["t1", "t2"], columns=["r1", "r2"])
    network = measured(ends, demands=pd.Series([4, 5], index=[7, 0]))
    assert network == measured(ends.to_numpy(), demands=[4, 5])
    with pytest.raises(InputError, match="'q', 'r' must be both in the matrix and in the demands"):
        measured(GAINS, demands=pd.Series({"p": 1, "r": 2}))


@pytest.mark.filterwarnings("error")
def test_acknowledgements_take_a_matrix_of_links_backwards():
    assert measured(GAINS, ack_sinr_db=3).gains_db["q.rx"] == {"p.tx": -90, "q.tx": -50}


def test_numbers_that_are_not_read_are_named():
    with pytest.warns(StdmaWarning, match="ignored: 'demnad', 'owner'"):
        placed(PLACES, pd.DataFrame({"tx": ["a"], "rx": ["b"], "demnad": [5], "owner": ["me"]}))


def test_a_pivot_table_is_by_node_and_link_ids_make_a_matrix_by_link():
    pivot = pd.DataFrame([[-60, -70]], index=["a"], columns=["c", "b"])
    assert measured(pivot, [("a", "b")]).gains_db == {"a": {"b": -70, "c": -60}}
    network = measured(GAINS, [Link("p", "a", "b"), Link("q", "b", "c")])
    assert network.link_gains_db == {"p": {"p": -60, "q": -90}, "q": {"p": -80, "q": -50}}


@pytest.mark.parametrize("seed", range(5))
def test_the_tables_of_a_network_read_back(seed):
    network = radio_network(np.random.default_rng(seed), always=["antenna", "multicast", "modes"])
    tables = {part: network.to_pandas(part) for part in ("nodes", "links")}
    again = replace(network, **tables)
    assert (again.nodes, again.links) == (network.nodes, network.links)


def test_a_graph_s_attributes_go_by_the_names_of_columns():
    graph = nx.DiGraph()
    graph.add_node("a", Easting=0, northing=0, azimuth=90, **{"Tx Power (mW)": 10})
    graph.add_node("b", **{"x (km)": 0.02}, y="0", label="Bob")
    graph.add_edge("a", "b", traffic=5, capacity=2, ch=6, label="wifi")
    beam = Antenna(8, beamwidth_deg=60, sidelobe_dbi=-8)
    network = Network.from_networkx(graph, exponent=2, antenna=beam, **RADIO)
    assert network.nodes == (
        Node("a", x=0, y=0, power_dbm=10, antenna=replace(beam, azimuth_deg=90)),
        Node("b", x=20, y=0),
    )
    assert network.links == (Link("a->b", "a", "b", demand=5, rate=2, allowed_channels=[6]),)
    assert network.channels == (6,)


def test_a_graph_s_measurements_become_gains_and_words_are_left_out():
    graph = nx.DiGraph([("a", "b", {"path_loss": 70}), ("a", "c", {"rssi": -75, "load": "high"})])
    with pytest.warns(StdmaWarning) as caught:
        network = Network.from_networkx(graph, **RADIO | {"power_dbm": 5})
    assert network.gains_db == {"a": {"b": -70, "c": -80}}
    assert ["measured at each link's power" in str(w.message) for w in caught] == [True, False]
    assert "ignored: 'load'" in str(caught[1].message)


def test_a_notebook_shows_ids_as_text_and_needs_no_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    network = placed(PLACES, [Link(f"<i>{k}", "a", "b") for k in range(12)])
    page = network._repr_html_()
    assert "<td>&lt;i&gt;0</td>" in page
    assert "<i>" not in page
    assert "2 more rows" in page
    with pytest.raises(MissingExtraError, match=r"\[pandas\]"):
        network.to_pandas()
