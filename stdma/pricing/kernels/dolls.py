"""Russian-doll search (Verfaillie, Lemaitre and Schiex, 1996), whatever makes a set feasible.

Doll i is the problem on the items i, i + 1, ... The dolls are solved from the smallest, and each
one's optimum then bounds every branch whose candidates lie inside it. That holds because subsets
of an activation set are feasible, and are worth no less apart than together. The stack is
explicit, so that a search can return to Python after a burst of work and resume.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.runtime.compiled import inlined

DOLL, DEPTH, FOUND, EXTRA, SHARE, SHARES = range(6)
"""The entries of `Dolls.position`: the doll, the depth, the number of sets in `found`, how many
more sets are welcome, and which of how many threads' shares of the branches this search takes."""

TO_BEAT, BEST = range(2)
"""The entries of `Dolls.record`. They differ while extra sets are welcome."""

SOLVED, BACKTRACKED = -1, -2
"""What `next_branch` returns in place of an item."""


class Dolls(NamedTuple):
    """The state of a search.

    Attributes:
        weights: [item] The most that it can add to a set.
        bound: [doll + 1] No set within the doll weighs more.
        floor: [doll] Within it, only sets that weigh more than this are of interest.
        found: [i, item] Sets to report: 0 for an outsider, and else 1 + its rate or channel.
        found_weight: [i] Their weights.
        path: [depth] The item that was taken there.
        weight: [depth] The weight of the items taken before.
        candidates: [depth, i] What may still join, from the last to be tried to the next.
        left: [depth] How many candidates are left.
        potential: [depth, i] The most that the first i + 1 candidates can add.
    """

    weights: Floats
    bound: Floats
    floor: Floats
    record: Floats
    position: Ints
    found: Ints
    found_weight: Floats
    path: Ints
    weight: Floats
    candidates: Ints
    left: Ints
    potential: Floats


def new_dolls(weights: Floats, floor: Floats, reports: int) -> Dolls:
    """Return a search that has not begun, and pauses once it has so many sets to report."""
    count = len(weights)
    candidates = np.empty((count + 1, count), np.int64)
    candidates[0] = np.arange(count)[::-1]
    return Dolls(
        weights=weights,
        bound=np.zeros(count + 1),
        floor=floor,
        record=np.zeros(2),
        position=np.array([count, 0, 0, 0, 0, 1]),
        found=np.empty((reports, count), np.int16),
        found_weight=np.empty(reports),
        path=np.empty(count + 1, np.int64),
        weight=np.zeros(count + 1),
        candidates=candidates,
        left=np.empty(count + 1, np.int64),
        potential=np.empty((count + 1, count)),
    )


@inlined
def next_branch(dolls: Dolls, last_doll: int, listing: bool) -> int:
    """Take the next candidate at the present depth, and return it; or SOLVED, or BACKTRACKED.

    When `listing`, the record stays as it is, and `bound` must be complete.
    """
    position, record = dolls.position, dolls.record
    doll, depth = position[DOLL], position[DEPTH]
    if depth == 0:
        if not listing:
            dolls.bound[doll] = max(record[TO_BEAT], record[BEST])
        if doll == last_doll:
            return SOLVED
        position[DOLL] = doll - 1
        record[TO_BEAT] = max(record[TO_BEAT], dolls.floor[doll - 1])
        dolls.left[0] = len(dolls.weights) + 1 - doll
    elif not promising(dolls, depth):
        position[DEPTH] -= 1
        return BACKTRACKED
    dolls.left[depth] -= 1
    item: int = dolls.candidates[depth, dolls.left[depth]]
    if depth == 2 and (dolls.path[1] + item) % position[SHARES] != position[SHARE]:
        return BACKTRACKED
    dolls.path[depth] = item
    return item


@inlined
def promising(dolls: Dolls, depth: int) -> bool:
    """Return whether the candidates that are left at `depth` could beat the record."""
    left = dolls.left[depth]
    most = dolls.weight[depth] + dolls.potential[depth, max(left - 1, 0)]
    return bool(left > 0 and most > dolls.record[TO_BEAT])


@inlined
def keep_candidate(dolls: Dolls, depth: int, item: int, gain: float) -> None:
    """Append a candidate that can add at most `gain`."""
    count = dolls.left[depth]
    before = dolls.potential[depth, count - 1] if count else 0.0
    dolls.candidates[depth, count] = item
    dolls.potential[depth, count] = min(before + gain, dolls.bound[item])
    dolls.left[depth] = count + 1


@inlined
def report(dolls: Dolls, depth: int) -> int:
    """Report the items taken before `depth`, and return their place in `found`."""
    row = dolls.found[dolls.position[FOUND]]
    for item in range(len(row)):
        row[item] = 0
    for level in range(depth):
        row[dolls.path[level]] = 1
    dolls.found_weight[dolls.position[FOUND]] = dolls.weight[depth]
    dolls.position[FOUND] += 1
    return int(dolls.position[FOUND] - 1)


@inlined
def set_record(dolls: Dolls, weight: float) -> None:
    """Take note of a set that beats the record.

    Above the last floor, the weight to beat stays down while extra sets are welcome.
    """
    record, position = dolls.record, dolls.position
    record[BEST] = max(record[BEST], weight)
    if record[BEST] > dolls.floor[0] and position[EXTRA]:
        position[EXTRA] -= 1
        record[TO_BEAT] = max(record[TO_BEAT], dolls.floor[0])
        return
    record[TO_BEAT] = max(record[TO_BEAT], record[BEST])
    if record[TO_BEAT] >= dolls.bound[position[DOLL] + 1] + dolls.weights[position[DOLL]]:
        position[DEPTH] = 0  # Nothing in this doll can weigh more.


@inlined
def skip_subsets(dolls: Dolls, depth: int) -> None:
    """Where a listed set took every candidate that was left, other branches hold its subsets."""
    for level in range(1, depth):
        if dolls.left[level] == depth - 1 - level:
            dolls.left[level] = 0
