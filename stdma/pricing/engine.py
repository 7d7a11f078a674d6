"""Finding activation sets in one network, by the methods that suit it and the settings."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.errors import InputError
from stdma.model import Model
from stdma.pricing.custom import CheckedPricer, Pricer
from stdma.pricing.exact import ByParts, Race
from stdma.pricing.ilp import IlpMethod
from stdma.pricing.protocol import Candidates, ExactMethod, MaximalSets, SetSearch, by_weight
from stdma.pricing.search.fixed import FixedSearch
from stdma.pricing.settings import Settings
from stdma.runtime.budget import Budget

_FEW_LINKS = 36  # So few are searched together in less time than it takes to find their parts.


class PricingEngine:
    """What masters, heuristics and bounds may ask about activation sets. Each task needs its own.

    Attributes:
        search: The compiled searches.
        exact: The method that proves which set is heaviest.
        custom: The user's pricer, if there is one.
    """

    def __init__(
        self, model: Model, settings: Settings, budget: Budget, pricer: Pricer | None = None
    ) -> None:
        self.model, self.settings = model, settings
        self.rng = np.random.default_rng(settings.seed)
        self.search = _search_for(model, budget)
        self.exact = self._exact_method()
        self.custom = None if pricer is None else CheckedPricer(pricer, model, self.search)

    def fork(self) -> PricingEngine:
        """Return an engine for another task."""
        forked = copy.copy(self)
        (forked.rng,) = self.rng.spawn(1)
        forked.exact = self._exact_method()
        return forked

    def on_one_channel(self) -> PricingEngine:
        """Return an engine for another task, in the network with all links on a single channel."""
        forked = copy.copy(self)
        forked.model, forked.search = self.model.on_one_channel(), self.search.on_one_channel()
        forked.custom = None
        return forked.fork()

    def at_full_power(self, budget: Budget) -> PricingEngine:
        """Return an engine for another task, in the network without power control."""
        return PricingEngine(self.model.at_full_power(), self.settings, budget)

    def candidates(self, weights: Floats, members: Ints | None = None) -> Candidates:
        """Return `members`, or those of positive weight, ready to search. Ties fall at random."""
        members = np.flatnonzero(weights > 0) if members is None else members
        return self.search.candidates(weights, by_weight(weights, self.rng.permutation(members)))

    def heavy_sets(
        self,
        candidates: Candidates,
        starts: Sequence[ActivationSet],
        passes: int,
        budget: Budget,
        *,
        heat: float = 1.0,
    ) -> list[ActivationSet]:
        """Return the best sets of walks from `starts`, heaviest first; none under ILP pricing."""
        if self.settings.pricing == "ilp":
            return []
        return candidates.local_search(starts, passes, self.rng, budget, heat)

    def maximal(
        self, sets: Sequence[ActivationSet], weights: Floats, members: Ints, budget: Budget
    ) -> list[ActivationSet]:
        """Cut each set down to `members`, and then add all of them that fit, heaviest first."""
        return self.candidates(weights, members).fill(sets, budget) if sets else []

    def pack(self, base: ActivationSet, order: Ints, budget: Budget) -> ActivationSet:
        """Return `base`, and whatever fits of `order` in turn, on any channel.

        A transmission that is listed twice may get two channels.
        """
        return self.search.pack(base, order, budget)

    def maximal_sets(self, weights: Floats, members: Ints, budget: Budget) -> MaximalSets:
        """Return a lister of the maximal sets among `members`."""
        return self.search.maximal_sets(weights, members, budget)

    def crowding(self, load: Floats, budget: Budget) -> Floats:
        """Return, for each transmission, the sum of the others' `load` x their closeness."""
        return self.search.neighbourhoods.crowding(load, budget)

    def link_conflicts(self, links: Ints, budget: Budget) -> Bools:
        """Return [m, k]: whether two of `links`, in ascending order, can never share a channel."""
        return self.search.neighbourhoods.link_conflicts(links, budget)

    def independent_parts(self, members: Ints, budget: Budget) -> list[Ints]:
        """Split `members` into parts whose activation sets can be joined at will."""
        return self.search.neighbourhoods.independent_parts(members, budget)

    def _exact_method(self) -> ExactMethod:
        model, settings, search = self.model, self.settings, self.search
        if settings.pricing == "ilp":
            return IlpMethod(model, formulation=settings.formulation, solver=settings.milp_solver)
        method: ExactMethod = search
        if settings.pricing == "auto" and isinstance(search, FixedSearch) and not search.radios:
            # An ILP with variables for cancellations is never the faster.
            formulation = "ordered" if len(search.interference.strong) else None
            with suppress(InputError):  # No such ILP models the scheme.
                method = Race(
                    search, IlpMethod(model, formulation=formulation, solver=settings.milp_solver)
                )
        return (
            method
            if model.link_count <= _FEW_LINKS
            else ByParts(method, model, search.neighbourhoods)
        )


def _search_for(model: Model, budget: Budget) -> SetSearch:
    """Return the searches that suit the model. Those that it does not need are never loaded."""
    if model.power_control:
        from stdma.pricing.power.search import PowerSearch

        return PowerSearch.of(model, budget)
    if model.rate_tables is not None:
        from stdma.pricing.rates.search import RateSearch

        return RateSearch.of(model, model.rate_tables, budget)
    return FixedSearch.of(model, budget)
