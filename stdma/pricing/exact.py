"""Exact methods that are made of others: independent parts apart, and search against an ILP."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import EMPTY, ActivationSet
from stdma.errors import InputError, SolverError
from stdma.model import Model
from stdma.pricing.protocol import ExactMethod, Neighbourhoods, PricingResult, SetSearch, by_weight
from stdma.runtime.budget import Budget

_SEARCH_ALONE = 0.025  # Nominal seconds. Most searches end sooner than an ILP could be set up.
_MOST_SHIFT = 16  # The loser of many races keeps so much of its share, in case the weights change.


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
    """Search wins where sets are small, and the ILP where they are large. In between they race.

    `lead` takes the number of transmissions and the size of a greedy set. It returns how many times
    the search's work the ILP should get at first, or 0 for none. Each race then shifts that share.
    """

    def __init__(
        self, search: SetSearch, ilp: ExactMethod, lead: Callable[[int, int], float]
    ) -> None:
        self._search, self._ilp, self._lead = search, ilp, lead
        self._shift = 1.0

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        members = by_weight(weights)
        lead = self._shift * self._lead(
            len(members), len(self._search.pack(EMPTY, members, budget))
        )
        with budget.limited(work=_SEARCH_ALONE / max(lead, 1) ** 2 if lead else math.inf) as alone:
            self._search.heaviest(weights, floor, priced, budget)
        if alone.finished:
            return
        finished: list[ExactMethod] = []

        def run(method: ExactMethod, work_factor: float, budget: Budget) -> None:
            budget.work_factor *= max(work_factor, 1)
            # The ILP may be too large, or its solver may fail.
            with suppress(*(InputError, SolverError) * (method is self._ilp)):
                method.heaviest(weights, floor, priced, budget)
                finished.append(method)

        try:
            with budget.limited(until=lambda: bool(finished)):
                budget.together(partial(run, self._ilp, 1 / lead), partial(run, self._search, lead))
        finally:
            shift = 2 * max(self._shift, 1) if self._ilp in finished else self._shift / 2
            self._shift = min(max(shift, 1 / _MOST_SHIFT), _MOST_SHIFT)
