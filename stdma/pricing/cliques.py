"""Heavy cliques in a graph, found as the activation sets of its complement."""

from __future__ import annotations

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.model.interference import conflict_graph
from stdma.pricing.protocol import by_weight
from stdma.pricing.search.fixed import FixedSupport
from stdma.runtime.budget import Budget
from stdma.sets import ActivationSet, alone

_MOST_VERTICES = 1500  # Those with the heaviest neighbourhoods. Their matrix takes 18 MB.
_WALKS = 30  # Enough to cover several crowded places.
_GREEDY_WORK = 0.2  # Nominal seconds. Later vertices have light neighbourhoods, and seldom win.


def heavy_clique(
    adjacent: Bools, weights: Floats, sweeps: int, rng: np.random.Generator, budget: Budget
) -> Ints:
    """Return a heavy clique. Walks start from the best that grow greedily from a vertex."""
    reach = np.einsum("ij,j->i", adjacent, weights)
    by_reach = by_weight(reach)[:_MOST_VERTICES]
    vertices = by_weight(weights * reach, by_reach)
    complement = ~adjacent[np.ix_(vertices, vertices)]
    np.fill_diagonal(complement, True)
    support = FixedSupport(conflict_graph(complement), None, vertices, weights[vertices])
    greedy: list[ActivationSet] = []
    enough = budget.work + _GREEDY_WORK
    for first in range(0, len(vertices), _WALKS):
        if budget.work < enough:
            starts = list(map(alone, by_reach[first : first + _WALKS].tolist()))
            greedy += dict.fromkeys(support.fill(starts, budget))
    listed = weights.tolist()
    greedy.sort(key=lambda clique: -sum(listed[v] for v in clique))
    best = support.local_search(greedy[:_WALKS], sweeps, rng, budget) if sweeps else greedy
    return np.array(best[0])
