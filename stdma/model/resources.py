"""What transmissions use of the nodes and channels, and the limits that follow."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints, owners
from stdma.model.kernels.radios import Radios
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
    """The channels, and the radios of the nodes.

    Attributes:
        channels: How many there are.
        allowed: [link, channel] Whether the link may use the channel.
        radios: [node] On how many channels it can be active at once. After the network's nodes
            come two ports for each wire, which has them to itself.
    """

    def __init__(self, transmissions: Transmissions, first: Ints, *, one_channel: bool) -> None:
        """`first` has one transmission of each link: all modes use the same nodes."""
        self._transmissions, self._first = transmissions, first
        self.allowed: Bools = transmissions.allowed[first]
        if one_channel:
            self.allowed = np.ones((len(first), 1), np.bool_)
        self.channels = self.allowed.shape[1]
        self._wires = np.flatnonzero(transmissions.wired[first])
        radios = np.append(transmissions.radios, np.ones(2 * len(self._wires)))
        self.radios: Ints = np.minimum(radios, self.channels).astype(np.int64)

    @cached_property
    def _uses(self) -> tuple[Ints, Ints]:
        """Pairs of a link and a node that it uses: first each link's sender, then the receivers."""
        source, receptions = self._transmissions, self._transmissions.receptions
        listed = np.zeros(len(source), np.bool_)
        listed[self._first] = True
        data = listed[receptions.transmission] & (receptions.phase == 0)
        links = np.concatenate(
            [np.arange(len(self._first)), source.link[receptions.transmission[data]]]
        )
        nodes = np.concatenate([source.tx[self._first], receptions.node[data]])
        ports = np.append(self._wires, len(self._first) + self._wires)
        nodes[ports] = len(source.radios) + np.arange(len(ports))
        return links, nodes

    @cached_property
    def link_nodes(self) -> tuple[Ints, Ints]:
        """Where each link's nodes start, with one more entry for the end, and those nodes."""
        links, nodes = self._uses
        order = np.argsort(links, kind="stable")
        return np.searchsorted(links[order], np.arange(len(self._first) + 1)), nodes[order]

    @cached_property
    def most_channels(self) -> Ints:
        """[link] How many channels it can use at once."""
        starts, nodes = self.link_nodes
        fewest_radios = np.minimum.reduceat(self.radios[nodes], starts[:-1])
        most: Ints = np.minimum(fewest_radios, self.allowed.sum(axis=1))
        return most

    @cached_property
    def node_cliques(self) -> Cliques:
        """The links that compete for each node. Every link is in at least one group.

        On one channel, a node sends once in each phase. So even one that receives several links
        at once acknowledges only one. A full-duplex node has a group for each direction.
        """
        source, (links, nodes) = self._transmissions, self._uses
        receives = np.arange(len(links)) >= len(self._first)
        full_duplex = np.pad(source.full_duplex, (0, 2 * len(self._wires)))
        group = 2 * nodes + (receives & full_duplex[nodes])
        if source.network.multi_packet:
            exclusive = ~receives | source.acknowledged[self._first][links]
            links, group = links[exclusive], group[exclusive]
        order = np.lexsort((links, group))
        groups, starts = np.unique(group[order], return_index=True)
        usable = np.logical_or.reduceat(self.allowed[links[order]], starts).sum(axis=1)
        capacity = np.minimum(self.radios[groups // 2], usable).astype(np.float64)
        return Cliques(np.append(starts, len(links)), links[order], capacity)

    def clique_capacity(self, links: Ints) -> int:
        """Return how many transmissions a slot can hold of links that conflict in pairs.

        Each needs a channel of its own, and so a radio of its own at two nodes or more.
        """
        if self.channels == 1:
            return 1
        degree = np.bincount(self._nodes_of(links)[1], minlength=len(self.radios))
        limits = self.allowed[links].any(axis=0).sum(), self.radios[degree > 0].sum() // 2
        return int(self.radios[degree == len(links)].min(initial=min(limits)))

    def radios_of(self, links: Ints) -> Radios:
        """Return the kernels' view of the resources, for one transmission of each of `links`."""
        users, nodes = self._nodes_of(links)
        scarce = self.radios[nodes] < self.channels
        users, nodes, allowed = users[scarce], nodes[scarce], self.allowed[links]
        by_node, twin = np.argsort(nodes, kind="stable"), []
        latest: dict[bytes, int] = {}
        for channel, column in enumerate(allowed.T):
            twin.append(latest.get(column.tobytes(), -1))
            latest[column.tobytes()] = channel
        return Radios(
            allowed=allowed,
            twin=np.array(twin),
            per_node=self.radios,
            node_start=np.searchsorted(users, np.arange(len(links) + 1)),
            nodes=nodes,
            user_start=np.searchsorted(nodes[by_node], np.arange(len(self.radios) + 1)),
            users=users[by_node],
        )

    def _nodes_of(self, links: Ints) -> tuple[Ints, Ints]:
        """Return pairs of a place in `links` and a node that the link there uses."""
        starts, nodes = self.link_nodes
        offsets = np.concatenate([[0], np.cumsum(starts[links + 1] - starts[links])])
        place = owners(offsets)
        return place, nodes[starts[links][place] + np.arange(len(place)) - offsets[place]]
