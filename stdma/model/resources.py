"""What transmissions use of the nodes and channels, and the limits that follow."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.network import Transmissions


class Cliques(NamedTuple):
    """Groups of links, each of which has at most `capacity` transmissions in any activation set.

    Group i is `links[starts[i]:starts[i + 1]]`. In a schedule, its airtimes therefore sum to at
    most capacity x length. Equally, the prices 1 / (capacity x top rate) on it are dual feasible.
    """

    starts: Ints
    links: Ints
    capacity: Floats


class Resources:
    """The radios of the nodes, and the channels."""

    def __init__(self, transmissions: Transmissions) -> None:
        self._transmissions = transmissions
        self.channels = 1

    @cached_property
    def node_cliques(self) -> Cliques:
        """The links that compete for each node. Every link is in at least one group."""
        links, first = np.unique(self._transmissions.link, return_index=True)
        nodes, members = self._transmissions.tx[first], links
        if not self._transmissions.network.multi_packet:
            nodes = np.concatenate([nodes, self._transmissions.rx[first]])
            members = np.concatenate([links, links])
        order = np.argsort(nodes, kind="stable")
        _, starts = np.unique(nodes[order], return_index=True)
        return Cliques(np.append(starts, len(nodes)), members[order], np.ones(len(starts)))

    def clique_capacity(self, links: Ints) -> int:
        """Return how many transmissions a slot can hold of links that conflict in pairs."""
        return 1
