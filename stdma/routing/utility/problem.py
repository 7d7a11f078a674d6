"""Routing for the greatest utility in one unit of time."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stdma.colgen.frames import Frame, checking_time
from stdma.common.arrays import Floats
from stdma.errors import InputError
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import OPTIMALITY_TOLERANCE, StopReason
from stdma.routing.fixed import FixedRoutes
from stdma.routing.flows import demands_for
from stdma.routing.graph import FlowGraph, along, delivered, paths_of, scaled
from stdma.routing.outcome import routed_flows
from stdma.routing.problem import RoutingProblem
from stdma.routing.strategy import is_large, route_jointly
from stdma.routing.utility.approximation import LEVELS, TRACE, UtilityLevel
from stdma.routing.utility.functions import UTILITIES
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Incumbent
from stdma.scheduling.outcome import described_slots, frame_fields, price_fields
from stdma.scheduling.problem import Best, DualSolution, LengthProblem, Plan
from stdma.scheduling.strategy import minimise_length

_LEAST_GAP = OPTIMALITY_TOLERANCE / 10  # Ten times the error of the narrowest segments.
# A stage starts with segments whose error is the first of these shares of its gap. It ends when the
# error at its best amounts passes the second. Narrower segments would only slow its LPs.
_FIRST_ERROR_PER_GAP, _LAST_ERROR_PER_GAP = 1e-3, 0.1
# The proximal master of a large network needs no segments, until its gap is down to this.
_ITERATIVE_GAP = 0.005


class GreatestUtility(RoutingProblem):
    """Maximise a utility over the paths that `graph` offers, starting from TDMA.

    No LP is trusted: values come from the amounts that a plan delivers, and bounds from prices.
    The best plan may have any length.
    """

    whole = False

    def __init__(
        self,
        graph: FlowGraph,
        start: Frame,
        objective: str,
        *,
        gap: float,
        parent: RoutingProblem | None = None,
    ) -> None:
        if objective == "proportional" and not graph.demand.any():
            raise InputError(
                "flows: every demand is 0, so there is nothing to share. Give weights."
            )
        self.graph, self.objective, self._utility = graph, objective, UTILITIES[objective]
        self._known = list(start)
        amounts = self._utility.best_amounts(graph.demand, graph.distances(1 / graph.top_rate))
        routes = along(graph.shortest_routes(), amounts)
        tdma = Plan(demands_for(graph, routes, whole=False).one_at_a_time(), routes)
        self._at_sources = _prices_at_sources(graph, objective)
        self.best = Incumbent(
            tdma,
            self._value_of(tdma),
            self._at_sources,
            self._bound(self._at_sources.prices),
            maximise=True,
            gap=max(gap, _LEAST_GAP),
            checking_time=lambda plan: checking_time(plan.frame),
            scale=lambda: self._utility.scale(graph.demand, self.best.value),
            on_change=lambda best: parent and parent.offer(best.solution),
        )

    def on(self, graph: FlowGraph, start: Frame, *, reports: bool) -> GreatestUtility:
        """Return the same objective on other paths."""
        parent = self if reports else None
        return GreatestUtility(graph, start, self.objective, gap=self.best.gap, parent=parent)

    def offer(self, plan: Plan) -> None:
        """Keep a plan, whose frame carries its routes, if it is the best in a unit of time."""
        self.best.offer(plan, self._value_of(plan))

    def certify(self, duals: DualSolution) -> None:
        """Take the bound from prices under which no set is worth more than 1."""
        if (bound := self._bound(duals.prices)) == math.inf:  # Some flow has a free path.
            duals = _mixed(duals, self._at_sources, TRACE)
            bound = self._bound(duals.prices)
        self.best.certify(duals, bound)

    def solve(self, engine: PricingEngine, budget: Budget) -> None:
        """Solve one problem of least length after another, each around the best amounts so far."""
        fixed = isinstance(self.graph, FixedRoutes)
        method = minimise_length if fixed else route_jointly
        iterative = not fixed and is_large(self.graph, engine.settings)
        before, below_gap = math.inf, _ITERATIVE_GAP if iterative else math.inf
        while self.best.distance() < before:
            before, stage = self.best.distance(), self._around_best()
            stage.share_sets(self._known)
            with budget.limited(until=_needs_new_segments(stage, below_gap)):
                method(stage, engine, budget)
            self._known = stage.good_sets(np.arange(len(engine.model)))

    def fields(self, settings: Settings, cut_short: StopReason | None) -> dict[str, Any]:
        """Return the result's flows, slots and bounds, for one unit of time."""
        best, model, (frame, routes) = self.best, self.graph.model, self.best.solution
        frame = demands_for(self.graph, routes, whole=False).fitted(frame)
        plan = _in_time(Plan(frame, routes), 1.0)
        best.finish(self._value_of(plan))
        slots = described_slots(plan.frame, model, whole=False)
        return {
            **frame_fields(best, slots, settings, cut_short),
            **price_fields(model, best.certificate),
            "flows": routed_flows(self.graph, plan.traffic),
            "value": best.value,
            "upper_bound": best.bound,
            "price_bound": max(best.certified, best.bound) if self.graph.single else None,
        }

    def _value_of(self, plan: Plan) -> float:
        return self._utility.value(self.graph.demand, delivered(plan.traffic) / plan.length)

    def _around_best(self) -> LengthProblem:
        """Return the problem of reaching the best plan's utility sooner. It reports back here."""
        graph, plan = self.graph, self.best.solution
        amounts = delivered(plan.traffic)
        # LPs are most accurate if a flow is about what one slot carries.
        plan = _in_time(plan, plan.length * graph.top_rate.max() / amounts[amounts > 0].mean())
        base_costs = graph.distances(self._at_sources.prices)
        error = max(_FIRST_ERROR_PER_GAP * min(self._length_gap(), 1.0), _LEAST_GAP / 10)
        level = LEVELS[self.objective](graph, delivered(plan.traffic), base_costs, error)
        level.known_paths = paths_of(plan.traffic)
        seen = [plan, self.best.certificate]

        def report(best: Best) -> None:
            if best.solution is not seen[0]:
                self.offer(best.solution)
            if best.certificate is not seen[1]:
                self.certify(best.certificate)
            seen[:] = best.solution, best.certificate

        stage = LengthProblem(level, plan, gap=self.best.gap / 2, on_change=report)
        stage.certify(*self.best.certificate)
        return stage

    def _length_gap(self) -> float:
        """Return about the relative gap of a stage, which unlike the utility's is free of units."""
        return (self.best.bound - self.best.value) / (self.graph.demand.sum() or 1.0)

    def _bound(self, prices: Floats) -> float:
        return self._utility.bound(self.graph.demand, self.graph.distances(prices))


