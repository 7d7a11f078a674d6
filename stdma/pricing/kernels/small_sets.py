"""Searching among thousands of transmissions of which only a few can send at once.

A working set costs a pass over all receptions whenever a member joins. Here a set is only the list
of its members, and a branch only the list of candidates that still fit, so the work of a vertex
does not depend on the size of the network.

The bound is that of Russian dolls, at every depth. Candidates are tried from the lightest, each
with those before it. What a candidate and those before it can add to a set, they can at most add
to any larger set, so each branch inherits these bounds from its parent.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.decoding import MARGIN, POWER, interference_margin
from stdma.runtime.compiled import (
    RandomState,
    by_reference,
    inlined,
    kernel,
    merged,
    routine,
    uniform,
)

ROOT, DEPTH, BEST_SIZE, STEPS = range(4)
"""The entries of `Tree.position`."""

_KEY, _LEAST, _MOST = range(4, 7)
"""Rows of `Tree.table` after those of the decoding rule; see `_tolerated_by`."""

_STEPS_PER_VERTEX, _STEPS_PER_MEMBER, _STEPS_PER_SURVIVOR = 30, 12, 5
_BLOCK = 128  # A walk tests so many transmissions at a time, until it has enough candidates.


class DenseInterference(NamedTuple):
    """`Interference` with the strong powers in the matrix, which is also stored by reception.

    Attributes:
        sent: [m, r] The power of m's signal at r, negated if it is strong there.
        heard: [t, m] The same, at the first reception of t.
        compatible: [t, m] Whether the two can send at once.
        is_plain: Each transmission has one reception, which cancels nothing or else everything.
    """

    sent: Floats
    heard: Floats
    compatible: Bools
    following: Ints
    phase: Ints
    wanted: Floats
    margin: Floats
    cap: Ints
    residue: Floats
    inverse_threshold: Floats
    parallel: bool
    is_plain: bool


class Tree(NamedTuple):
    """A depth-first search that can be resumed. At depth d, the set is `members[:d]`."""

    weights: Floats  # [transmission]
    members: Ints
    weight: Floats  # [depth] Of the set.
    candidates: Ints  # [depth, i] What fits beside the set, from the lightest.
    counts: Ints  # [depth] How many candidates there are,
    tried: Ints  # [depth] and how many of them have been tried.
    gain: Floats  # [depth, transmission] The most that a candidate and those before it can add.
    most: Floats  # [depth] The greatest gain of those tried.
    bar: Floats  # One element: the weight to beat.
    best: Ints  # The set that raised the bar last.
    position: Ints
    table: Floats  # Scratch space.


class Neighbourhood(NamedTuple):
    """How a walk moves: it drops some members at random, and completes the rest at its best."""

    order: Ints  # The transmissions that may join, heaviest first.
    moves: int
    most_dropped: float  # The weight dropped is uniform up to this, and one member more.
    width: int  # Only so many of the heaviest candidates are searched,
    steps: int  # and for only so long.
    random: RandomState


def new_tree(weights: Floats) -> Tree:
    """Return a search without candidates. Only the depths that it reaches take up memory."""
    count = len(weights) + 2
    return Tree(
        weights=weights,
        members=np.zeros(count, np.uint16),
        weight=np.zeros(count),
        candidates=np.empty((count, count + _BLOCK), np.uint16),
        counts=np.zeros(count, np.int64),
        tried=np.zeros(count, np.int64),
        gain=np.empty((count, count)),
        most=np.zeros(count),
        bar=np.zeros(1),
        best=np.zeros(count, np.uint16),
        position=np.zeros(4, np.int64),
        table=np.empty((7, count + 4)),
    )


@kernel
def complete(powers: DenseInterference, tree: Tree, pause: int) -> bool:
    """Search for sets above the bar, until step `pause`. Return whether the search has ended."""
    return _search(by_reference(powers), by_reference(tree), pause)


@routine
def _search(powers: DenseInterference, tree: Tree, pause: int) -> bool:
    depth, weights, gain, most = tree.position[DEPTH], tree.weights, tree.gain, tree.most
    while tree.position[STEPS] < pause:
        tried = tree.tried[depth]
        if tried == tree.counts[depth]:
            if depth == tree.position[ROOT]:
                return True
            depth -= 1
            t = tree.members[depth]
            gain[depth, t] = min(gain[depth, t], weights[t] + most[depth + 1])
            most[depth] = max(most[depth], gain[depth, t])
            continue
        t, tree.tried[depth] = tree.candidates[depth, tried], tried + 1
        gain[depth, t] = min(gain[depth, t], weights[t] + most[depth])
        if tree.weight[depth] + gain[depth, t] <= tree.bar[0]:
            most[depth] = max(most[depth], gain[depth, t])
        else:
            _descend(powers, tree, depth, tried)
            depth += 1
    tree.position[DEPTH] = depth
    return False


@kernel
def walk(
    powers: DenseInterference, tree: Tree, moves: Neighbourhood, sets: Ints, sizes: Ints, pause: int
) -> int:
    """Improve one row of `sets` after another, until step `pause`. Return how many are done.

    The first move of a walk is taken even at a loss, or the walk would only find its start again.
    """
    powers_at, tree_at = by_reference(powers), by_reference(tree)
    for i in range(len(sizes)):
        tree.bar[0] = 0.0
        for _ in range(moves.moves):
            kept = _drop_some(tree, moves, sets[i], sizes[i])
            _open_root(powers_at, tree_at, moves, kept, sets[i, sizes[i] - 1])
            _search(powers_at, tree_at, tree.position[STEPS] + moves.steps)
            if tree.position[BEST_SIZE]:
                sizes[i] = min(tree.position[BEST_SIZE], sets.shape[1])
                for place in range(sizes[i]):
                    sets[i, place] = tree.best[place]
        if tree.position[STEPS] >= pause:
            return i + 1
    return len(sizes)


@merged
def _drop_some(tree: Tree, moves: Neighbourhood, chosen: Ints, size: int) -> int:
    """Move random members to the end of `chosen`. Return how many stay, as the tree's members."""
    kept, allowance = size, moves.most_dropped * uniform(moves.random)
    while kept > 1 and allowance >= 0:
        place, kept = int(kept * uniform(moves.random)), kept - 1
        chosen[place], chosen[kept] = chosen[kept], chosen[place]
        allowance -= tree.weights[chosen[kept]]
    tree.weight[kept] = 0.0
    for place in range(kept):
        tree.members[place] = chosen[place]
        tree.weight[kept] += tree.weights[chosen[place]]
    return kept


