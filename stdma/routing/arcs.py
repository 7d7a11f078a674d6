"""Flows on arcs: an amount for each commodity on each link, and the paths that it stands for."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, kron

from stdma.common.arrays import Bools, Floats
from stdma.routing.graph import NEGLIGIBLE, FlowGraph, Path, Route, Routes


class ArcFlows:
    """The variables [commodity, link], in a row. Flows flagged `apart` are commodities alone.

    So is a flow with lists at both ends, since no other may use its choice of sources.

    Attributes:
        commodity: [flow] Its commodity.
        shape: The numbers of commodities and of links.
    """

    def __init__(self, graph: FlowGraph, apart: Bools | bool = False) -> None:
        self.graph = graph
        both_lists = np.array([len(sources) > 1 for sources in graph.sources]) & ~graph.outbound
        kind = np.where(apart | both_lists, -1 - np.arange(len(graph.demand)), graph.commodity)
        _, self._first, self.commodity = np.unique(kind, return_index=True, return_inverse=True)
        self.shape = len(self._first), len(graph.tail)

    @cached_property
    def conservation(self) -> tuple[csr_array, csr_array]:
        """Matrices A and B such that the variables x deliver the amounts a if A x = B a.

        A row is a commodity's net outflow at a node. Its common end needs no row, and a list at
        the other end has one row for all of its nodes.
        """
        graph, (commodities, _) = self.graph, self.shape
        links, flows = np.flatnonzero(graph.usable), np.arange(len(graph.demand))
        ends = np.append(graph.tail[links], graph.head[links]), np.tile(links, 2)
        signs = np.repeat([1.0, -1.0], len(links))
        outflow = coo_array((signs, ends), shape=(graph.nodes, len(graph.tail)))
        own_end = np.where(
            graph.outbound, *([n[0] for n in e] for e in (graph.targets, graph.sources))
        )
        supply = csr_array(
            (np.where(graph.outbound, -1.0, 1.0), (self.commodity * graph.nodes + own_end, flows)),
            shape=(commodities * graph.nodes, len(flows)),
        )
        row = np.arange(commodities * graph.nodes).reshape(commodities, graph.nodes)
        for rows, flow in zip(row, self._first.tolist(), strict=True):
            sources, targets = list(graph.sources[flow]), list(graph.targets[flow])
            rows[sources] = rows[sources[0]]
            rows[sources if graph.outbound[flow] else targets] = -1
        counted = np.flatnonzero(row >= 0)
        needed, place = np.unique(row.ravel()[counted], return_inverse=True)
        sums = csr_array((np.ones(len(counted)), (place, counted)), shape=(len(needed), row.size))
        balance = csr_array(sums @ kron(eye_array(commodities), outflow, format="csr"))
        balance.sort_indices()
        return balance, supply[needed]

    def routes(self, carried: Floats, amounts: Floats) -> Routes:
        """Return paths that deliver exactly `amounts`, given the values of the variables.

        Taking the widest path first gives few paths, and leaves any loops behind.
        """
        left = [
            {link: float(row[link]) for link in np.flatnonzero(row > 0).tolist()}
            for row in carried.reshape(self.shape) * self.graph.usable
        ]
        paths: dict[Path, float] = {}
        for flow in np.argsort(amounts, kind="stable").tolist():  # The largest takes the rounding.
            wanted = amount = float(amounts[flow])
            room = left[self.commodity[flow]]
            while wanted > NEGLIGIBLE * amount:
                route, width = self._widest_path(room, flow)
                if width <= NEGLIGIBLE * amount:
                    break
                paths[flow, route] = taken = min(width, wanted)
                wanted -= taken
                for link in route:
                    room[link] -= taken
        return self.graph.carrying(list(paths), np.array(list(paths.values())), amounts)

    def _widest_path(self, room: dict[int, float], flow: int) -> tuple[Route, float]:
        graph, leaving = self.graph, defaultdict(list)
        for link in room:
            leaving[graph.tail[link]].append(link)
        frontier: list[tuple[float, int, int, Route]] = [
            (-math.inf, 0, source, ()) for source in graph.sources[flow]
        ]
        reached = set()
        while frontier:
            narrowest, hops, node, route = heapq.heappop(frontier)
            if node in graph.targets[flow]:
                return route, -narrowest
            if node not in reached:
                reached.add(node)
                for link in leaving[node]:
                    step = max(narrowest, -room[link]), hops + 1, graph.head[link], (*route, link)
                    heapq.heappush(frontier, step)
        return (), 0.0
