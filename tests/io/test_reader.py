import json
from pathlib import Path

import pytest

import stdma
from stdma import Flow, Link, Node, PathLoss
from stdma.network import with_candidate_links
from tests.io.support import NODES, notes, read, read_noting, refusal, triples

NO_NODES = {"nodes": None}


def test_a_links_own_values_are_honoured_link_by_link():
    text = "id,tx,rx,Tx Power (dBm),sinr_db,rate,weight,stages\nup,a,b,5,-2,2,0.5,1\non,b,c,,,,,\n"
    assert read(text).links == (
        Link("up", "a", "b", power_dbm=5, sinr_db=-2, rate=2, weight=0.5, stages=1),
        Link("on", "b", "c"),
    )


def test_an_option_that_every_link_overrides_is_pointed_out():
    assert "--sinr-db has no effect" in notes("tx,rx,sinr_db\na,b,1\n")
    assert "no effect" not in notes("tx,rx,sinr_db\na,b,1\nb,c,\n")


def test_links_may_carry_their_own_positions():
    network = read("tx_x,tx_y,rx_x,rx_y,demand\n0,0,10,0,2\n50,5,60,5,3\n", **NO_NODES)
    assert triples(network) == [("1.tx", "1.rx", 2), ("2.tx", "2.rx", 3)]
    assert Node("2.rx", x=60, y=5) in network.nodes
    assert read("x1,y1,x2,y2\n0,0,10,0\n", **NO_NODES) == read("0,0,10,0\n", **NO_NODES)
    named = "tx,rx,tx_x,tx_y,rx_x,rx_y\na,b,0,0,9,0\nb,c,{},0,20,0\n"
    assert len(read(named.format(9), **NO_NODES).nodes) == 3
    assert "node 'b' has another position" in refusal(named.format(8), **NO_NODES)


@pytest.mark.parametrize(
    "header", ["mac,x,y,z", "moteid,x_location,y_location,height", "Mast,X (m),Y (m),Z [m]"]
)
def test_node_headers(header):
    nodes = f"{header}\na,0,0,1\nb,10,0,2\n"
    assert read("tx,rx\na,b\n", nodes=nodes).nodes[1] == Node("b", x=10, y=0, z=2)


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (NODES + "a,5,5\n", "nodes, row 5: node 'a' is listed more than once"),
        (NODES.replace("x,y", "x (px),y (px)"), "must be m, km"),
        (NODES.replace("10,0", ","), "nodes, row 3: node 'b' has no position"),
        ("id,lat,lon\na,95,0\n", "row 2: lat is 95"),
    ],
)
def test_bad_nodes(nodes, message):
    assert message in refusal(nodes=nodes)


def test_of_two_id_columns_the_one_that_the_links_use_counts():
    nodes = "id,name,x,y\n1,a,0,0\n2,b,10,0\n"
    assert "ignored: 'id'" in notes("tx,rx\na,b\n", nodes=nodes)
    assert "ignored: 'name'" in notes("tx,rx\n1,2\n", nodes=nodes)


@pytest.mark.parametrize(
    "demands",
    [
        "link,demand\nb->c,7\n",
        "b->c,7\n",
        "From;To;Load\nb;c;7\n",
        "link,tx,rx,demand\nb->c,b,c,7\n",
        ",a,b,c\na,0,0,0\nb,0,,7\nc,0,0,0\n",
    ],
)
def test_a_demand_file_replaces_every_demand(demands):
    assert triples(read(demands=demands)) == [("a", "b", 0), ("b", "c", 7)]


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        ("link,demand\nb->d,7\n", "demands, row 2: the link 'b->d' is unknown. Did you mean"),
        ("tx,rx,demand\nc,b,7\n", "no link runs from 'c' to 'b'"),
        ("link,demand\na->b,1\na->b,2\n", "row 3: link 'a->b' is listed more than once"),
        ("link,demand\na->b,-1\n", "demands, row 2: demand is -1"),
        ("link,tx,rx,demand\na->b,b,c,1\n", "does not run from 'b' to 'c'"),
    ],
)
def test_bad_demands(demands, message):
    assert message in refusal(demands=demands)


def test_a_pair_with_parallel_links_is_in_doubt():
    assert "several links" in refusal("id,tx,rx\np,a,b\nq,a,b\n", demands="tx,rx,demand\na,b,1\n")


@pytest.mark.parametrize(
    "flows",
    [
        "source,target,demand\na,c,2.5\nc,b,1\n",
        "a c 2.5\nc b 1\n",
        "Traffic;;;\n;a;b;c\na;0;0;2,5\nb;0;-;0\nc;;1;0\n",
        "from/to,c,b\na,2.5,0\nc,0,1\n",
        ",c,b\na,2.5,0\nc,0,1\n",
        "to/from,a,b,c\nc,2.5,0,0\nb,0,0,1\n",
    ],
)
def test_flows_as_a_list_or_a_traffic_matrix(flows):
    assert read(flows=flows).flows == (Flow("a", "c", 2.5), Flow("c", "b", 1))


