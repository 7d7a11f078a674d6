"""A utility made piecewise linear, so that the fast tools for lengths can work on it.

Both utilities rank amounts alike at every scale. So to maximise one in a unit of time is to reach
a given level of it in the least time, and then to scale the schedule.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.backends import Milp, SparseRows
from stdma.routing.flows import SMALLEST_ENTRY, Flows
from stdma.routing.graph import FlowGraph

_STRIDES = np.concatenate([2.5e-4 * 2.0 ** np.arange(9), np.arange(0.12, 1, 0.1), [1.3, 2, 3, 5]])
_LOG_STEPS = np.concatenate([-_STRIDES[::-1], [0.0], _STRIDES])


class Rungs(NamedTuple):
    """Amounts start at `base`. Taking rung r adds `width[r]` to flow `flow[r]`, for `gain[r]`."""

    base: Floats
    flow: Ints
    width: Floats
    gain: Floats
    taken: Floats  # The share of each rung in the amounts that they were built around.

    @property
    def needed(self) -> float:
        """The sum of gains to reach: a number from 1 to 5, at which `Program` rescales no bound."""
        return float(self.gain @ self.taken)


def rungs_around(objective: str, demand: Floats, amounts: Floats) -> Rungs:
    """Return rungs that need the utility of `amounts`, and follow it most closely near those."""
    if objective == "sum":
        each, total = np.ones(len(amounts)), amounts.sum()
        return Rungs(0 * each, np.arange(len(each)), total * each, 2 * each, amounts / total)
    flows = np.flatnonzero(demand)
    return Rungs(
        base=amounts * np.exp(_LOG_STEPS[0]),
        flow=np.repeat(flows, len(_LOG_STEPS) - 1),
        width=np.outer(amounts[flows], np.diff(np.exp(_LOG_STEPS))).ravel(),
        gain=np.outer(demand[flows] / demand.sum(), np.diff(_LOG_STEPS)).ravel(),
        taken=np.tile(_LOG_STEPS[:-1] < 0, len(flows)).astype(float),
    )


class Ladder(Flows):
    """A `Requirement` to deliver amounts whose rungs gain enough."""

    def __init__(self, graph: FlowGraph, rungs: Rungs) -> None:
        super().__init__(graph, rungs.base, whole=False)
        self.rungs = rungs

    def with_own_columns(self, problem: Milp) -> Milp:
        """Return the LP with a column for the share of each rung, and a row for the gains."""
        rungs, last, count = self.rungs, len(problem.row_lower), len(self.rungs.flow)
        rows = np.append(last - len(rungs.base) + rungs.flow, np.full(count, last))
        values = np.append(-rungs.width / self.unit, rungs.gain)
        kept, own = np.abs(values) > SMALLEST_ENTRY, np.tile(np.arange(count), 2)
        columns = SparseRows.from_entries(count, own[kept], rows[kept], values[kept])
        problem = Milp.covering(np.append(problem.row_lower, rungs.needed))
        return replace(problem.with_columns(columns, cost=0.0, integer=False), upper=np.ones(count))

    def amounts_at(self, costs: Floats) -> Floats:
        """Return the base, and the rungs that gain most cheaply."""
        rungs = self.rungs
        order = np.argsort(costs[rungs.flow] * rungs.width / rungs.gain)
        gain, taken = rungs.gain[order], np.zeros(len(order))
        taken[order] = (rungs.needed - np.cumsum(gain) + gain) / gain
        return self.amounts_of(taken)

    def amounts_of(self, values: Floats) -> Floats:
        """Return what each flow is delivered."""
        rungs = self.rungs
        return rungs.base + np.bincount(
            rungs.flow, rungs.width * values.clip(0, 1), len(rungs.base)
        )
