"""The heaviest set, and all heavy maximal sets, by compiled exact search."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.clique_cover import empty_cover
from stdma.pricing.kernels.coupling import Coupling
from stdma.pricing.kernels.doll_search import BAR, BEST, DOLL, EXTRA, FOUND, Search, search_dolls
from stdma.pricing.kernels.knapsacks import empty_knapsacks
from stdma.pricing.kernels.open_set import open_sets
from stdma.pricing.protocol import Findings
from stdma.pricing.support import Support, by_weight
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP
from stdma.sets import ActivationSet

_REPORTS_PER_BURST = 256
_ALONE = 0.05  # Nominal seconds, after which threads share each doll.


class SearchMethod:
    """An exact method by Russian-doll search."""

    def __init__(self, coupling: Coupling) -> None:
        self._coupling = coupling

    def heaviest(self, weights: Floats, floor: float, findings: Findings, budget: Budget) -> None:
        """Add to `findings` the heaviest set, if it weighs more than `floor`, and others met."""
        _Hunt(Support(self._coupling, weights, by_weight(weights)), floor, findings).run(budget)


class _Hunt:
    """One search for the heaviest set: alone at first, and then a doll at a time on all threads."""

    def __init__(self, support: Support, floor: float, findings: Findings) -> None:
        self._support, self._floor, self._findings = support, floor, findings
        self._outside = np.concatenate([[0.0], np.cumsum(support.weights)])  # Of each doll.
        self._lead = _new_search(support, floor - self._outside)
        self._lead.position[EXTRA] = findings.welcome - 1
        self._caught: list[tuple[float, ActivationSet]] = []

    def run(self, budget: Budget) -> None:
        lead = self._lead
        try:
            with budget.limited(work=_ALONE if budget.threads > 1 else math.inf) as alone:
                self._advance(lead, 0, budget)
            if alone.finished:
                return
            self._advance(lead, lead.position[DOLL], budget)
            team = [
                lead,
                *(_new_search(self._support, lead.floor) for _ in range(1, budget.threads)),
            ]
            for doll in reversed(range(lead.position[DOLL])):
                _share_out(team)
                budget.together(*(partial(self._advance, member, doll) for member in team))
                lead.record[:] = np.max([member.record for member in team], axis=0)
                lead.doll_bound[doll] = lead.record.max()
                self._bound_by(doll)
        finally:
            self._caught.sort()
            self._findings.sets += [chosen for _, chosen in self._caught[-self._findings.welcome :]]

    def _advance(self, search: Search, last_doll: int, budget: Budget) -> None:
        for done, found in _bursts(self._support, search, last_doll, False, budget):
            if search.record[BEST] > self._floor:
                self._catch(search, found)
            if search.share[1] == 1:
                self._bound_by(min(search.position[DOLL] + (not done), len(self._support.members)))

    def _catch(self, search: Search, found: Bools) -> None:
        """Keep the sets above the floor. In a large haul, raise the floor to keep the heaviest."""
        welcome, support = self._findings.welcome, self._support
        weight = np.einsum("st,t->s", found, support.weights)
        best = np.argsort(weight)[-welcome:]
        best = best[weight[best] > self._floor]
        self._caught += zip(weight[best].tolist(), map(support.outward, found[best]), strict=True)
        if welcome > 2 * _REPORTS_PER_BURST > search.position[EXTRA]:
            ranked = sorted(weight for weight, _ in self._caught)
            search.floor[0] = max([search.floor[0], *ranked[-(welcome // 2) :][:1]])
            search.position[EXTRA] += welcome // 2

    def _bound_by(self, doll: int) -> None:
        bound = max(self._floor, float(self._lead.doll_bound[doll] + self._outside[doll]))
        self._findings.upper_bound = min(self._findings.upper_bound, bound)


class MaximalSets:
    """The maximal sets among `members`, for a weighting under which none exceeds `heaviest`."""

    def __init__(self, coupling: Coupling, weights: Floats, members: Ints, budget: Budget) -> None:
        self._support = support = Support(coupling, weights, by_weight(weights, members))
        self._search = _new_search(support, np.full(len(members), -math.inf))
        for _ in _bursts(support, self._search, 0, False, budget):
            pass
        self.heaviest = float(self._search.doll_bound[0])

    def above(self, floor: float, budget: Budget) -> Iterator[ActivationSet]:
        """Yield each one that weighs more than `floor`."""
        self._search.position[:] = len(self._support.members), 0, 0, 0
        self._search.record[BAR] = floor
        for _, found in _bursts(self._support, self._search, 0, True, budget):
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
    support: Support, search: Search, last_doll: int, listing: bool, budget: Budget
) -> Iterator[tuple[bool, Bools]]:
    """Run the search. After each burst, yield whether it is over and the sets that it reported."""
    done = False
    while not done:
        search.position[FOUND] = search.sets.steps[0] = 0
        done = search_dolls(support.coupling, search, last_doll, listing)
        yield done, search.found[: search.position[FOUND]]
        budget.spend(1e-4 + search.sets.steps[0] * STEP)
