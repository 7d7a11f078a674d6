"""Sharing one unit of time among flows, as a model on the open master."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import coo_array

from stdma.arrays import Floats, Ints
from stdma.routing.graph import FlowGraph, Route
from stdma.routing.model import Model, Point, Standing


class Utility(NamedTuple):
    """A concave function of the flows' amounts, given their demands."""

    expression: Callable[[Floats, Any], Any]  # For cvxpy, and of a size near 1.
    value: Callable[[Floats, Floats], float]
    best_amounts: Callable[[Floats, Floats], Floats]  # Those for which costs . amounts <= 1.
    scale: Callable[[Floats, float], float]  # What a gap is measured against, given the value.


def _log_utility(demand: Floats, amounts: Floats) -> float:
    with np.errstate(divide="ignore"):
        return math.fsum(demand[demand > 0] * np.log(amounts[demand > 0]))


def _cheapest_flow_only(_: Floats, costs: Floats) -> Floats:
    return np.where(np.arange(len(costs)) == costs.argmin(), 1 / costs.min(), 0.0)


UTILITIES = {
    "proportional": Utility(
        lambda demand, amounts: demand[demand > 0] / demand.sum() @ cp.log(amounts[demand > 0]),
        _log_utility,
        lambda demand, costs: np.where(demand > 0, demand / demand.sum() / costs, 0.0),
        lambda demand, value: max(abs(value), demand.sum()),
    ),
    "sum": Utility(
        lambda _, amounts: cp.sum(amounts),
        lambda _, amounts: math.fsum(amounts),
        _cheapest_flow_only,
        lambda _, value: value,
    ),
}


class FlowStanding(Standing):
    """The standing of a utility, over all paths or, given `fixed` ones, over those alone.

    Its bound needs no trust in the convex solver: at prices under which no set is worth more
    than 1, the amounts times the prices of their cheapest paths sum to at most 1.
    """

    def __init__(
        self, graph: FlowGraph, utility: Utility, fixed: list[Route] | None, *, gap: float
    ) -> None:
        self.graph, self.utility, self.fixed = graph, utility, fixed
        self._unit = float(graph.top_rate.max())
        super().__init__(Model(graph.transmissions, self._problem), gap=gap)

    def scale(self) -> float:
        """Return the size against which the gap is measured."""
        return self.utility.scale(self.graph.demand, self.value)

    def room(self, unit: float) -> float:
        """Return the gap to aim for, in the model's terms, where the time is worth `unit`."""
        return max(self.gap, self.tolerance / 5) * unit

    def start_with_tdma(self, routes: list[Route]) -> None:
        """Take the best point with one link at a time on `routes`, and the bound from senders."""
        graph = self.graph
        airtimes = _path_matrix(graph, routes).T @ (1 / graph.top_rate)
        amounts = self.utility.best_amounts(graph.demand, airtimes)
        self.offer(Point(0.0, np.zeros(0), {}, {"amounts": amounts / self._unit}))
        self.certify(np.isin(graph.tail, graph.origins) / graph.top_rate / len(graph.origins), None)

    def offer(self, point: Point) -> None:
        """Keep `point` if it is the best, by the utility in the user's own units."""
        super().offer(
            point._replace(value=self.utility.value(self.graph.demand, self.amounts(point)))
        )

    def certify(self, prices: Floats, bound: float | None) -> None:
        """Take the bound that the prices alone prove."""
        super().certify(prices, utility_bound(self.graph, self.utility, self.fixed, prices))

    def amounts(self, point: Point) -> Floats:
        """Return what each flow is delivered."""
        return point.variables["amounts"].clip(0) * self._unit

    def _problem(self, capacity: Any) -> Any:
        graph = self.graph
        amounts = cp.Variable(len(graph.demand), nonneg=True, name="amounts")
        objective = cp.Maximize(self.utility.expression(graph.demand, amounts))
        if self.fixed is not None:
            loads = _path_matrix(graph, self.fixed) @ amounts
            return cp.Problem(objective, [loads <= capacity / self._unit])
        carried = cp.Variable((len(graph.origins), len(graph.tail)), nonneg=True)
        links, flows = np.arange(len(graph.tail)), np.arange(len(graph.demand))
        shape = len(links), graph.nodes
        inflow = _ones(links, graph.head, shape) - _ones(links, graph.tail, shape)
        balances = len(graph.origins) * graph.nodes
        arrives = _ones(graph.commodity * graph.nodes + graph.target, flows, (balances, len(flows)))
        away = np.ones(balances, np.bool_)  # A source's balance follows from the others.
        away[np.arange(len(graph.origins)) * graph.nodes + graph.origins] = False
        balance = cp.vec(carried @ inflow, order="C")[away] == (arrives @ amounts)[away]
        return cp.Problem(objective, [balance, cp.sum(carried, axis=0) <= capacity / self._unit])


def utility_bound(
    graph: FlowGraph, utility: Utility, fixed: list[Route] | None, prices: Floats
) -> float:
    """Return the most utility there can be, if no set is worth more than 1 at these prices."""
    costs = graph.distances(prices) if fixed is None else _path_matrix(graph, fixed).T @ prices
    with np.errstate(divide="ignore", invalid="ignore"):
        return utility.value(graph.demand, utility.best_amounts(graph.demand, costs))


def _path_matrix(graph: FlowGraph, routes: list[Route]) -> Any:
    """Return [link, flow]: 1 where the flow's path uses the link."""
    flows = np.repeat(np.arange(len(routes)), [len(route) for route in routes])
    return _ones(np.concatenate(routes), flows, (len(graph.tail), len(routes)))


def _ones(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    return coo_array((np.ones(len(rows)), (rows, columns)), shape=shape).tocsr()
