"""One round of pricing: a user's heuristic, local search and exact search, the cheapest first."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY, ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget

CONVERGED = 1 + 1e-12
"""The weight that no set may exceed if a master's value is to be exact."""

_LEAST_GAIN = 1e-9  # The LP solver's tolerance: it would not take a set that gains less.

_PASSES = (3, 6, 12, 24, 48, 96, 192)
"""The lengths of the walks, each time that they go through the sets in use. Most rounds end with
the first, and the longer ones are for masters that have nearly converged."""

_HEATS = (1.0, 0.4)
"""Their temperatures, in turn. Near the optimum, only cool walks stay among sets that weigh 1."""

_WALKS = 24  # Runs of local search in one call, which then takes longer than its own overhead.
_WALK_SHARE = 4  # Walks that keep finding sets may take this many times the master's work.
_EXACT_SHARE = 4  # Exact search is tried once it would take at most this many times the walks'.
_LONG_WALKS = 0.1  # After so many nominal seconds in vain, an exact search runs to its end.
_FEW_LINKS = 32  # An exact search over so few is never long enough to be worth cutting short.
_CHEAP_SEARCH = 0.003  # One that takes less than this goes first, since it also gives a bound.
_SLOW_SEARCH = 0.015  # One that takes more than this does multiple pricing.
_POOL_SIZES = (30, 2000)  # How many sets an exact search brings, without and with multiple pricing.
_POOL_FLOOR = 0.97  # Multiple pricing brings sets from this weight up, for the later rounds.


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
    take_bound: Callable[[float], None]  # Takes a weight that no set exceeds.
    master_work: float
    effort: float  # The work after which to give up without a proof.


class Pricing:
    """Finds sets for one round after another, and learns what exact search costs."""

    def __init__(self, engine: PricingEngine) -> None:
        self._engine = engine
        self._exact_work = 0.0  # What the last exact search took, or more than it was given.
        self._priced_many = False

    def price(self, asked: Round, budget: Budget) -> list[ActivationSet]:
        """Return sets for the master; none if there is no better one, or effort has run out."""
        engine, weights = self._engine, asked.duals.weights
        if engine.custom and (sets := self._above(engine.custom.propose(weights), weights, 1.0)):
            return sets
        if engine.settings.pricing == "ilp":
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
        # After multiple pricing, there is little left for walks to find.
        share = _EXACT_SHARE ** (2 if self._priced_many else 1)
        started = budget.work
        sets: list[ActivationSet] = []
        for found in self._walks(asked, budget):
            known, sets = len(sets), self._above(sets + found, weights, 1.0)
            spent = budget.work - started
            if self._above(sets[:1], weights, worthwhile):
                if len(sets) == known or len(sets) >= 2 * _WALKS:
                    break
                if spent >= _WALK_SHARE * asked.master_work:
                    break
            elif spent > asked.effort:
                break
            elif self._exact_work < min(share * spent, asked.effort):
                work = max(2 * share * spent, 3 * _CHEAP_SEARCH)
                work = math.inf if self._should_finish(weights, spent) else work
                exact = self._exactly(asked, min(work, 2 * asked.effort), budget)
                if exact is not None:
                    return exact + sets
                started = budget.work - spent
        return sets

    def _should_finish(self, weights: Floats, walked: float) -> bool:
        """Return whether an exact search should run to its end, after this work of walks in vain.

        On several channels it may never end, while walks often still find the last sets.
        """
        model = self._engine.model
        few = np.count_nonzero(model.link_prices(weights)) <= _FEW_LINKS
        is_due = walked > _LONG_WALKS or (few and self._exact_work > _SLOW_SEARCH)
        return bool(is_due) and model.resources.channels == 1

    def _walks(self, asked: Round, budget: Budget) -> Iterator[list[ActivationSet]]:
        """Yield batches of heavy sets, by ever longer walks from the sets in use."""
        engine, in_use = self._engine, asked.duals.in_use
        starts = [in_use[i] for i in engine.rng.permutation(len(in_use))] or [EMPTY]
        starts *= math.ceil(_WALKS / len(starts))
        if asked.centre is not None:
            smoothed = engine.candidates(asked.centre)
            yield engine.heavy_sets(smoothed, starts[:_WALKS], _PASSES[0], budget)
        candidates, heats = engine.candidates(asked.duals.weights), itertools.cycle(_HEATS)
        for passes in itertools.cycle(_PASSES):
            for first in range(0, len(starts), _WALKS):
                batch = starts[first : first + _WALKS]
                yield engine.heavy_sets(candidates, batch, passes, budget, heat=next(heats))

    def _exactly(self, asked: Round, work: float, budget: Budget) -> list[ActivationSet] | None:
        """Return sets, heavier than enough if there are any; None if `work` decides nothing."""
        engine = self._engine
        weights, enough, started = asked.duals.weights, asked.duals.enough, budget.work
        is_slow = self._exact_work > _SLOW_SEARCH and engine.settings.pricing != "ilp"
        many = is_slow and engine.model.resources.channels == 1
        priced = PricingResult(pool_size=_POOL_SIZES[1 if many else 0])
        try:
            with budget.limited(work=work) as attempt:
                floor = _POOL_FLOOR if many else enough
                engine.exact.heaviest(weights, floor, priced, budget)
        finally:
            asked.take_bound(max(priced.upper_bound, 1.0))
        self._exact_work = (budget.work - started) * (1 if attempt.finished else 2)
        if not attempt.finished and priced.upper_bound > enough:
            return self._above(priced.sets, weights, enough) or None
        self._priced_many = many
        return priced.sets

    def _above(
        self, sets: list[ActivationSet], weights: Floats, floor: float
    ) -> list[ActivationSet]:
        """Return the distinct sets that weigh clearly more than `floor`, heaviest first."""
        listed, model = weights.tolist(), self._engine.model
        weight = {
            s: model.weight(weights, s) if s.rates else sum(map(listed.__getitem__, s))
            for s in sets
        }
        heavy = (s for s in weight if weight[s] > floor + _LEAST_GAIN)
        return sorted(heavy, key=lambda s: -weight[s])
