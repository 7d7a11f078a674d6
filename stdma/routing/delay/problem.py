"""The problem of the shortest frame within which every packet arrives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from stdma.colgen.frames import Frame, checking_time
from stdma.common.arrays import Floats
from stdma.errors import SolverError
from stdma.pricing.engine import PricingEngine
from stdma.routing.delay.hops import Hops
from stdma.routing.delay.list_scheduling import OrderedFrame, one_at_a_time
from stdma.routing.delay.queues import Batch
from stdma.routing.fixed import FixedRoutes
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph, Routes, along
from stdma.routing.strategy import route_jointly
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Incumbent, OnChange
from stdma.scheduling.bounds.inequalities import node_inequalities
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import Best, DualSolution, LengthProblem, Plan, first_problem
from stdma.scheduling.strategy import serve_demands

_SECONDS_PER_HOP = 1e-5
"""To put one hop of a batch in the result, and to verify it."""


class OneFrameProblem:
    """What the tasks of a run know about it, over the paths that `graph` offers.

    Attributes:
        best: The shortest frame, and the best bound. At first the frame is TDMA's.
        relaxation: The problem without an order of slots. Its bounds hold here too, and its prices
            are the only certificate.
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
        self._shortest = along(graph.shortest_routes(), graph.demand)
        self._loads = Demands(graph.model, graph.loads(self._shortest), whole=True)
        packets = [
            Batch.farthest_first(flow, route, amount)
            for flow, paths in enumerate(self._shortest)
            for route, amount in paths.items()
        ]
        self._tdma = one_at_a_time(graph.model, packets)
        self.best = Incumbent(
            self._tdma,
            len(self._tdma.slots),
            None,
            float(hops.fewest[hops.flows].max(initial=0.0)),
            whole=True,
            gap=gap,
            check=self._check,
            checking_time=_checking_time,
            on_change=on_change,
        )
        self._certificate: DualSolution | None = None
        if isinstance(graph, FixedRoutes):
            self.relaxation = first_problem(
                self._loads, 0.0, start=earlier, on_change=self._take_bound
            )
        else:
            plan = Plan(self._loads.one_at_a_time(), self._shortest)
            self.relaxation = LengthProblem(
                Flows(graph, graph.demand, whole=True),
                plan,
                gap=0.0,
                start=earlier,
                on_change=self._take_bound,
            )
        for prices in self.busiest_nodes(1):
            self.certify(prices)

    @property
    def frame(self) -> OrderedFrame:
        """The shortest frame so far."""
        return self.best.solution

    def is_packed(self) -> bool:
        """Return whether any frame has beaten TDMA's."""
        return self.frame is not self._tdma

    def offer(self, frame: OrderedFrame) -> None:
        """Keep `frame` if it is the shortest."""
        self.best.offer(frame, len(frame.slots))

    def certify(self, prices: Floats) -> None:
        """Take the bounds from link prices under which no activation set is worth more than 1."""
        self.relaxation.certify(prices)
        self.best.tighten(self.hops.bound(prices))

    def busiest_nodes(self, count: int) -> Iterator[Floats]:
        """Yield the prices of the nodes that the shortest paths load most."""
        model = self.hops.graph.model
        rows = node_inequalities(model)
        for node in np.argsort(-(rows @ self._loads.least_time), kind="stable")[:count]:
            yield rows[[node]].toarray()[0] / model.top_rate

    def routes_of(self, plan: Plan) -> Routes:
        """Return the paths that a plan of the relaxation carries."""
        routes: Routes = plan.traffic or self._shortest
        return routes

    def solve_relaxation(self, engine: PricingEngine, budget: Budget) -> None:
        """Work on the relaxation, for as long as it may raise the bound."""
        relaxation = self.relaxation
        with budget.limited(until=lambda: relaxation.length <= self.best.bound):
            if isinstance(self.hops.graph, FixedRoutes):
                serve_demands(relaxation, engine, budget)
            else:
                relaxation.offer(_without_order(self.frame, len(self._shortest)))
                route_jointly(relaxation, engine, budget)

    def _take_bound(self, relaxed: Best) -> None:
        self.best.tighten(relaxed.bound)
        if relaxed.certificate is not self._certificate:
            self._certificate = relaxed.certificate
            self.best.tighten(self.hops.bound(relaxed.certificate.prices))

    def _check(self, frame: OrderedFrame) -> None:
        demand = self.hops.graph.demand
        flows = np.array([batch.flow for batch in frame.batches], np.int64)
        arrived = [batch.amount * (len(batch.times) == len(batch.route)) for batch in frame.batches]
        if (np.bincount(flows, arrived, len(demand)) != demand).any():
            raise SolverError("A frame was offered in which not every packet arrives.")


def _without_order(frame: OrderedFrame, flows: int) -> Plan:
    routes: list[dict[tuple[int, ...], float]] = [{} for _ in range(flows)]
    for flow, route, amount, *_ in frame.batches:
        routes[flow][route] = routes[flow].get(route, 0.0) + amount
    return Plan(dict(Counter(frame.slots)), routes)


def _checking_time(frame: OrderedFrame) -> float:
    hops = sum(len(batch.route) for batch in frame.batches)
    return checking_time(dict(Counter(frame.slots))) + hops * _SECONDS_PER_HOP
