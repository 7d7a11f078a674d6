from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from stdma import Link, Network, generate
from stdma.plotting import plot_network
from stdma.plotting.layout import lay_out

RADIO = {"power_dbm": 30, "noise_dbm": -100, "sinr_db": -6}


def distances(places):
    return pdist([(place.real, place.imag) for place in places])


@pytest.mark.parametrize("links", [10, 120])
def test_a_gain_matrix_gives_back_the_shape_of_the_network(links):
    truth = np.array([complex(n.x, n.y) for n in generate("sparse-n", links=links, seed=3).nodes])
    loss = 40 * np.log10(np.abs(truth[::2, None] - truth[1::2]))
    network = Network.from_gain_matrix(loss, unit="loss-db", rows="tx", **RADIO)
    places = lay_out(network)
    found = [places[end] for link in network.links for end in (link.tx, link.rx)]
    assert np.corrcoef(distances(found), distances(truth))[0, 1] > 0.9
    assert places == lay_out(network)


@pytest.mark.parametrize(
    "pairs",
    [
        [(0, 1)],
        [(2 * k, 2 * k + 1) for k in range(30)],
        [(k, 0) for k in range(1, 20)],
        [(k, k + 1) for k in range(12)],
        [*combinations(range(8), 2), (20, 21), (21, 22)],
    ],
    ids=["single", "islands", "star", "chain", "clique and island"],
)
def test_equal_gains_leave_no_two_nodes_on_one_spot(pairs):
    gains = {}
    for tx, rx in pairs:
        gains.setdefault(str(tx), {})[str(rx)] = -60
    links = [Link(f"{tx}-{rx}", str(tx), str(rx)) for tx, rx in pairs]
    network = Network(links=links, gains_db=gains, **RADIO)
    apart = distances(lay_out(network).values())
    assert apart.min() > 0.04 * apart.max()
    assert "not to scale" in plot_network(network, labels=False).get_xlabel()
