"""Routes as users see them."""

from __future__ import annotations

import math

from stdma.results import Path, RoutedFlow
from stdma.routing.graph import FlowGraph, Routes

BASELINE_SHARE = 0.1
"""The share of the time limit that the shortest-path result may take before joint routing."""


def routed_flows(graph: FlowGraph, routes: Routes) -> tuple[RoutedFlow, ...]:
    """Return the flows in input order, each with its paths from the fullest down."""
    network = graph.model.network
    return tuple(
        RoutedFlow(
            source=flow.source,
            target=flow.target if isinstance(flow.target, str) else flow.targets,
            demand=flow.demand,
            amount=math.fsum(paths.values()),
            paths=tuple(
                Path(links=tuple(network.links[link].id for link in route), amount=amount)
                for route, amount in sorted(paths.items(), key=lambda path: -path[1])
            ),
        )
        for flow, paths in zip(network.flows, routes, strict=True)
    )
