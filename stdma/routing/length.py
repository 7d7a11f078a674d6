"""Delivering every flow in the least time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stdma.colgen.frames import Frame
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import StopReason
from stdma.routing.fixed import FixedRoutes
from stdma.routing.flows import Flows, demands_for
from stdma.routing.graph import FlowGraph, Routes, along
from stdma.routing.outcome import routed_flows
from stdma.routing.problem import RoutingProblem
from stdma.routing.strategy import route_jointly
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import node_inequalities
from stdma.scheduling.outcome import schedule_fields
from stdma.scheduling.problem import Best, DualSolution, LengthProblem, Plan, first_problem
from stdma.scheduling.strategy import serve_demands

_BUSIEST_NODES = 2
"""How many are tried for the first bound. Each takes a search for all flows' shortest paths."""


class LeastLength(RoutingProblem):
    """On fixed routes this is a schedule for their loads, and otherwise a problem on `Flows`."""

    objective = "length"

    def __init__(
        self,
        graph: FlowGraph,
        start: Frame,
        *,
        whole: bool,
        gap: float,
        parent: RoutingProblem | None = None,
    ) -> None:
        self.graph, self.whole = graph, whole
        self._shortest = shortest = along(graph.shortest_routes(), graph.demand)
        loads = demands_for(graph, shortest, whole=whole)

        def report(best: Best) -> None:
            if parent:
                parent.offer(Plan(best.solution.frame, best.solution.traffic or shortest))

        if isinstance(graph, FixedRoutes):
            self._problem = first_problem(loads, gap, start=start, on_change=report)
        else:
            flows, tdma = Flows(graph, graph.demand, whole=whole), loads.one_at_a_time()
            self._problem = LengthProblem(
                flows, Plan(tdma, shortest), gap=gap, start=start, on_change=report
            )
            _bound_by_nodes(self._problem, graph, shortest)
        self.best = self._problem.best

    def on(self, graph: FlowGraph, start: Frame, *, reports: bool) -> LeastLength:
        """Return the same objective on other paths."""
        parent = self if reports else None
        return LeastLength(graph, start, whole=self.whole, gap=self.best.gap, parent=parent)

    def offer(self, plan: Plan) -> None:
        """Keep the plan, in whole slots if need be, if it is the shortest."""
        frame = {s: math.ceil(time) if self.whole else time for s, time in plan.frame.items()}
        self._problem.offer(Plan(frame, plan.traffic))

    def certify(self, duals: DualSolution) -> None:
        """Take the bound from these prices."""
        self._problem.certify(*duals)

    def solve(self, engine: PricingEngine, budget: Budget) -> None:
        """Improve the plan and the bound."""
        method = serve_demands if isinstance(self.graph, FixedRoutes) else route_jointly
        method(self._problem, engine, budget)

    def fields(self, settings: Settings, cut_short: StopReason | None) -> dict[str, Any]:
        """Return the result's flows, slots and bounds."""
        flows = routed_flows(self.graph, self.best.solution.traffic or self._shortest)
        return {"flows": flows, **schedule_fields(self._problem, settings, cut_short)}


def _bound_by_nodes(problem: LengthProblem, graph: FlowGraph, shortest: Routes) -> None:
    """Take the bound from the load that a busy node has however the flows are routed."""
    nodes, ends = node_inequalities(graph.model), np.zeros(len(graph.tail))
    for paths in shortest:
        for route, amount in paths.items():
            ends[[route[0], route[-1]]] += amount
    # A relay may be busier than any source or target, but the flows may have a way round it.
    for loads in (ends, graph.loads(shortest)):
        for node in np.argsort(-(nodes @ (loads / graph.top_rate)))[:_BUSIEST_NODES]:
            problem.certify(nodes[[node]].toarray()[0] / graph.top_rate)
