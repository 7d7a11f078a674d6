"""Heavy cliques in a graph, found as the activation sets of its complement."""

from __future__ import annotations

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.coupling import CONFLICT, Coupling
from stdma.pricing.local import heavy_sets
from stdma.pricing.support import Support, by_weight
from stdma.runtime.budget import Budget
from stdma.sets import ActivationSet, alone

_MOST_VERTICES = 1500
_WALKS = 30
_GREEDY_WORK = 0.2


def heavy_clique(
    adjacent: Bools, weights: Floats, sweeps: int, rng: np.random.Generator, budget: Budget
) -> Ints:
    """Return a heavy clique. Walks start from the best that grow greedily from a vertex."""
    reach = np.einsum("ij,j->i", adjacent, weights)
    vertices = by_weight(reach)[:_MOST_VERTICES]
    complement = _conflict_graph(~adjacent[np.ix_(vertices, vertices)])
    order = by_weight(weights[vertices] * reach[vertices])
    support = Support(complement, weights[vertices], order)
    greedy: list[ActivationSet] = []
    enough = budget.work + _GREEDY_WORK
    for first in range(0, len(vertices), _WALKS):
        if budget.work < enough:
            starts = [alone(v) for v in range(first, min(first + _WALKS, len(vertices)))]
            greedy += heavy_sets(support, starts, 0, rng, budget)
    listed = weights[vertices].tolist()
    greedy.sort(key=lambda clique: -sum(listed[v] for v in clique))
    best = heavy_sets(support, greedy[:_WALKS], sweeps, rng, budget) if sweeps else greedy
    return vertices[list(best[0])]


def _conflict_graph(conflict: Bools) -> Coupling:
    """Return a coupling with these conflicts and no other interference."""
    count = len(conflict)
    return Coupling(
        effect=np.where(conflict, CONFLICT, 0.0),
        own=np.full(count, 2.0),
        ease=np.ones(count),
        cap=np.zeros(count, np.int64),
        strong_start=np.zeros(count + 1, np.uint32),
        strong=np.zeros(0, np.uint16),
        strong_power=np.zeros(0),
        parallel=False,
    )
