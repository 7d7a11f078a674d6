"""A utility as a requirement of the least length, so that the methods for lengths work on it.

Both utilities rank amounts alike at every scale. So to maximise one in a unit of time is to reach
a given level of it in the least time, and then to scale the schedule. For the sum, that is linear.
For proportional fairness an LP sees a piecewise-linear logarithm, which lies below the true one.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stdma.backends import Milp, SparseRows
from stdma.common.arrays import Floats, Ints
from stdma.routing.arcs import SMALLEST_ENTRY
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph

TRACE = 1e-10
"""A share of prices too small to matter to a gap. It keeps every flow's path from being free."""

# Segments double in width away from the centre, up to this logarithm of the amount over the centre.
# A segment of width s, in those terms, lies at most s^2 / 8 below the logarithm.
_REACH = 3.0
# In a step of an iterative method, a flow's amount is multiplied by this power of what it should
# be multiplied by, at most e. Prices must keep up, or the two go round each other.
_FAIR_STEP = 0.05
# For the sum, the factor is exp(-step x the flow's cost / the mean cost). A share of the sum is
# first spread over all flows, so that one that has none can come in.
_SUM_STEP, _ENTRY_SHARE = 0.5, 0.002


class UtilityLevel(Flows):
    """A `Requirement` to deliver any amounts that have the utility of `centre`.

    Args:
        base_costs: A positive cost of each flow's path, under some valid prices.
        error: The share of the length that an LP may be off by, near `centre`.
    """

    def __init__(self, graph: FlowGraph, centre: Floats, base_costs: Floats, error: float) -> None:
        super().__init__(graph, centre, whole=False)
        self.centre, self._base_costs = centre, base_costs

    def approximation_error(self, amounts: Floats) -> float:
        """Return the share of the length that the LP may be off by, near these amounts."""
        return 0.0

    def _with_segments(
        self, problem: Milp, flow: Ints, width: Floats, gain: Floats, needed: float
    ) -> Milp:
        """Return the LP with a column from 0 to 1 for each segment, and a row for their gains.

        All of segment i adds `width[i]` to the amount of `flow[i]`, for `gain[i]`.
        """
        last, count = len(problem.row_lower), len(flow)
        rows = np.append(last - len(self.centre) + flow, np.full(count, last))
        values = np.append(-width / self.unit, gain)
        kept, own = np.abs(values) > SMALLEST_ENTRY, np.tile(np.arange(count), 2)
        columns = SparseRows.from_entries(count, own[kept], rows[kept], values[kept])
        problem = Milp.covering(np.append(problem.row_lower, needed))
        return replace(problem.with_columns(columns, cost=0.0, integer=False), upper=np.ones(count))


class SumLevel(UtilityLevel):
    """The amounts must have the sum of `centre`."""

    def __init__(self, graph: FlowGraph, centre: Floats, base_costs: Floats, error: float) -> None:
        super().__init__(graph, centre, base_costs, error)
        self.amounts, self._total = np.zeros(len(centre)), float(centre.sum())

    def amounts_at(self, costs: Floats) -> Floats:
        """Return the whole sum for the cheapest flow."""
        return np.where(np.arange(len(costs)) == costs.argmin(), self._total, 0.0)

    def next_amounts(self, amounts: Floats, costs: Floats) -> Floats:
        """Shift the amounts to cheaper flows. Jumping to the cheapest would never converge."""
        relative = costs / (float(costs @ amounts) / amounts.sum() or 1.0)
        shares = amounts / amounts.sum() + _ENTRY_SHARE / len(amounts)
        shares *= np.exp(-_SUM_STEP * (relative - 1).clip(-0.5, 0.5))
        shifted: Floats = self._total * shares / shares.sum()
        return shifted

    def with_own_columns(self, problem: Milp) -> Milp:
        """Return the LP with a column for each flow's share of the sum."""
        each = np.full(len(self.centre), self._total)
        flows = np.arange(len(each))
        return self._with_segments(problem, flows, each, each / self.unit, self._total / self.unit)

    def amounts_of(self, values: Floats) -> Floats:
        """Return the amounts of these shares."""
        amounts: Floats = self._total * values.clip(0)
        return amounts


class FairLevel(UtilityLevel):
    """The amounts must have the geometric mean of `centre`, weighted by the flows' demands."""

    def __init__(self, graph: FlowGraph, centre: Floats, base_costs: Floats, error: float) -> None:
        super().__init__(graph, centre, base_costs, error)
        narrowest = math.sqrt(8 * error)
        self._above = narrowest * 2.0 ** np.arange(math.ceil(math.log2(_REACH / narrowest)))
        self._breakpoints = np.concatenate([-self._above[::-1], [0.0], self._above])
        self.amounts = centre * np.exp(self._breakpoints[0])
        self._flows = np.flatnonzero(graph.demand)
        self._weight = graph.demand[self._flows] / graph.demand.sum()
        self._widths = np.outer(centre[self._flows], np.diff(np.exp(self._breakpoints)))

    def amounts_at(self, costs: Floats) -> Floats:
        """Return the cheapest amounts: those that spend on each flow in the ratio of its weight."""
        flows = self._flows
        amounts: Floats = np.zeros(len(costs))
        amounts[flows] = self._weight / np.maximum(costs, TRACE * self._base_costs)[flows]
        return self._at_level(amounts)

    def dual_objective(self, prices: Floats) -> float:
        """Return the least cost of the level, if a `TRACE` of the base prices is mixed in."""
        costs = np.maximum(self.graph.distances(prices), TRACE * self._base_costs)
        return (1 - TRACE) * math.fsum((self.amounts_at(costs) * costs).tolist())

    def next_amounts(self, amounts: Floats, costs: Floats) -> Floats:
        """Step toward the amounts at which each flow spends its weight's share of the total."""
        spent = (amounts * costs)[self._flows]
        excess = spent / (spent.sum() or 1.0) / self._weight
        stepped = amounts.copy()
        stepped[self._flows] /= excess.clip(1 / math.e, math.e) ** _FAIR_STEP
        return self._at_level(stepped)

    def with_own_columns(self, problem: Milp) -> Milp:
        """Return the LP in which each amount starts at its lowest breakpoint."""
        count, widths = len(self._flows), self._widths.ravel()
        flows = np.repeat(self._flows, self._widths.shape[1])
        gains = np.outer(count * self._weight, np.diff(self._breakpoints)).ravel()
        return self._with_segments(problem, flows, widths, gains, -count * self._breakpoints[0])

    def amounts_of(self, values: Floats) -> Floats:
        """Return the amounts that these shares of the segments add up to."""
        amounts = self.amounts.copy()
        amounts[self._flows] += (self._widths * values.reshape(self._widths.shape).clip(0)).sum(1)
        return amounts

    def approximation_error(self, amounts: Floats) -> float:
        """Return the mean error of the segments in which these amounts lie."""
        offsets = np.abs(np.log(amounts[self._flows] / self.centre[self._flows]))
        segment = np.searchsorted(self._above[:-1], offsets)
        return float(self._weight @ np.diff(self._above, prepend=0.0)[segment] ** 2 / 8)

    def _at_level(self, amounts: Floats) -> Floats:
        ratios = self.centre[self._flows] / amounts[self._flows]
        return amounts * math.exp(self._weight @ np.log(ratios))


LEVELS: dict[str, type[UtilityLevel]] = {"proportional": FairLevel, "sum": SumLevel}
