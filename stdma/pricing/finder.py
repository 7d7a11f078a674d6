"""One door to every way of finding activation sets."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.errors import InputError
from stdma.model import Model
from stdma.network import Link, Network
from stdma.network.schemes import SCHEMES
from stdma.pricing import proximity
from stdma.pricing.custom import CheckedPricer, Pricer
from stdma.pricing.exact import MaximalSets, SearchMethod
from stdma.pricing.ilp import IlpMethod
from stdma.pricing.interference import couple
from stdma.pricing.local import heavy_sets
from stdma.pricing.packing import packed
from stdma.pricing.protocol import ExactMethod
from stdma.pricing.race import Race
from stdma.pricing.settings import Settings
from stdma.pricing.support import Support, by_weight
from stdma.runtime.budget import Budget
from stdma.sets import EMPTY, ActivationSet


class SetFinder:
    """Finds activation sets in one network, as the settings ask. Each task needs its own."""

    def __init__(
        self,
        model: Model,
        settings: Settings,
        budget: Budget,
        pricer: Pricer | None = None,
    ) -> None:
        self.model, self.settings, transmissions = model, settings, model.transmissions
        self.rng = np.random.default_rng(settings.seed)
        self.coupling = couple(transmissions, settings.scheme, budget)
        self.exact = self._exact_method()
        self.custom = (
            None if pricer is None else CheckedPricer(pricer, transmissions, settings.scheme)
        )

    def fork(self) -> SetFinder:
        """Return a finder for another task."""
        forked = copy.copy(self)
        (forked.rng,) = self.rng.spawn(1)
        forked.exact = self._exact_method()
        return forked

    def support(self, weights: Floats, members: Ints | None = None) -> Support:
        """Return `members`, or those of positive weight, ready to search. Ties fall at random."""
        members = np.flatnonzero(weights > 0) if members is None else members
        return Support(self.coupling, weights, by_weight(weights, self.rng.permutation(members)))

    def heavy_sets(
        self, support: Support, starts: Sequence[ActivationSet], sweeps: int, budget: Budget
    ) -> list[ActivationSet]:
        """Return the best sets of walks from `starts`, heaviest first; none under ILP pricing."""
        if self.settings.pricing == "ilp":
            return []
        return heavy_sets(support, starts, sweeps, self.rng, budget)

    def maximal(
        self, sets: Sequence[ActivationSet], weights: Floats, members: Ints, budget: Budget
    ) -> list[ActivationSet]:
        """Cut each set down to `members`, and then add all of them that fit, heaviest first."""
        if not sets:
            return []
        support = self.support(weights, members)
        inside = [support.inward(chosen) for chosen in sets]
        filled = packed(support.coupling, inside, np.arange(len(members)), budget)
        return list(map(support.outward, filled))

    def maximal_sets(self, weights: Floats, members: Ints, budget: Budget) -> MaximalSets:
        """Return a lister of the maximal sets among `members`."""
        return MaximalSets(self.coupling, weights, members, budget)

    def crowding(self, load: Floats, budget: Budget) -> Floats:
        """Return, for each transmission, the sum of the others' `load` x their closeness."""
        return proximity.crowding(self.coupling, load, budget)

    def link_conflicts(self, links: Ints, budget: Budget) -> Bools:
        """Return [m, k]: whether two of `links`, in ascending order, can never share a channel."""
        members = self.model.modes_of(links)
        conflict = proximity.conflicts(self.coupling, members, budget)
        if len(links) < len(members):  # Two links conflict only if all their modes do.
            first = np.searchsorted(self.model.link[members], links)
            for axis in (0, 1):
                conflict = np.logical_and.reduceat(conflict, first, axis)
        return conflict

    def independent_parts(self, members: Ints, budget: Budget) -> list[Ints]:
        """Split `members` into parts between which there is no interference and no shared node."""
        return proximity.independent_parts(self.coupling, members, budget)

    def _exact_method(self) -> ExactMethod:
        settings, search = self.settings, SearchMethod(self.coupling)
        ilp = partial(IlpMethod, self.model.transmissions, settings.scheme, solver=settings.solver)
        if settings.pricing == "ilp":
            return ilp(formulation=settings.formulation)
        if settings.pricing == "auto":
            with suppress(InputError):  # No such ILP models the scheme.
                # One with variables for cancellations is never the faster.
                return Race(
                    search, ilp(formulation="ordered" if len(self.coupling.strong) else None)
                )
        return search


def sample_finder() -> SetFinder:
    """Return a finder for a network of one link, on which to warm kernels up."""
    links, gains_db = [Link("ab", "a", "b")], {"a": {"b": 0}}
    network = Network(links=links, gains_db=gains_db, power_dbm=0, noise_dbm=-9, sinr_db=0)
    settings = Settings(scheme=SCHEMES["sud"])
    return SetFinder(settings.compile(network), settings, Budget())


def warm_up() -> None:
    """Run each kernel of this package once."""
    finder, weights = sample_finder(), np.ones(1)
    finder.heavy_sets(finder.support(weights), [EMPTY], 1, Budget())
    MaximalSets(finder.coupling, weights, np.arange(1), Budget())
