"""The heaviest set, and all heavy maximal sets, by compiled exact search."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from stdma.activation.kernels.clique_cover import empty_cover
from stdma.activation.kernels.coupling import Coupling
from stdma.activation.kernels.doll_search import BAR, BEST, DOLL, EXTRA, FOUND, Search, search_dolls
from stdma.activation.kernels.knapsacks import empty_knapsacks
from stdma.activation.kernels.open_set import open_sets
from stdma.activation.protocol import Findings
from stdma.activation.support import Support, by_weight
from stdma.arrays import ActivationSet, Bools, Floats, Ints
from stdma.compiled import STEP
from stdma.pacing import Pace

_REPORTS_PER_BURST = 256
_ALONE = 0.05  # Nominal seconds, after which threads share each doll.


class SearchMethod:
    """An exact method by Russian-doll search."""

    def __init__(self, coupling: Coupling) -> None:
        self._coupling = coupling

    def heaviest(self, weights: Floats, floor: float, findings: Findings, pace: Pace) -> None:
        """Add to `findings` the heaviest set, if it weighs more than `floor`, and others met."""
        support = Support(self._coupling, weights, by_weight(weights))
        outside = np.concatenate([[0.0], np.cumsum(support.weights)])  # The weight outside doll i.
        search = _new_search(support, floor - outside)
        search.position[EXTRA] = findings.welcome - 1

        def advance(search: Search, last_doll: int, pace: Pace) -> None:
            for done, found in _bursts(support, search, last_doll, False, pace):
                if search.record[BEST] > floor:
                    weight = np.einsum("st,t->s", found, support.weights)
                    best = np.argsort(weight)[-findings.welcome :]
                    findings.sets += map(support.outward, found[best[weight[best] > floor]])
                if search.share[1] == 1:
                    bound_from(min(search.position[DOLL] + (not done), len(support.members)))

        def bound_from(doll: int) -> None:
            bound = max(floor, float(search.doll_bound[doll] + outside[doll]))
            findings.upper_bound = min(findings.upper_bound, bound)

        with pace.until(work=_ALONE if pace.threads > 1 else math.inf):
            advance(search, 0, pace)
            return
        advance(search, search.position[DOLL], pace)
        team = [search, *(_new_search(support, search.floor) for _ in range(1, pace.threads))]
        for doll in reversed(range(search.position[DOLL])):
            _share_out(team)
            pace.together(*(partial(advance, member, doll) for member in team))
            search.record[:] = np.max([member.record for member in team], axis=0)
            search.doll_bound[doll] = search.record.max()
            bound_from(doll)


class MaximalSets:
    """The maximal sets among `members`, for a weighting under which none exceeds `heaviest`."""

    def __init__(self, coupling: Coupling, weights: Floats, members: Ints, pace: Pace) -> None:
        self._support = support = Support(coupling, weights, by_weight(weights, members))
        self._search = _new_search(support, np.full(len(members), -math.inf))
        for _ in _bursts(support, self._search, 0, False, pace):
            pass
        self.heaviest = float(self._search.doll_bound[0])

    def above(self, floor: float, pace: Pace) -> Iterator[ActivationSet]:
        """Yield each one that weighs more than `floor`."""
        self._search.position[:] = len(self._support.members), 0, 0, 0
        self._search.record[BAR] = floor
        for _, found in _bursts(self._support, self._search, 0, True, pace):
            yield from map(self._support.outward, found)


def _new_search(support: Support, floors: Floats) -> Search:
    count = len(support.members)
    return Search(
        weights=support.weights,
        doll_bound=np.zeros(count + 1),
        floor=floors,
        record=np.zeros(2),
        position=np.array([count, 0, 0, 0]),
        found=np.empty((_REPORTS_PER_BURST, count), np.bool_),
        sets=open_sets(count + 1, count),
        weight=np.empty(count + 1),
        candidates=np.empty((count + 1, count), np.int64),
        left=np.empty(count + 1, np.int64),
        potential=np.empty((count + 1, count)),
        cover=empty_cover(count),
        knapsacks=empty_knapsacks(count),
        share=np.array([0, 1]),
    )


def _share_out(team: list[Search]) -> None:
    """Bring every search to where the first stands, and give each its share of the next doll."""
    for i, search in enumerate(team):
        for name in ("doll_bound", "record", "position"):
            getattr(search, name)[:] = getattr(team[0], name)
        search.share[:] = i, len(team)


def _bursts(
    support: Support, search: Search, last_doll: int, listing: bool, pace: Pace
) -> Iterator[tuple[bool, Bools]]:
    """Run the search. After each burst, yield whether it is over and the sets that it reported."""
    done = False
    while not done:
        search.position[FOUND] = search.sets.steps[0] = 0
        done = search_dolls(support.coupling, search, last_doll, listing)
        yield done, search.found[: search.position[FOUND]]
        pace.spend(1e-4 + search.sets.steps[0] * STEP)