def _needs_new_segments(stage: LengthProblem, below_gap: float) -> Callable[[], bool]:
    """Return a test of whether the segments hold the stage back. It is cheap to ask often."""
    level, errors = stage.requirement, {}
    assert isinstance(level, UtilityLevel)

    def test() -> bool:
        if stage.best.distance() > below_gap:
            return False
        if (length := stage.length) not in errors:
            errors[length] = level.approximation_error(delivered(stage.plan.traffic))
        allowed = _LAST_ERROR_PER_GAP * stage.best.distance()
        return errors[length] > max(allowed, _LEAST_GAP / 2)

    return test


def _in_time(plan: Plan, length: float) -> Plan:
    """Return the plan with its durations and amounts scaled to this length."""
    factor = length / plan.length
    frame = {chosen: duration * factor for chosen, duration in plan.frame.items()}
    return Plan(frame, scaled(plan.traffic, factor))


def _prices_at_sources(graph: FlowGraph, objective: str) -> DualSolution:
    """Return prices under which every path costs something: a part for each sender at a source.

    A sender's share is that of its flows in the demands or, for the sum, the same for all.
    """
    starts, nodes = graph.model.resources.link_nodes
    sender, is_source = nodes[starts[:-1]], graph.flags(graph.sources)
    starting = np.flatnonzero((is_source.sum(axis=0)[graph.tail] > 0) & graph.usable)
    senders, first = np.unique(sender[starting], return_index=True)
    parts = []
    for node in senders:
        leaving = (sender == node) & graph.usable
        capacity = graph.model.resources.clique_capacity(np.flatnonzero(leaving))
        parts.append(leaving / (graph.top_rate * capacity))
    demand = (graph.demand @ is_source)[graph.tail[starting[first]]]
    weights = demand if objective != "sum" else np.ones(len(senders))
    shares = weights / weights.sum()
    return DualSolution(shares @ np.array(parts), tuple(zip(shares.tolist(), parts, strict=True)))


def _mixed(duals: DualSolution, other: DualSolution, share: float) -> DualSolution:
    """Return the weighted mean of two valid price vectors, with `share` for the `other`."""
    own = [((1 - share) * part, prices) for part, prices in duals.parts or [(1.0, duals.prices)]]
    parts = (*own, *((share * part, prices) for part, prices in other.parts))
    return DualSolution((1 - share) * duals.prices + share * other.prices, parts)
