"""Routing for the shortest frame within which every packet arrives."""

from __future__ import annotations

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from stdma.colgen.frames import Frame
from stdma.describing.sets import stated_set
from stdma.errors import InputError, SolverError, VerificationError
from stdma.model import Model
from stdma.network import Flow
from stdma.network.faults import shown
from stdma.pricing.custom import Pricer
from stdma.pricing.describing import final_transmissions
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import Path, RoutedFlow, Routing, Slot, StopReason
from stdma.routing.delay.attempts import counting_attempts, path_of, route_of
from stdma.routing.delay.list_scheduling import OrderedFrame
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.queues import Batch
from stdma.routing.delay.strategy import minimise_frame
from stdma.routing.fixed import FixedRoutes
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph
from stdma.routing.outcome import routed_flow
from stdma.routing.strategy import BASELINE_FRACTION, is_large, routing_warm_ups
from stdma.runtime.budget import Budget
from stdma.runtime.run import run
from stdma.scheduling.outcome import frame_fields, price_fields
from stdma.verification import verify_result

_MOST_HOPS = 200_000
"""A result lists the slot of every hop. So many take some seconds to write down and verify."""

_NAMED_FLOWS = 10  # In an error.

_MOST_BASELINE_WORK = 0.3
"""Nominal seconds. On a large network other paths gain far more than the shortest still can."""


def route_in_one_frame(
    graph: FlowGraph,
    routing: str,
    settings: Settings,
    pricer: Pricer | None,
    earlier: Frame,
    start: object,
) -> Routing:
    """Schedule the packets on their shortest paths, and go on over all that `routing` allows.

    The graph's model is lossless, and `earlier` has the slots of `start`.
    """
    graph, joint, gap = counting_attempts(graph), routing != "shortest", settings.gap
    _require_packets(graph)
    problem = baseline = OneFrameProblem(graph if joint else FixedRoutes(graph), earlier, gap=gap)
    if joint:
        baseline = OneFrameProblem(
            FixedRoutes(graph), earlier, gap=gap, on_change=lambda it: problem.offer(it.solution)
        )
    if isinstance(start, Routing) and start.one_frame:
        _start_from(replace(start, routing=routing, max_hops=graph.max_hops), problem)

    large = joint and is_large(graph, settings)
    share = min(settings.time_limit * BASELINE_FRACTION, _MOST_BASELINE_WORK if large else math.inf)

    def task(budget: Budget) -> None:
        engine = PricingEngine(graph.model, settings, budget, pricer)
        if joint:
            minimise_frame(baseline, engine, budget, work=share)
        minimise_frame(problem, engine, budget)

    def conclude(cut_short: StopReason | None) -> Routing:
        best, model, relaxed = problem.best, graph.model, problem.relaxation.best
        if not problem.is_on_time():
            raise _missed_deadlines(problem, cut_short)
        best.finish(len(best.solution.slots))
        proved, prices = relaxed.certified, relaxed.certificate.prices
        if joint and graph.has_retries:  # Its relaxation is fractional, and allows for no rounding.
            proved = Flows(graph, graph.demand, whole=True).dual_objective(prices)
        result = Routing(
            **frame_fields(best, _slots(best.solution, model), settings, cut_short, whole=True),
            **price_fields(model, relaxed.certificate),
            objective="length",
            routing=routing,
            max_hops=graph.max_hops,
            one_frame=True,
            flows=_flows(best.solution, model),
            lower_bound=round(best.bound),
            price_bound=round(min(best.rounded(proved), best.bound)),
            shortest_path_value=baseline.best.value if baseline.is_on_time() else None,
            shortest_path_bound=baseline.best.bound if baseline.is_on_time() else None,
        )
        verify_result(model.network, result, flows=model.network.flows)
        return result

    kernels = routing_warm_ups(problem.hops.graph, settings)
    return run(task, problem.best, conclude, settings, warm_ups=kernels)


