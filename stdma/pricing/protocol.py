"""What every way of finding activation sets offers. Weights are given for all transmissions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.runtime.budget import Budget


@dataclass
class PricingResult:
    """What an exact method has established. It is filled in as work goes on, and always valid."""

    sets: list[ActivationSet] = field(default_factory=list)  # The heaviest comes last.
    upper_bound: float = math.inf  # No activation set weighs more.
    pool_size: int = 1  # How many sets above the floor are worth a little more work.


class ExactMethod(Protocol):
    """A method that can prove how heavy the heaviest activation set is."""

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met.

        On return `priced.upper_bound` is the larger of `floor` and the heaviest weight, to
        within rounding. No weight is negative.
        """


class Candidates(Protocol):
    """Some transmissions with their weights, prepared for heuristics."""

    @property
    def members(self) -> Ints:
        """The transmissions, heaviest first."""

    def local_search(
        self,
        starts: Sequence[ActivationSet],
        passes: int,
        rng: np.random.Generator,
        budget: Budget,
        heat: float = 1.0,
    ) -> list[ActivationSet]:
        """Walk from each start, and return the distinct best sets, heaviest first.

        In a pass, each transmission is offered once. `heat` scales the losses that are accepted.
        """

    def fill(self, sets: Sequence[ActivationSet], budget: Budget) -> list[ActivationSet]:
        """Cut each set down to these transmissions, and add all that fit, heaviest first."""


class MaximalSets(Protocol):
    """Lists the maximal sets among some transmissions, under one weighting."""

    @property
    def heaviest(self) -> float:
        """No set weighs more."""

    def above(self, floor: float, budget: Budget) -> Iterator[ActivationSet]:
        """Yield each maximal set that weighs more than `floor`, and perhaps some of its subsets."""


class Neighbourhoods(Protocol):
    """Which transmissions get in each other's way."""

    def crowding(self, load: Floats, budget: Budget) -> Floats:
        """Return, for each transmission, the sum of the others' `load` x their closeness."""

    def link_conflicts(self, links: Ints, budget: Budget) -> Bools:
        """Return [m, k]: whether two of `links`, in ascending order, can never share a channel."""

    def independent_parts(self, members: Ints, budget: Budget) -> list[Ints]:
        """Split `members` into parts whose activation sets can be joined at will."""


class SetSearch(ExactMethod, Protocol):
    """The compiled searches for one model. Tasks may share one: it keeps no state of a search."""

    @property
    def neighbourhoods(self) -> Neighbourhoods:
        """Which transmissions get in each other's way."""

    def candidates(self, weights: Floats, members: Ints) -> Candidates:
        """Return `members`, which are given heaviest first, prepared for heuristics."""

    def pack(self, base: ActivationSet, order: Ints, budget: Budget) -> ActivationSet:
        """Return `base`, and whatever fits of `order` in turn, on any channel."""

    def maximal_sets(self, weights: Floats, members: Ints, budget: Budget) -> MaximalSets:
        """Return a lister of the maximal sets among `members`."""

    def on_one_channel(self) -> SetSearch:
        """Return the search in the same network with all links on a single channel."""


def by_weight(weights: Floats, members: Ints | None = None) -> Ints:
    """Return `members`, heaviest first.

    By default they are those of positive weight: feasibility is hereditary, so no other can help.
    """
    members = np.flatnonzero(weights > 0) if members is None else members
    return members[np.argsort(-weights[members], kind="stable")]
