from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma.describing.spreading import spread
from stdma.network import Transmissions
from tests.oracle import Oracle, feasible_sets
from tests.strategies import SCHEMES, radio_network


@pytest.mark.parametrize("seed", range(10))
def test_a_spread_set_stays_feasible(seed):
    scheme = SCHEMES[seed % len(SCHEMES)]
    t = Transmissions.of(radio_network(np.random.default_rng(seed), 4, always=["channels"]))
    oracle = Oracle.of(t, scheme)
    for chosen in feasible_sets(t, scheme):
        moved = spread(t, chosen)
        assert moved == chosen and oracle.is_feasible(moved, moved.channels, moved.powers_dbm)


def test_no_channel_idles_while_links_share_one():
    network = replace(stdma.generate("sparse-n", links=12, side_m=9000, max_demand=1), channels=4)
    [slot] = stdma.schedule(network, scheme="sud").slots
    assert {sent.channel for sent in slot.transmissions} == {0, 1, 2, 3}
