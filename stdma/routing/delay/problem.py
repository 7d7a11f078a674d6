"""The problem of the shortest frame within which every packet arrives."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from stdma.colgen.frames import Frame, checking_time
from stdma.common.arrays import Floats
from stdma.errors import SolverError
from stdma.pricing.engine import PricingEngine
from stdma.routing.delay.attempts import path_of
from stdma.routing.delay.hops import Hops
from stdma.routing.delay.list_scheduling import OrderedFrame, one_at_a_time
from stdma.routing.delay.queues import Batch
from stdma.routing.fixed import FixedRoutes
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph, Route, along
from stdma.routing.strategy import route_jointly
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Incumbent, OnChange
from stdma.scheduling.bounds.inequalities import node_inequalities
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import (
    LP_ROUNDING,
    Best,
    DualSolution,
    LengthProblem,
    Plan,
    first_problem,
)
from stdma.scheduling.strategy import minimise_length, serve_demands

_SECONDS_PER_HOP = 1e-5
"""To put one hop of a batch in the result, and to verify it."""


class OneFrameProblem:
    """What the tasks of a run know about it, over the routes that `graph` offers.

    Attributes:
        best: The shortest frame that meets all deadlines, and the best bound. Its value is infinite
            while there is no such frame, and its bound once there can be none.
        frame: The frame of the best `rank`, late or not. At first it is TDMA's.
        relaxation: The problem without an order of slots. Its bounds hold here too, and its prices
            are the only certificate.
        clash: Flows that are proved not to meet their deadlines together, if there are any.
    """

    def __init__(
        self,
        graph: FlowGraph,
        earlier: Frame,
        *,
        gap: float,
        on_change: OnChange[OrderedFrame, None] | None = None,
    ) -> None:
        self.hops = hops = Hops(graph)
        self.clash: Sequence[int] = ()
        self._shortest = along(graph.shortest_routes(), graph.demand)
        loads = Demands(graph.model, graph.loads(self._shortest), whole=True)
        self.frame = self._tdma = one_at_a_time(graph.model, self.packets(), hops.windows)
        self.best = Incumbent(
            self.frame,
            self._value(self.frame),
            None,
            0.0,
            whole=True,
            gap=gap,
            check=self._check,
            checking_time=_checking_time,
            on_change=on_change,
        )
        self._certificate: DualSolution | None = None
        if isinstance(graph, FixedRoutes):
            self.relaxation = first_problem(loads, 0.0, start=earlier, on_change=self._take_bound)
        else:
            # The methods for whole slots route on arcs or by packets, which know of no retries.
            flows = Flows(graph, graph.demand, whole=not graph.has_retries)
            plan = Plan(loads.one_at_a_time(), self._shortest)
            self.relaxation = LengthProblem(
                flows, plan, gap=0.0, start=earlier, on_change=self._take_bound
            )
        ends = hops.windows.release + graph.distances(np.ones(len(graph.tail))) - LP_ROUNDING
        self.best.tighten(ends[hops.flows].max(initial=0.0))
        if len(late := hops.flows[(ends > hops.windows.deadline)[hops.flows]]):
            self.refute(late[:1].tolist())
        rows = node_inequalities(graph.model)
        busiest = rows[[np.argmax(rows @ loads.least_time)]].toarray()[0]
        self.certify(busiest / graph.top_rate)

    def is_packed(self) -> bool:
        """Return whether any frame has beaten TDMA's."""
        return self.frame is not self._tdma

    def is_on_time(self) -> bool:
        """Return whether any frame meets all deadlines."""
        return self.best.value < math.inf

    def rank(self, frame: OrderedFrame) -> tuple[float, int]:
        """Return how late a frame's packets are in all, and its length. Less is better."""
        return sum(self.hops.windows.lateness(frame.batches).values()), len(frame.slots)

    def offer(self, frame: OrderedFrame) -> None:
        """Keep `frame` if it has the best rank."""
        with self.best.lock:
            self.frame = min(self.frame, frame, key=self.rank)
            self.best.offer(frame, self._value(frame))

    def certify(self, prices: Floats) -> None:
        """Take the bounds from link prices under which no activation set is worth more than 1."""
        self.relaxation.certify(prices)
        self._bound_by_hops(prices)

    def refute(self, flows: Sequence[int], *, is_final: bool = True) -> None:
        """Take note that these flows cannot all meet their deadlines. That ends the run."""
        self.clash = min(self.clash or flows, flows, key=len)
        if is_final:
            self.best.tighten(math.inf)

    def packets(self, plan: Plan | None = None) -> list[Batch]:
        """Return a batch for each shortest route, or for each that a plan of the relaxation has.

        A flow's amounts are rounded to whole packets by the largest remainder.
        """
        batches = []
        for flow, paths in enumerate((plan and plan.traffic) or self._shortest):
            counts = {route: math.floor(amount) for route, amount in paths.items()}
            lacking = round(self.hops.graph.demand.item(flow) - sum(counts.values()))
            for route in sorted(paths, key=lambda route: counts[route] - paths[route])[:lacking]:
                counts[route] += 1
            batches += [self.hops.windows.batch(flow, r, float(n)) for r, n in counts.items() if n]
        return batches

    def solve_relaxation(self, engine: PricingEngine, budget: Budget) -> None:
        """Work on the relaxation, for as long as it may raise the bound."""
        relaxation, graph = self.relaxation, self.hops.graph
        with budget.limited(until=lambda: relaxation.length - LP_ROUNDING <= self.best.bound):
            if isinstance(graph, FixedRoutes):
                serve_demands(relaxation, engine, budget)
            else:
                relaxation.offer(_without_order(self.frame, len(self._shortest)))
                solve = minimise_length if graph.single and graph.has_retries else route_jointly
                solve(relaxation, engine, budget)

    def _value(self, frame: OrderedFrame) -> float:
        lateness, length = self.rank(frame)
        return math.inf if lateness else length

    def _take_bound(self, relaxed: Best) -> None:
        self.best.tighten(relaxed.bound - LP_ROUNDING)
        if relaxed.certificate is not self._certificate:
            self._certificate = relaxed.certificate
            self._bound_by_hops(relaxed.certificate.prices)

    def _bound_by_hops(self, prices: Floats) -> None:
        bound, clash = self.hops.bound(prices)
        self.best.tighten(bound - LP_ROUNDING)
        if len(clash):
            self.refute(clash.tolist())

    def _check(self, frame: OrderedFrame) -> None:
        graph, paths = self.hops.graph, defaultdict(set)
        flows = np.array([batch.flow for batch in frame.batches], np.int64)
        arrived = [batch.amount * (len(batch.times) == len(batch.route)) for batch in frame.batches]
        for batch in frame.batches if graph.single else ():
            paths[batch.flow].add(path_of(batch.route))
        is_split = any(len(own) > 1 for own in paths.values())
        if is_split or (np.bincount(flows, arrived, len(graph.demand)) != graph.demand).any():
            raise SolverError("A frame was offered in which packets do not arrive as they must.")


def _without_order(frame: OrderedFrame, flows: int) -> Plan:
    routes: list[dict[Route, float]] = [{} for _ in range(flows)]
    for flow, route, amount, *_ in frame.batches:
        routes[flow][route] = routes[flow].get(route, 0.0) + amount
    return Plan(dict(Counter(filter(None, frame.slots))), routes)


def _checking_time(frame: OrderedFrame) -> float:
    hops = sum(len(batch.route) for batch in frame.batches)
    return checking_time(dict(Counter(frame.slots))) + hops * _SECONDS_PER_HOP
