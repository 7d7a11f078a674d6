"""One door to every way of finding activation sets."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.errors import InputError
from stdma.network import Link, Network, Transmissions
from stdma.network.schemes import SCHEMES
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
        transmissions: Transmissions,
        settings: Settings,
        budget: Budget,
        pricer: Pricer | None = None,
    ) -> None:
        self.transmissions, self.settings = transmissions, settings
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

    def _exact_method(self) -> ExactMethod:
        settings, search = self.settings, SearchMethod(self.coupling)
        ilp = partial(IlpMethod, self.transmissions, settings.scheme, solver=settings.solver)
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
    return SetFinder(Transmissions.of(network), Settings(scheme=SCHEMES["sud"]), Budget())


def warm_up() -> None:
    """Run each kernel of this package once."""
    finder, weights = sample_finder(), np.ones(1)
    finder.heavy_sets(finder.support(weights), [EMPTY], 1, Budget())
    MaximalSets(finder.coupling, weights, np.arange(1), Budget())
