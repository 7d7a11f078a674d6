"""Routes that even out the loads of the nodes. With several channels, those decide the frame."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from stdma.common.arrays import Floats
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.queues import Batch
from stdma.routing.graph import Route
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.inequalities import node_inequalities

_POWERS = (2, 4, 8, 8, 16, 16, 32, 32)
"""A low power of the loads saves attempts everywhere, and a high one only at the busiest nodes."""

_NOISE = 0.5
"""Prices vary at random by about this share, so that flows get other routes to choose from."""

_KEPT_ROUTES = 12  # For each flow, the latest.
_WORK_PER_CHOICE = 1.5e-4


def balanced_packets(
    problem: OneFrameProblem, rng: np.random.Generator, budget: Budget
) -> Iterator[list[Batch]]:
    """Yield packets whose routes lower the sum of a rising power of the nodes' loads.

    The slope of that sum gives each node a price. The cheapest routes at those prices join each
    flow's choices, and the packets then choose in turn. The prices also give a bound.
    """
    graph, windows = problem.hops.graph, problem.hops.windows
    rows = csr_array(node_inequalities(graph.model) / graph.top_rate)  # [node, link]
    packets = [(batch.flow, batch.route, batch.amount) for batch in problem.frame.batches]
    if graph.single:
        whole = {flow: (flow, route, graph.demand.item(flow)) for flow, route, _ in packets}
        packets = list(whole.values())
    amounts = np.array([amount for _, _, amount in packets])
    load: Floats = rows @ (graph.incidence([route for _, route, _ in packets]) @ amounts)
    known: list[dict[Route, None]] = [{} for _ in graph.demand]
    for power in _POWERS:
        slope = (load / load.max()) ** (power - 1)
        prices = (slope / slope.sum()) @ rows
        problem.certify(prices)
        for noise in (0.0, _NOISE):
            varied = (prices + 1e-3 * prices.max()) * rng.lognormal(0.0, noise, len(prices))
            for own, route in zip(known, graph.shortest_routes(varied), strict=True):
                own[route] = own.pop(route, None)
            budget.spend(2 * graph.search_work)
        for i in rng.permutation(len(packets)).tolist() * 2:
            flow, route, amount = packets[i]
            choices = [route, *list(known[flow])[-_KEPT_ROUTES:]]
            added = amount * (rows @ graph.incidence(choices)).toarray().T
            loads = np.maximum(load - added[0] + added, 0.0)
            best = int(((loads / load.max()) ** power).sum(axis=1).argmin())
            load, packets[i] = loads[best], (flow, choices[best], amount)
            budget.spend(_WORK_PER_CHOICE + 2e-8 * added.size)
        yield [windows.batch(*packet) for packet in packets]
