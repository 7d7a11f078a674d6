"""Routing for the shortest frame within which every packet arrives."""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress
from itertools import groupby

import numpy as np

from stdma.colgen.frames import Frame
from stdma.describing.sets import describe, stated_set
from stdma.errors import InputError, VerificationError
from stdma.model import Model
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import Path, RoutedFlow, Routing, Slot, StopReason
from stdma.routing.delay.list_scheduling import OrderedFrame
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.queues import Batch
from stdma.routing.delay.strategy import minimise_frame
from stdma.routing.fixed import FixedRoutes
from stdma.routing.graph import FlowGraph
from stdma.routing.outcome import routed_flow
from stdma.routing.strategy import BASELINE_FRACTION, is_large, routing_warm_ups
from stdma.runtime.budget import Budget
from stdma.runtime.run import run
from stdma.scheduling.outcome import frame_fields, price_fields
from stdma.verification import verify_result

_MOST_HOPS = 200_000
"""A result lists the slot of every hop. So many take some seconds to write down and verify."""

_MOST_BASELINE_WORK = 0.3
"""Nominal seconds. On a large network other paths gain far more than the shortest still can."""


def route_in_one_frame(
    graph: FlowGraph,
    settings: Settings,
    *,
    joint: bool,
    pricer: Pricer | None,
    earlier: Frame,
    start: object,
) -> Routing:
    """Schedule the packets on their shortest paths and, if `joint`, go on over all paths."""
    _require_packets(graph)
    problem = baseline = OneFrameProblem(
        graph if joint else FixedRoutes(graph), earlier, gap=settings.gap
    )
    if joint:
        baseline = OneFrameProblem(
            FixedRoutes(graph),
            earlier,
            gap=settings.gap,
            on_change=lambda best: problem.offer(best.solution),
        )
    if isinstance(start, Routing) and start.one_frame:
        _start_from(start, problem, joint=joint)

    large = joint and is_large(graph, settings)
    share = min(settings.time_limit * BASELINE_FRACTION, _MOST_BASELINE_WORK if large else math.inf)

    def task(budget: Budget) -> None:
        engine = PricingEngine(graph.model, settings, budget, pricer)
        if joint:
            minimise_frame(baseline, engine, budget, work=share)
        minimise_frame(problem, engine, budget)

    def conclude(cut_short: StopReason | None) -> Routing:
        best, model, relaxed = problem.best, graph.model, problem.relaxation.best
        best.finish(len(problem.frame.slots))
        result = Routing(
            **frame_fields(best, _slots(problem.frame, model), settings, cut_short, whole=True),
            **price_fields(model, relaxed.certificate),
            objective="length",
            routing="joint" if joint else "shortest",
            one_frame=True,
            flows=_flows(problem.frame, model),
            lower_bound=round(best.bound),
            price_bound=round(min(relaxed.rounded(relaxed.certified), best.bound)),
            shortest_path_value=len(baseline.frame.slots),
        )
        verify_result(model.network, result, flows=model.network.flows)
        return result

    kernels = routing_warm_ups(problem.hops.graph, settings)
    return run(task, problem.best, conclude, settings, warm_ups=kernels)


def _require_packets(graph: FlowGraph) -> None:
    """Refuse demands and rates that are no numbers of packets, and too many packets."""
    model, why = graph.model, "In one frame, demands and rates count whole packets."
    for f in np.flatnonzero(graph.demand % 1).tolist():
        raise InputError(
            f"flows, entry {f + 1}: the demand {graph.demand[f]:.15g} is not a whole number. "
            f"{why} Round it up, or use a smaller unit for all of them."
        )
    for t in np.flatnonzero(model.rate % 1 * graph.usable[model.link]).tolist():
        mode = model.transmissions.mode[t]
        place = f"link {model.network.links[model.link[t]].id!r}" + f", mode {mode!r}" * bool(mode)
        raise InputError(
            f"{place}: the rate {model.rate[t]:.15g} is not a whole number. "
            f"{why} Round it down, or use a smaller unit for all of them."
        )
    hops = sum(
        len(route) * math.ceil(demand / graph.top_rate[list(route)].min())
        for route, demand in zip(graph.shortest_routes(), graph.demand.tolist(), strict=True)
    )
    if hops > _MOST_HOPS:
        raise InputError(
            f"flows: they need {hops:,} transmissions. A one-frame result lists each, and the "
            f"limit is {_MOST_HOPS:,}. Use larger packets, or leave out one_frame (--one-frame)."
        )


def _start_from(start: Routing, problem: OneFrameProblem, *, joint: bool) -> None:
    """Offer an earlier one-frame result as it is, if it is valid for this very problem."""
    model = problem.hops.graph.model
    if (start.scheme, start.stages) != (model.scheme.name, model.scheme.stages):
        return
    with suppress(VerificationError):
        verify_result(model.network, start, flows=model.network.flows)
        index = model.transmissions.link_index
        batches = [
            Batch(f, tuple(index[link] for link in path.links), path.amount, (), path.times)
            for f, flow in enumerate(start.flows)
            for path in flow.paths
        ]
        shortest = problem.hops.graph.shortest_routes()
        allowed = joint or all(batch.route == shortest[batch.flow] for batch in batches)
        if allowed and all(flow.amount == flow.demand for flow in start.flows):
            sets = [stated_set(model.transmissions, slot.transmissions) for slot in start.slots]
            runs = zip(sets, (round(slot.duration) for slot in start.slots), strict=True)
            problem.offer(OrderedFrame([s for s, count in runs for _ in range(count)], batches))


def _slots(frame: OrderedFrame, model: Model) -> tuple[Slot, ...]:
    """Return the slots in playing order. Only neighbours with the same set are merged."""
    distinct = list(dict.fromkeys(frame.slots))
    sent = dict(zip(distinct, describe(model.transmissions, model.scheme, distinct), strict=True))
    return tuple(
        Slot(duration=len(list(same)), transmissions=sent[chosen])
        for chosen, same in groupby(frame.slots)
    )


def _flows(frame: OrderedFrame, model: Model) -> tuple[RoutedFlow, ...]:
    """Return the flows in input order, each with its paths in order of arrival."""
    network, paths = model.network, defaultdict(list)
    for flow, route, amount, _, times in sorted(frame.batches, key=lambda batch: batch.times[::-1]):
        links = tuple(network.links[link].id for link in route)
        paths[flow].append(Path(links=links, amount=amount, times=times))
    return tuple(routed_flow(flow, paths[f]) for f, flow in enumerate(network.flows))
