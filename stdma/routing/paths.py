"""From flows on links to loop-free paths."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict

import numpy as np

from stdma.arrays import Floats
from stdma.routing.graph import FlowGraph, Route, Routes

_NEGLIGIBLE = 1e-9
"""The share of a flow below which a path is a solver's rounding."""


def decompose(graph: FlowGraph, carried: Floats, amounts: Floats) -> Routes:
    """Return paths that deliver exactly `amounts`, given what each commodity has on each link.

    Taking the widest path first gives few paths, and leaves any loops behind.
    """
    left = [
        {link: float(row[link]) for link in np.flatnonzero(row > 0).tolist()} for row in carried
    ]
    routes: list[dict[Route, float]] = [{} for _ in amounts]
    for f in np.argsort(amounts, kind="stable").tolist():  # The largest absorbs the rounding.
        wanted = amount = float(amounts[f])
        room, paths = left[graph.commodity[f]], routes[f]
        while wanted > _NEGLIGIBLE * amount:
            route, width = _widest_path(graph, room, graph.source[f], graph.target[f])
            if width <= _NEGLIGIBLE * amount:
                break
            paths[route] = taken = min(width, wanted)
            wanted -= taken
            for link in route:
                room[link] -= taken
        if amount and not paths:  # Too small for the solver to see.
            paths[graph.shortest_routes()[f]] = amount
        total = math.fsum(paths.values())
        routes[f] = {route: part / total * amount for route, part in paths.items()}
    return routes


def _widest_path(
    graph: FlowGraph, room: dict[int, float], source: int, target: int
) -> tuple[Route, float]:
    leaving = defaultdict(list)
    for link in room:
        leaving[graph.tail[link]].append(link)
    frontier: list[tuple[float, int, int, Route]] = [(-math.inf, 0, source, ())]
    reached = set()
    while frontier:
        narrowest, hops, node, route = heapq.heappop(frontier)
        if node == target:
            return route, -narrowest
        if node not in reached:
            reached.add(node)
            for link in leaving[node]:
                step = max(narrowest, -room[link]), hops + 1, graph.head[link], (*route, link)
                heapq.heappush(frontier, step)
    return (), 0.0
