"""Two rules that shrink a weighted graph, and keep a heaviest independent set.

*Dominance.* Let v be a neighbour of u. If v weighs as much as u and all of v's other neighbours
that u is not joined to, then v can replace u in any set. So u is removed.

*Transfer.* If v's neighbours are a clique, a heaviest set holds v or one of them. So v's weight is
counted at once, and is taken off each of them. In the end v joins if none of them has.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.graphs import Graph
from stdma.runtime.compiled import BURST, by_reference, kernel, routine

WAITING, TRANSFERRED = range(2)
"""The entries of `Reduction.counts`."""


class Reduction(NamedTuple):
    """A graph as far as it has been reduced.

    Attributes:
        weights: [v] What is left of its weight. At 0 the vertex is gone.
        transferred, gains: The vertices whose weights have been counted, in order, and those.
        waiting, is_waiting: A stack of the vertices whose neighbourhoods have changed.
        beside: [v] The last vertex that was examined as its neighbour.
    """

    graph: Graph
    weights: Floats
    counts: Ints
    transferred: Ints
    gains: Floats
    waiting: Ints
    is_waiting: Bools
    beside: Ints
    steps: Ints


def new_reduction(graph: Graph, weights: Floats) -> Reduction:
    """Return a reduction that has not begun."""
    size = graph.size
    return Reduction(
        graph,
        weights.copy(),
        counts=np.array([size, 0]),
        transferred=np.empty(size, np.int64),
        gains=np.zeros(size),
        waiting=np.arange(size),
        is_waiting=np.ones(size, np.bool_),
        beside=np.full(size, -1),
        steps=np.zeros(1, np.int64),
    )


@kernel
def reduce(state: Reduction) -> bool:
    """Go on for one burst of work, and return whether no rule applies any more."""
    state = by_reference(state)
    starts, neighbours, weights = state.graph.starts, state.graph.neighbours, state.weights
    counts, pause = state.counts, state.steps[0] + BURST
    while counts[WAITING] and state.steps[0] < pause:
        counts[WAITING] -= 1
        v = state.waiting[counts[WAITING]]
        state.is_waiting[v] = False
        if not weights[v]:
            continue
        around, degree, total, is_clique = neighbours[starts[v] : starts[v + 1]], 0, 0.0, True
        for u in around:
            state.beside[u], degree, total = v, degree + (weights[u] > 0), total + weights[u]
        for u in around:
            if not weights[u]:
                continue
            common, common_weight = 0, 0.0
            for other in neighbours[starts[u] : starts[u + 1]]:
                if state.beside[other] == v and weights[other]:
                    common, common_weight = common + 1, common_weight + weights[other]
            state.steps[0] += 2 + starts[u + 1] - starts[u]
            if weights[v] >= total - common_weight:
                degree, total = degree - 1, total - weights[u]
                _lighten(state, u, weights[u])
            elif common < degree - 1:
                is_clique = False
        if is_clique:
            gain = state.gains[counts[TRANSFERRED]] = weights[v]
            state.transferred[counts[TRANSFERRED]], weights[v] = v, 0.0
            counts[TRANSFERRED] += 1
            for u in around:
                _lighten(state, u, gain)
    return not counts[WAITING]


@routine
def _lighten(state: Reduction, v: int, amount: float) -> None:
    """Take weight off a vertex, and have it and its neighbours examined again."""
    if not state.weights[v]:
        return
    state.weights[v] = max(state.weights[v] - amount, 0.0)
    first, end = state.graph.starts[v], state.graph.starts[v + 1]
    state.steps[0] += end - first
    for entry in range(first, end + 1):
        u = state.graph.neighbours[entry] if entry < end else v
        if not state.is_waiting[u]:
            state.waiting[state.counts[WAITING]], state.is_waiting[u] = u, True
            state.counts[WAITING] += 1
