"""Pricing for a user's own loop: heavy activation sets under one weighting after another."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral, Real

import numpy as np

from stdma.activation.problem import bound_by_nodes
from stdma.activation.solve import heaviest_set, in_fastest_modes, snapped, transmission_weights
from stdma.activation.weights import link_weights
from stdma.colgen.pricing import Duals, Pricing, Round
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY, ActivationSet
from stdma.network import Network
from stdma.network.schemes import scheme_named
from stdma.pricing.describing import final_transmissions
from stdma.pricing.protocol import PricingResult
from stdma.pricing.settings import Settings, require_number
from stdma.results import Activation, Slot, Status, StopReason, Transmission
from stdma.runtime.budget import Budget, supervise
from stdma.runtime.code_cache import compiling
from stdma.shannon.engine import engine_for, warm_ups_for
from stdma.verification import verify_set
from stdma.verification.claim_faults import capacities
from stdma.verification.verifier import Weights

_REMEMBERED_SETS = 4096  # A loop meets the same sets again, and most rounds start from them.
_MASTER_WORK = 2e-4  # Nominal seconds for each link: about what a user's LP takes in a round.
_SMOOTHING = 0.6  # The share of the past in the mean of the weights, as in our own loop.
_ROUNDING = 1e-9  # An LP solver's duals of 0 can be negative by this share of the largest.


@dataclass(frozen=True)
class HeavySets:
    """Activation `sets` with their `weights`, heaviest first. None exceeds `upper_bound`."""

    sets: tuple[tuple[Transmission, ...], ...]
    weights: tuple[float, ...]
    upper_bound: float


class Activator:
    """Finds heavy activation sets in one network, for one weighting after another.

    Set-up and compilation are paid once, here. A call uses one core, and Ctrl-C raises
    `KeyboardInterrupt`. Weights and options are those of `activate`.
    """

    def __init__(
        self,
        network: Network,
        *,
        by_rate: bool = False,
        scheme: str = "sic",
        stages: int | None = None,
        seed: int = 0,
        pricing: str = "auto",
        formulation: str | None = None,
        solver: str | None = None,
        solver_options: Mapping[str, object] | None = None,
    ) -> None:
        self._settings = Settings(
            scheme=scheme_named(scheme, stages),
            seed=seed,
            threads=1,
            pricing=pricing,
            formulation=formulation,
            solver=solver,
            solver_options=solver_options,
        )
        self._model, self._by_rate = self._settings.compile(network), by_rate
        if not compiling(warm_ups_for(self._model, self._settings, by_rate=by_rate)):
            raise KeyboardInterrupt
        self._engine = engine_for(self._model, self._settings, Budget(), by_rate=by_rate)
        self._pricing = Pricing(self._engine)
        self._described = lru_cache(_REMEMBERED_SETS)(
            lambda chosen: self._describe([in_fastest_modes(self._model, chosen)])[0]
        )
        self._returned: dict[ActivationSet, None] = {}
        self._mean_weights: Floats = np.zeros(len(self._model))

    def __call__(
        self, weights: Weights | None = None, *, time_limit: float | None = None
    ) -> Activation:
        """Return a verified set of the greatest weight, or the best found within `time_limit`."""
        model, scheme = self._model, self._settings.scheme
        spread = transmission_weights(model, link_weights(model.network, weights), self._by_rate)
        if time_limit is None and self._settings.pricing != "ilp":
            return self._prove(spread)
        settings = self._limited_to(time_limit)
        result = heaviest_set(model, spread, settings, engine=self._engine, by_rate=self._by_rate)
        if result.stopped_by == StopReason.INTERRUPT:
            raise KeyboardInterrupt
        verify_set(model.transmissions, scheme, result.transmissions)
        return result

    def sets(
        self,
        weights: Weights | None = None,
        *,
        above: float = 1,
        count: int = 50,
        time_limit: float | None = None,
    ) -> HeavySets:
        """Return up to `count` verified, maximal sets that weigh more than `above`, and a bound.

        This is one round of pricing, and stops once it has sets, which need not be the heaviest
        of all. It returns none only at the time limit, or with an `upper_bound` of `above`. Links
        of weight 0 fill the sets up, and those of negative weight stay silent.
        """
        require_number("above", above, Real, 0, 1e300, "a weight, 0 or more")
        require_number("count", count, Integral, 1, math.inf, "a whole number, 1 or more")
        model, seconds = self._model, self._limited_to(time_limit).time_limit
        values = link_weights(model.network, weights)
        spread = transmission_weights(model, values, self._by_rate)
        members = model.modes_of(np.flatnonzero(values >= -_ROUNDING * values.max()))
        priced = PricingResult(upper_bound=bound_by_nodes(model, spread))

        def task(budget: Budget) -> None:
            if priced.upper_bound > above:
                self._price(spread, above, priced, budget)

        if supervise(task, time_limit=seconds, threads=1, watch=bool) == StopReason.INTERRUPT:
            raise KeyboardInterrupt

        def weight(chosen: ActivationSet) -> float:
            return model.weight(spread, chosen)

        found = [s for s in sorted(priced.sets, key=weight, reverse=True) if weight(s) > above]
        # Of the links without weight, those that lately had most are the likeliest to be needed.
        order = spread + _ROUNDING * self._mean_weights * (spread == 0)
        filled = self._engine.maximal(found[: 2 * count], order, members, Budget())
        kept = [s for s in filled if weight(s) > above] or found
        fastest = dict.fromkeys(in_fastest_modes(model, s) for s in kept)
        best = sorted(fastest, key=weight, reverse=True)[:count]
        self._returned = dict.fromkeys([*self._returned, *best][-_REMEMBERED_SETS:])
        heaviest = max([above, *map(weight, best[:1])])
        return HeavySets(
            tuple(self._describe(best)),
            tuple(map(weight, best)),
            snapped(priced.upper_bound, heaviest),
        )

    def served(self, transmissions: Iterable[Transmission]) -> Floats:
        """Return what one slot of an activation set serves each link: its column in a master."""
        slot = Slot(duration=1, transmissions=tuple(transmissions))
        amounts = capacities(self._model.transmissions, [slot])
        return np.array([amounts.get(link.id, 0.0) for link in self._model.network.links])

    def _limited_to(self, time_limit: float | None) -> Settings:
        return replace(self._settings, time_limit=math.inf if time_limit is None else time_limit)

    def _prove(self, weights: Floats) -> Activation:
        """Search in the caller's thread: to start another takes longer than most searches."""
        started, priced, budget = time.perf_counter(), PricingResult(), Budget()
        left = threading.Event()  # After Ctrl-C, this stops the threads that the search started.
        try:
            with budget.limited(until=left.is_set):
                self._engine.exact.heaviest(weights, 0.0, priced, budget)
        finally:
            left.set()
        chosen, scheme = priced.sets[-1] if priced.sets else EMPTY, self._settings.scheme
        weight = self._model.weight(weights, chosen)
        return Activation(
            scheme=scheme.name,
            stages=scheme.stages,
            status=Status.OPTIMAL,
            stopped_by=StopReason.PROOF,
            weight=weight,
            upper_bound=snapped(priced.upper_bound, weight),
            transmissions=self._described(chosen),
            seconds=time.perf_counter() - started,
        )

    def _price(self, weights: Floats, above: float, priced: PricingResult, budget: Budget) -> None:
        """Do a round of our own pricing, in which a set must weigh more than 1."""
        unit = max(above, weights[weights > 0].min() / 2)  # Only the empty set lies in between.
        past = self._mean_weights if self._returned else weights
        self._mean_weights = _SMOOTHING * past + (1 - _SMOOTHING) * weights
        # The sets that the user's master has in use are among the heaviest that it was given.
        listed = weights.tolist()
        known = sorted(self._returned, key=lambda s: -sum(map(listed.__getitem__, s)))

        def take_bound(heaviest: float) -> None:
            priced.upper_bound = min(priced.upper_bound, heaviest * unit)

        links = self._model.link_count
        duals = Duals(weights / unit, known[:links], enough=1 + 5e-14)
        asked = Round(duals, self._mean_weights / unit, take_bound, _MASTER_WORK * links, math.inf)
        priced.sets += self._pricing.price(asked, budget)

    def _describe(self, sets: Sequence[ActivationSet]) -> list[tuple[Transmission, ...]]:
        model = self._model
        described = final_transmissions(model, sets)
        for sent in described:
            verify_set(model.transmissions, model.scheme, sent)
        return described
