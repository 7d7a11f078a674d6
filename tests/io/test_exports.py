"""Tables as other programs and operators write them, and the radio's keys in them."""

import json

import pytest

from stdma import Antenna, Flow, Link, Mode
from tests.cli.running import run
from tests.io.support import (
    LINKS,
    NODES,
    gains_of,
    notes,
    read,
    read_noting,
    refusal,
    saved,
    triples,
)

CLEAN = [("a", "b", 2), ("b", "c", 3)]
NUMBERED = "id,x,y\n1,0,0\n2,10,0\n3,0,20\n"
PLACED = "link,tx_x,tx_y,rx_x,rx_y,demand\np,0,5,10,5,3\nq,4,30,10,30,4\n"


@pytest.mark.parametrize(
    "links",
    [
        '"tx" "rx" "demand"\n"1" 2 3 4\n"2" 1 2 5\n',
        '"tx","rx","demand"\n"first",2,3,4\n"second",1,2,5\n',
        'tx\trx\tdemand\n"7"\t2\t3\t4\n"3"\t1\t2\t5\n',
    ],
)
def test_the_row_names_of_r_do_not_shift_the_columns(links):
    network, warned = read_noting(links, nodes=NUMBERED)
    assert triples(network) == [("2", "3", 4), ("1", "2", 5)]
    assert "row names" in warned


def test_row_names_may_be_the_ids_and_are_refused_where_in_doubt():
    assert read(nodes='"x" "y"\n"a" 0 0\n"b" 10 0\n"c" 0 20\n') == read()
    assert triples(read("tx rx demand\n0 a b 2\n1 b c 3\n")) == CLEAN
    assert triples(read("tx rx\n1 2 3\n2 1 2\n", nodes=NUMBERED)) == [("2", "3", 1), ("1", "2", 1)]
    assert "row names too" in refusal("tx,rx\n1,2,3\n2,1,2\n", nodes=NUMBERED)


@pytest.mark.parametrize(
    "total", ["Total,,5", "SUM:,-,5", ",Grand total,5", "All,All,5", "Mean,,2.5"]
)
def test_a_total_is_no_link_demand_or_flow(total):
    table = f"{LINKS}{total}\n"
    network, warned = read_noting(table, demands=table, flows=table)
    assert triples(network) == CLEAN
    assert len(network.flows) == 2
    assert warned.count("skipped as totals: row 4") == 3


def test_totals_in_tables_without_pairs_and_in_matrices():
    assert len(read(PLACED + "Summe,4,35,20,35,7\n", nodes=None).links) == 2
    assert "may be a total" in refusal(PLACED + "Total,0,0,1,1,9\n", nodes=None)
    assert "may be a total" in refusal(PLACED + "yhteensä,4,35,20,35,7\n", nodes=None)
    assert len(read(nodes=NODES + "Average,3.33,6.67\n").nodes) == 3
    flows = ",a,b,Total\na,0,2,2\nb,1,0,1\nTotal,1,2,3\n"
    assert read(flows=flows).flows == (Flow("a", "b", 2), Flow("b", "a", 1))
    matrix = {"gains": ",a,b,Mean\na,,60,60\nb,70,,70\n", "gain_unit": "loss-db", "rows": "tx"}
    assert gains_of(read("tx,rx\na,b\n", **matrix)) == {"a": {"b": -60}, "b": {"a": -70}}


def test_a_node_may_be_named_like_a_total():
    nodes = "id,x,y\na,0,0\nAll Saints,9,0\nTotal,0,20\n"
    assert len(read("tx,rx\nTotal,a\nAll Saints,Total\n", nodes=nodes).links) == 2


def test_weights_without_demands_are_pointed_out():
    weighted = "source,target,weight\na,b,5\n"
    assert "name them demand" in notes(weighted)
    assert not notes(weighted, demands="link,demand\na->b,4\n")


