"""Exact search for heavy sets: Russian dolls, with candidate filtering and a clique cover.

Doll i is the problem on transmissions i, i + 1, ... The dolls are solved from the smallest, and
each one's optimum then bounds every branch whose candidates lie inside it. The search keeps an
explicit stack, so that it can return to Python after a burst of work and resume.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.activation.kernels.coupling import STRONG, Coupling
from stdma.activation.kernels.open_set import (
    OpenSet,
    add,
    clear,
    copy_set,
    fits,
    members_tolerate,
    set_at,
    tolerance_in,
)
from stdma.arrays import Bools, Floats, Ints
from stdma.compiled import BURST, inlined, kernel, routine

DOLL, DEPTH, FOUND = range(3)
"""The entries of `Search.position`."""


class Search(NamedTuple):
    """A search that can be resumed. Arrays with a `depth` axis are its stack."""

    weights: Floats
    doll_bound: Floats  # No set within doll i weighs more. One extra entry, for the empty doll.
    floor: Floats  # Within doll i, only sets that weigh more than this are of interest.
    record: Floats  # One element: the weight to beat.
    position: Ints  # The doll in progress, the depth, and the number of sets in `found`.
    found: Bools  # [i, transmission]: sets to report.
    sets: OpenSet  # [depth]: the chosen transmissions.
    weight: Floats  # [depth]: their weight.
    candidates: Ints  # [depth, i]: what fits beside them, from the last to be tried to the next.
    count: Ints  # [depth]: how many candidates are left.
    potential: Floats  # [depth, i]: the most that the first i + 1 candidates can add.
    cliques: Ints  # Scratch space for the clique cover,
    clique_weight: Floats  # and for its weights.


@kernel
def search_dolls(coupling: Coupling, search: Search) -> bool:
    """Go on until a burst of work is done or `found` is full; return whether the search is over."""
    position = search.position
    pause = search.sets.steps[0] + BURST
    while search.sets.steps[0] < pause and position[FOUND] < len(search.found):
        doll, depth = position[DOLL], position[DEPTH]
        if depth == 0:
            search.doll_bound[doll] = search.record[0]
            if doll == 0:
                return True
            position[DOLL] = doll - 1
            search.record[0] = max(search.record[0], search.floor[doll - 1])
            _open_root(coupling, search, doll - 1)
        elif not _promising(search, depth, search.record[0]):
            position[DEPTH] -= 1
            continue
        _descend(coupling, search, search.record[0])
        depth = position[DEPTH]
        if search.count[depth] == 0 and search.weight[depth] > search.record[0]:
            search.record[0] = search.weight[depth]
            _report(search, depth)
            doll = position[DOLL]
            if search.record[0] >= search.doll_bound[doll + 1] + search.weights[doll]:
                position[DEPTH] = 0
    return False


@kernel
def list_maximal_sets(coupling: Coupling, search: Search) -> bool:
    """Like `search_dolls`, but report every maximal set that is heavier than `record`.

    `doll_bound` must be complete. Start with the position at doll `len(weights)`.
    """
    position = search.position
    pause = search.sets.steps[0] + BURST
    while search.sets.steps[0] < pause and position[FOUND] < len(search.found):
        doll, depth = position[DOLL], position[DEPTH]
        if depth == 0:
            if doll == 0:
                return True
            position[DOLL] = doll - 1
            _open_root(coupling, search, doll - 1)
        elif not _promising(search, depth, search.record[0]):
            position[DEPTH] -= 1
            continue
        _descend(coupling, search, search.record[0])
        depth = position[DEPTH]
        if search.count[depth] == 0 and search.weight[depth] > search.record[0]:
            if _is_maximal(coupling, set_at(search.sets, depth)):
                _report(search, depth)
    return False


@routine
def _is_maximal(coupling: Coupling, chosen: OpenSet) -> bool:
    for t in range(len(chosen.active)):
        if fits(coupling, chosen, t):
            return False
    return True


@inlined
def _report(search: Search, depth: int) -> None:
    for t in range(len(search.weights)):
        search.found[search.position[FOUND], t] = search.sets.active[depth, t]
    search.position[FOUND] += 1


@inlined
def _promising(search: Search, depth: int, record: float) -> bool:
    left = search.count[depth]
    return bool(left > 0 and search.weight[depth] + search.potential[depth, left - 1] > record)


@routine
def _open_root(coupling: Coupling, search: Search, doll: int) -> None:
    """Make depth 0 the empty set, with all of the doll as its candidates."""
    root, last = set_at(search.sets, 0), len(search.weights) - 1
    clear(root)
    search.weight[0], search.count[0] = 0.0, last + 1 - doll
    for t in range(doll, last + 1):
        search.candidates[0, last - t] = t
        root.tolerance[t] = coupling.own[t] * coupling.ease[t]


@routine
def _descend(coupling: Coupling, search: Search, record: float) -> None:
    """Take the next candidate into the set, and keep the others that still fit."""
    depth = search.position[DEPTH]
    search.count[depth] -= 1
    t = search.candidates[depth, search.count[depth]]
    chosen, kept = set_at(search.sets, depth + 1), search.candidates[depth + 1]
    copy_set(set_at(search.sets, depth), chosen)
    add(coupling, chosen, t)
    effect, count = coupling.effect[t], 0
    for c in search.candidates[depth, : search.count[depth]]:
        if chosen.blocked[c]:
            continue
        if effect[c] == STRONG:
            chosen.tolerance[c] = tolerance_in(coupling, chosen, c)
        if chosen.noise[c] <= chosen.tolerance[c] and members_tolerate(coupling, chosen, c):
            kept[count] = c
            count += 1
    search.position[DEPTH] = depth + 1
    search.count[depth + 1] = count
    search.weight[depth + 1] = search.weight[depth] + search.weights[t]
    _bound_candidates(coupling, search, depth + 1, record)


@inlined
def _bound_candidates(coupling: Coupling, search: Search, depth: int, record: float) -> None:
    chosen = set_at(search.sets, depth)
    candidates, potential = search.candidates[depth, : search.count[depth]], search.potential[depth]
    total = 0.0
    for i, c in enumerate(candidates):
        total = min(total + search.weights[c], search.doll_bound[c])
        potential[i] = total
    if search.weight[depth] + total <= record or len(candidates) < 3 or search.cliques.shape[0] == 0:
        return
    cliques, covered, total = 0, 0.0, 0.0
    for i, c in enumerate(candidates):
        left = search.weights[c]
        room = chosen.tolerance[c] - chosen.noise[c]
        for q in range(cliques):
            size = search.cliques[q, 0]
            joins = True
            for m in search.cliques[q, 1 : size + 1]:
                if coupling.effect[m, c] <= room and coupling.effect[c, m] <= chosen.tolerance[m] - chosen.noise[m]:
                    joins = False
                    break
            if joins:
                search.cliques[q, size + 1] = c
                search.cliques[q, 0] = size + 1
                left -= search.clique_weight[q]
                if left <= 0:
                    break
        chosen.steps[0] += 2 * cliques
        if left > 0:
            search.cliques[cliques, 0], search.cliques[cliques, 1] = 1, c
            search.clique_weight[cliques] = left
            cliques += 1
            covered += left
        total = min(total + search.weights[c], covered, potential[i])
        potential[i] = total
