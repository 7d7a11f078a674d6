"""The linear gain between any two nodes of a network."""

from __future__ import annotations

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.network.gains import MeasuredGains
from stdma.network.model import Network


def linear(decibels: Floats) -> Floats:
    """Return 10^(dB / 10)."""
    return np.power(10.0, decibels / 10)


class Propagation:
    """Gains by node index: measured where known, else by path loss, else the floor or zero."""

    def __init__(self, network: Network) -> None:
        ends = (end for link in network.links for end in (link.tx, link.rx))
        self.ids = tuple(dict.fromkeys([*(node.id for node in network.nodes), *ends]))
        self.index = {node: i for i, node in enumerate(self.ids)}
        self._network = network
        self._points = np.array([(node.x, node.y) for node in network.nodes], dtype=float)

    def gain(self, tx: Ints, rx: Ints) -> Floats:
        """Return the linear gains as a [tx, rx] matrix."""
        gains, loss = self._network.gains_db, self._network.path_loss
        if isinstance(gains, MeasuredGains):
            at = gains.positions(self.ids)
            return np.nan_to_num(linear(gains.lookup(at[tx], at[rx])))
        assert loss is not None
        squared = sum(np.subtract.outer(axis[tx], axis[rx]) ** 2 for axis in self._points.T)
        return np.power(np.maximum(squared, 1.0), -loss.exponent / 2)
