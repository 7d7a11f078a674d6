"""A bound for the exact search: what is left of each margin holds only so many candidates.

Of the candidates that each need over 1/(p + 1) of what is left, at most p can join. Such a group
loses all but p times its least weight. That weight is taken off each of them, and the next group
is judged by the weights that remain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.interference import Interference
from stdma.pricing.kernels.working_set import RECEPTIONS, WorkingSet
from stdma.runtime.compiled import bit_count, inlined, lowest_bit, merged, routine

MOST_CANDIDATES = 62
"""A group is a word with a bit for each candidate."""

_LARGEST_ROOM = 4  # A group with room for more loses too little of its weight to pay for its time.
_MOST_GROUPS = 512  # Enough for every margin of a set of 30, and few enough to scan often.
POWER, LEFT, LOST = range(3)
"""The rows of `Knapsacks.table`: power at one reception; weight not yet in a group; weight lost."""


class Knapsacks(NamedTuple):
    """Scratch space."""

    place: Ints  # For each transmission, its place among the candidates, or -1.
    table: Floats  # [row, place]
    group: Ints
    room: Ints  # How many of each group can join.


def empty_knapsacks(count: int) -> Knapsacks:
    """Return room for a search over `count` transmissions."""
    groups = np.empty((2, _MOST_GROUPS), np.int64)
    return Knapsacks(np.full(count, -1), np.empty((3, MOST_CANDIDATES)), groups[0], groups[1])


@routine
def tighten_by_knapsacks(
    interference: Interference,
    chosen: WorkingSet,
    candidates: Ints,
    weights: Floats,
    potential: Floats,
    knapsacks: Knapsacks,
) -> None:
    """Lower each `potential[i]` to what the first i + 1 candidates keep of their weight."""
    for i, c in enumerate(candidates):
        knapsacks.place[c], knapsacks.table[LEFT, i], knapsacks.table[LOST, i] = i, weights[c], 0.0
    groups = 0
    for k in chosen.receptions[: chosen.size[RECEPTIONS]]:
        groups = _groups_at(interference, chosen, k, candidates, knapsacks, groups)
    chosen.steps[0] += groups * len(candidates)
    alive = (1 << len(candidates)) - 1
    while groups:
        groups = _best_group_first(knapsacks, groups, alive)
        if groups:
            alive ^= _take_loss(knapsacks, knapsacks.group[0] & alive, knapsacks.room[0])
    kept, most = 0.0, 0.0
    for i, c in enumerate(candidates):
        knapsacks.place[c] = -1
        kept += weights[c] - knapsacks.table[LOST, i]
        most = min(most + weights[c], kept, potential[i])
        potential[i] = most


@merged
def _groups_at(
    interference: Interference,
    chosen: WorkingSet,
    k: int,
    candidates: Ints,
    knapsacks: Knapsacks,
    groups: int,
) -> int:
    """Add the groups from reception k's own margin, and from that of each member it must cancel.

    The second kind are conditions of perfect, uncapped SIC, which every other case implies.
    """
    power, total = knapsacks.table[POWER, : len(candidates)], 0.0
    for i, c in enumerate(candidates):
        power[i] = max(interference.effect[c, k], 0.0)
        total += power[i]
    groups = _add_groups(knapsacks, groups, power, total, chosen.margin[k], chosen.noise[k])
    rest = chosen.noise[k] + interference.wanted[k]
    first, entry = (
        np.int64(interference.strong_start[k]),
        np.int64(interference.strong_start[k + 1]),
    )
    inverse_threshold = interference.inverse_threshold[interference.phase[k]]
    chosen.steps[0] += len(candidates) + entry - first
    while entry > first:
        entry -= 1
        m, strength = interference.strong[entry], interference.strong_power[entry]
        if chosen.active[m]:
            groups = _add_groups(
                knapsacks, groups, power, total, strength * inverse_threshold[m], rest
            )
            rest += strength
        elif knapsacks.place[m] >= 0:
            power[knapsacks.place[m]] = strength
            total += strength
    return groups


@inlined
def _add_groups(
    knapsacks: Knapsacks, groups: int, power: Floats, total: float, margin: float, used: float
) -> int:
    left = margin * (1 + 1e-9) - used
    if total <= left or groups + _LARGEST_ROOM > _MOST_GROUPS:
        return groups
    for room in range(1, _LARGEST_ROOM + 1):
        group, share = 0, left / (room + 1)
        for i in range(len(power)):
            group |= (power[i] > share) << i
        knapsacks.group[groups], knapsacks.room[groups] = group, room
        groups += bit_count(group) > room
    return groups


@merged
def _best_group_first(knapsacks: Knapsacks, groups: int, alive: int) -> int:
    """Drop the groups that now have room for all, and put first the one that loses most."""
    kept, best, best_size = 0, 0, 0
    for i in range(groups):
        group, room = knapsacks.group[i], knapsacks.room[i]
        size = bit_count(group & alive)
        knapsacks.group[kept], knapsacks.room[kept] = group, room
        if size * knapsacks.room[best] > best_size * room and size > room:
            best, best_size = kept, size
        kept += size > room
    knapsacks.group[0], knapsacks.group[best] = knapsacks.group[best], knapsacks.group[0]
    knapsacks.room[0], knapsacks.room[best] = knapsacks.room[best], knapsacks.room[0]
    return kept


@merged
def _take_loss(knapsacks: Knapsacks, group: int, room: int) -> int:
    """Take the group's least weight off all of it. Return those who have none left."""
    least, bits = np.inf, group
    while bits:
        least = min(least, knapsacks.table[LEFT, lowest_bit(bits)])
        bits &= bits - 1
    spent, bits = 0, group
    while bits:
        i = lowest_bit(bits)
        knapsacks.table[LEFT, i] -= least
        knapsacks.table[LOST, i] += least if room <= 0 else 0.0
        spent |= (knapsacks.table[LEFT, i] <= 0) << i
        bits, room = bits & (bits - 1), room - 1
    return spent
