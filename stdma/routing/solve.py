"""Routes and schedule together."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from numbers import Integral
from typing import Any, cast

from stdma.colgen.frames import Frame
from stdma.errors import InputError, require_choice
from stdma.network import Flow, Network, with_candidate_links
from stdma.network.builders.data_frames import is_data_frame
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import scheme_named
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings, require_number
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, StopReason, with_frame_slots
from stdma.routing import OBJECTIVES, ROUTINGS
from stdma.routing.delay import in_playing_order
from stdma.routing.delay.solve import route_in_one_frame
from stdma.routing.fixed import FixedRoutes
from stdma.routing.graph import FlowGraph
from stdma.routing.length import LeastLength
from stdma.routing.outcome import earlier_routes
from stdma.routing.problem import RoutingProblem
from stdma.routing.repair import repaired_routing
from stdma.routing.strategy import routing_warm_ups, solve_routing
from stdma.routing.utility.problem import GreatestUtility
from stdma.runtime.budget import Budget
from stdma.runtime.run import run
from stdma.scheduling.outcome import earlier_frame
from stdma.scheduling.problem import Plan
from stdma.shannon.solve import at_shannon_rates
from stdma.verification import verify_result

FlowSpec = Flow | tuple[object, object] | tuple[object, object, float]


def route(
    network: Network,
    flows: Iterable[FlowSpec] | None = None,
    *,
    objective: str = "length",
    routing: str = "joint",
    max_hops: int | None = None,
    scheme: str = "sic",
    stages: int | None = None,
    fractional: bool = False,
    one_frame: bool = False,
    frame_slots: int | None = None,
    time_limit: float = 60,
    gap: float = 0,
    seed: int = 0,
    threads: int | None = None,
    pricing: str = "auto",
    formulation: str | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, object] | None = None,
    pricer: Pricer | None = None,
    start: Schedule | Routing | Optimum | None = None,
    keep: object = None,
    progress: ProgressCallback | None = None,
) -> Routing:
    """Return verified paths for the flows, and the schedule that carries them.

    Link demands play no part. In a network without links, each pair of nodes in range is one.

    Args:
        flows: Each a `Flow`, (source, target) or (source, target, demand). By default the
            network's. If a source or target is a list of nodes, any of them will do.
        objective: "length" delivers every demand in the least time. In one unit of time,
            "proportional" maximises the sum of demand x ln(amount), and "sum" that of amount;
            these two are always fractional.
        routing: "joint" lets flows split over any paths. "single" keeps each to one path, chosen
            with the schedule, and "shortest" to a shortest one.
        max_hops: The most links that a path may have.
        one_frame: Find the shortest frame within which every packet arrives, one hop a slot at
            most. Demands and rates count whole packets, and each path has its `times`. Only
            then may a flow have a `reliability`, a `release` or a `deadline`.

    The other options are those of `schedule`.
    """
    settings = Settings(
        scheme=scheme_named(scheme, stages),
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        threads=threads,
        pricing=pricing,
        formulation=formulation,
        solver=solver,
        solver_options=solver_options,
        progress=progress,
    )
    require_choice("objective", objective, OBJECTIVES)
    require_choice("routing", routing, ROUTINGS)
    if max_hops is not None:
        require_number("max_hops", max_hops, Integral, 1, math.inf, "a whole number, 1 or more")
        max_hops = int(max_hops)
    if one_frame and (fractional or objective != "length"):
        other = "fractional" if fractional else f"the objective {objective!r}"
        raise InputError(
            f"one_frame: it finds the fewest whole slots in which every packet arrives, so it "
            f"cannot be combined with {other}. Leave one of them out."
        )
    if frame_slots is not None and objective != "length":
        raise InputError(
            f"frame_slots: the objective {objective!r} shares out time, and counts no slots. "
            "Leave one of them out."
        )
    network = in_frame(_with_flows(settings.compile(network).network, flows), frame_slots)
    if network.shannon:
        return at_shannon_rates(route, settings, locals() | {"flows": None})
    whole = objective == "length" and not fractional
    if not one_frame:
        _refuse_keys_of_one_frame(network)
    model = settings.compile(network).lossless() if one_frame else settings.compile(network)
    graph = FlowGraph(model, single=routing == "single", max_hops=max_hops)
    earlier = earlier_frame(start, graph.model, settings.scheme)

    def solve(settings: Settings) -> Routing:
        if one_frame:
            result = route_in_one_frame(graph, routing, settings, pricer, earlier, start)
        else:
            result = _route(graph, objective, routing, settings, whole, pricer, earlier, start)
        return replace(result, max_hops=max_hops)

    if keep is None:
        return with_frame_slots(solve(settings), frame_slots)
    return repaired_routing(keep, graph, solve, settings, frame_slots, whole=whole)


def _route(
    graph: FlowGraph,
    objective: str,
    routing: str,
    settings: Settings,
    whole: bool,
    pricer: Pricer | None,
    earlier: Frame,
    start: object,
) -> Routing:
    """Solve on the shortest paths, and go on over all. `earlier` has the slots of `start`."""
    network, joint, gap = graph.model.network, routing != "shortest", settings.gap
    offered = graph if joint else FixedRoutes(graph)
    problem: RoutingProblem
    if objective == "length":
        problem = LeastLength(offered, earlier, whole=whole, gap=gap)
    else:
        problem = GreatestUtility(offered, earlier, objective, gap=gap)
    if joint and objective == "length" and (routes := earlier_routes(start, graph)):
        problem.offer(Plan(earlier, routes))
    baseline = problem.on(FixedRoutes(graph), earlier, reports=True) if joint else problem

    def task(budget: Budget) -> None:
        engine = PricingEngine(graph.model, settings, budget, pricer)
        solve_routing(problem, baseline, engine, budget)

    def conclude(cut_short: StopReason | None) -> Routing:
        fields = problem.fields(settings, cut_short)
        worse = max if objective == "length" else min  # Last touches may change the value.
        shortest = worse(baseline.best.value, problem.best.value)
        result = Routing(
            **fields,
            objective=objective,
            routing=routing,
            max_hops=graph.max_hops,
            shortest_path_value=round(shortest) if whole else shortest,
            shortest_path_bound=baseline.best.bound,
        )
        if objective == "length":
            result = in_playing_order(network, result, settings.time_limit - problem.best.seconds())
        verify_result(network, result, flows=network.flows)
        return result

    return run(task, problem.best, conclude, settings, warm_ups=routing_warm_ups(offered, settings))


def _refuse_keys_of_one_frame(network: Network) -> None:
    for number, flow in enumerate(network.flows, start=1):
        for key in ("reliability", "release", "deadline"):
            if (value := getattr(flow, key)) is not None:
                raise InputError(
                    f"flows, entry {number}: it has a {key} of {value:g}, which only a routing "
                    "within one frame can keep. Give one_frame (--one-frame), or leave that out."
                )


def _with_flows(network: Network, flows: Iterable[FlowSpec] | None) -> Network:
    if is_data_frame(flows):
        network = replace(network, flows=cast(Any, flows))  # A network reads the table itself.
    elif flows is not None:
        if not isinstance(flows, Iterable):
            raise InputError(f"flows: {flows!r} is not a list. Give a list of flows.")
        network = replace(network, flows=[_flow(spec) for spec in flows])
    if not network.flows:
        raise InputError(
            "There are no flows to route. List them in the network, or give flows (--flows)."
        )
    return with_candidate_links(network)


def _flow(spec: FlowSpec) -> Flow:
    match spec:
        case Flow():
            return spec
        case (source, target):
            return Flow(_end(source), _end(target))
        case (source, target, demand):
            return Flow(_end(source), _end(target), demand)
    raise InputError(f"flows: {spec!r} is not a flow. Give (source, target, demand), or a Flow.")


def _end(nodes: object) -> str | tuple[str, ...]:
    if isinstance(nodes, Set):
        return tuple(sorted(map(str, nodes)))
    if isinstance(nodes, Iterable) and not isinstance(nodes, str):
        return tuple(map(str, nodes))
    return str(nodes)
