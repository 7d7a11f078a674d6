"""One round of pricing, from cheap to exact."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats
from stdma.pricing.finder import SetFinder
from stdma.pricing.protocol import Findings
from stdma.runtime.budget import Budget
from stdma.sets import EMPTY, ActivationSet

CONVERGED = 1 + 1e-12
"""The weight that no set may exceed if a master's value is to be exact."""

_WALKS = 24
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 100
_WALK_SHARE = 4  # Walks that keep finding sets may take this many times the master's work.
_EXACT_SHARE = 4  # Exact search is tried once it would take at most this many times the walks'.
_WELCOME, _HARVEST = 30, 2000  # How many sets an exact search brings, when cheap and when dear.
_HARVEST_FLOOR = 0.97
_FEW = 32  # An exact search over so few is never long enough to be worth cutting short.

# In nominal seconds:
_LONG_WALKS = 0.1  # After so much in vain, exact search runs to its end.
_CHEAP_SEARCH, _DEAR_SEARCH = 0.003, 0.015


class Duals(NamedTuple):
    """A master's duals, as weights under which a set improves it only if it weighs more than 1."""

    weights: Floats
    in_use: list[ActivationSet]
    enough: float = CONVERGED  # A proof that no set weighs more than this would do.
    provisional: bool = False  # The master can improve without new sets, so no proof is due.


class Round(NamedTuple):
    """What a round of pricing is given."""

    duals: Duals
    centre: Floats | None  # Smoothed weights, to try first.
    certify: Callable[[float], None]  # Takes a weight that no set exceeds.
    master_work: float
    effort: float  # The work after which to give up without a proof.


class Pricing:
    """Finds sets for one round after another, and learns what exact search costs."""

    def __init__(self, finder: SetFinder) -> None:
        self._finder = finder
        self._exact_work = 0.0  # What the last exact search took, or more than it was given.
        self._harvested = False

    def price(self, asked: Round, budget: Budget) -> list[ActivationSet]:
        """Return sets for the master; none if there is no better one, or effort has run out."""
        finder, weights = self._finder, asked.duals.weights
        if finder.custom and (sets := _above(finder.custom.propose(weights), weights, 1.0)):
            return sets
        if finder.settings.pricing == "ilp":
            return [] if asked.duals.provisional else self._exactly(asked, math.inf, budget) or []
        if self._exact_work < _CHEAP_SEARCH:
            found = self._exactly(asked, 2 * _CHEAP_SEARCH, budget)
            if found is not None:
                return found
        return self._search(asked, budget)

    def _search(self, asked: Round, budget: Budget) -> list[ActivationSet]:
        """Walk while that pays. While it does not, try exact search with ever more work."""
        weights, proving = asked.duals.weights, math.isinf(asked.effort)
        worthwhile = (1 + asked.duals.enough) / 2 if proving else 1.0
        share = _EXACT_SHARE * (4 if self._harvested else 1)  # A harvest leaves walks little.
        few = np.count_nonzero(weights) <= _FEW
        started = budget.work
        sets: list[ActivationSet] = []
        for found in self._walks(asked, budget):
            known, sets = len(sets), _above(sets + found, weights, 1.0)
            spent = budget.work - started
            if _above(sets[:1], weights, worthwhile):
                if len(sets) == known or len(sets) >= 2 * _WALKS:
                    break
                if spent >= _WALK_SHARE * asked.master_work:
                    break
            elif spent > asked.effort:
                break
            elif self._exact_work < min(share * spent, asked.effort):
                to_the_end = spent > _LONG_WALKS or (few and self._exact_work > _DEAR_SEARCH)
                allowed = math.inf if to_the_end else max(2 * share * spent, 0.01)
                exact = self._exactly(asked, min(allowed, 2 * asked.effort), budget)
                if exact is not None:
                    return exact + sets
                started = budget.work - spent
        return sets

    def _walks(self, asked: Round, budget: Budget) -> Iterator[list[ActivationSet]]:
        """Yield batches of heavy sets, by ever longer walks from the sets in use."""
        finder, in_use = self._finder, asked.duals.in_use
        starts = [in_use[i] for i in finder.rng.permutation(len(in_use))] or [EMPTY]
        starts *= math.ceil(_WALKS / len(starts))
        sweeps = _FEWEST_SWEEPS
        if asked.centre is not None:
            yield finder.heavy_sets(finder.support(asked.centre), starts[:_WALKS], sweeps, budget)
        support = finder.support(asked.duals.weights)
        while True:
            for first in range(0, len(starts), _WALKS):
                yield finder.heavy_sets(support, starts[first : first + _WALKS], sweeps, budget)
            sweeps = 2 * sweeps if sweeps < _MOST_SWEEPS else _FEWEST_SWEEPS

    def _exactly(self, asked: Round, allowed: float, budget: Budget) -> list[ActivationSet] | None:
        """Return sets, heavier than enough if there are any; None if the allowed settles nothing.

        A search that is dear also harvests the sets that fall just short: they are the ones that
        the next rounds would need it for.
        """
        weights, enough = asked.duals.weights, asked.duals.enough
        harvest = self._exact_work > _DEAR_SEARCH and self._finder.settings.pricing != "ilp"
        findings, started = Findings(pool_size=_HARVEST if harvest else _WELCOME), budget.work
        try:
            with budget.limited(work=allowed):
                floor = _HARVEST_FLOOR if harvest else enough
                self._finder.exact.heaviest(weights, floor, findings, budget)
        finally:
            asked.certify(max(findings.upper_bound, 1.0))
        self._exact_work = budget.work - started
        if self._exact_work >= allowed:
            self._exact_work *= 2
            if findings.upper_bound > enough:
                return _above(findings.sets, weights, enough) or None
        self._harvested = harvest
        return findings.sets


def _above(sets: list[ActivationSet], weights: Floats, floor: float) -> list[ActivationSet]:
    """Return the distinct sets that weigh clearly more than `floor`, heaviest first."""
    listed = weights.tolist()
    weight = {chosen: sum(listed[t] for t in chosen) for chosen in sets}
    return sorted((s for s in weight if weight[s] > floor + 1e-9), key=lambda s: -weight[s])
