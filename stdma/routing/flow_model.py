"""Sharing one unit of time among flows, as a model on the open master."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from stdma.arrays import Floats
from stdma.colgen.frames import Frame
from stdma.convex.model import ConvexModel, Point
from stdma.convex.standing import Standing
from stdma.routing.arcs import ArcFlows
from stdma.routing.flows import demands_for
from stdma.routing.graph import FlowGraph, Route, Routes, along, delivered, scaled
from stdma.routing.utility import UTILITIES

_TRACE = 1e-8
"""A share too small to matter to a gap. It keeps the logarithms of faint flows finite."""


class Sharing(NamedTuple):
    """Amounts that shares of one unit of time can carry. What they lack is sent by TDMA."""

    amounts: Floats
    shares: Frame
    routes: Callable[[], Routes]  # Finding paths takes time, and only the best needs them.


class FlowStanding(Standing):
    """The standing of a utility, over all paths or, given `fixed` ones, over those alone.

    It trusts no convex solver: values come from the amounts, and bounds from the prices.
    """

    def __init__(
        self, graph: FlowGraph, objective: str, fixed: list[Route] | None, *, gap: float
    ) -> None:
        self.graph, self.utility, self.fixed = graph, UTILITIES[objective], fixed
        self.objective, shortest = objective, fixed or graph.shortest_routes()
        airtimes = graph.costs(1 / graph.top_rate, shortest)
        self._by_tdma = self.utility.best_amounts(graph.demand, airtimes)
        self._unit = float(self._by_tdma.sum())  # Of the model's amounts.
        super().__init__(ConvexModel(graph.model, self._problem, airtime=False), gap=gap)
        self.best = Sharing(self._by_tdma, {}, lambda: along(shortest, self._by_tdma))
        self.take(self.best)
        # A node sends once on a channel, and every path leaves its source.
        sources = np.unique(graph.source)
        radios = graph.model.resources.channels * len(sources)
        senders = np.isin(graph.tail, sources) / graph.top_rate / radios
        self._by_senders = graph.model.weights_at(senders)
        self.prove(self._by_senders)

    def scale(self) -> float:
        """Return the size against which the gap is measured."""
        return self.utility.scale(self.graph.demand, self.value)

    def offer(self, point: Point) -> None:
        """Keep what a solution of the model truly delivers, if that is the best."""
        amounts = self._without_noise(point.variables["amounts"] * self._unit)
        if self.utility.value(self.graph.demand, amounts) <= self.value:
            return
        if self.fixed is None:
            routes = ArcFlows(self.graph).routes(point.variables["carried"] * self._unit, amounts)
        else:
            routes = along(self.fixed, amounts)
        shares, routes = self.in_unit_time(point.shares, routes)
        self.take(Sharing(delivered(routes), shares, lambda: routes))

    def take(self, sharing: Sharing) -> None:
        """Keep `sharing` if it is the best."""
        value = self.utility.value(self.graph.demand, sharing.amounts)
        with self.lock:
            if value > self.value:
                self.best = sharing
                self.settle(value)

    def in_unit_time(self, frame: Frame, routes: Routes) -> tuple[Frame, Routes]:
        """Return the frame, made to carry the routes for certain, and both scaled to length 1."""
        in_use = {chosen: time for chosen, time in frame.items() if time > _TRACE / len(frame)}
        frame = demands_for(self.graph, routes, whole=False).fitted(in_use)
        length = math.fsum(frame.values())
        return {chosen: time / length for chosen, time in frame.items()}, scaled(routes, 1 / length)

    def certify(self, weights: Floats, bound: float, time_worth: float) -> None:
        """Take the master's weights, but not its word for the bound."""
        self.prove(weights)

    def prove(self, weights: Floats) -> None:
        """Take the bound from weights under which no set is worth more than 1."""
        proved = self._bound(weights)
        if proved == math.inf:  # Some flow has a free path.
            weights = (1 - _TRACE) * weights + _TRACE * self._by_senders
            proved = self._bound(weights)
        super().certify(weights, proved, 0.0)

    def _without_noise(self, amounts: Floats) -> Floats:
        if self.objective == "sum":
            return np.where(amounts > _TRACE * amounts.max(), amounts, 0.0)
        return np.where(self.graph.demand > 0, np.maximum(amounts, _TRACE * self._by_tdma), 0.0)

    def _bound(self, weights: Floats) -> float:
        prices = self.graph.model.link_prices(weights)
        return self.utility.bound(self.graph.demand, self.graph.costs(prices, self.fixed))

    def _problem(self, capacity: Any) -> Any:
        demand = self.graph.demand
        amounts = cp.Variable(len(demand), nonneg=True, name="amounts")
        if self.objective == "sum":
            utility = self._unit * cp.sum(amounts)
        else:
            weights = np.maximum(demand, _TRACE * demand.sum())[demand > 0]
            utility = weights @ (cp.log(amounts[demand > 0]) + math.log(self._unit))
        if self.fixed is None:
            loads, balances = _multipath(self.graph, amounts)
        else:
            loads, balances = self.graph.incidence(self.fixed) @ amounts, []
        spare = cp.multiply(1 / self.graph.top_rate, capacity - self._unit * loads)
        return cp.Problem(cp.Maximize(utility), [*balances, spare >= 0])


def _multipath(graph: FlowGraph, amounts: Any) -> tuple[Any, list[Any]]:
    """Return the links' loads, and the constraints under which they deliver `amounts`."""
    arcs = ArcFlows(graph)
    carried = cp.Variable(arcs.shape, nonneg=True, name="carried")
    balance, supply = arcs.conservation
    return cp.sum(carried, axis=0), [balance @ cp.vec(carried, order="C") == supply @ amounts]