def _missed_deadlines(problem: OneFrameProblem, cut_short: StopReason | None) -> BaseException:
    """Return the error of a run in which no frame met the deadlines."""
    graph = problem.hops.graph
    flows = problem.clash or sorted(problem.hops.windows.lateness(problem.frame.batches))
    lines = [_named(f, graph.model.network.flows[f]) for f in flows[:_NAMED_FLOWS]]
    lines += [f"and {len(flows) - _NAMED_FLOWS:,} more"] * (len(flows) > _NAMED_FLOWS)
    named = "".join(f"\n  {line}" for line in lines)
    if problem.clash:
        which = "These flows clash" if len(flows) > 1 else "This flow is late even alone"
        paths = " on shortest paths" * isinstance(graph, FixedRoutes)
        return InputError(
            f"The deadlines cannot be met{paths}, and this is proved. {which}:{named}\n"
            "Give later deadlines, earlier releases, fewer packets or less reliability."
        )
    if cut_short == StopReason.INTERRUPT:
        return KeyboardInterrupt()
    return SolverError(
        "No frame that meets the deadlines was found in time, but it is not proved that there is "
        f"none. In the best frame, these flows are late:{named}\n"
        "Give later deadlines, or a longer time_limit (--time-limit)."
    )


def _named(number: int, flow: Flow) -> str:
    ends = " to ".join(" or ".join(map(shown, end)) for end in (flow.sources, flow.targets))
    release = f"release {flow.release:.0f}, " if flow.release else ""
    return f"flow {number + 1} ({ends}): {release}deadline {flow.deadline:.0f}"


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
    hops = round(graph.distances(np.ones(len(graph.tail))).max())
    if hops <= _MOST_HOPS:  # Otherwise even the routes would fill the memory, with their retries.
        hops = sum(
            len(route) * math.ceil(demand / graph.top_rate[list(route)].min())
            for route, demand in zip(graph.shortest_routes(), graph.demand.tolist(), strict=True)
        )
    if hops > _MOST_HOPS:
        raise InputError(
            f"flows: they need {hops:,} transmissions. A one-frame result lists each, and the "
            f"limit is {_MOST_HOPS:,}. Use larger packets, or leave out one_frame (--one-frame)."
        )


def _start_from(start: Routing, problem: OneFrameProblem) -> None:
    """Offer an earlier one-frame result as it is, if it is valid for this very problem."""
    model = problem.hops.graph.model
    if (start.scheme, start.stages) != (model.scheme.name, model.scheme.stages):
        return
    with suppress(VerificationError):
        verify_result(model.network, start, flows=model.network.flows)
        index = model.transmissions.link_index
        batches = [
            Batch(f, route_of(path, index), path.amount, (), tuple(chain(*path.attempts)))
            for f, flow in enumerate(start.flows)
            for path in flow.paths
        ]
        shortest = problem.hops.graph.shortest_routes()
        allowed = start.routing != "shortest" or all(b.route == shortest[b.flow] for b in batches)
        if allowed and all(flow.amount == flow.demand for flow in start.flows):
            sets = [stated_set(model.transmissions, slot.transmissions) for slot in start.slots]
            runs = zip(sets, (round(slot.duration) for slot in start.slots), strict=True)
            problem.offer(OrderedFrame([s for s, count in runs for _ in range(count)], batches))


def _slots(frame: OrderedFrame, model: Model) -> tuple[Slot, ...]:
    """Return the slots in playing order. Only neighbours with the same set are merged."""
    distinct = list(dict.fromkeys(filter(None, frame.slots)))
    sent = dict(zip(distinct, final_transmissions(model, distinct), strict=True))
    return tuple(
        Slot(duration=len(list(same)), transmissions=sent.get(chosen, ()))
        for chosen, same in groupby(frame.slots)
    )


def _flows(frame: OrderedFrame, model: Model) -> tuple[RoutedFlow, ...]:
    """Return the flows in input order, each with its paths in order of arrival."""
    network, paths = model.network, defaultdict(list)
    for flow, route, amount, _, times in sorted(frame.batches, key=lambda batch: batch.times[::-1]):
        links = path_of(route)
        retries: tuple[tuple[int, ...], ...] = ()
        if len(links) < len(route):
            slots = [
                tuple(t for k, t in zip(route, times, strict=True) if k == link) for link in links
            ]
            times, retries = tuple(own[0] for own in slots), tuple(own[1:] for own in slots)
        ids = tuple(network.links[link].id for link in links)
        paths[flow].append(Path(links=ids, amount=amount, times=times, retries=retries))
    pdr = {link.id: link.pdr for link in network.links if link.pdr < 1}
    return tuple(routed_flow(flow, paths[f], pdr) for f, flow in enumerate(network.flows))
