"""Heavy cliques in a graph, found as the activation sets of its complement."""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model.interference import conflict_graph
from stdma.pricing.protocol import by_weight
from stdma.pricing.search.fixed import FixedCandidates
from stdma.runtime.budget import Budget

_MOST_VERTICES = 1500  # Those with the heaviest neighbourhoods. Their matrix takes 18 MB.
_WALKS = 30  # Enough to cover several crowded places.
_WORK_PER_MEMBER = 2e-7


def heavy_clique(
    adjacent: Bools, weights: Floats, passes: int, rng: np.random.Generator, budget: Budget
) -> Ints:
    """Return a heavy clique, where each vertex is adjacent to itself.

    Walks start from the best cliques that grow greedily from a vertex.
    """
    reach = np.einsum("ij,j->i", adjacent, weights)
    vertices = by_weight(weights * reach, by_weight(reach)[:_MOST_VERTICES])
    among = adjacent[vertices][:, vertices]
    np.fill_diagonal(among, False)
    listed = weights[vertices].tolist()
    greedy = sorted(_greedy_cliques(among, budget), key=lambda c: -sum(map(listed.__getitem__, c)))
    best = [ActivationSet.of(vertices[list(clique)].tolist()) for clique in greedy[:_WALKS]]
    if passes:
        # A vertex with a lighter neighbourhood than the best clique is in no heavier one.
        kept = reach[vertices] >= weights[list(best[0])].sum() * (1 - 1e-9)
        among, vertices = among[kept][:, kept], vertices[kept]
        candidates = FixedCandidates(conflict_graph(~among), None, vertices, weights[vertices])
        best = candidates.local_search(best, passes, rng, budget)
    return np.array(best[0])


def _greedy_cliques(adjacent: Bools, budget: Budget) -> list[tuple[int, ...]]:
    """Grow a clique from each vertex, always by the first that fits. Return the distinct ones."""
    # Each row is one integer, whose highest bit is vertex 0.
    packed = np.packbits(adjacent, axis=1)
    neighbours, width = [int.from_bytes(row) for row in map(bytes, packed)], 8 * packed.shape[1]
    cliques = []
    for start, fitting in enumerate(neighbours):
        clique = [start]
        while fitting:
            clique.append(width - fitting.bit_length())
            fitting &= neighbours[clique[-1]]
        cliques.append(tuple(sorted(clique)))
        budget.spend(len(clique) * _WORK_PER_MEMBER)
    return list(dict.fromkeys(cliques))
