"""Exact methods that are made of others: independent parts apart, and search against an ILP."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.errors import InputError, SolverError
from stdma.model import Model
from stdma.pricing.protocol import ExactMethod, Neighbourhoods, PricingResult
from stdma.runtime.budget import TURN, Budget

# The race. Work is in nominal seconds.
_SEARCH_ALONE = 0.025  # Most searches end within this, before a thread for the ILP would start.
_FIRST_HEAD_START = 1.0  # About what HiGHS needs for an easy ILP, so it cannot win sooner.
_HEAD_START_FACTOR = 4  # By how much a win moves the head start in the winner's favour.


class ByParts:
    """Solves each independent part alone, so that their sizes add up and do not multiply."""

    def __init__(self, method: ExactMethod, model: Model, neighbourhoods: Neighbourhoods) -> None:
        self._method, self._model, self._neighbourhoods = method, model, neighbourhoods
        self._part: Ints | None = None

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        part = self._parts(budget)
        sizes = np.bincount(part[weights > 0])
        if np.count_nonzero(sizes) <= 1:
            self._method.heaviest(weights, floor, priced, budget)
            return
        copies = self._model.resources.most_channels[self._model.link]
        bounds = np.bincount(part, weights * copies)
        lone = np.flatnonzero(weights)
        lone = lone[(sizes[part[lone]] == 1) & (copies[lone] == 1)]
        sizes[part[lone]], found = 0, [ActivationSet(lone.tolist())]
        try:
            for label in np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 0) :]:
                # With the other parts at their bounds, this one must pass the rest of the floor.
                needed = max(floor - (math.fsum(bounds) - bounds[label]), 0.0)
                own = PricingResult(upper_bound=bounds[label])
                try:
                    self._method.heaviest(
                        np.where(part == label, weights, 0.0), needed, own, budget
                    )
                finally:
                    bounds[label] = own.upper_bound
                    found += own.sets[-1:]
                if not own.sets:
                    priced.upper_bound = min(priced.upper_bound, floor)
                    break
        finally:
            priced.upper_bound = min(priced.upper_bound, max(floor, math.fsum(bounds)))
            if weights[list(best := ActivationSet.union(found))].sum() > floor:
                priced.sets.append(best)

    def _parts(self, budget: Budget) -> Ints:
        if self._part is None:
            part = np.empty(len(self._model), np.int64)
            everyone = np.arange(len(self._model))
            for i, members in enumerate(self._neighbourhoods.independent_parts(everyone, budget)):
                part[members] = i
            self._part = part
        return self._part


class Race:
    """Search wins where sets are small, and the ILP where interference is sparse.

    Neither is easy to foresee, so they race. Each win lengthens the winner's head start.
    """

    def __init__(self, search: ExactMethod, ilp: ExactMethod, largest_ilp: int) -> None:
        self._search, self._ilp, self._largest_ilp = search, ilp, largest_ilp
        self._head_start = _FIRST_HEAD_START

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        has_ilp = np.count_nonzero(weights) <= self._largest_ilp
        with budget.limited(work=_SEARCH_ALONE if has_ilp else math.inf) as alone:
            self._search.heaviest(weights, floor, priced, budget)
        if alone.finished:
            return
        finished: list[ExactMethod] = []

        def search(budget: Budget) -> None:
            self._search.heaviest(weights, floor, priced, budget)
            finished.append(self._search)

        def ilp(budget: Budget) -> None:
            for _ in range(int(self._head_start / TURN)):  # This takes no time on a free core.
                budget.spend(TURN)
            with suppress(InputError, SolverError):  # It is too large, or the solver has failed.
                self._ilp.heaviest(weights, floor, priced, budget)
                finished.append(self._ilp)

        started = budget.work
        with budget.limited(until=lambda: bool(finished)):
            budget.together(search, ilp)
        if self._ilp in finished:
            self._head_start /= _HEAD_START_FACTOR
        elif budget.work - started > self._head_start:
            self._head_start = _HEAD_START_FACTOR * (budget.work - started)
