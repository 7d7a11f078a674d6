"""Routing for the greatest utility in one unit of time."""

from __future__ import annotations

import math

import numpy as np

from stdma.activation.custom import Pricer
from stdma.activation.finder import SetFinder, warm_up
from stdma.activation.settings import Settings
from stdma.errors import InputError
from stdma.pacing import Pace
from stdma.results import Routing
from stdma.routing.flows import Flows, demands_for
from stdma.routing.graph import FlowGraph, Routes, along
from stdma.routing.optimize import basic_solution, improve
from stdma.routing.outcome import BASELINE_SHARE, routed_flows
from stdma.routing.utility import UTILITIES, FlowStanding
from stdma.scheduling.frames import Frame
from stdma.scheduling.outcome import by_link, frame_fields, slots_of, tidy
from stdma.scheduling.requirement import all_modes

_NOISE = 1e-7
_SECONDS_PER_VARIABLE = 5e-5  # To turn the best point into paths and slots.


def route_for_utility(
    graph: FlowGraph,
    objective: str,
    settings: Settings,
    *,
    joint: bool,
    pricer: Pricer | None,
    earlier: Frame,
) -> Routing:
    """Share the time on the shortest paths and, if `joint`, go on from there over all paths."""
    if objective == "proportional" and not graph.demand.any():
        raise InputError("flows: every demand is 0, so there is nothing to share. Give weights.")
    transmissions, utility, shortest = (
        graph.transmissions,
        UTILITIES[objective],
        graph.shortest_routes(),
    )
    standing = baseline = FlowStanding(graph, utility, shortest, gap=settings.gap)
    if joint:
        standing = FlowStanding(graph, utility, None, gap=settings.gap)
    for board in (baseline, standing):
        board.start_with_tdma(shortest)

    def task(pace: Pace) -> None:
        finder = SetFinder(transmissions, settings, pace, pricer)
        used = all_modes(transmissions, np.concatenate(shortest))
        with pace.until(work=settings.time_limit * BASELINE_SHARE if joint else math.inf):
            improve(baseline, used, earlier, finder, pace)
        if joint and baseline.point:
            standing.offer(baseline.point)
            known = [*earlier, *baseline.point.shares]
            improve(standing, np.arange(len(transmissions)), known, finder, pace)

    reserve = _SECONDS_PER_VARIABLE * len(graph.origins) * len(graph.tail)
    cut_short = settings.run(task, standing, warm_ups=[warm_up], reserve=lambda: reserve)
    with baseline.lock, standing.lock:  # A task may still be winding down.
        assert baseline.point is not None
        standing.offer(baseline.point)
        frame, routes = _realise(standing)
        slots = slots_of(frame, transmissions, settings.scheme, whole=False)
        flows = routed_flows(graph, routes)
        value = utility.value(graph.demand, np.array([flow.amount for flow in flows]))
        standing.post(value, max(standing.bound, value))
        return Routing(
            **frame_fields(standing, slots, settings, cut_short),
            prices=by_link(transmissions, standing.prices),
            objective=objective,
            routing="joint" if joint else "shortest",
            flows=flows,
            value=value,
            upper_bound=standing.bound,
            shortest_path_value=min(baseline.value, value) if joint else value,
        )


def _realise(standing: FlowStanding) -> tuple[Frame, Routes]:
    """Return a frame of length 1 and paths that deliver the best point's amounts, or all but."""
    graph, point = standing.graph, standing.point
    assert point is not None
    amounts = standing.amounts(point)
    cleaned = np.where(amounts > _NOISE * amounts.max(), amounts, 0.0)
    if math.isfinite(standing.utility.value(graph.demand, cleaned)):
        amounts = cleaned
    if standing.fixed is None:
        flows = Flows(graph, amounts, whole=False)
        solution = basic_solution(flows, point.shares)
        routes = flows.routes(solution.side)
    else:
        routes = along(standing.fixed, amounts)
        solution = basic_solution(demands_for(graph, routes, whole=False), point.shares)
    frame = tidy(solution.frame, demands_for(graph, routes, whole=False))
    length = math.fsum(frame.values())
    scaled = [{route: amount / length for route, amount in paths.items()} for paths in routes]
    return {chosen: time / length for chosen, time in frame.items()}, scaled
