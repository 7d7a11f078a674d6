"""Exact search with rate tables: Russian dolls over links, and then over levels.

The weight of a set of links is that of its best levels. Where nothing is cancelled, each member's
SINR decides its level. With cancellation, a lower level can let another member rise, so the levels
of each set are found by a branch and bound of their own. It gives every member the level that it
could reach if all others kept to their least, and splits at the level from which one member
stands in another's way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.interference import Interference
from stdma.pricing.kernels.dolls import (
    DEPTH,
    FOUND,
    SOLVED,
    TO_BEAT,
    Dolls,
    keep_candidate,
    next_branch,
    report,
    set_record,
)
from stdma.pricing.kernels.working_set import (
    WorkingSet,
    clear,
    copy_set,
    set_at,
    toggle_signal,
    working_sets,
)
from stdma.pricing.rates.kernels.tables import NO_LINK, SILENT, RateTables, highest_level
from stdma.runtime.compiled import BURST, by_reference, inlined, kernel, routine

LINK, LEAST, MOST, SPLIT = range(4)
"""The columns of `Levels.splits`: a link, its limits before the split, and its least
level in the first branch, or SILENT once the second branch, of lower levels, has begun."""

_IDLE = -1


class Levels(NamedTuple):
    """The sets on the stack, and the search for the best levels of the newest.

    Attributes:
        least: [link] The limits on each member's level in the present branch.
        most: [link]
        reached: [link] The level that it reaches while the others are at their least.
        best: [link] The best levels so far.
        inverse_threshold: [link] Scratch space.
        split_count: One element: the splits in force, or -1 while no levels are being sought.
        weight_to_beat: One element. Levels that weigh no more are of no use.
    """

    sets: WorkingSet
    least: Ints
    most: Ints
    reached: Ints
    best: Ints
    inverse_threshold: Floats
    splits: Ints
    split_count: Ints
    weight_to_beat: Floats


def new_levels(interference: Interference, tables: RateTables) -> Levels:
    """Return room for one search."""
    count = len(tables.value)
    least, most, reached, best = np.empty((4, count), np.int64)
    sets, splits = working_sets(count + 1, interference), np.empty((tables.value.size, 4), np.int64)
    return Levels(
        sets, least, most, reached, best, np.zeros(count), splits, np.full(1, _IDLE), np.zeros(1)
    )


@kernel
def search_rates(
    interference: Interference, tables: RateTables, levels: Levels, dolls: Dolls, last_doll: int
) -> bool:
    """Go on until a burst of work is done or `found` is full; return whether `last_doll` is solved.

    Each new record is reported.
    """
    interference, tables = by_reference(interference), by_reference(tables)
    levels, dolls = by_reference(levels), by_reference(dolls)
    sets, pause = levels.sets, levels.sets.steps[0] + BURST
    clear(interference, set_at(sets, 0))
    while sets.steps[0] < pause and dolls.position[FOUND] < len(dolls.found):
        depth = dolls.position[DEPTH]
        if levels.split_count[0] == _IDLE:
            k = next_branch(dolls, last_doll, False)
            if k == SOLVED:
                return True
            if k < 0:
                continue
            _take(interference, tables, levels, dolls, depth)
        chosen, members = set_at(sets, depth + 1), dolls.path[: depth + 1]
        _search_levels(interference, tables, levels, dolls, chosen, members)
        if levels.split_count[0] == _IDLE and levels.best[members[0]] != SILENT:
            _descend(interference, tables, levels, dolls, depth + 1)
    return False


@inlined
def _take(
    interference: Interference, tables: RateTables, levels: Levels, dolls: Dolls, depth: int
) -> None:
    """Add the link of this branch to the set, and begin the search for its levels."""
    chosen, left = set_at(levels.sets, depth + 1), dolls.left[depth]
    copy_set(set_at(levels.sets, depth), chosen)
    toggle_signal(interference, chosen, dolls.path[depth])
    for m in dolls.path[: depth + 1]:
        levels.least[m], levels.most[m], levels.best[m] = 0, tables.value.shape[1], SILENT
    rest = (dolls.potential[depth, left - 1] if left else 0.0) if depth else np.inf
    levels.split_count[0], levels.weight_to_beat[0] = 0, dolls.record[TO_BEAT] - rest


@inlined
def _search_levels(
    interference: Interference,
    tables: RateTables,
    levels: Levels,
    dolls: Dolls,
    chosen: WorkingSet,
    members: Ints,
) -> None:
    """Solve one node of the branch and bound on levels, and move to the next."""
    inverse, reached, nobody = levels.inverse_threshold, levels.reached, members[:0]
    weight, cancels = 0.0, False
    for m in members:
        inverse[m] = tables.inverse_threshold[m, levels.least[m]]
    for m in members:
        # This member, those after it and the candidates all lie within its doll.
        if weight < 0 or (m != members[0] and weight + dolls.bound[m] <= dolls.record[TO_BEAT]):
            weight = -np.inf
            break
        level = highest_level(interference, tables, chosen, inverse, m, NO_LINK, nobody)
        reached[m] = min(level, levels.most[m])
        weight += tables.value[m, reached[m]] if reached[m] >= levels.least[m] else -np.inf
        cancels = cancels or chosen.heard[m] != 0 or interference.following[m] >= 0
    if weight > levels.weight_to_beat[0]:
        if cancels and _split(interference, tables, levels, chosen, members):
            return
        levels.weight_to_beat[0] = weight
        for m in members:
            levels.best[m] = reached[m]
    count = levels.split_count[0]
    while count:
        split = levels.splits[count - 1]
        m, levels.least[split[LINK]] = split[LINK], split[LEAST]
        if split[SPLIT] != SILENT:
            levels.most[m], split[SPLIT] = split[SPLIT] - 1, SILENT
            break
        levels.most[m], count = split[MOST], count - 1
    levels.split_count[0] = count if count else _IDLE


@routine
def _split(
    interference: Interference,
    tables: RateTables,
    levels: Levels,
    chosen: WorkingSet,
    members: Ints,
) -> bool:
    """If members fail while all are at the levels `reached`, split for the one that loses most."""
    inverse, reached, nobody = levels.inverse_threshold, levels.reached, members[:0]
    k, most_lost = NO_LINK, -1.0
    for m in members:
        inverse[m] = tables.inverse_threshold[m, reached[m]]
    for m in members:
        level = highest_level(interference, tables, chosen, inverse, m, NO_LINK, nobody)
        lost = tables.value[m, reached[m]] - (tables.value[m, level] if level >= 0 else 0.0)
        if level < reached[m] and lost > most_lost:
            k, most_lost = m, lost
    if k == NO_LINK:
        return False
    for m in members:
        inverse[m] = tables.inverse_threshold[m, levels.least[m]]
    # Raise the others one by one until k fails, and find the level at which it does.
    for m in members:
        passes, fails = levels.least[m], reached[m] + 1
        trial = reached[m]
        while m != k and passes + 1 < fails:
            inverse[m] = tables.inverse_threshold[m, trial]
            level = highest_level(interference, tables, chosen, inverse, k, NO_LINK, nobody)
            passes, fails = (passes, trial) if level < reached[k] else (trial, fails)
            trial = (passes + fails) // 2
        if fails <= reached[m]:
            split = levels.splits[levels.split_count[0]]
            split[LINK], split[SPLIT] = m, fails
            split[LEAST], split[MOST] = levels.least[m], levels.most[m]
            levels.least[m] = fails
            levels.split_count[0] += 1
            return True
    return False


@inlined
def _descend(
    interference: Interference, tables: RateTables, levels: Levels, dolls: Dolls, depth: int
) -> None:
    """Enter the set whose levels have been found, and keep the candidates that could send."""
    chosen, inverse = set_at(levels.sets, depth), levels.inverse_threshold
    members, weight = dolls.path[:depth], levels.weight_to_beat[0]
    dolls.position[DEPTH], dolls.left[depth], dolls.weight[depth] = depth, 0, weight
    for m in members:
        inverse[m] = tables.inverse_threshold[m, 0]
    for c in dolls.candidates[depth - 1, : dolls.left[depth - 1]]:
        if not chosen.blocked[c]:
            level = highest_level(interference, tables, chosen, inverse, c, NO_LINK, members[:0])
            if level != SILENT and tables.value[c, level] > 0:
                keep_candidate(dolls, depth, c, tables.value[c, level])
    if weight > dolls.record[TO_BEAT]:
        row = dolls.found[report(dolls, depth)]
        for m in members:
            row[m] += levels.best[m]
        set_record(dolls, weight)
