"""Routes as users see them."""

from __future__ import annotations

import math

from stdma.network import Flow
from stdma.results import Path, RoutedFlow
from stdma.routing.graph import FlowGraph, Routes

BASELINE_SHARE = 0.1
"""The share of the time limit that the shortest-path result may take before joint routing."""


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


def routed_flow(flow: Flow, paths: list[Path]) -> RoutedFlow:
    """Return a flow with the paths that deliver it."""
    return RoutedFlow(
        source=flow.source,
        target=flow.target if isinstance(flow.target, str) else flow.targets,
        demand=flow.demand,
        amount=math.fsum(path.amount for path in paths),
        paths=tuple(paths),
    )
