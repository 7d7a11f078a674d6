"""A utility made piecewise linear, so that the fast tools for lengths can work on it.

Both utilities rank amounts alike at every scale. So to maximise one in a unit of time is to reach
a given level of it in the least time, and then to scale the schedule.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints, owners
from stdma.backends import SparseRows
from stdma.colgen.formulation import Formulation
from stdma.colgen.frames import Frame
from stdma.routing.bundles import Bundles
from stdma.routing.flows import SMALLEST_ENTRY, Flows, demands_for
from stdma.routing.graph import FlowGraph, Routes
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import Plan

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


class Ladder:
    """A `Requirement` to deliver amounts whose rungs gain enough.

    Its side variables are those of `Flows`, and then the share of each rung that is taken.
    """

    whole = False

    def __init__(self, graph: FlowGraph, rungs: Rungs, links: Ints | None = None) -> None:
        self.graph, self.rungs = graph, rungs
        self._base = Flows(graph, rungs.base, whole=False, links=links)
        self.model, self.links = self._base.model, self._base.links

    def formulation(self) -> Formulation:
        """Return the model of the flows, with a column for each rung and a row for the gains."""
        graph, rungs, base = self.graph, self.rungs, self._base.arc_model()
        last, count = len(base.row_lower), len(rungs.flow)
        balance = last + (graph.commodity - len(graph.origins)) * graph.nodes + graph.target
        own = len(base.cost) + np.arange(count)
        rows = np.concatenate([owners(base.rows.starts), balance[rungs.flow], np.full(count, last)])
        columns = np.concatenate([base.rows.columns, own, own])
        values = np.concatenate([base.rows.values, -rungs.width / graph.top_rate.max(), rungs.gain])
        kept = np.abs(values) > SMALLEST_ENTRY
        full = replace(
            base,
            cost=np.append(base.cost, np.zeros(count)),
            rows=SparseRows.from_entries(last + 1, rows[kept], columns[kept], values[kept]),
            row_lower=np.append(base.row_lower, rungs.needed),
            row_upper=np.append(base.row_upper, np.inf),
            lower=np.append(base.lower, np.zeros(count)),
            upper=np.append(base.upper, np.ones(count)),
            integer=np.append(base.integer, np.zeros(count, np.bool_)),
        )
        return Bundles(self.model, self.links, full, self._base.bundling())

    integer_formulation = formulation

    def dual_objective(self, prices: Floats) -> float:
        """Return the cost of the base, and of the rungs that gain most cheaply."""
        rungs, costs = self.rungs, self.graph.distances(prices)
        paid = costs[rungs.flow] * rungs.width
        order = np.argsort(paid / rungs.gain)
        gained, spent = (np.cumsum(np.append(0.0, part[order])) for part in (rungs.gain, paid))
        return float(costs @ rungs.base + np.interp(rungs.needed, gained, spent))

    def amounts(self, side: Floats) -> Floats:
        """Return what each flow is delivered."""
        rungs = self.rungs
        taken = rungs.width * side[-len(rungs.flow) :].clip(0)
        return rungs.base + np.bincount(rungs.flow, taken, len(rungs.base))

    def demands(self, side: Floats) -> Demands:
        """Return the loads of the links as their demands."""
        return demands_for(self.graph, self.routes(side), whole=False)

    def routes(self, side: Floats) -> Routes:
        """Return the paths that values of the side variables stand for."""
        flows = Flows(self.graph, self.amounts(side), whole=False)
        return flows.routes(side[: -len(self.rungs.flow)])

    def first_plan(self, frame: Frame, routes: Routes) -> Plan:
        """Return the plan of a frame that carries the amounts around which the rungs were built."""
        return Plan(frame, np.append(self._base.plan(frame, routes).traffic, self.rungs.taken))

    def within(self, links: Ints) -> Ladder:
        """Return the relaxation in which other links than `links` need no airtime."""
        return Ladder(self.graph, self.rungs, links)
