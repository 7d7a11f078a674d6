"""Finding activation sets in one network, by the methods that suit it and the settings."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.pricing.custom import CheckedPricer, Pricer
from stdma.pricing.protocol import Candidates, MaximalSets, by_weight
from stdma.pricing.settings import Settings
from stdma.pricing.strategy import MATRIX_LINKS, exact_method, search_for, sparse_graph
from stdma.runtime.budget import Budget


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
        self.search = search_for(model, budget)
        self.exact = exact_method(model, self.search, settings, self.rng)
        self.custom = None if pricer is None else CheckedPricer(pricer, model, self.search)

    def fork(self) -> PricingEngine:
        """Return an engine for another task."""
        forked = copy.copy(self)
        (forked.rng,) = self.rng.spawn(1)
        forked.exact = exact_method(self.model, self.search, self.settings, forked.rng)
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

    def most_crowded(self, links: Ints, load: Floats, budget: Budget) -> Ints:
        """Return `links`; or, of a large graph, few enough for a matrix, around its hot spots."""
        if len(links) <= MATRIX_LINKS or not (graph := sparse_graph(self.model)):
            return links
        centres = by_weight(self.crowding(load, budget), links)[:MATRIX_LINKS]
        place, near = graph.around(centres)
        near = near[np.lexsort((-load[near], place))[: MATRIX_LINKS // 2]]
        return np.intersect1d(links, np.append(centres[: MATRIX_LINKS // 2], near))

    def independent_parts(self, members: Ints, budget: Budget) -> list[Ints]:
        """Split `members` into parts whose activation sets can be joined at will."""
        return self.search.neighbourhoods.independent_parts(members, budget)