def test_bad_flows():
    assert "flows, row 2: flow 'a' -> 'z' names the unknown" in refusal(flows="src,dst\na,z\n")
    assert "needs a header" in refusal(flows="a b c\nc a 4 c a 4\n")
    assert "needs a header" in refusal(flows="0,5,5,2\n4,0,7,7\n2,2,0,9\n3,3,3,0\n")


def test_nodes_alone_are_a_network_to_route_on():
    network = read(NODES, flows="source,target\na,c\n", **NO_NODES)
    assert not network.links
    assert len(with_candidate_links(network).links) == 6
    assert triples(read(NODES, demands="tx,rx,demand\na,c,4\n", **NO_NODES)) == [("a", "c", 4)]


def test_noise_by_node():
    network, warned = read_noting(noise="node,noise_dbm\nb,-90\nz,-80\n")
    assert [node.noise_dbm for node in network.nodes] == [None, -90, None]
    assert "ignored: 'z'" in warned
    assert "must be in dBm" in notes(noise="a,1e-12\n")


def test_unusable_links_are_an_error_unless_skipped():
    weak = "tx,rx,sinr_db\na,b,3\nb,c,90\n"
    assert "links, row 3: link 'b->c' has an SNR of" in refusal(weak)
    network, warned = read_noting(weak, skip_unusable=True, demands="tx,rx,demand\nb,c,5\n")
    assert triples(network) == [("a", "b", 0)]
    assert "Skipped 1 of 2 links" in warned
    assert "'b->c'" in warned
    assert "No link is usable" in refusal(sinr_db=200, skip_unusable=True)


def test_a_link_to_a_node_that_was_never_measured_is_unusable_not_noiseless():
    files = {"gains": "tx,rx,gain_db\na,b,-60\n", "noise": "b,-95\n", "noise_dbm": None}
    assert triples(read(skip_unusable=True, **files)) == [("a", "b", 2)]


def test_options_and_tables_override_a_json_file():
    document = {
        "sinr_db": 9,
        "multi_packet": True,
        "path_loss": {"exponent": 4, "reference_loss_db": 7},
        "nodes": [{"id": "a", "x": 1, "y": 1, "noise_dbm": -90}, {"id": "z", "x": 5, "y": 5}],
        "links": [{"tx": "z", "rx": "a"}],
    }
    network, warned = read_noting(json.dumps(document))
    assert "positions in nodes replace those in links" in warned
    assert (network.sinr_db, network.multi_packet) == (3, True)
    assert network.path_loss == PathLoss(3, reference_loss_db=7)
    assert {Node("a", x=0, y=0, noise_dbm=-90), Node("z", x=5, y=5)} < set(network.nodes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power_dbm": float("nan")}, "--power-dbm is nan"),
        ({"sinr_db": None}, "sinr_db is not given"),
        ({"exponent": None}, "--exponent"),
        ({"exponent": None, "reference_loss_db": 40}, "give --exponent too"),
        ({"rows": "tx"}, "no --gains file"),
        ({"gains": "x", "gain_unit": "dB"}, "Choose from gain-db"),
    ],
)
def test_bad_options(options, message):
    assert message in refusal(**options)


def test_a_demand_file_given_as_the_network_is_recognised():
    assert "goes after --demands" in refusal("link,demand\nl1,2\n")


@pytest.mark.filterwarnings("error")
def test_the_shipped_instances_read_without_a_warning():
    folder = Path(__file__).parents[2] / "instances"
    for name in ("campus", "three-links"):
        plain = stdma.read_network(folder / f"{name}.json")
        loaded = stdma.read_network(folder / f"{name}.json", demands=folder / f"{name}-demands.csv")
        assert triples(plain) != triples(loaded)
    assert stdma.read_network(folder / "modes.json").modes
    assert stdma.read_network(folder / "mesh.json").flows
    assert not notes(folder / "warehouse-links.csv", nodes=folder / "warehouse-nodes.csv")


def test_a_bare_table_is_told_every_missing_setting_at_once(tmp_path):
    (tmp_path / "bare.csv").write_text("tx_x,tx_y,rx_x,rx_y\n0,0,40,0\n")
    with pytest.raises(stdma.InputError) as raised:
        stdma.read_network(tmp_path / "bare.csv")
    for flag in ("--exponent", "--power-dbm", "--sinr-db", "--noise-dbm"):
        assert flag in str(raised.value)
