"""Conflicts as a table of pairs, and as a DIMACS file."""

import pytest

from stdma.io import network_json
from tests.io.support import notes, read, read_noting, refusal

NO_RADIO = dict.fromkeys(("gains", "power_dbm", "noise_dbm", "sinr_db"))
DIMACS = "c a path, and a lone vertex\np edge 4 4\nn 2 5\ne 1 2\ne 2 1\ne 2 3\ne 3 3\n"


@pytest.mark.parametrize("header", ["link1,link2\n", "Link A,Link B\n", "source,target\n", ""])
def test_a_table_of_pairs_beside_the_radio(header):
    assert read(conflicts=f"{header}a->b,b->c\n").conflicts == (("a->b", "b->c"),)


@pytest.mark.parametrize("links", ["link\np\nq\nr\n", "link,demand\np,1\nq,1\nr,1\n"])
def test_links_of_a_graph_need_only_ids(links):
    network = read(links, conflicts="p,q\n", **NO_RADIO)
    assert ([k.id for k in network.links], network.conflicts) == (["p", "q", "r"], (("p", "q"),))


def test_neither_a_header_nor_a_line_of_counts_becomes_a_link_or_a_pair():
    assert "--column" in refusal("vertex\np\nq\n", conflicts="p,q\n", **NO_RADIO)
    assert "counts" in refusal("link\n1\n2\n3\n", conflicts="3 2\n1 2\n1 3\n", **NO_RADIO)


def test_a_table_of_pairs_is_a_network():
    network = read("link1,link2\np,q\nq,r\n", demands="link,demand\nq,4\n", **NO_RADIO)
    assert {link.id: link.demand for link in network.links} == {"p": 0, "q": 4, "r": 0}


def test_links_that_are_named_like_the_header_keep_their_conflict():
    links = "link,demand\nlink1,1\nlink2,1\nlink3,1\n"
    network = read(links, conflicts="link1,link2\nlink2,link3\n", **NO_RADIO)
    assert network.conflicts == (("link1", "link2"), ("link2", "link3"))
    assert read(links, conflicts="link1,link2\nlink1,link2\n", **NO_RADIO).conflicts[0] == (
        "link1",
        "link2",
    )


def test_a_bad_pair_is_named_by_its_row():
    message = refusal(conflicts="link1,link2\na->b,b->c\na->b,b->d\nb->c,b->c\n")
    assert "conflicts, row 3" in message
    assert "conflicts, row 4" in message


def test_a_skipped_link_takes_its_conflicts_along():
    links = "tx,rx\na,b\nb,c\nc,z\n"
    network = read(links, conflicts="a->b,b->c\nc->z,a->b\n", skip_unusable=True)
    assert network.conflicts == (("a->b", "b->c"),)
    saved = network_json(network).replace('"tx": "b"', '"tx": "c"')
    assert read(saved, skip_unusable=True).conflicts == ()


def test_a_dimacs_file_has_a_link_for_each_vertex():
    network, warned = read_noting(DIMACS, **NO_RADIO)
    assert {link.id: link.weight for link in network.links} == {"1": 1, "2": 5, "3": 1, "4": 1}
    assert sorted(map(sorted, network.conflicts)) == [["1", "2"], ["2", "3"]]
    assert "to itself is ignored, at '3'" in warned
    assert read("link\n1\n2\n3\n", conflicts=DIMACS, **NO_RADIO).conflicts == network.conflicts
    assert "states 4 edges, but has 1" in notes("p edge 4 4\ne 1 2\n", **NO_RADIO)
    assert "row 2: cannot read 'e 1 5'" in refusal("p edge 4 1\ne 1 5\n", **NO_RADIO)
    assert "the limit" in refusal("p edge 99999999999 0\n", **NO_RADIO)


def test_the_weights_of_a_dimacs_file_beside_the_links_are_not_dropped_silently():
    links = "link\n1\n2\n3\n"
    assert "weights are ignored" in notes(links, conflicts=DIMACS, **NO_RADIO)
    assert "weights" not in notes(links, conflicts="p edge 3 1\ne 1 2\n", **NO_RADIO)
