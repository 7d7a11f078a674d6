"""Branch and bound for a heaviest independent set, on the LP with a row for each clique.

Give each clique a price y >= 0, and let a vertex's *profit* be its weight less the prices of its
cliques. No independent set weighs more than the sum of the prices and the positive profits. That
holds for any prices, so the LP is solved only roughly, by the method of multipliers, starting from
the prices of the parent node. A node then takes some tens of microseconds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.graphs import Graph
from stdma.runtime.compiled import BURST, by_reference, kernel, merged, routine

BEST, SLACK, PENALTY = range(3)
"""The entries of `Tree.record`: the weight to beat; how far a bound may lie above it and still
prune, as it may if weights are whole; and the profit that moves a vertex's share by 1."""

_OUT, _FREE, _IN = range(3)
_PRUNED, _AGAIN = -1, -2
_CLOSED = -1.0  # In place of a price: the clique has fewer than two free vertices.

_PENALTY = 1.2  # Times the mean weight. From half to twice this, trees are about equally small.
_STEP = 0.8  # Of the step that would meet a clique's row. Longer ones make the prices swing.
_ROUNDS = (3, 20)  # The least and most for a node. More rounds prune no more nodes.
_ROOT_GAIN = 0.003  # The root bounds everything, so it goes on while it closes so much of its gap.
_KEPT_VALUES = 4_000_000  # Deeper nodes than these hold share one starting point.


class Tree(NamedTuple):
    """The state of a search. A vertex is first taken, one level deeper, and then left out.

    Attributes:
        clique_starts, clique_members: Cliques, among which every edge lies.
        depth: One element. It is negative once the search is over.
        status, decided_at: [v] Whether it is out, free or in, and since which depth.
        path: [depth] The vertex that was taken to get one level deeper.
        bound: [depth] No set that is still to be searched there weighs more.
        prices, shares: [depth, clique] and [depth, v] The LP's dual and primal solution.
        best: [v] The last set that has beaten the record.
        free, rows, row_starts, row_members: The node's free vertices, and its cliques among them.
        profit, target: [v] Scratch space. The target is the share before it is cut to [0, 1].
    """

    graph: Graph
    weights: Floats
    clique_starts: Ints
    clique_members: Ints
    depth: Ints
    status: Ints
    decided_at: Ints
    path: Ints
    bound: Floats
    prices: Floats
    shares: Floats
    record: Floats
    best: Bools
    free: Ints
    rows: Ints
    row_starts: Ints
    row_members: Ints
    profit: Floats
    target: Floats
    steps: Ints