@merged
def _open_root(
    powers: DenseInterference, tree: Tree, moves: Neighbourhood, size: int, barred: int
) -> None:
    """Start a search from `members[:size]`, among the heaviest that fit, other than `barred`."""
    found, block, count = tree.candidates[size], tree.candidates[size + 1], 0
    for first in range(0, len(moves.order), _BLOCK):
        left = _compatible(powers, tree.members[0], moves.order[first : first + _BLOCK], block)
        for t in tree.members[1:size]:
            left = _compatible(powers, t, block[:left], block)
        tree.position[STEPS] += _BLOCK
        for t in block[: _keep_fitting(powers, tree, size, block, left)]:
            found[count], tree.gain[size, t] = t, np.inf
            count += t != barred
        if count >= moves.width:
            break
    count = min(count, moves.width)
    for i in range(count // 2):
        found[i], found[count - 1 - i] = found[count - 1 - i], found[i]
    tree.counts[size], tree.tried[size], tree.most[size] = count, 0, 0.0
    tree.position[ROOT], tree.position[DEPTH], tree.position[BEST_SIZE] = size, size, 0


@merged
def _descend(powers: DenseInterference, tree: Tree, depth: int, place: int) -> None:
    """Take a candidate into the set, and keep those before it that still fit."""
    t, below = tree.candidates[depth, place], depth + 1
    tree.members[depth], tree.weight[below] = t, tree.weight[depth] + tree.weights[t]
    if tree.weight[below] > tree.bar[0]:
        tree.bar[0], tree.position[BEST_SIZE] = tree.weight[below], below
        for i in range(below):
            tree.best[i] = tree.members[i]
    kept = tree.candidates[below]
    count = _compatible(powers, t, tree.candidates[depth, :place], kept)
    count = _keep_fitting(powers, tree, below, kept, count)
    inherited, gain = tree.gain[depth], tree.gain[below]
    for c in kept[:count]:
        gain[c] = inherited[c]
    tree.counts[below], tree.tried[below], tree.most[below] = count, 0, 0.0
    tree.position[STEPS] += _STEPS_PER_VERTEX + place // 2


@inlined
def _compatible(powers: DenseInterference, t: int, candidates: Ints, kept: Ints) -> int:
    """Copy to `kept` the candidates that do not conflict with t, and return how many."""
    compatible, count = powers.compatible[t], np.uint64(0)
    for c in candidates:
        kept[count] = c
        count += np.uint64(compatible[c])
    return int(np.int64(count))


@routine
def _keep_fitting(
    powers: DenseInterference, tree: Tree, size: int, candidates: Ints, count: int
) -> int:
    """Move to the front those of the first `count` candidates that can join `members[:size]`."""
    for place in range(size - 1, -1, -1):  # The newest member refuses most.
        if count:
            tree.position[STEPS] += _STEPS_PER_MEMBER + size + count
            count = _tolerated_by(powers, tree, tree.members[place], size, candidates, count)
    tree.position[STEPS] += _STEPS_PER_SURVIVOR * count * size
    kept = 0
    for c in candidates[:count]:
        candidates[kept] = c
        fits = _decodes(powers, tree, c, size)
        if fits and not powers.is_plain:
            tree.members[size] = c
            fits = _all_decode(powers, tree, size + 1)
        kept += fits
    return kept


@merged
def _tolerated_by(
    powers: DenseInterference, tree: Tree, k: int, size: int, candidates: Ints, count: int
) -> int:
    """Keep the candidates under which member k could decode if it cancelled without any limit.

    That is necessary under every scheme, and it is enough where `is_plain`. A candidate's *level*
    is the number of decoded signals with a lower key. It must decode against all of those, and
    may add only so much to the interference of the others.
    """
    table = tree.table
    strong, noise = _list_strong(powers, tree, k, size)
    keys, least, most = table[_KEY], table[_LEAST], table[_MOST]
    keys[0], keys[1], keys[2] = np.inf, np.inf, np.inf
    least[0], least[1], most[0] = 0.0, noise + powers.wanted[k], powers.margin[k] - noise
    for level in range(1, strong + 1):
        power, margin = table[POWER, strong - level], table[MARGIN, strong - level]
        keys[level - 1], most[level] = power + margin, margin - least[level]
        least[level + 1] = least[level] + power
    most[strong + 1] = np.inf
    for level in range(strong - 1, -1, -1):
        most[level] = min(most[level], most[level + 1])
    heard, inverse, kept = powers.heard[k], powers.inverse_threshold[0], np.uint64(0)
    first, second, third = keys[0], keys[1], keys[2]  # Few sets have more, so these are unrolled.
    for c in candidates[:count]:
        power, key = abs(heard[c]), -heard[c] * (1 + inverse[c])
        below = int(key > 0) + int(key > first) + int(key > second) + int(key > third)
        for i in range(3, strong):
            below += key > keys[i]
        at, candidates[kept] = np.uint64(below), c
        kept += np.uint64((power <= most[at]) & (least[at] <= power * inverse[c]))
    return int(np.int64(kept))


@inlined
def _list_strong(powers: DenseInterference, tree: Tree, r: int, size: int) -> tuple[int, float]:
    """Put the strong members in the table, by descending key. Return their count and the noise."""
    listed, margins = tree.table[POWER], tree.table[MARGIN]
    inverse, count, noise = powers.inverse_threshold[powers.phase[r]], 0, 1.0
    for m in tree.members[:size]:
        power = powers.sent[m, np.uint64(r)]
        listed[np.uint64(count)], margins[np.uint64(count)] = -power, -power * inverse[m]
        count, noise = count + (power < 0), noise + max(power, 0.0)
    for end in range(1, count):
        for i in range(end, 0, -1):
            if listed[i] + margins[i] <= listed[i - 1] + margins[i - 1]:
                break
            listed[i], listed[i - 1] = listed[i - 1], listed[i]
            margins[i], margins[i - 1] = margins[i - 1], margins[i]
    return count, noise


@inlined
def _decodes(powers: DenseInterference, tree: Tree, r: int, size: int) -> bool:
    """Return whether reception r decodes while `members[:size]` send."""
    count, noise = _list_strong(powers, tree, r, size)
    margin = powers.margin[r]
    if count and noise <= margin:
        wanted, cap, residue = powers.wanted[r], powers.cap[r], powers.residue[r]
        margin = interference_margin(
            tree.table, count, wanted, margin, cap, residue, powers.parallel
        )
    return bool(noise <= margin)


@merged
def _all_decode(powers: DenseInterference, tree: Tree, size: int) -> bool:
    for t in tree.members[:size]:
        r = int(np.int64(t))
        while r >= 0:
            tree.position[STEPS] += _STEPS_PER_SURVIVOR * size
            if not _decodes(powers, tree, r, size):
                return False
            r = powers.following[r]
    return True