def test_what_is_no_table_of_links_is_not_read_as_one():
    assert "blocks of numbers" in refusal(
        "2 3\n\n1 2\n3 4\n\n0 0 9 0\n1 1 8 1\n2 2 7 2\n5 5 6 6\n", nodes=None
    )
    assert "table of nodes" in refusal("1 0 0 2\n2 10 0 2\n3 0 20 2\n", nodes=None)
    assert "has nodes but no links" in notes(NODES, nodes=None)
    assert "is read as tx,rx." in notes("a,b\n")


DIRTY = LINKS + "a,gone,1\nc,c,1\na,b,2\na,lost,1\na,half,1\na,code,1\nb,,1\n"
DIRTY_NODES = NODES + "lost,,\nhalf,5,\ncode,-9999,-9999\na,0,0\n"


def test_skip_unusable_drops_and_lists_what_an_export_should_not_hold():
    network, warned = read_noting(
        DIRTY,
        nodes=DIRTY_NODES,
        flows="from,to\na,c\nb,b\nb,gone\n",
        demands=LINKS + "a,b,2\nx,y,1\n",
        skip_unusable=True,
    )
    assert triples(network) == CLEAN
    assert network.flows == (Flow("a", "c"),)
    for name in ("a->gone", "c->c", "'a->b'", "a->lost", "a->half", "a->code", "row 10", "x->y"):
        assert name in warned


@pytest.mark.parametrize("row", ["a,gone,1", "c,c,1", "a,b,2", "a,lost,1", "b,,1"])
def test_errors_suggest_skipping(row):
    assert "--skip-unusable" in refusal(f"{LINKS}{row}\n", nodes=NODES + "lost,,\n")


def test_rows_that_disagree_are_not_skipped():
    assert "more than once" in refusal(LINKS + "a,b,9\n", skip_unusable=True)
    assert "more than once" in refusal(nodes=NODES + "a,5,5\n", skip_unusable=True)


def test_both_ways_adds_each_missing_direction():
    network = read(LINKS + "c,b,7\n", both_ways=True)
    assert triples(network) == [("a", "b", 2), ("b", "a", 2), ("b", "c", 3), ("c", "b", 7)]
    named = read("id,tx,rx\np,a,b\n", both_ways=True, demands="tx,rx,demand\nb,a,4\n")
    assert [(link.id, link.demand) for link in named.links] == [("p", 0), ("p.reverse", 4)]
    assert "--both-ways" in refusal(demands="tx,rx,demand\nb,a,4\n")


def test_broadcast_joins_a_senders_links_and_takes_demands_afterwards():
    network = read("tx,rx\na,b\na,c\n", broadcast=True, demands="link,demand\na->*,4\n")
    assert triples(network) == [("a", ("b", "c"), 4)]
    assert len(read(NODES, nodes=None, broadcast=True).links) == 3
    routed = json.dumps({"flows": [{"source": "a", "target": "b"}]})
    assert "leaves out the flows" in notes(routed, broadcast=True)


@pytest.mark.parametrize("cell", ["b;c", "b c", "b | c", '"b, c"', "\"['b', 'c']\""])
def test_a_cell_may_list_receivers_or_targets(cell):
    table = f"tx,rx,demand\na,{cell},2\n"
    network = read(table, flows=table, demands="tx,rx,demand\na,c;b,5\n")
    assert triples(network) == [("a", ("b", "c"), 5)]
    assert network.flows == (Flow("a", ("b", "c"), 2),)


def test_an_id_that_looks_like_a_list_stays_one_node():
    assert read("tx,rx\na,b c\n", nodes=NODES + "b c,5,5\n").links[0].rx == "b c"
    assert "unknown node 'z'" in refusal("tx,rx\na,b;z\n")


def test_the_radio_columns_of_links():
    header = "tx,rx,channel,allowed channels,margin_db,ack_sinr_db,min_power_dbm\n"
    network = read(header + "a,b,36,,2,4,-9\nb,c,,1;5-7,,,\nc,a,,,,,\n")
    assert network.channels == (1, 5, 6, 7, 36)
    own = {"margin_db": 2, "ack_sinr_db": 4, "min_power_dbm": -9}
    assert network.links[0] == Link("a->b", "a", "b", allowed_channels=[36], **own)
    assert [link.allowed_channels for link in network.links[1:]] == [(1, 5, 6, 7), None]
    assert read("tx,rx,channel\na,b,2\n", channels=4).channels == 4
    assert "row 2: link 'a->b' allows channel 9" in refusal("tx,rx,channel\na,b,9\n", channels=4)
    assert "whole numbers" in refusal("tx,rx,channel\na,b,2.4\n")


