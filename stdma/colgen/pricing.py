"""One round of pricing: a user's heuristic, local search and exact search, the cheapest first."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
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


@dataclass(frozen=True)
class PricingParams:
    """When pricing turns from local search to exact search. Work is in nominal seconds.

    Attributes:
        walks: Runs of local search in one call, which then takes longer than its own overhead.
        passes: The lengths of the walks in each cycle over the sets in use. Most rounds end in the
            first, and the longer ones are for masters that have nearly converged.
        heats: Their temperatures, in turn. Near the optimum, only cool walks stay on the plateau
            of sets that weigh 1.
        walk_share: Walks that keep finding sets may take this many times the master's work.
        exact_share: Exact search is tried once it would take at most this many times the walks'.
        long_walks: After so much work in vain, an exact search runs to its end.
        few_links: An exact search over so few is never long enough to be worth cutting short.
        cheap_search: One that takes less than this goes first, since it also gives a bound.
        slow_search: One that takes more than this does multiple pricing.
        pool_sizes: How many sets an exact search brings, without and with multiple pricing.
        pool_floor: Multiple pricing brings sets from this weight up. Later rounds would need them.
    """

    walks: int = 24
    passes: tuple[int, ...] = (3, 6, 12, 24, 48, 96, 192)
    heats: tuple[float, ...] = (1.0, 0.4)
    walk_share: float = 4
    exact_share: float = 4
    long_walks: float = 0.1
    few_links: int = 32
    cheap_search: float = 0.003
    slow_search: float = 0.015
    pool_sizes: tuple[int, int] = (30, 2000)
    pool_floor: float = 0.97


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

    def __init__(self, engine: PricingEngine, params: PricingParams = PricingParams()) -> None:
        self._engine, self._params = engine, params
        self._exact_work = 0.0  # What the last exact search took, or more than it was given.
        self._priced_many = False

    def price(self, asked: Round, budget: Budget) -> list[ActivationSet]:
        """Return sets for the master; none if there is no better one, or effort has run out."""
        engine, weights = self._engine, asked.duals.weights
        if engine.custom and (sets := _above(engine.custom.propose(weights), weights, 1.0)):
            return sets
        if engine.settings.pricing == "ilp":
            return [] if asked.duals.provisional else self._exactly(asked, math.inf, budget) or []
        if self._exact_work < self._params.cheap_search:
            found = self._exactly(asked, 2 * self._params.cheap_search, budget)
            if found is not None:
                return found
        return self._search(asked, budget)

    def _search(self, asked: Round, budget: Budget) -> list[ActivationSet]:
        """Walk while that pays. While it does not, try exact search with ever more work."""
        params, weights, proving = self._params, asked.duals.weights, math.isinf(asked.effort)
        worthwhile = (1 + asked.duals.enough) / 2 if proving else 1.0
        # After multiple pricing, there is little left for walks to find.
        share = params.exact_share ** (2 if self._priced_many else 1)
        started = budget.work
        sets: list[ActivationSet] = []
        for found in self._walks(asked, budget):
            known, sets = len(sets), _above(sets + found, weights, 1.0)
            spent = budget.work - started
            if _above(sets[:1], weights, worthwhile):
                if len(sets) == known or len(sets) >= 2 * params.walks:
                    break
                if spent >= params.walk_share * asked.master_work:
                    break
            elif spent > asked.effort:
                break
            elif self._exact_work < min(share * spent, asked.effort):
                work = max(2 * share * spent, 3 * params.cheap_search)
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
        params, model = self._params, self._engine.model
        few = np.count_nonzero(model.link_prices(weights)) <= params.few_links
        is_due = walked > params.long_walks or (few and self._exact_work > params.slow_search)
        return bool(is_due) and model.resources.channels == 1

    def _walks(self, asked: Round, budget: Budget) -> Iterator[list[ActivationSet]]:
        """Yield batches of heavy sets, by ever longer walks from the sets in use."""
        engine, params, in_use = self._engine, self._params, asked.duals.in_use
        starts = [in_use[i] for i in engine.rng.permutation(len(in_use))] or [EMPTY]
        starts *= math.ceil(params.walks / len(starts))
        if asked.centre is not None:
            smoothed = engine.candidates(asked.centre)
            yield engine.heavy_sets(smoothed, starts[: params.walks], params.passes[0], budget)
        candidates, heats = engine.candidates(asked.duals.weights), itertools.cycle(params.heats)
        for passes in itertools.cycle(params.passes):
            for first in range(0, len(starts), params.walks):
                batch = starts[first : first + params.walks]
                yield engine.heavy_sets(candidates, batch, passes, budget, heat=next(heats))

    def _exactly(self, asked: Round, work: float, budget: Budget) -> list[ActivationSet] | None:
        """Return sets, heavier than enough if there are any; None if `work` decides nothing."""
        params, engine = self._params, self._engine
        weights, enough, started = asked.duals.weights, asked.duals.enough, budget.work
        is_slow = self._exact_work > params.slow_search and engine.settings.pricing != "ilp"
        many = is_slow and engine.model.resources.channels == 1
        priced = PricingResult(pool_size=params.pool_sizes[1 if many else 0])
        try:
            with budget.limited(work=work) as attempt:
                floor = params.pool_floor if many else enough
                engine.exact.heaviest(weights, floor, priced, budget)
        finally:
            asked.take_bound(max(priced.upper_bound, 1.0))
        self._exact_work = (budget.work - started) * (1 if attempt.finished else 2)
        if not attempt.finished and priced.upper_bound > enough:
            return _above(priced.sets, weights, enough) or None
        self._priced_many = many
        return priced.sets


def _above(sets: list[ActivationSet], weights: Floats, floor: float) -> list[ActivationSet]:
    """Return the distinct sets that weigh clearly more than `floor`, heaviest first."""
    listed = weights.tolist()
    weight = {chosen: sum(map(listed.__getitem__, chosen)) for chosen in sets}
    return sorted((s for s in weight if weight[s] > floor + _LEAST_GAIN), key=lambda s: -weight[s])
