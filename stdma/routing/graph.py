"""The links as a directed graph, and paths through it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from stdma.arrays import Floats
from stdma.errors import InputError
from stdma.model import Model

Route: TypeAlias = tuple[int, ...]
"""Indices of links, from a flow's source to its target."""

Routes: TypeAlias = Sequence[dict[Route, float]]
"""For each flow, its paths with the amounts that they carry."""

_FAINT = 1e-3


def along(routes: list[Route], amounts: Floats) -> Routes:
    """Return the routes in which each flow keeps to its one path."""
    pairs = zip(routes, amounts.tolist(), strict=True)
    return [{route: amount} if amount else {} for route, amount in pairs]


def delivered(routes: Routes) -> Floats:
    """Return the amount that each flow's paths carry."""
    return np.array([math.fsum(paths.values()) for paths in routes])


def scaled(routes: Routes, factor: float) -> Routes:
    """Return the routes with every amount multiplied by `factor`."""
    return [{route: amount * factor for route, amount in paths.items()} for paths in routes]


class FlowGraph:
    """A network's links and flows, by node index. Every flow can reach its target.

    Flows from one source can share their variables: they form one commodity. In `whole` slots, a
    flow that is too faint for a solver to see beside a slot's worth is a commodity of its own.
    """

    def __init__(self, model: Model, *, whole: bool = False) -> None:
        network, index = model.network, model.transmissions.propagation.index
        self.model = model
        self.nodes = len(index)
        self.tail = np.array([index[link.tx] for link in network.links], np.int64)
        self.head = np.array([index[link.receivers[0]] for link in network.links], np.int64)
        self.top_rate = model.top_rate
        self.source = np.array([index[flow.source] for flow in network.flows], np.int64)
        self.target = np.array([index[flow.targets[0]] for flow in network.flows], np.int64)
        self.demand = np.array([flow.demand for flow in network.flows], float)
        faint = whole & (self.demand > 0) & (self.demand < _FAINT * self.top_rate.max())
        kind = np.where(faint, self.nodes + np.arange(len(faint)), self.source)
        _, first, self.commodity = np.unique(kind, return_index=True, return_inverse=True)
        self.origins, self.faint = self.source[first], faint[first]
        for f in np.flatnonzero(np.isinf(self.distances(np.ones(len(self.tail))))).tolist():
            flow = network.flows[f]
            raise InputError(
                f"flows, entry {f + 1}: no path of links leads from {flow.source!r} to "
                f"{flow.target!r}. Add links, raise the power, or leave the flow out."
            )

    def distances(self, lengths: Floats) -> Floats:
        """Return the length of each flow's shortest path, given the links' lengths."""
        table = dijkstra(self._adjacency(lengths)[0], indices=self.origins)
        return np.asarray(table[self.commodity, self.target], dtype=np.float64)

    def costs(self, prices: Floats, fixed: list[Route] | None) -> Floats:
        """Return the price of each flow's path: the `fixed` one, or else the cheapest."""
        return self.distances(prices) if fixed is None else self.incidence(fixed).T @ prices

    def incidence(self, routes: list[Route]) -> csr_array:
        """Return [link, flow]: 1 where the flow's path uses the link."""
        flows = np.repeat(np.arange(len(routes)), [len(route) for route in routes])
        entries = np.ones(len(flows)), (np.concatenate(routes), flows)
        return csr_array(entries, shape=(len(self.tail), len(routes)))

    def shortest_routes(self, lengths: Floats | None = None) -> list[Route]:
        """Return each flow's shortest path. By default that is by airtime, or so by hops."""
        adjacency, link_between = self._adjacency(1 / self.top_rate if lengths is None else lengths)
        _, before = dijkstra(adjacency, indices=self.origins, return_predecessors=True)
        routes = []
        for commodity, source, node in zip(self.commodity, self.source, self.target, strict=True):
            links = []
            while node != source:
                links.append(link_between[before[commodity, node], node])
                node = before[commodity, node]
            routes.append(tuple(reversed(links)))
        return routes

    def loads(self, routes: Routes) -> Floats:
        """Return the amount that each link carries."""
        parts: list[list[float]] = [[] for _ in self.tail]
        for paths in routes:
            for route, amount in paths.items():
                for link in route:
                    parts[link].append(amount)
        return np.array([math.fsum(amounts) for amounts in parts])

    def _adjacency(self, lengths: Floats) -> tuple[csr_array, dict[tuple[int, int], int]]:
        """Return the graph of the shortest link between each two nodes, and which link that is."""
        order = np.argsort(-lengths, kind="stable")
        ends = zip(self.tail[order].tolist(), self.head[order].tolist(), strict=True)
        link_between = dict(zip(ends, order.tolist(), strict=True))
        kept = np.fromiter(link_between.values(), np.int64)
        # A stored zero is a link of length zero.
        entries = lengths[kept], (self.tail[kept], self.head[kept])
        return csr_array(entries, shape=(self.nodes, self.nodes)), link_between
