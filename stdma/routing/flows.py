"""End-to-end flows as a requirement on airtime: the multi-commodity flow model."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from typing import Self

import numpy as np

from stdma.backends import Milp, SparseRows
from stdma.colgen.formulation import Formulation
from stdma.common.arrays import Floats, Ints, flatten, owners
from stdma.common.tolerances import DEMAND_TOLERANCE, least_service
from stdma.routing.arcs import ArcFormulation
from stdma.routing.graph import FlowGraph, Path, Routes
from stdma.scheduling.demands import Demands

_IMPROVING = 1e-9
"""HiGHS solves to this tolerance, so a path that gains less gains nothing."""

_SMOOTHING = 0.8
"""The weight of the past in the running mean of the link prices, which jump from solve to solve."""


class Flows:
    """A `Requirement` to deliver an amount for each flow, over any paths. Its traffic is `Routes`.

    A subclass may leave a choice of amounts: see `amounts_at` and the methods after it.

    Attributes:
        unit: The amount in which the LP counts paths: a slot at the network's highest rate.
        known_paths: Paths with which an LP should start, besides the shortest.
    """

    def __init__(self, graph: FlowGraph, amounts: Floats, *, whole: bool) -> None:
        self.graph, self.model, self.amounts, self.whole = graph, graph.model, amounts, whole
        self.links: Ints = np.flatnonzero(graph.usable)
        self.unit = float(graph.top_rate.max())
        self.known_paths: list[Path] = []

    def formulation(self) -> Formulation:
        """Return the model in which paths enter on demand."""
        shortest = enumerate(self.graph.shortest_routes())
        return _PathGeneration(self, self.links, [*shortest, *self.known_paths])

    def formulation_on(self, paths: list[Path]) -> Formulation:
        """Return the model on these paths and their links alone. Each flow needs a path."""
        return _PathFormulation(self, np.unique(flatten([route for _, route in paths])[1]), paths)

    def integer_formulation(self) -> Formulation:
        """Return the model on arcs, with a whole variable for each airtime."""
        return ArcFormulation(self.graph, self.amounts, self.links)

    def dual_objective(self, prices: Floats) -> float:
        """Return the cost of sending each flow along its cheapest path."""
        costs = self.graph.distances(prices)
        amounts = self.amounts_at(costs)
        if not self.whole:
            return math.fsum((amounts * costs).tolist())
        # Flows may fall a trifle short of their demands, and so may links of their loads.
        cost = math.fsum((least_service(amounts) * costs).tolist())
        return cost - DEMAND_TOLERANCE * min(float(prices.sum()), cost)

    def demands(self, traffic: Routes) -> Demands:
        """Return the loads of the links as their demands."""
        return demands_for(self.graph, traffic, whole=self.whole)

    def within(self, links: Ints) -> Self:
        """Return the relaxation in which other links than `links` need no airtime."""
        relaxation = copy.copy(self)
        relaxation.links = links
        return relaxation

    def amounts_at(self, costs: Floats) -> Floats:
        """Return the allowed amounts that are cheapest, given the cost of each flow's path."""
        return self.amounts

    def next_amounts(self, amounts: Floats, costs: Floats) -> Floats:
        """Return allowed amounts that are a small step from these toward the cheapest."""
        return amounts

    def with_own_columns(self, problem: Milp) -> Milp:
        """Return the LP, which has no columns yet, with any columns and rows that choose amounts.

        Its last rows say that each flow's paths carry at least its amount / `unit`.
        """
        return problem

    def amounts_of(self, values: Floats) -> Floats:
        """Return the amounts that values of the columns of `with_own_columns` stand for."""
        return self.amounts


def demands_for(graph: FlowGraph, routes: Routes, *, whole: bool) -> Demands:
    """Return the link demands that carry these routes."""
    return Demands(graph.model, graph.loads(routes), whole=whole)


class _PathFormulation(Formulation):
    """A row for each link's capacity and each flow's amount, and a column for each path."""

    def __init__(self, flows: Flows, links: Ints, paths: Iterable[Path]) -> None:
        self._flows, self._paths = flows, dict.fromkeys(paths)
        self._link_row = np.full(flows.model.link_count, -1)
        self._link_row[links], self._first_flow = np.arange(len(links)), len(links)
        needed = np.append(np.zeros(len(links)), flows.amounts / flows.unit)
        problem = flows.with_own_columns(Milp.covering(needed))
        self._first_path = len(problem.cost)
        columns = self._columns(list(self._paths))
        super().__init__(flows.model, links, problem.with_columns(columns, cost=0.0, integer=False))

    def traffic(self, values: Floats) -> Routes:
        own, carried = np.split(values, [self._first_path])
        return self._flows.graph.carrying(list(self._paths), carried, self._flows.amounts_of(own))

    def _columns(self, paths: list[Path]) -> SparseRows:
        starts, links = flatten([route for _, route in paths])
        # A route with retries lists a link once for each attempt.
        keys, attempts = np.unique(owners(starts) * len(self._link_row) + links, return_counts=True)
        path, links = np.divmod(keys, len(self._link_row))
        airtime = attempts * self._flows.unit / self._flows.model.top_rate[links]
        counted, flows = self._link_row[links] >= 0, np.array([flow for flow, _ in paths], np.int64)
        return SparseRows.from_entries(
            len(paths),
            np.append(path[counted], np.arange(len(paths))),
            np.append(self._link_row[links[counted]], self._first_flow + flows),
            np.append(-airtime[counted], np.ones(len(paths))),
        )


class _PathGeneration(_PathFormulation):
    """Paths enter on demand. That LP is solved a hundred times faster than the one on arcs."""

    def __init__(self, flows: Flows, links: Ints, paths: Iterable[Path]) -> None:
        super().__init__(flows, links, paths)
        self._mean_prices = np.zeros(flows.model.link_count)

    def new_columns(self, duals: Floats) -> SparseRows:
        graph = self._flows.graph
        airtime, prices = self._flows.unit / graph.top_rate, np.zeros(len(graph.tail))
        prices[self.links] = np.maximum(duals[: len(self.links)], 0.0) * airtime[self.links]
        self._mean_prices = mean = _SMOOTHING * self._mean_prices + (1 - _SMOOTHING) * prices
        limits = duals[self._first_flow :][: len(graph.demand)] - _IMPROVING
        # Among equally cheap paths, earlier prices know the better ones, and then fewer hops do.
        hops = 1e-13 * airtime / airtime.max()
        cheapest = graph.routes_below(prices + 1e-10 * mean + hops, limits)
        if not cheapest:
            return self._columns([])
        listed = prices.tolist()
        new: dict[Path, None] = {}
        for flow, route in [*enumerate(graph.shortest_routes(mean + hops)), *cheapest.items()]:
            if (flow, route) not in self._paths and sum(listed[k] for k in route) < limits[flow]:
                new[flow, route] = None
        self._paths |= new
        return self._columns(list(new))
