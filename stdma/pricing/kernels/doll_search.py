"""Exact search for heavy sets: Russian dolls, with candidate filtering and a clique cover.

Doll i is the problem on transmissions i, i + 1, ... The dolls are solved from the smallest, and
each one's optimum then bounds every branch whose candidates lie inside it. The search keeps an
explicit stack, so that it can return to Python after a burst of work and resume.
"""

from __future__ import annotations

from typing import NamedTuple

from stdma.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.clique_cover import Cover, tighten_by_cliques
from stdma.pricing.kernels.coupling import Coupling
from stdma.pricing.kernels.knapsacks import MOST_CANDIDATES, Knapsacks, tighten_by_knapsacks
from stdma.pricing.kernels.open_set import (
    OpenSet,
    add,
    clear,
    copy_set,
    fits,
    members_tolerate,
    set_at,
    tolerance_in,
)
from stdma.runtime.compiled import BURST, inlined, kernel, merged

DOLL, DEPTH, FOUND, EXTRA = range(4)
"""The entries of `Search.position`."""

BAR, BEST = range(2)
"""The entries of `Search.record`."""


class Search(NamedTuple):
    """A search that can be resumed. Arrays with a `depth` axis are its stack."""

    weights: Floats
    doll_bound: Floats  # No set within doll i weighs more. One extra entry, for the empty doll.
    floor: Floats  # Within doll i, only sets that weigh more than this are of interest.
    record: Floats  # The weight to beat, and the greatest met. They differ while EXTRA lasts.
    position: Ints  # The doll; the depth; the sets in `found`; how many more sets are welcome.
    found: Bools  # [i, transmission]: sets to report.
    sets: OpenSet  # [depth]: the chosen transmissions.
    weight: Floats  # [depth]: their weight.
    candidates: Ints  # [depth, i]: what fits beside them, from the last to be tried to the next.
    left: Ints  # [depth]: how many candidates are left.
    potential: Floats  # [depth, i]: the most that the first i + 1 candidates can add.
    cover: Cover
    knapsacks: Knapsacks
    share: Ints  # Two elements, i and n: this search does share i of the n that threads do.


@kernel
def search_dolls(coupling: Coupling, search: Search, last_doll: int, listing: bool) -> bool:
    """Go on until a burst of work is done or `found` is full; return whether `last_doll` is solved.

    Each new record is reported. When `listing`, the record stays and every maximal set above it
    is reported; `doll_bound` must then be complete.
    """
    position, record = search.position, search.record
    pause = search.sets.steps[0] + BURST
    while search.sets.steps[0] < pause and position[FOUND] < len(search.found):
        doll, depth = position[DOLL], position[DEPTH]
        if depth == 0:
            if not listing:
                search.doll_bound[doll] = max(record[BAR], record[BEST])
            if doll == last_doll:
                return True
            position[DOLL] = doll - 1
            record[BAR] = max(record[BAR], search.floor[doll - 1])
            _open_root(coupling, search, doll - 1)
        elif not _promising(search, depth):
            position[DEPTH] -= 1
            continue
        elif depth == 2 and not _in_share(search):
            search.left[depth] -= 1
            continue
        _descend(coupling, search)
        if search.left[depth + 1] == 0 and search.weight[depth + 1] > record[BAR]:
            if listing:
                _list_if_maximal(coupling, search, depth + 1)
            else:
                _set_record(search, depth + 1)
    return False


@merged
def _promising(search: Search, depth: int) -> bool:
    left = search.left[depth]
    most = search.weight[depth] + search.potential[depth, max(left - 1, 0)]
    return bool(left > 0 and most > search.record[BAR])


@merged
def _in_share(search: Search) -> bool:
    """Return whether the next branch at depth 2 falls to this search."""
    second, third = search.sets.members[2, 1], search.candidates[2, search.left[2] - 1]
    return bool((second + third) % search.share[1] == search.share[0])


@merged
def _open_root(coupling: Coupling, search: Search, doll: int) -> None:
    """Make depth 0 the empty set, with all of the doll as its candidates."""
    root, last = set_at(search.sets, 0), len(search.weights) - 1
    clear(root)
    search.weight[0], search.left[0] = 0.0, last + 1 - doll
    for t in range(doll, last + 1):
        search.candidates[0, last - t] = t
        root.tolerance[t] = coupling.own[t] * coupling.ease[t]


@merged
def _descend(coupling: Coupling, search: Search) -> None:
    """Take the next candidate into the set, and keep the others that still fit."""
    depth = search.position[DEPTH]
    search.left[depth] -= 1
    t = search.candidates[depth, search.left[depth]]
    chosen = set_at(search.sets, depth + 1)
    kept, potential = search.candidates[depth + 1], search.potential[depth + 1]
    copy_set(set_at(search.sets, depth), chosen)
    add(coupling, chosen, t)
    effect, count, most = coupling.effect[t], 0, 0.0
    for c in search.candidates[depth, : search.left[depth]]:
        if chosen.blocked[c]:
            continue
        if effect[c] < 0:
            chosen.tolerance[c] = tolerance_in(coupling, chosen, c, 0.0)
        if chosen.noise[c] <= chosen.tolerance[c] and members_tolerate(coupling, chosen, c):
            most = min(most + search.weights[c], search.doll_bound[c])
            kept[count], potential[count] = c, most
            count += 1
    weight = search.weight[depth] + search.weights[t]
    search.position[DEPTH] = depth + 1
    search.left[depth + 1], search.weight[depth + 1] = count, weight
    if count > 2 and _promising(search, depth + 1):
        tighten_by_cliques(coupling, chosen, kept[:count], search.weights, potential, search.cover)
    # Knapsacks pay for their time only where sets are large, as under SIC.
    if (
        count > 2
        and coupling.cap[t] > 1
        and not coupling.parallel
        and _promising(search, depth + 1)
    ):
        first = kept[: min(count, MOST_CANDIDATES)]
        tighten_by_knapsacks(coupling, chosen, first, search.weights, potential, search.knapsacks)


@merged
def _set_record(search: Search, depth: int) -> None:
    """Report the set. Above the last floor, the bar stays down while more sets are welcome."""
    record, position = search.record, search.position
    record[BEST] = max(record[BEST], search.weight[depth])
    _report(search, depth)
    if record[BEST] > search.floor[0] and position[EXTRA]:
        position[EXTRA] -= 1
        record[BAR] = max(record[BAR], search.floor[0])
        return
    record[BAR] = max(record[BAR], record[BEST])
    if record[BAR] >= search.doll_bound[position[DOLL] + 1] + search.weights[position[DOLL]]:
        position[DEPTH] = 0  # Nothing in this doll can weigh more.


@merged
def _list_if_maximal(coupling: Coupling, search: Search, depth: int) -> None:
    for level in range(1, depth):
        # Where the set took every candidate that was left, other branches hold only its subsets.
        if search.left[level] == depth - 1 - level:
            search.left[level] = 0
    chosen = set_at(search.sets, depth)
    for t in range(len(search.weights)):
        if fits(coupling, chosen, t):
            return
    _report(search, depth)


@inlined
def _report(search: Search, depth: int) -> None:
    for t in range(len(search.weights)):
        search.found[search.position[FOUND], t] = search.sets.active[depth, t]
    search.position[FOUND] += 1
