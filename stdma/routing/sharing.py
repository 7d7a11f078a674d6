"""Routing for the greatest utility in one unit of time."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from stdma.colgen.frames import Frame, checking_time, project
from stdma.colgen.master import RestrictedMaster
from stdma.convex.improvement import improve, polishing_time
from stdma.convex.supply import NOISE
from stdma.errors import InputError
from stdma.pricing.custom import Pricer
from stdma.pricing.finder import SetFinder
from stdma.pricing.settings import Settings
from stdma.results import Routing
from stdma.routing.climb import climb
from stdma.routing.flow_model import FlowStanding
from stdma.routing.flows import Flows, demands_for
from stdma.routing.graph import FlowGraph, Routes, delivered
from stdma.routing.outcome import BASELINE_SHARE, routed_flows
from stdma.runtime.budget import Budget, Stopped
from stdma.scheduling.outcome import by_link, frame_fields, slots_of
from stdma.scheduling.solve import WARM_UPS

_CLIMB_FROM = 30  # Transmissions. With fewer, conic solves are as quick as LPs.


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
    model, shortest = graph.model, graph.shortest_routes()
    baseline = FlowStanding(graph, objective, shortest, gap=settings.gap)
    standing = FlowStanding(graph, objective, None, gap=settings.gap) if joint else baseline

    def task(budget: Budget) -> None:
        finder = SetFinder(model, settings, budget, pricer)
        used = model.modes_of(np.concatenate(shortest))
        with budget.limited(work=settings.time_limit * BASELINE_SHARE if joint else math.inf):
            improve(baseline, used, earlier, finder, budget)
        if joint:
            standing.take(baseline.best)
            known, everyone = [*earlier, *baseline.best.shares], np.arange(len(model))
            # Each method runs only if those before it have left a gap.
            if len(everyone) < _CLIMB_FROM:
                improve(standing, everyone, known, finder, budget)
            known = climb(standing, [*known, *standing.best.shares], finder, budget)
            improve(standing, everyone, known, finder, budget)

    cut_short = settings.run(
        task, standing, warm_ups=WARM_UPS, reserve=lambda: checking_time(standing.best.shares)
    )
    with baseline.lock, standing.lock:  # A task may still be winding down.
        standing.take(baseline.best)
        frame, routes = _polished(standing, polishing_time(standing, settings, cut_short))
        slots = slots_of(frame, model, settings.scheme, whole=False)
        flows = routed_flows(graph, routes)
        value = standing.utility.value(graph.demand, delivered(routes))
        standing.settle(value)
        standing.warn_if_stalled(cut_short)
        return Routing(
            **frame_fields(standing, slots, settings, cut_short),
            prices=by_link(model, model.link_prices(standing.weights)),
            objective=objective,
            routing="joint" if joint else "shortest",
            flows=flows,
            value=value,
            upper_bound=standing.bound,
            shortest_path_value=min(baseline.value, value) if joint else value,
        )


def _polished(standing: FlowStanding, seconds: float) -> tuple[Frame, Routes]:
    """Return the best frame and paths: few of each, if an LP can pick them within `seconds`.

    An interior-point solver spreads its answer over every set and path that is as good as another.
    """
    graph, best = standing.graph, standing.best
    flows, fixed = Flows(graph, best.amounts, whole=False), standing.fixed is not None
    with suppress(Stopped, KeyboardInterrupt):
        budget = Budget(seconds)
        served = demands_for(graph, best.routes(), whole=False) if fixed else flows
        program = RestrictedMaster(served.formulation())
        in_use = {chosen: time for chosen, time in best.shares.items() if time > NOISE}
        program.add(project(in_use, program.formulation.members))
        if basic := program.solve(budget):
            routes = best.routes() if fixed else program.formulation.traffic(basic.values)
            return standing.in_unit_time(basic.frame, routes)
    return standing.in_unit_time(best.shares, best.routes())
