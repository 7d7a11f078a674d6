"""Headers and cells that could be misread, and columns that the user names."""

import io

import networkx as nx
import numpy as np
import pytest

from stdma import Flow, Link, Node
from tests.io.support import LINKS, gains_of, notes, read, read_noting, refusal, triples

NUMBERED = "id,x,y\n1,0,0\n2,30,0\n3,0,30\n4,30,30\n"
BY_LINK = {"gain_unit": "linear", "rows": "tx"}


def test_a_table_that_is_not_understood_shows_each_column_and_the_remedy():
    message = refusal("Survey\nfrom,mast,traffic\na,b,2\n")
    assert "row 2" in message
    assert "'from' (tx), 'mast' (unknown), 'traffic' (demand)" in message
    assert "--column rx=HEADER" in message
    assert "'level2' (unknown)" in refusal(gains="from,to,level2\na,b,-60\n")
    assert "--column ROLE=HEADER" in refusal("tx_site,rx_site\na,b\n")


def test_a_named_column_keeps_its_unit_and_comes_before_a_known_one():
    columns = {"tx": "Mast A", "rx": "mast b", "demand": "queue", "x": "east_km", "y": "north"}
    network = read(
        "mast a,mast b,load,Queue (kB),rate (bytes)\na,b,9,3,500\n",
        nodes="id,east_km,north\na,0,0\nb,0.02,5\n",
        flows="mast a,mast b\nb,a\n",
        columns=columns,
    )
    assert (triples(network), network.unit) == ([("a", "b", 3000)], "bytes")
    assert (network.nodes[1], network.flows) == (Node("b", x=20, y=5), (Flow("b", "a"),))
    measured = read("tx,rx\na,b\n", gains="tx,rx,pl\na,b,70\n", columns={"path_loss_db": "pl"})
    assert gains_of(measured) == {"a": {"b": -70}}


@pytest.mark.parametrize("columns", [{"demand": "queue"}, {"demnad": "demand"}])
def test_a_named_column_that_no_table_uses_is_an_error(columns):
    assert "no table has both the header" in refusal(columns=columns)


def test_an_id_written_as_a_float_is_the_same_node():
    chain = [("1", "2", 1), ("2", "3", 1)]
    assert triples(read("tx,rx\n1,2.0\n2,3.0\n", nodes=NUMBERED)) == chain
    assert triples(read("tx,rx\n1.0,2.0\n2.0,3.0\n", nodes=NUMBERED)) == chain
    sectors = "id,x,y\n1.0,0,0\n1.1,9,0\n2.0,0,9\n"
    assert triples(read("tx,rx\n1.0,2.0\n", nodes=sectors)) == [("1.0", "2.0", 1)]
    assert "'2' and '2.0' are read as two" in notes("tx,rx\n1,2\n", nodes=f"{NUMBERED}2.0,5,5\n")


def test_a_decimal_comma_does_not_make_two_channels():
    for header, cell in (("channel", "868,1"), ("channel", "1,6"), ("channels", "868,1")):
        assert "not decimals" in refusal(f"tx;rx;{header}\na;b;{cell}\n")
    assert read("tx;rx;channel\na;b;11,0\n").channels == (11,)
    assert read("tx;rx;allowed_channels\na;b;1,6\n").channels == (1, 6)


def test_a_line_of_counts_is_no_link_in_silence():
    assert "counts of the ids" in refusal("4 2\n1 2\n3 4\n", nodes=NUMBERED)
    assert "counts of the ids" in notes("4 2\n1 2\n3 2\n", nodes=NUMBERED)
    assert "counts of the ids" in refusal("tx,rx\n1,2\n", nodes=NUMBERED, flows="4 2\n1 2\n3 4\n")
    assert "counts" not in notes("1 2\n2 3\n3 4\n", nodes=NUMBERED)


def test_a_lone_end_is_shared():
    gains = np.full((2, 2), 1e-6)
    network, warned = read_noting("link,receiver,demand\nu,m,1\nv,m,1\n", gains=gains, **BY_LINK)
    assert triples(network) == [("u.tx", "m", 1), ("v.tx", "m", 1)]
    assert "'receiver' is read as rx" in warned


@pytest.mark.parametrize(
    "nodes",
    [
        "num,serial,x,y\n7,0,5,8\n8,1,35,8\n9,2,70,12\n",
        "x,y\n5,8\n35,8\n70,12\n",
        "site,x,y\n0,5,8\n1,35,8\n2,70,12\n",
        "Node ID  Make and model  x [m]  y [m]\n-------  ---  --  --\n"
        "0  Acme roof kit  5  8\n1  Acme S2  35  8\n2  Acme S2  70  12\n",
    ],
)
def test_the_links_show_which_ids_the_nodes_have(nodes):
    assert read("tx,rx\n0,1\n2,1\n", nodes=nodes).nodes[2] == Node("2", x=70, y=12)


def test_rows_without_ids_are_not_numbered_by_guess():
    assert "from 0 or from 1" in refusal("tx,rx\n1,2\n", nodes="x,y\n5,8\n35,8\n70,12\n")


def test_a_compass_letter_gives_the_sign():
    network = read("tx,rx\na,b\n", nodes="id,lat (S),lon\na,10.5,20.25 W\nb,10.5001,20.25°W\n")
    assert network.nodes[1] == Node("b", lat=-10.5001, lon=-20.25)
    assert "cannot be negative" in refusal(nodes="id,lat (S),lon\na,-10.5,20\n")


