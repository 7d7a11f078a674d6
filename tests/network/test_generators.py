import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from stdma import InputError, PathLoss, generate
from stdma.network import DATASETS, Transmissions


def lengths(network):
    at = {node.id: (node.x, node.y) for node in network.nodes}
    return np.array([math.dist(at[link.tx], at[link.rx]) for link in network.links])


@pytest.mark.parametrize(
    ("dataset", "side", "least_snr_db"),
    [("sparse-i", 1000, 3.9), ("dense-i", 500, 16), ("sparse-n", 1000, 32), ("dense-n", 500, 32)],
)
def test_datasets_follow_section_vii(dataset, side, least_snr_db):
    network = generate(dataset, links=1000)
    assert (network.power_dbm, network.noise_dbm, network.path_loss) == (30, -100, PathLoss(4))
    assert len(network.nodes) == 2000
    points = np.array([(node.x, node.y) for node in network.nodes])
    assert 0 <= points.min() < 0.02 * side < 0.98 * side < points.max() <= side
    assert points.mean(axis=0) == pytest.approx(side / 2, rel=0.07)
    assert 10 * np.log10(Transmissions.of(network).snr().min()) >= least_snr_db
    if dataset.endswith("n"):
        assert 3 <= lengths(network).min() < 30 < 195 < lengths(network).max() <= 200
    else:  # The mean distance of two uniform points in a unit square is 0.5214.
        assert lengths(network).mean() == pytest.approx(0.5214 * side, rel=0.05)


def test_d2d_has_short_links_and_the_published_path_loss():
    network = generate("d2d", seed=1)
    place = {node.id: complex(node.x, node.y) for node in network.nodes}
    assert len(network.links) == 50
    for link in network.links:
        length = abs(place[link.tx] - place[link.rx])
        assert 1.99 < length < 65.01 and 20 <= link.demand <= 200
        # Up to the breakpoint at 72 m, the loss is that of free space at 2.4 GHz.
        free_space_db = 40.05 + 20 * math.log10(length)
        assert network.gains_db[link.tx][link.rx] == pytest.approx(2.5 - free_space_db, abs=0.05)
    with pytest.raises(InputError, match="no threshold"):
        generate("d2d", sinr_db=3)


@pytest.mark.parametrize("dataset", [name for name in DATASETS if name != "d2d"])
def test_a_seed_fixes_the_network_whatever_the_threshold(dataset):
    network = generate(dataset, seed=4)
    assert network == generate(dataset, seed=4) != generate(dataset, seed=5)
    assert network == replace(generate(dataset, seed=4, sinr_db=3), sinr_db=-6)


def test_a_larger_network_extends_a_smaller():
    assert generate("dense-n", links=20).nodes[:20] == generate("dense-n", links=10).nodes


def test_links_are_drawn_again_until_they_reach_the_threshold():
    assert lengths(generate("sparse-i", links=200, sinr_db=30)).max() <= 10 ** (100 / 40)


def test_mixed_thresholds_weigh_links_by_their_rate():
    links = generate("dense-i", links=100, sinr_db="mixed", max_demand=3).links
    assert {link.sinr_db for link in links} == {-6, -3, 3}
    assert {link.demand for link in links} == {1, 2, 3}
    for link in links:
        assert link.weight == pytest.approx(math.log2(1 + 10 ** (link.sinr_db / 10)))


def test_a_grid_links_its_neighbours():
    network = generate("grid", nodes=9)
    assert lengths(network).tolist() == [150] * 24


def test_a_mesh_is_connected_and_its_flows_are_distinct():
    network = generate("mesh", nodes=30, links=60, flows=20)
    adjacent = np.zeros((30, 30))
    for link in network.links:
        adjacent[int(link.tx[1:]), int(link.rx[1:])] = 1
    assert adjacent.sum() == 60
    assert connected_components(adjacent, connection="strong")[0] == 1
    assert len({(flow.source, flow.target) for flow in network.flows}) == 20


@pytest.mark.parametrize(
    ("dataset", "options", "message"),
    [
        ("sparse", {}, "Choose from"),
        ("dense-n", {"links": 0}, "links is 0"),
        ("dense-n", {"links": 2.5}, "whole number"),
        ("dense-n", {"sinr_db": "high"}, "or 'mixed'"),
        ("dense-n", {"flows": 2}, "for grid and mesh"),
        ("mesh", {"nodes": 3, "links": 7}, "only 6 links"),
        ("mesh", {"nodes": 3, "flows": 7}, "too few"),
        ("grid", {"side_m": 1e6}, "usable only up to"),
    ],
)
def test_bad_options(dataset, options, message):
    with pytest.raises(InputError, match=message):
        generate(dataset, **options)


@pytest.mark.parametrize(("flows", "expected"), [(0, 26), (7, 7)])
def test_every_flow_may_end_at_any_gateway(flows, expected):
    network = generate("mesh", nodes=30, gateways=4, flows=flows, seed=2)
    [gateways] = {flow.target for flow in network.flows}
    sources = {flow.source for flow in network.flows}
    assert (len(set(gateways)), len(network.flows), len(sources)) == (4, expected, expected)
    assert network.links == generate("mesh", nodes=30, seed=2).links
    with pytest.raises(InputError, match="fewer gateways or flows"):
        generate("grid", nodes=4, gateways=4)
