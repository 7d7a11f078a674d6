"""What prices prove about a routing."""

from __future__ import annotations

import math
from dataclasses import replace

from stdma.common.arrays import Floats
from stdma.model import Model
from stdma.network import Flow, Network, Transmissions
from stdma.network.schemes import scheme_named
from stdma.results import Routing
from stdma.routing.delay.attempts import counting_attempts, path_of, route_of
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph, Route, along
from stdma.routing.utility import UTILITIES
from stdma.scheduling.demands import Demands


def routing_bound(network: Network, routing: Routing, prices: Floats) -> float:
    """Return the bound on the objective, if no set is worth more than 1 at these link prices."""
    flows = [
        Flow(f.source, f.target, f.demand, reliability=f.min_reliability) for f in routing.flows
    ]
    if not flows:
        return 0.0
    transmissions = Transmissions.of(replace(network, flows=flows))
    model = Model(transmissions, scheme_named(routing.scheme, routing.stages))
    model = model.lossless() if routing.one_frame else model
    graph = counting_attempts(FlowGraph(model, max_hops=routing.max_hops))
    fixed = _fixed_routes(graph, routing) if routing.routing == "shortest" else None
    if routing.objective != "length":
        return UTILITIES[routing.objective].bound(graph.demand, graph.costs(prices, fixed))
    whole = not routing.fractional
    if fixed is None:
        return Flows(graph, graph.demand, whole=whole).dual_objective(prices)
    loads = graph.loads(along(fixed, graph.demand))
    return Demands(graph.model, loads, whole=whole).dual_objective(prices)


def _fixed_routes(graph: FlowGraph, routing: Routing) -> list[Route]:
    """Return a shortest path for each flow: among equals, the one that the result took."""
    index = graph.model.transmissions.link_index

    def airtime(route: Route) -> float:
        return math.fsum(1 / graph.top_rate[list(route)])

    routes = graph.shortest_routes()
    for f, flow in enumerate(routing.flows):
        if len(flow.paths) == 1:
            taken = route_of(flow.paths[0], index)
            if graph.is_path(f, path_of(taken)) and math.isclose(
                airtime(taken), airtime(routes[f])
            ):
                routes[f] = taken
    return routes
