"""Conflicts between links, alone and on top of the SINR model."""

import tracemalloc
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import diags_array

import stdma
from stdma import InputError, Network, StdmaWarning, VerificationError, plotting
from stdma.model import Model
from stdma.model.graph import graph_of
from tests.scheduling.enumerated import Enumerated
from tests.strategies import SCHEMES, graph_network, radio_network

RING = Network.from_conflict_graph(nx.cycle_graph(5))


@pytest.mark.parametrize("seed", range(24))
def test_optima_are_those_of_enumeration(seed):
    rng = np.random.default_rng(seed)
    network = graph_network(rng) if seed % 3 else radio_network(rng, 4, always=["conflicts"])
    truth, fractional = Enumerated(network, SCHEMES[seed // 3 % 4]), bool(seed % 2)
    result = stdma.schedule(network, fractional=fractional, **truth.options)
    assert result.status == "optimal"
    assert result.length == pytest.approx(truth.shortest(fractional), rel=1e-6)
    pricing = "ilp" if seed % 4 else "auto"
    truth.check_activation(stdma.activate(network, pricing=pricing, **truth.options))
    if graph := graph_of(Model(truth.transmissions, truth.scheme), 0):
        pairs = {(a, b) for a in range(graph.size) for b in range(a + 1, graph.size)}
        assert pairs - set(zip(*graph.edges(), strict=True)) == pairs & set(truth.sets)


def test_a_graph_and_its_matrices_give_one_network():
    dense = nx.to_numpy_array(nx.cycle_graph(5))
    sparse = nx.to_scipy_sparse_array(nx.cycle_graph(5))
    for matrix in (dense, np.triu(dense) > 0, (dense + np.eye(5)).tolist(), sparse):
        assert Network.from_conflict_graph(matrix) == RING
    labelled = pd.DataFrame(dense, index=[*"abcde"], columns=[*"abcde"])
    assert ("a", "e") in Network.from_conflict_graph(labelled).conflicts
    with pytest.warns(StdmaWarning, match="other than 0 and 1"):
        assert Network.from_conflict_graph(dense / 2) == RING


def test_values_come_from_attributes_lists_and_mappings():
    graph = nx.path_graph(3)
    graph.nodes[1].update(demand=4, weight=3)
    assert [(k.demand, k.weight) for k in Network.from_conflict_graph(graph).links][1] == (4, 3)
    links = Network.from_conflict_graph(graph, demands=[5, 6, 7], weights={2: 9}).links
    assert [(k.demand, k.weight) for k in links] == [(5, 0), (6, 0), (7, 9)]


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([[0, 1], [1]], "nor a square matrix"),
        (np.full((2, 2), np.nan), "nor a square matrix"),
        (nx.Graph([(1, 1)]), "joins '1' to itself"),
        (nx.Graph(), "has no links"),
    ],
)
def test_what_is_no_graph_is_refused(graph, message):
    with pytest.raises(InputError, match=message):
        Network.from_conflict_graph(graph)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"conflicts": [("0", "1"), ("0", "x")]}, "conflict 2, .* unknown link 'x'"),
        ({"conflicts": [("3", "3")]}, "conflict 1, .* one link twice"),
        ({"conflicts": ["01"]}, "conflict 1, .* not a pair"),
        ({"conflicts": "01"}, "not a list of pairs"),
        ({"links": [replace(k, wired=True) for k in RING.links]}, "names a wire"),
        ({"sinr_db": 3}, "has sinr_db, but conflicts are all"),
    ],
)
def test_bad_conflicts_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        replace(RING, **keys)


def test_the_checks_name_a_conflict():
    checker, fault = stdma.SlotChecker(RING), "'0' and '1' are listed as a conflict"
    assert checker.is_feasible(["0", "2"]) and not checker.is_feasible(["0", "1"])
    assert checker.conflicts()["0"] == {"1", "4"} and fault in checker.faults(["0", "1"])[0]
    assert fault in stdma.evaluate(RING, [["0", "1"]]).faults[0]
    with pytest.raises(VerificationError, match=fault):
        stdma.verify(RING, stdma.schedule(replace(RING, conflicts=[])))
    with pytest.raises(InputError, match="no gains"):
        checker.gains_db()


def test_the_verifier_refuses_an_sinr_in_a_graph():
    result = stdma.activate(RING)
    stated = tuple(replace(sent, sinr_db=30.0) for sent in result.transmissions)
    with pytest.raises(VerificationError, match="only conflicts"):
        stdma.verify(RING, replace(result, transmissions=stated))


def test_flows_are_routed_and_reported_without_a_radio(tmp_path):
    links = [stdma.Link(tx + rx, tx, rx) for tx, rx in ("ab", "bc", "cd")]
    nodes = [stdma.Node(name, x=i, y=0) for i, name in enumerate("abcd")]
    for conflicts, length in (([], 2), ([("ab", "cd")], 3)):
        network = Network(nodes=nodes, links=links, conflicts=conflicts)
        result = stdma.route(network, [("a", "d")])
        assert result.length == length
    plotting.write_report(network, result, tmp_path / "report.html")
    assert "with no SINR" in (tmp_path / "report.html").read_text()


def test_a_graph_needs_no_matrix_over_its_links():
    size = 13_000
    network = Network.from_conflict_graph(diags_array(np.ones(size - 1), offsets=1))
    activator = stdma.Activator(network)
    tracemalloc.start()
    weight, (_, peak) = activator().weight, tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert weight == size / 2 and peak < size**2 / 8
