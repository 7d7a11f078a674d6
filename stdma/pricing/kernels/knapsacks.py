"""A bound for the exact search: what is left of each margin holds only so many candidates.

Of the candidates that each need over 1/(p + 1) of what is left, at most p can join. Such a group
loses all but p times its least weight. That weight is taken off each of them, and the next group
is judged by the weights that remain.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.pricing.kernels.coupling import Coupling
from stdma.pricing.kernels.open_set import OpenSet
from stdma.runtime.compiled import bit_count, inlined, lowest_bit, merged, routine

MOST_CANDIDATES = 62
"""A group is a word with a bit for each candidate."""

_LARGEST_ROOM = 4
_MOST_GROUPS = 512
POWER, LEFT, LOST = range(3)
"""The rows of `Knapsacks.table`: power at one receiver; weight not yet in a group; weight lost."""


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
    coupling: Coupling,
    chosen: OpenSet,
    candidates: Ints,
    weights: Floats,
    potential: Floats,
    sacks: Knapsacks,
) -> None:
    """Lower each `potential[i]` to what the first i + 1 candidates keep of their weight."""
    for i, c in enumerate(candidates):
        sacks.place[c], sacks.table[LEFT, i], sacks.table[LOST, i] = i, weights[c], 0.0
    groups = 0
    for k in chosen.members[: chosen.size[0]]:
        groups = _groups_at(coupling, chosen, k, candidates, sacks, groups)
    chosen.steps[0] += groups * len(candidates)
    alive = (1 << len(candidates)) - 1
    while groups:
        groups = _best_group_first(sacks, groups, alive)
        if groups:
            alive ^= _take_loss(sacks, sacks.group[0] & alive, sacks.room[0])
    kept, most = 0.0, 0.0
    for i, c in enumerate(candidates):
        sacks.place[c] = -1
        kept += weights[c] - sacks.table[LOST, i]
        most = min(most + weights[c], kept, potential[i])
        potential[i] = most


@merged
def _groups_at(
    coupling: Coupling, chosen: OpenSet, k: int, candidates: Ints, sacks: Knapsacks, groups: int
) -> int:
    """Add the groups from receiver k's own margin, and from that of each member it must cancel.

    The second kind are conditions of uncapped SIC, which every other scheme implies.
    """
    power, total = sacks.table[POWER, : len(candidates)], 0.0
    for i, c in enumerate(candidates):
        power[i] = max(coupling.effect[c, k], 0.0)
        total += power[i]
    groups = _add_groups(sacks, groups, power, total, chosen.tolerance[k], chosen.noise[k])
    rest = chosen.noise[k] + coupling.own[k]
    first, entry = np.int64(coupling.strong_start[k]), np.int64(coupling.strong_start[k + 1])
    chosen.steps[0] += len(candidates) + entry - first
    while entry > first:
        entry -= 1
        m, strength = coupling.strong[entry], coupling.strong_power[entry]
        if chosen.active[m]:
            groups = _add_groups(sacks, groups, power, total, strength * coupling.ease[m], rest)
            rest += strength
        elif sacks.place[m] >= 0:
            power[sacks.place[m]] = strength
            total += strength
    return groups


@inlined
def _add_groups(
    sacks: Knapsacks, groups: int, power: Floats, total: float, margin: float, used: float
) -> int:
    left = margin * (1 + 1e-9) - used
    if total <= left or groups + _LARGEST_ROOM > _MOST_GROUPS:
        return groups
    for room in range(1, _LARGEST_ROOM + 1):
        group, share = 0, left / (room + 1)
        for i in range(len(power)):
            group |= (power[i] > share) << i
        sacks.group[groups], sacks.room[groups] = group, room
        groups += bit_count(group) > room
    return groups


@merged
def _best_group_first(sacks: Knapsacks, groups: int, alive: int) -> int:
    """Drop the groups that now have room for all, and put first the one that loses most."""
    kept, best, best_size = 0, 0, 0
    for i in range(groups):
        group, room = sacks.group[i], sacks.room[i]
        size = bit_count(group & alive)
        sacks.group[kept], sacks.room[kept] = group, room
        if size * sacks.room[best] > best_size * room and size > room:
            best, best_size = kept, size
        kept += size > room
    sacks.group[0], sacks.group[best] = sacks.group[best], sacks.group[0]
    sacks.room[0], sacks.room[best] = sacks.room[best], sacks.room[0]
    return kept


@merged
def _take_loss(sacks: Knapsacks, group: int, room: int) -> int:
    """Take the group's least weight off all of it. Return those who have none left."""
    least, bits = np.inf, group
    while bits:
        least = min(least, sacks.table[LEFT, lowest_bit(bits)])
        bits &= bits - 1
    spent, bits = 0, group
    while bits:
        i = lowest_bit(bits)
        sacks.table[LEFT, i] -= least
        sacks.table[LOST, i] += least if room <= 0 else 0.0
        spent |= (sacks.table[LEFT, i] <= 0) << i
        bits, room = bits & (bits - 1), room - 1
    return spent