def test_a_real_site_needs_a_reference_loss():
    def warns(nodes, **options):
        return "reference loss" in notes("tx,rx\na,b\n", nodes=nodes, exponent=2, **options)

    unstated, on_globe = {"reference_loss_db": None}, "id,lat,lon\na,47,8\nb,47.0001,8\n"
    assert warns(on_globe, **unstated)
    assert warns("id,x (m),y (m)\na,0,0\nb,9,0\n", **unstated)
    assert not warns("id,x,y\na,0,0\nb,9,0\n", **unstated)
    assert not warns(on_globe, reference_loss_db=0)
    network = read(frequency_mhz=2400, **unstated)
    assert network.path_loss.reference_loss_db == pytest.approx(40.05, abs=0.005)
    assert "only one of the two" in refusal(frequency_mhz=2400, reference_loss_db=40)


def test_what_the_modes_override_is_named():
    links, modes = "tx,rx,rate,sinr_db\na,b,1000,5\n", "mode,rate\nslow,385\n"
    warned = notes(links, modes=modes)
    assert "The rate of 1 of the links has no effect" in warned
    assert "The sinr_db of" not in warned


def test_matrices_as_programs_save_them():
    by_link = "link,demand\n1,1\n2,1\n"
    batch = np.array([[[1e-6, 1e-9], [0, 1e-7]]])
    network, warned = read_noting(by_link, gains=batch, **BY_LINK)
    assert (network.gains_db["1.tx"]["2.rx"], warned) == (pytest.approx(-90), "")
    assert "unmeasured" in notes(by_link, gains=np.where(batch, batch, np.nan), **BY_LINK)
    assert "one layout at a time" in refusal(by_link, gains=np.ones((3, 2, 2)), **BY_LINK)
    assert "complex" in refusal(by_link, gains="1+2i,3-1i\n1e-3+0i,(2+1j)\n", **BY_LINK)
    assert "in W or mW" in refusal(by_link, gains=batch, gain_unit="rssi-dbm", rows="tx")
    loss = {"gain_unit": "loss-db", "rows": "tx"}
    from_r = read("tx,rx\n1,2\n", gains=",X1,X2\n1,NA,71\n2,72,NA\n", **loss)
    assert gains_of(from_r) == {"1": {"2": -71}, "2": {"1": -72}}
    assert "several levels" in refusal(gains=",loss,loss\nrx,b,c\ntx,,\na,61,84\n", **loss)


def test_emane_losses_by_frequency_are_read_and_other_events_are_named():
    scenario = (
        "0 nem:1 pathloss nem:2,70\n0 nem:1 pathlossex nem:3,2400000000:80:82,5000000000:90:92\n"
        "0 nem:1 location gps 1,2,3\n"
    )
    network, warned = read_noting("tx,rx\n1,2\n", gains=scenario)
    assert gains_of(network) == {"1": {"2": -70, "3": -85}, "2": {"1": -70}, "3": {"1": -87}}
    assert "ignored: 'location'" in warned
    assert "2 of the pairs have several values" in warned


def graphml(graph):
    nx.write_graphml(graph, saved := io.BytesIO())
    return saved.getvalue()


def test_nothing_in_a_graph_vanishes():
    graph = nx.MultiDiGraph(band="2.4")
    graph.add_node("a", channel=3)
    graph.add_edge("a", "b", loss=1, gain_db=-60, demand="1,5")
    graph.add_edge("a", "b", gain_db=-70)
    network, warned = read_noting(graphml(graph), gains=None)
    assert (triples(network), gains_of(network)) == (
        [("a", "b", 1.5), ("a", "b", 1)],
        {"a": {"b": -65}},
    )
    assert "ignored: 'band', 'channel', 'loss'" in warned
    assert "several values" in warned
    assert "parallel edges share an id" in refusal(graphml(graph).replace(b'id="1"', b'id="0"'))


def test_the_columns_of_plans():
    network = read(
        "tx,rx,PDR (%),wired\ncore,a1,,yes\na2,b,80,no\n",
        nodes="id,site,x,y\na1,a,0,0\na2,a,0,0\nb,,20,0\n",
        flows="source,target,reliability,release,deadline (slots)\ncore;a,b,99%,1,9\nb,core,,,\n",
        reliability=0.5,
    )
    assert network.links == (
        Link("core->a1", "core", "a1", wired=True),
        Link("a2->b", "a2", "b", pdr=0.8),
    )
    assert [node.site for node in network.nodes] == ["a", "a", None]
    assert network.flows == (
        Flow(["core", "a"], "b", reliability=0.99, release=1, deadline=9),
        Flow("b", "core", reliability=0.5),
    )
    assert "must be slots" in refusal(flows="source,target,deadline (ms)\na,b,20\n")
    assert "Give yes or no" in refusal("tx,rx,wired\na,b,fibre\n")


@pytest.mark.parametrize("links", [LINKS, "id,x,y\na,0,0\nb,10,0\nc,9e6,0\n"])
def test_flows_without_a_path_can_be_skipped(links):
    options = {"nodes": None} if links.startswith("id") else {}
    flows = "source,target\nc,a\na,b\nc,b\n"
    network, warned = read_noting(links, flows=flows, skip_unusable=True, **options)
    assert network.flows == (Flow("a", "b"),)
    assert "2 of 3 flows, which have no path: 'c->a', 'c->b'" in warned


def test_a_bandwidth_stays_in_the_unit_of_the_demands():
    links = "tx,rx,demand (kbps),rate (Mbps),wired\na,b,500,,no\nb,c,100,2,yes\n"
    network = read(links, shannon={"bandwidth": 200}, sinr_db=None)
    assert (network.unit, network.links[0].demand, network.links[1].rate) == ("kbps", 500, 2000)