def new_tree(graph: Graph, weights: Floats, starts: Ints, members: Ints) -> Tree:
    """Return a search that has not begun, given the cliques."""
    size, cliques = len(weights), len(starts) - 1
    levels = min(size, _KEPT_VALUES // (size + cliques)) + 1
    return Tree(
        graph,
        weights,
        clique_starts=starts.astype(np.uint32),
        clique_members=members.astype(np.uint32),
        depth=np.zeros(1, np.int64),
        status=np.full(size, _FREE, np.int8),
        decided_at=np.zeros(size, np.int64),
        path=np.empty(size, np.int64),
        bound=np.full(size + 1, weights.sum()),
        prices=np.zeros((levels, cliques)),
        shares=np.zeros((levels, size)),
        record=np.array([0.0, 0.0, _PENALTY * weights.mean()]),
        best=np.zeros(size, np.bool_),
        free=np.empty(size, np.uint32),
        rows=np.empty(cliques, np.uint32),
        row_starts=np.zeros(cliques + 1, np.uint32),
        row_members=np.empty(len(members) + 1, np.uint32),
        profit=np.empty(size),
        target=np.empty(size),
        steps=np.zeros(1, np.int64),
    )


@kernel
def branch(tree: Tree) -> bool:
    """Go on for a burst of work or until the record is beaten. Return whether it is over."""
    tree = by_reference(tree)
    pause, last, to_beat = tree.steps[0] + BURST, len(tree.prices) - 1, tree.record[BEST]
    while tree.steps[0] < pause and tree.depth[0] >= 0 and tree.record[BEST] == to_beat:
        depth = tree.depth[0]
        level = min(depth, last)
        v = _examine(tree, depth, tree.prices[level], tree.shares[level])
        if v >= 0:
            for q in range(len(tree.rows) if depth < last else 0):
                tree.prices[depth + 1, q] = tree.prices[depth, q]
            for u in range(len(tree.weights) if depth < last else 0):
                tree.shares[depth + 1, u] = tree.shares[depth, u]
            tree.depth[0], tree.path[depth], tree.bound[depth + 1] = depth + 1, v, tree.bound[depth]
            _take(tree, v)
        elif v == _PRUNED:
            tree.depth[0] = depth - 1
            for u in range(len(tree.weights)):
                if tree.decided_at[u] == depth:
                    tree.status[u] = _FREE
            for q in range(len(tree.rows) if depth > last else 0):
                tree.prices[last, q] = max(tree.prices[last, q], 0.0)
            if depth:
                _decide(tree, tree.path[depth - 1], _OUT)
    return bool(tree.depth[0] < 0)


@routine
def _decide(tree: Tree, v: int, status: int) -> None:
    if tree.status[v] == _FREE:
        tree.status[v], tree.decided_at[v] = status, tree.depth[0]


@routine
def _take(tree: Tree, v: int) -> None:
    _decide(tree, v, _IN)
    for entry in range(tree.graph.starts[v], tree.graph.starts[v + 1]):
        _decide(tree, tree.graph.neighbours[entry], _OUT)


@merged
def _examine(tree: Tree, depth: int, prices: Floats, shares: Floats) -> int:
    """Bound a node, and fix what its bound decides. Return a vertex to branch on, if any."""
    status, profit, taken, count = tree.status, tree.profit, 0.0, 0
    for v in range(len(status)):
        taken += tree.weights[v] * (status[v] == _IN)
        if status[v] == _FREE:
            tree.free[count], profit[v] = v, tree.weights[v]
            count += 1
    free, rows = tree.free[:count], _list_rows(tree, prices)
    needed, bound = tree.record[BEST] + tree.record[SLACK] - taken, np.inf
    least = _ROUNDS[0] if depth else _ROUNDS[1]
    for done in range(1, _ROUNDS[1] + 1):
        bound, estimate = _improve_prices(tree, prices, shares, free, rows)
        if bound <= needed:
            return _PRUNED
        if done >= least and estimate - needed > bound - estimate:  # More rounds would not prune.
            break
    if not rows:
        tree.record[BEST] = taken + bound
        for v in range(len(status)):
            tree.best[v] = status[v] != _OUT
        return _PRUNED
    gain = tree.bound[depth] - (taken + bound)
    tree.bound[depth] = min(tree.bound[depth], taken + bound)
    if not depth and gain > _ROOT_GAIN * (bound - needed):
        return _AGAIN
    for u in free:
        if status[u] == _FREE and bound - abs(profit[u]) <= needed:
            if profit[u] > 0:
                _take(tree, u)
            else:
                _decide(tree, u, _OUT)
    return _branching_vertex(tree, shares, free, rows)


@merged
def _list_rows(tree: Tree, prices: Floats) -> int:
    """List the cliques that still bind, and take their prices off the profits. Count them."""
    members, listed, rows, end = tree.clique_members, tree.row_members, 0, 0
    for q in range(len(prices)):
        if prices[q] == _CLOSED:
            continue
        first = end
        for entry in range(tree.clique_starts[q], tree.clique_starts[q + 1]):
            listed[end] = members[entry]
            end += tree.status[members[entry]] == _FREE
        if end - first < 2:
            end, prices[q] = first, _CLOSED
            continue
        for entry in range(first, end):
            tree.profit[listed[entry]] -= prices[q]
        tree.rows[rows], tree.row_starts[rows + 1] = q, end
        rows += 1
    tree.steps[0] += len(tree.weights) + len(prices) + 2 * end
    return rows


@merged
def _improve_prices(
    tree: Tree, prices: Floats, shares: Floats, free: Ints, rows: int
) -> tuple[float, float]:
    """Move each price towards meeting its row. Return the bound, and an estimate of the LP."""
    profit, target, penalty = tree.profit, tree.target, tree.record[PENALTY]
    starts, members, bound = tree.row_starts, tree.row_members, 0.0
    for v in free:
        target[v] = shares[v] + profit[v] / penalty
    for i in range(rows):
        q, excess = tree.rows[i], -1.0
        for entry in range(starts[i], starts[i + 1]):
            excess += min(max(target[members[entry]], 0.0), 1.0)
        if excess > 0 or prices[q] > 0:
            price = max(prices[q] + _STEP * penalty * excess / (starts[i + 1] - starts[i]), 0.0)
            rise, prices[q] = price - prices[q], price
            for entry in range(starts[i], starts[i + 1]):
                profit[members[entry]] -= rise
                target[members[entry]] -= rise / penalty
            bound += price
    estimate = bound
    for v in free:
        shares[v] = min(max(target[v], 0.0), 1.0)
        bound += max(profit[v], 0.0)
        estimate += profit[v] * shares[v]
    tree.steps[0] += starts[rows] + len(free)
    return bound, estimate


@merged
def _branching_vertex(tree: Tree, shares: Floats, free: Ints, rows: int) -> int:
    """Return the vertex with the greatest product of its own part in the LP and its neighbours'.

    The LP loses the first if the vertex is left out, and the second if it is taken.
    """
    own, around = tree.profit, tree.target
    for v in free:
        own[v], around[v] = tree.weights[v] * shares[v], 0.0
    for i in range(rows):
        members, total = tree.row_members[tree.row_starts[i] : tree.row_starts[i + 1]], 0.0
        for v in members:
            total += own[v]
        for v in members:
            around[v] += total - own[v]
    best, highest = _AGAIN, -np.inf
    for v in free:
        if tree.status[v] == _FREE and own[v] * around[v] > highest:
            best, highest = int(np.int64(v)), own[v] * around[v]
    return best
