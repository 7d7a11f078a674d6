"""Flows that keep to one given path each."""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Floats
from stdma.routing.graph import FlowGraph, Route


class FixedRoutes(FlowGraph):
    """A graph that offers each flow nothing but one route: by default, that of least airtime."""

    def __init__(self, graph: FlowGraph, routes: list[Route] | None = None) -> None:
        self.__dict__.update(graph.__dict__)
        self.routes = self._by_airtime = routes or graph.shortest_routes()
        self._uses = graph.incidence(self.routes).T.tocsr()
        self.usable = np.bincount(self._uses.indices, minlength=len(graph.tail)) > 0

    def distances(self, lengths: Floats) -> Floats:
        """Return the length of each flow's path."""
        return np.asarray(self._uses @ lengths, np.float64)

    def routes_below(self, lengths: Floats, limits: Floats) -> dict[int, Route]:
        """Return the path of each flow for which that is shorter than its limit."""
        below = np.flatnonzero(self.distances(lengths) < limits)
        return {flow: self.routes[flow] for flow in below.tolist()}
