"""Routing for the greatest utility in one unit of time."""

from __future__ import annotations

import math

import numpy as np

from stdma.activation.custom import Pricer
from stdma.activation.finder import SetFinder
from stdma.activation.settings import Settings
from stdma.arrays import ActivationSet
from stdma.errors import InputError
from stdma.pacing import Pace
from stdma.results import Routing
from stdma.routing.flow_model import FlowStanding
from stdma.routing.flows import Flows, demands_for
from stdma.routing.graph import FlowGraph, Routes, along
from stdma.routing.improvement import improve
from stdma.routing.ladder import Ladder, rungs_around
from stdma.routing.outcome import BASELINE_SHARE, routed_flows
from stdma.routing.supply import NOISE
from stdma.scheduling.frames import Frame, project
from stdma.scheduling.ledger import Ledger, Plan
from stdma.scheduling.outcome import by_link, frame_fields, slots_of, tidy
from stdma.scheduling.program import Program, Solution
from stdma.scheduling.requirement import Requirement, all_modes, link_prices, weights_at
from stdma.scheduling.solve import WARM_UPS
from stdma.scheduling.strategy import minimise_length

_CLIMB_FROM = 30  # Transmissions. With fewer, conic solves are as quick as LPs.
_LADDER_GAPS = (1e-2, 1e-3, 1e-5, 0, 0, 0)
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
    transmissions, shortest = graph.transmissions, graph.shortest_routes()
    baseline = FlowStanding(graph, objective, shortest, gap=settings.gap)
    standing = FlowStanding(graph, objective, None, gap=settings.gap) if joint else baseline

    def task(pace: Pace) -> None:
        finder = SetFinder(transmissions, settings, pace, pricer)
        used = all_modes(transmissions, np.concatenate(shortest))
        with pace.until(work=settings.time_limit * BASELINE_SHARE if joint else math.inf):
            improve(baseline, used, earlier, finder, pace)
        if joint and baseline.point:
            standing.offer(baseline.point)
            known = [*earlier, *baseline.point.shares]
            if len(transmissions) >= _CLIMB_FROM:
                known = _climb(standing, known, finder, pace)
            improve(standing, np.arange(len(transmissions)), known, finder, pace)

    reserve = _SECONDS_PER_VARIABLE * len(graph.origins) * len(graph.tail)
    cut_short = settings.run(task, standing, warm_ups=WARM_UPS, reserve=lambda: reserve)
    with baseline.lock, standing.lock:  # A task may still be winding down.
        assert baseline.point is not None
        standing.offer(baseline.point)
        frame, routes = _realise(standing)
        slots = slots_of(frame, transmissions, settings.scheme, whole=False)
        flows = routed_flows(graph, routes)
        value = standing.utility.value(graph.demand, np.array([flow.amount for flow in flows]))
        standing.settle(value)
        standing.warn_if_stalled(cut_short)
        return Routing(
            **frame_fields(standing, slots, settings, cut_short),
            prices=by_link(transmissions, link_prices(transmissions, standing.weights)),
            objective=objective,
            routing="joint" if joint else "shortest",
            flows=flows,
            value=value,
            upper_bound=standing.bound,
            shortest_path_value=min(baseline.value, value) if joint else value,
        )


def _climb(
    standing: FlowStanding, known: list[ActivationSet], finder: SetFinder, pace: Pace
) -> list[ActivationSet]:
    """Improve the standing by LPs, each around the best amounts so far; return the sets in use."""
    for gap in _LADDER_GAPS:
        ledger = _ladder_ledger(standing, gap)
        ledger.known = known
        minimise_length(ledger, finder, pace)
        known = list(dict.fromkeys([*known, *ledger.plan.frame]))
    return known


def _ladder_ledger(standing: FlowStanding, gap: float) -> Ledger:
    """Return a ledger that passes its frames and prices on to the standing."""
    graph, point = standing.graph, standing.point
    assert point is not None
    ladder = Ladder(graph, rungs_around(standing.objective, graph.demand, standing.amounts(point)))
    first = _basic_solution(ladder, point.shares)
    ledger = Ledger(ladder, Plan(first.frame, first.side), gap=gap)

    def pass_on() -> None:
        plan = ledger.plan
        shares = {chosen: time / ledger.value for chosen, time in plan.frame.items()}
        standing.offer_amounts(ladder.amounts(plan.side) / ledger.value, shares)
        standing.certify(weights_at(graph.transmissions, ledger.prices))

    ledger.on_change = pass_on
    pass_on()
    ledger.certify(link_prices(graph.transmissions, standing.weights))
    return ledger


def _realise(standing: FlowStanding) -> tuple[Frame, Routes]:
    """Return a frame of length 1 and paths that deliver the best point's amounts, or all but."""
    graph, point = standing.graph, standing.point
    assert point is not None
    amounts = standing.amounts(point)
    if standing.fixed is None:
        flows = Flows(graph, amounts, whole=False)
        solution = _basic_solution(flows, point.shares)
        routes = flows.routes(solution.side)
    else:
        routes = along(standing.fixed, amounts)
        solution = _basic_solution(demands_for(graph, routes, whole=False), point.shares)
    frame = tidy(solution.frame, demands_for(graph, routes, whole=False))
    length = math.fsum(frame.values())
    scaled = [{route: amount / length for route, amount in paths.items()} for paths in routes]
    return {chosen: time / length for chosen, time in frame.items()}, scaled


def _basic_solution(requirement: Requirement, shares: Frame) -> Solution:
    """Meet the requirement with few of the sets in use: an interior point spreads over many."""
    program = Program(requirement)
    in_use = {chosen: time for chosen, time in shares.items() if time > NOISE}
    program.add(project(in_use, requirement.members))
    solution = program.solve(Pace())
    assert solution is not None  # Single transmissions alone meet any requirement.
    return solution
