"""Every activation set that a master has been given."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stdma.common.arrays import Floats, Ints, flatten
from stdma.common.sets import ActivationSet


class Pool:
    """Distinct sets, numbered in order of arrival, that can all be weighed at once."""

    def __init__(self) -> None:
        self.sets: list[ActivationSet] = []
        self.number: dict[ActivationSet, int] = {}
        self._starts: Ints = np.zeros(1, np.int64)
        self._members: Ints = np.zeros(0, np.int64)

    def add(self, sets: Iterable[ActivationSet]) -> Ints:
        """Add the sets that are new and not empty, and return their numbers."""
        new = [chosen for chosen in dict.fromkeys(sets) if chosen and chosen not in self.number]
        first = len(self.sets)
        self.number.update(zip(new, range(first, first + len(new)), strict=True))
        self.sets += new
        starts, members = flatten(new)
        self._starts = np.concatenate([self._starts, starts[1:] + self._starts[-1]])
        self._members = np.concatenate([self._members, members])
        return np.arange(first, len(self.sets))

    def weigh(self, weights: Floats) -> Floats:
        """Return the weight of every set."""
        return np.add.reduceat(weights[self._members], self._starts[:-1])

    def heaviest(self, weights: Floats, count: int) -> list[ActivationSet]:
        """Return the `count` heaviest sets."""
        return [self.sets[i] for i in np.argsort(-self.weigh(weights), kind="stable")[:count]]

    @property
    def entries(self) -> int:
        """The sum of the sets' sizes."""
        return len(self._members)