def test_the_radio_columns_of_nodes():
    nodes = (
        "id,x,y,radios,residual_db,self_interference_db,Antenna gain (dBd),azimuth,pattern\n"
        "a,0,0,2,-20,-110,,90,Flat\nb,10,0,,,,3,,\nc,0,20,,,,,,\n"
    )
    beam = {"gain_dbi": 8, "beamwidth_deg": 60, "sidelobe_dbi": -8}
    a, b, c = read(nodes=nodes, antenna=beam).nodes
    assert (a.radios, a.residual_db, a.self_interference_db) == (2, -20, -110)
    assert a.antenna == Antenna(**beam, azimuth_deg=90, pattern="flat")
    assert (b.antenna, c.antenna) == (Antenna(5.15), None)
    assert "row 2: the antenna has no gain_dbi" in refusal(nodes=nodes)


def test_a_power_column_of_words_is_not_a_transmit_power():
    assert "ignored: 'Power'" in notes("tx,rx\na,b\n", nodes="id,x,y,Power\na,0,0,solar\nb,9,0,\n")


def test_nodes_need_no_positions_beside_measured_gains():
    network = read("tx,rx\na,b\n", gains="tx,rx,gain_db\na,b,-60\n", nodes="node,power_dbm\na,7\n")
    assert network.nodes[0].power_dbm == 7


def test_a_table_of_modes():
    modes = "MCS;Min SNR (dB);Throughput\n0;2;6,5\n7;20;65\n"
    assert read(modes=modes).modes == (
        Mode("0", sinr_db=2, rate=6.5),
        Mode("7", sinr_db=20, rate=65),
    )
    assert read(modes="sinr_db,rate\n2,6\n").modes == (Mode("1", sinr_db=2, rate=6),)
    assert "sets nothing" in refusal(modes="mode,rate\nm,1\nFrom the data sheet\n")
    assert "modes, row 3: mode 'm' is listed" in refusal(modes="mode,rate\nm,1\nm,2\n")


def test_a_table_of_nodes_alone_is_not_scheduled():
    radio = "--exponent=3", "--power-dbm=0", "--noise-dbm=-100", "--sinr-db=3"
    assert "neither links" in run("schedule", saved("nodes.csv", NODES), *radio, status=2).stderr


def convert(*flags, status=0):
    files = saved("links.csv", LINKS), "--nodes", saved("nodes.csv", NODES)
    radio = "--exponent=3", "--power-dbm=0", "--noise-dbm=-100", "--sinr-db=3"
    return run("convert", *files, *radio, *flags, status=status)


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--channels=16", 16),
        ("--channels=1,6,11-12", [1, 6, 11, 12]),
        ("--radios=2", 2),
        ("--residual-db=-20", -20),
        ("--margin-db=3", 3),
        ("--self-interference-db=-110", -110),
        ("--ack-sinr-db=1", 1),
        ("--min-power-dbm=-10", -10),
        ("--antenna=6", {"gain_dbi": 6}),
        ('--antenna={"gain_dbi": 6}', {"gain_dbi": 6}),
        (
            "--antenna=gain_dbi=8,beamwidth_deg=60,sidelobe_dbi=-8,pattern=flat",
            {"gain_dbi": 8, "beamwidth_deg": 60, "sidelobe_dbi": -8, "pattern": "flat"},
        ),
    ],
)
def test_each_flag_sets_the_networks_value(flag, value):
    key = flag[2:].partition("=")[0].replace("-", "_")
    assert json.loads(convert(flag).stdout)[key] == value


@pytest.mark.parametrize(
    "flag", ["--channels=0", "--channels=a", "--radios=0", "--residual-db=3", "--antenna=gain=8"]
)
def test_a_bad_flag_is_named(flag):
    assert f"Error: {flag.partition('=')[0]}" in convert(flag, status=2).stderr
