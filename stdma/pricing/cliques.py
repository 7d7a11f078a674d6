"""Cliques of a graph: grown greedily, to cover its edges, or by local search."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.graphs import Graph
from stdma.common.sets import ActivationSet
from stdma.model.interference import conflict_graph
from stdma.pricing.protocol import by_weight
from stdma.pricing.search.fixed import FixedCandidates
from stdma.runtime.budget import Budget

_MOST_VERTICES = 1500  # Those with the heaviest neighbourhoods. Their matrix takes 18 MB.
_WALKS = 30  # Enough to cover several crowded places.
_NEIGHBOURS_AT_ONCE = 1000  # A sparse graph is covered in pieces whose matrices are quick to fill.
_WORK_PER_MEMBER = 3e-7


def _grow(neighbours: Callable[[int], int], seed: int, preferred: int = 0) -> list[int]:
    """Return a maximal clique, grown by the first vertex that fits: a `preferred` one, if any does.

    A set of vertices is an integer, in which vertex 0 is the lowest bit.
    """
    clique, fitting = [seed], neighbours(seed)
    while fitting:
        choice = fitting & preferred or fitting
        clique.append((choice ^ (choice - 1)).bit_length() - 1)
        fitting &= neighbours(clique[-1])
    return clique


def _bits(flags: Bools) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _rows(adjacent: Bools) -> list[int]:
    return [_bits(row) & ~(1 << v) for v, row in enumerate(adjacent)]


def grow_clique(adjacent: Bools, order: Ints) -> Ints:
    """Return the clique that takes each vertex of `order` that is adjacent to all before it."""
    return order[_grow(lambda i: _bits(adjacent[order[i], order]) & ~(1 << i), 0)]


def clique_cover(adjacent: Bools, budget: Budget, first: int | None = None) -> Iterator[list[int]]:
    """Yield maximal cliques, until each edge lies in one; or each edge at the `first` vertices."""
    neighbours = _rows(adjacent)
    uncovered = neighbours.copy()
    for seed in range(len(neighbours))[:first]:
        while uncovered[seed]:
            clique = _grow(neighbours.__getitem__, seed, uncovered[seed])
            others = ~sum(1 << member for member in clique)
            for member in clique:
                uncovered[member] &= others
            budget.spend(4 * _WORK_PER_MEMBER * len(clique))
            yield clique


def sparse_clique_cover(graph: Graph, budget: Budget) -> list[tuple[int, ...]]:
    """Return cliques among which each edge lies, with no matrix over all vertices."""
    cliques: dict[tuple[int, ...], None] = {}
    order = np.argsort(np.diff(graph.starts), kind="stable")  # So few neighbours come later.
    graph = graph.among(order)
    piece = graph.starts[:-1] // _NEIGHBOURS_AT_ONCE * (graph.size > _NEIGHBOURS_AT_ONCE)
    for seeds in np.split(np.arange(graph.size), np.flatnonzero(np.diff(piece)) + 1):
        _, near = graph.around(seeds)
        vertices = np.concatenate([seeds, np.unique(near[near > seeds[-1]])])
        listed = order[vertices].tolist()
        for clique in clique_cover(graph.between(vertices, vertices), budget, len(seeds)):
            cliques[tuple(sorted(listed[i] for i in clique))] = None
    return list(cliques)


def heavy_clique(
    adjacent: Bools, weights: Floats, passes: int, rng: np.random.Generator, budget: Budget
) -> Ints:
    """Return a heavy clique, where each vertex is adjacent to itself.

    Walks, among the activation sets of the complement, start from the best greedy cliques.
    """
    reach = np.einsum("ij,j->i", adjacent, weights)
    vertices = by_weight(weights * reach, by_weight(reach)[:_MOST_VERTICES])
    among = adjacent[vertices][:, vertices]
    np.fill_diagonal(among, False)
    neighbours, listed = _rows(among), weights[vertices].tolist()
    greedy: dict[tuple[int, ...], float] = {}
    for seed in range(len(vertices)):
        clique = tuple(sorted(_grow(neighbours.__getitem__, seed)))
        greedy[clique] = sum(map(listed.__getitem__, clique))
        budget.spend(len(clique) * _WORK_PER_MEMBER)
    heaviest = sorted(greedy, key=lambda clique: -greedy[clique])[:_WALKS]
    best = [ActivationSet.of(vertices[list(clique)].tolist()) for clique in heaviest]
    if passes:
        # A vertex with a lighter neighbourhood than the best clique is in no heavier one.
        kept = reach[vertices] >= weights[list(best[0])].sum() * (1 - 1e-9)
        among, vertices = among[kept][:, kept], vertices[kept]
        candidates = FixedCandidates(conflict_graph(~among), None, vertices, weights[vertices])
        best = candidates.local_search(best, passes, rng, budget)
    return np.array(best[0])
