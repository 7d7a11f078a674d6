"""Routes as users see them."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from stdma.network import Flow
from stdma.results import Path, RoutedFlow, Routing
from stdma.routing.graph import FlowGraph, Routes


def routed_flows(graph: FlowGraph, routes: Routes) -> tuple[RoutedFlow, ...]:
    """Return the flows in input order, each with its paths from the fullest down."""
    network, flows = graph.model.network, []
    for flow, amounts in zip(network.flows, routes, strict=True):
        paths = [
            Path(links=tuple(network.links[link].id for link in route), amount=amount)
            for route, amount in sorted(amounts.items(), key=lambda path: -path[1])
        ]
        flows.append(routed_flow(flow, paths))
    return tuple(flows)


def routed_flow(flow: Flow, paths: list[Path], pdr: Mapping[str, float] = {}) -> RoutedFlow:
    """Return a flow with its paths. Within one frame, give the `pdr` of each lossy link."""
    hops = (zip(path.links, path.attempts, strict=True) for path in paths)
    arriving = (math.prod(1 - (1 - pdr.get(k, 1.0)) ** len(a) for k, a in own) for own in hops)
    return RoutedFlow(
        source=flow.source if isinstance(flow.source, str) else flow.sources,
        target=flow.target if isinstance(flow.target, str) else flow.targets,
        demand=flow.demand,
        amount=math.fsum(path.amount for path in paths),
        paths=tuple(paths),
        reliability=min(arriving, default=None) if pdr or flow.reliability is not None else None,
        min_reliability=flow.reliability,
        release=None if flow.release is None else int(flow.release),
        deadline=None if flow.deadline is None else int(flow.deadline),
    )


def earlier_routes(start: object, graph: FlowGraph) -> Routes | None:
    """Return an earlier routing's paths that still work, with the present demands."""
    network = graph.model.network
    if not isinstance(start, Routing) or len(start.flows) != len(network.flows):
        return None
    index = {link.id: k for k, link in enumerate(network.links) if graph.usable[k]}
    parts = {
        (flow, tuple(index[link] for link in path.links)): path.amount
        for flow, routed in enumerate(start.flows)
        for path in routed.paths
        if all(link in index for link in path.links)
    }
    paths = [path for path in parts if graph.is_path(*path)]
    if not paths:
        return None
    return graph.carrying(paths, np.array([parts[path] for path in paths]), graph.demand)
