"""The loads of the nodes: routes that even them out, and the least that the busiest must have.

With several channels these loads decide the frame, since interference can be avoided.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from stdma.backends import Milp, SparseRows
from stdma.backends.warm_lp import WarmLp
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.queues import Batch
from stdma.routing.graph import FlowGraph, Route
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import node_inequalities
from stdma.scheduling.problem import LP_ROUNDING

_POWERS = (2, 4, 8, 16, 16, 32, 32, 32, 64, 64)
"""A low power of the loads saves attempts everywhere, and a high one only at the busiest nodes."""

_NOISE = 0.5
"""Prices vary at random by about this share, so that flows get other routes to choose from."""

_KEPT_ROUTES = 12  # For each flow, the latest.
_WORK_PER_CHOICE = 1.5e-4


def bound_by_loads(problem: OneFrameProblem, budget: Budget) -> None:
    """Bound the frame by the LP of the busiest node's least load, whose routes enter on demand."""
    graph, rows = problem.hops.graph, _slots_at_nodes(problem.hops.graph)
    nodes, flows = rows.shape[0], eye_array(len(graph.demand), format="csr")
    lp = WarmLp(Milp.covering(np.append(np.zeros(nodes), graph.demand)))
    lp.add_columns(SparseRows(np.array([0, nodes]), np.arange(nodes), np.ones(nodes)), cost=1.0)
    new = list(
        dict.fromkeys(
            [*enumerate(graph.shortest_routes()), *(b[:2] for b in problem.frame.batches)]
        )
    )
    while new:
        loads = rows @ graph.incidence([route for _, route in new])
        columns = csr_array(vstack([-loads, flows[:, [flow for flow, _ in new]]]).T)
        lp.add_columns(SparseRows(columns.indptr, columns.indices, columns.data), cost=0.0)
        optimum = lp.solve(budget)
        assert optimum is not None  # Each flow has a route.
        shares = np.maximum(optimum.duals[:nodes], 0.0)
        problem.certify(prices := (shares / shares.sum()) @ rows)
        if optimum.values[0] - LP_ROUNDING <= problem.best.bound:
            return
        new = list(graph.routes_below(prices, optimum.duals[nodes:] * (1 - 1e-6)).items())
        budget.spend(3 * graph.search_work)


def balanced_packets(
    problem: OneFrameProblem, rng: np.random.Generator, budget: Budget
) -> Iterator[list[Batch]]:
    """Yield packets whose routes lower the sum of a rising power of the nodes' loads.

    The slope of the sum gives each node a price. The cheapest routes at those prices join each
    flow's choices, and the packets then choose in turn.
    """
    graph, windows, rows = (
        problem.hops.graph,
        problem.hops.windows,
        _slots_at_nodes(problem.hops.graph),
    )
    packets = [(batch.flow, batch.route, batch.amount) for batch in problem.frame.batches]
    if graph.single:
        whole = {flow: (flow, route, graph.demand.item(flow)) for flow, route, _ in packets}
        packets = list(whole.values())
    amounts = np.array([amount for _, _, amount in packets])
    load = rows @ (graph.incidence([route for _, route, _ in packets]) @ amounts)
    known: list[dict[Route, None]] = [{} for _ in graph.demand]
    for power in _POWERS:
        prices = (load / load.max()) ** (power - 1) @ rows
        for noise in (0.0, _NOISE):
            least = prices.max() * 10 ** rng.uniform(-4, -1)  # What keeps routes short.
            varied = (prices + least) * rng.lognormal(0.0, noise, len(prices))
            for own, route in zip(known, graph.shortest_routes(varied), strict=True):
                own[route] = own.pop(route, None)
            budget.spend(2 * graph.search_work)
        for i in rng.permutation(len(packets)).tolist() * 2:
            flow, route, amount = packets[i]
            window = windows.deadline[flow] - windows.release[flow]
            choices = [route, *[r for r in known[flow] if len(r) <= window][-_KEPT_ROUTES:]]
            added = amount * (rows @ graph.incidence(choices)).toarray().T
            loads = np.maximum(load - added[0] + added, 0.0)
            best = int(((loads / load.max()) ** power).sum(axis=1).argmin())
            load, packets[i] = loads[best], (flow, choices[best], amount)
            budget.spend(_WORK_PER_CHOICE + 2e-8 * added.size)
        yield [windows.batch(*packet) for packet in packets]


def _slots_at_nodes(graph: FlowGraph) -> csr_array:
    """Return [node, link]: the slots of the node that one packet takes on the link."""
    return csr_array(node_inequalities(graph.model) / graph.top_rate)
