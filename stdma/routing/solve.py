"""Routes and schedule together."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import Any, cast

from stdma.errors import InputError, require_choice
from stdma.network import Flow, Network, with_candidate_links
from stdma.network.builders.data_frames import is_data_frame
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import scheme_named
from stdma.pricing.custom import Pricer
from stdma.pricing.settings import Settings
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, with_frame_slots
from stdma.routing import OBJECTIVES, ROUTINGS
from stdma.routing.delay.solve import route_in_one_frame
from stdma.routing.graph import FlowGraph
from stdma.routing.length import route_for_length
from stdma.routing.utility.solve import route_for_utility
from stdma.scheduling.outcome import earlier_frame

FlowSpec = Flow | tuple[object, object] | tuple[object, object, float]


def route(
    network: Network,
    flows: Iterable[FlowSpec] | None = None,
    *,
    objective: str = "length",
    routing: str = "joint",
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
        routing: "joint" lets flows split over any paths; "shortest" keeps each to a shortest one.
        one_frame: Find the shortest frame within which every packet arrives, one hop a slot at
            most. Demands and rates count whole packets, and each path has its `times`.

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
    joint, whole = routing == "joint", objective == "length" and not fractional
    if not one_frame:
        _refuse_keys_of_one_frame(network)
    graph = FlowGraph(settings.compile(network))
    earlier = earlier_frame(start, graph.model, settings.scheme)
    if one_frame:
        result = route_in_one_frame(
            graph, settings, joint=joint, pricer=pricer, earlier=earlier, start=start
        )
    elif objective == "length":
        result = route_for_length(
            graph, settings, joint=joint, whole=whole, pricer=pricer, earlier=earlier, start=start
        )
    else:
        result = route_for_utility(
            graph, objective, settings, joint=joint, pricer=pricer, earlier=earlier
        )
    return with_frame_slots(result, frame_slots)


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
