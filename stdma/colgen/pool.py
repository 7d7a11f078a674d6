"""Every activation set that a master has been given."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.pricing.set_array import SetArray


class Pool:
    """Distinct sets, numbered in order of arrival, that can all be weighed at once."""

    def __init__(self) -> None:
        self.sets: list[ActivationSet] = []
        self.number: dict[ActivationSet, int] = {}
        self._array = SetArray.of([])

    def add(self, sets: Iterable[ActivationSet]) -> Ints:
        """Add the sets that are new and not empty, and return their numbers."""
        new = [chosen for chosen in dict.fromkeys(sets) if chosen and chosen not in self.number]
        first = len(self.sets)
        self.number.update(zip(new, range(first, first + len(new)), strict=True))
        self.sets += new
        self._array += SetArray.of(new)
        return np.arange(first, len(self.sets))

    def weigh(self, weights: Floats) -> Floats:
        """Return the weight of every set."""
        return self._array.sums(weights)

    def heaviest(self, weights: Floats, count: int) -> list[ActivationSet]:
        """Return the `count` heaviest sets."""
        return [self.sets[i] for i in np.argsort(-self.weigh(weights), kind="stable")[:count]]

    @property
    def entries(self) -> int:
        """The sum of the sets' sizes."""
        return len(self._array.members)
