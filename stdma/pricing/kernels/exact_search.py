"""Exact search on one channel: Russian dolls, with candidate filtering and two more bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats
from stdma.model.kernels.interference import Interference
from stdma.pricing.kernels.clique_cover import Cover, empty_cover, tighten_by_cliques
from stdma.pricing.kernels.dolls import (
    BACKTRACKED,
    DEPTH,
    EXTRA,
    FOUND,
    SOLVED,
    TO_BEAT,
    Dolls,
    keep_candidate,
    next_branch,
    promising,
    report,
    set_record,
    skip_subsets,
)
from stdma.pricing.kernels.knapsacks import (
    MOST_CANDIDATES,
    Knapsacks,
    empty_knapsacks,
    tighten_by_knapsacks,
)
from stdma.pricing.kernels.working_set import (
    MEMBERS,
    WorkingSet,
    clear,
    copy_set,
    fits,
    margin_at,
    members_tolerate,
    set_at,
    toggle,
    working_sets,
)
from stdma.runtime.compiled import BURST, by_reference, kernel, merged


class Branch(NamedTuple):
    """What the search knows of the sets on its stack."""

    sets: WorkingSet  # [depth] Margins are kept for the candidates too. The last is the best set.
    best_weight: Floats  # One element.
    cover: Cover
    knapsacks: Knapsacks


def new_branch(interference: Interference) -> Branch:
    """Return room for one search."""
    count = len(interference.effect)
    sets = working_sets(count + 2, interference)
    return Branch(sets, np.full(1, -1.0), empty_cover(count), empty_knapsacks(count))


@kernel
def search_sets(
    interference: Interference, branch: Branch, dolls: Dolls, last_doll: int, listing: bool
) -> bool:
    """Go on until a burst of work is done or `found` is full; return whether `last_doll` is solved.

    Each new record is reported or, when `listing`, every maximal set above the record.
    """
    interference, branch = by_reference(interference), by_reference(branch)
    dolls = by_reference(dolls)
    position, sets = dolls.position, branch.sets
    pause = sets.steps[0] + BURST
    clear(interference, set_at(sets, 0))
    while sets.steps[0] < pause and position[FOUND] < len(dolls.found):
        depth, t = position[DEPTH], next_branch(dolls, last_doll, listing)
        if t == SOLVED:
            return True
        if t == BACKTRACKED:
            continue
        if depth == 0 and not listing and _extends_best(interference, branch, dolls, t):
            continue
        _descend(interference, branch, dolls, t)
        if dolls.left[depth + 1] == 0 and dolls.weight[depth + 1] > dolls.record[TO_BEAT]:
            _take_leaf(interference, branch, dolls, depth + 1, listing)
    return False


@merged
def _extends_best(interference: Interference, branch: Branch, dolls: Dolls, t: int) -> bool:
    """Solve doll t at once if t can join the best set of the doll before, as in sparse networks."""
    best, weight = set_at(branch.sets, len(dolls.weights) + 1), branch.best_weight[0]
    more_welcome = dolls.position[EXTRA] and weight + dolls.weights[t] > dolls.floor[0]
    if weight < dolls.bound[t + 1] or more_welcome or not fits(interference, best, t):
        return False
    toggle(interference, best, t)
    size, branch.best_weight[0] = best.size[MEMBERS], weight + dolls.weights[t]
    for level in range(size):
        dolls.path[level] = best.members[level]
    dolls.weight[size] = branch.best_weight[0]
    report(dolls, size)
    set_record(dolls, branch.best_weight[0])
    return True


@merged
def _descend(interference: Interference, branch: Branch, dolls: Dolls, t: int) -> None:
    """Take t into the set, and keep the other candidates that still fit."""
    depth = dolls.position[DEPTH] + 1
    chosen, effect = set_at(branch.sets, depth), interference.effect[t]
    copy_set(set_at(branch.sets, depth - 1), chosen)
    toggle(interference, chosen, t)
    dolls.position[DEPTH], dolls.left[depth] = depth, 0
    dolls.weight[depth] = dolls.weight[depth - 1] + dolls.weights[t]
    for c in dolls.candidates[depth - 1, : dolls.left[depth - 1]]:
        if chosen.blocked[c]:
            continue
        r = c
        while r >= 0:
            if effect[r] < 0:
                chosen.margin[r] = margin_at(interference, chosen, r, 0.0)
            if chosen.noise[r] > chosen.margin[r]:
                break
            r = interference.following[r]
        if r < 0 and members_tolerate(interference, chosen, c):
            keep_candidate(dolls, depth, c, dolls.weights[c])
    kept, potential = dolls.candidates[depth, : dolls.left[depth]], dolls.potential[depth]
    if len(kept) > 2 and promising(dolls, depth):
        tighten_by_cliques(interference, chosen, kept, dolls.weights, potential, branch.cover)
        # Knapsacks pay for their time only where sets are large, as under SIC.
        if interference.cap[t] > 1 and not interference.parallel and promising(dolls, depth):
            first = kept[: min(len(kept), MOST_CANDIDATES)]
            tighten_by_knapsacks(
                interference, chosen, first, dolls.weights, potential, branch.knapsacks
            )


@merged
def _take_leaf(
    interference: Interference, branch: Branch, dolls: Dolls, depth: int, listing: bool
) -> None:
    """Report a set that has no candidates left, and beats the record."""
    chosen, weight = set_at(branch.sets, depth), dolls.weight[depth]
    if listing:
        skip_subsets(dolls, depth)
        for t in range(len(dolls.weights)):
            if fits(interference, chosen, t):
                return
    else:
        set_record(dolls, weight)
        if weight > branch.best_weight[0]:
            branch.best_weight[0] = weight
            copy_set(chosen, set_at(branch.sets, len(dolls.weights) + 1))
    report(dolls, depth)
