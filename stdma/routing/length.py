"""Delivering every flow in the least time."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from stdma.colgen.frames import Frame
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import Routing, StopReason
from stdma.routing.delay import in_playing_order
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph, Routes, along
from stdma.routing.large_scale.strategy import is_large, mesh_warm_ups, route_jointly
from stdma.routing.outcome import BASELINE_SHARE, earlier_routes, routed_flows
from stdma.runtime.budget import Budget
from stdma.runtime.run import run
from stdma.scheduling.bounds.inequalities import node_inequalities
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.max_weight import quick_frame
from stdma.scheduling.outcome import schedule_fields
from stdma.scheduling.problem import Best, LengthProblem, Plan, first_problem
from stdma.scheduling.strategy import length_warm_ups, minimise_length, serve_demands
from stdma.verification import verify_result

_FIRST_BASELINE_WORK, _LATER_BASELINE_WORK, _BASELINE_WORK_FACTOR = 0.05, 1.5, 4
"""On a large network the shortest paths get a moment alone, and then run in the background."""

_BUSIEST_NODES = 2
"""How many are tried for the first bound. Each takes a search for all flows' shortest paths."""


def route_for_length(
    graph: FlowGraph,
    settings: Settings,
    *,
    joint: bool,
    whole: bool,
    pricer: Pricer | None,
    earlier: Frame,
    start: object,
) -> Routing:
    """Schedule the shortest paths and, if `joint`, go on from there over all paths.

    `earlier` holds the slots of the result `start` that work in this network.
    """
    shortest = along(graph.shortest_routes(), graph.demand)
    loads = Demands(graph.model, graph.loads(shortest), whole=whole)
    flows = Flows(graph, graph.demand, whole=whole)

    def pass_on(best: Best) -> None:
        problem.offer(Plan(best.solution.frame, shortest))

    if joint:
        tdma = Plan(loads.one_at_a_time(), shortest)
        problem = LengthProblem(flows, tdma, gap=settings.gap, start=earlier)
        _bound_by_nodes(problem, graph, shortest)
        if routes := earlier_routes(start, graph):
            durations = {s: math.ceil(time) if whole else time for s, time in earlier.items()}
            problem.offer(Plan(durations, routes))
        baseline = first_problem(loads, settings.gap, start=earlier, on_change=pass_on)
    else:
        problem = baseline = first_problem(loads, settings.gap, start=earlier)
    large = joint and is_large(graph, settings)

    def task(budget: Budget) -> None:
        engine = PricingEngine(graph.model, settings, budget, pricer)
        share = settings.time_limit * BASELINE_SHARE if joint else math.inf

        def schedule_shortest(work: float, budget: Budget) -> None:
            limit = min(work, share) * budget.work_factor
            with budget.limited(until=baseline.best.within_gap, work=limit):
                budget.spend()
                serve_demands(baseline, engine, budget)

        def in_background(budget: Budget) -> None:
            budget.work_factor = _BASELINE_WORK_FACTOR
            schedule_shortest(_LATER_BASELINE_WORK, budget)

        if large:
            baseline.offer(Plan(quick_frame(loads, engine, loads.least_time, budget)))
            schedule_shortest(_FIRST_BASELINE_WORK, budget)
            budget.together(in_background, partial(route_jointly, problem, engine.fork()))
        else:
            schedule_shortest(math.inf, budget)
            minimise_length(problem, engine, budget)

    def conclude(cut_short: StopReason | None) -> Routing:
        network = graph.model.network
        result = Routing(
            objective="length",
            routing="joint" if joint else "shortest",
            flows=routed_flows(graph, problem.plan.traffic if joint else shortest),
            **schedule_fields(problem, settings, cut_short),
            shortest_path_value=round(baseline.length) if whole else baseline.length,
        )
        result = in_playing_order(network, result)
        verify_result(network, result, flows=network.flows)
        return result

    return run(
        task,
        problem.best,
        conclude,
        settings,
        warm_ups=[*length_warm_ups(graph.model), *mesh_warm_ups(whole=whole) * large],
    )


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
