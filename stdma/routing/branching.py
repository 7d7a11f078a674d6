"""Branch-and-price for single paths, where durations are fractional.

A node bars some links to some flows, and lets flows split over the rest. If one does, its paths
part at some node. A single path leaves that node by one link at most, so one child bars half of
those links to the flow, and the other child bars the other half (Barnhart, Hane and Vance, 2000).
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from stdma.colgen.frames import Frame
from stdma.pricing.engine import PricingEngine
from stdma.results import OPTIMALITY_TOLERANCE
from stdma.routing.fixed import FixedRoutes
from stdma.routing.graph import FlowGraph, Route, Routes
from stdma.routing.problem import RoutingProblem
from stdma.runtime.budget import Budget

_WORK_PER_NODE = 5e-3  # Nominal seconds to set up its problems.

Barred = dict[int, frozenset[int]]


def branch_on_paths(problem: RoutingProblem, engine: PricingEngine, budget: Budget) -> None:
    """Bring the problem's plan and bound together. Here a lower `sign` x value is better."""
    graph, best, sign = problem.graph, problem.best, 1 if problem.objective == "length" else -1

    def is_beaten(bound: float) -> bool:
        return bound >= sign * best.value - OPTIMALITY_TOLERANCE / 2 * abs(best.value)

    def solved(part: RoutingProblem) -> RoutingProblem:
        with budget.limited(until=lambda: is_beaten(sign * part.best.bound)):
            budget.spend(_WORK_PER_NODE)
            part.solve(engine, budget)
        return part

    # A node is its bound, rounded so that the newest of equals is first; its age; and the rest.
    nodes: list[tuple[float, int, float, Barred, Frame]] = [(0, 0, sign * best.bound, {}, {})]
    ages, lowest_leaf, tried = itertools.count(-1, -1), math.inf, set[tuple[Route, ...]]()
    while nodes:
        _, _, bound, barred, start = heapq.heappop(nodes)
        allowed, children = graph.without(barred), []
        if allowed and not is_beaten(bound):
            relaxed = solved(problem.on(allowed, start or best.solution.frame, reports=False)).best
            problem.certify(relaxed.certificate)
            bound, (start, routes) = max(bound, sign * relaxed.bound), relaxed.solution
            if all(len(paths) <= 1 for paths in routes):
                problem.offer(relaxed.solution)
            elif not is_beaten(bound):
                children = list(_children(graph, barred, routes))
                if (fullest := _fullest(allowed, routes)) not in tried:
                    tried.add(fullest)
                    solved(problem.on(FixedRoutes(graph, list(fullest)), start, reports=True))
        for child in children:
            heapq.heappush(nodes, (float(f"{bound:.7g}"), next(ages), bound, child, start))
        if allowed and not children:
            lowest_leaf = min(lowest_leaf, bound)
        with best.lock:
            best.tighten(sign * min(sign * best.value, lowest_leaf, *(node[2] for node in nodes)))
        budget.spend()


def _fullest(graph: FlowGraph, routes: Routes) -> tuple[Route, ...]:
    pairs = zip(routes, graph.shortest_routes(), strict=True)
    return tuple(max(paths, key=paths.__getitem__, default=unused) for paths, unused in pairs)


def _children(graph: FlowGraph, barred: Barred, routes: Routes) -> Iterator[Barred]:
    """Split the flow that has the most off its fullest path. The child with that path is last."""
    spilled = [math.fsum(sorted(paths.values())[:-1]) for paths in routes]
    flow = int(np.argmax(spilled))
    first, second, *_ = sorted(routes[flow], key=routes[flow].__getitem__, reverse=True)
    hop = next(i for i, pair in enumerate(zip(first, second, strict=False)) if pair[0] != pair[1])
    # No path need pass through a second source, so all sources count as one node.
    parting = graph.tail[first[hop]] if hop else graph.sources[flow]
    known = barred.get(flow, frozenset())
    leaving = set(np.flatnonzero(np.isin(graph.tail, parting) & graph.usable).tolist())
    others = sorted(leaving - known - {first[hop], second[hop]})
    yield barred | {flow: known.union([first[hop]], others[1::2])}
    yield barred | {flow: known.union([second[hop]], others[::2])}
