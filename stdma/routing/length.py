"""Delivering every flow in the least time."""

from __future__ import annotations

from stdma.colgen.frames import Frame
from stdma.pricing.custom import Pricer
from stdma.pricing.finder import SetFinder
from stdma.pricing.settings import Settings
from stdma.results import Routing
from stdma.routing.flows import Flows, demands_for
from stdma.routing.graph import FlowGraph, along
from stdma.routing.outcome import BASELINE_SHARE, routed_flows
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.ledger import Ledger, Plan
from stdma.scheduling.outcome import checking_time, schedule_fields, tidy
from stdma.scheduling.solve import WARM_UPS, first_ledger, serve_demands, start_from
from stdma.scheduling.strategy import minimise_length


class _CheckedLedger(Ledger):
    """A solver's tolerance can be worth whole slots, so plans are measured with their paths."""

    def offer(self, plan: Plan) -> None:
        """Keep `plan` if it is the shortest, once it has every slot that its paths need."""
        if self.requirement.whole and plan.length < self.value:
            plan = plan._replace(frame=tidy(plan.frame, self.requirement.demands(plan.side)))
        super().offer(plan)


def route_for_length(
    graph: FlowGraph,
    settings: Settings,
    *,
    joint: bool,
    whole: bool,
    pricer: Pricer | None,
    earlier: Frame,
) -> Routing:
    """Schedule the shortest paths and, if `joint`, go on from there over all paths."""
    shortest = along(graph.shortest_routes(), graph.demand)
    loads = Demands(graph.model, graph.loads(shortest), whole=whole)
    flows = Flows(graph, graph.demand, whole=whole)
    ledger = baseline = first_ledger(loads, settings.gap)
    if joint:
        ledger = _CheckedLedger(flows, flows.plan(baseline.plan.frame, shortest), gap=settings.gap)
        busiest = graph.source[graph.demand.argmax()]
        ledger.certify((graph.tail == busiest) / graph.top_rate)  # A node sends once in a slot.
        ledger.known = list(earlier)
        baseline.on_change = lambda: ledger.offer(flows.plan(baseline.plan.frame, shortest))
    applies = start_from(earlier, baseline, loads)

    def task(budget: Budget) -> None:
        finder = SetFinder(graph.model, settings, budget, pricer)
        share = settings.time_limit * BASELINE_SHARE if joint else float("inf")
        with budget.limited(until=baseline.closed, work=share):
            serve_demands(loads, applies, baseline, finder, budget)
        minimise_length(ledger, finder, budget)

    cut_short = settings.run(
        task, ledger, warm_ups=WARM_UPS, reserve=lambda: checking_time(ledger.plan.frame)
    )
    with baseline.lock, ledger.lock:  # A task may still be winding down.
        routes = flows.routes(ledger.plan.side) if joint else shortest
        served = Demands(graph.model, graph.loads(routes), whole=False)
        if whole and (served.surplus(ledger.plan.frame) < 0).any():
            # Loads that pass their slots by a hair are allowed, and can beat an exact bound.
            ledger.bound = min(ledger.bound, ledger.value)
        fields = schedule_fields(
            ledger, demands_for(graph, routes, whole=whole), settings, cut_short
        )
        return Routing(
            objective="length",
            routing="joint" if joint else "shortest",
            flows=routed_flows(graph, routes),
            shortest_path_value=round(baseline.value) if whole else baseline.value,
            **fields,
        )
