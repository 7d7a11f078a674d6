"""The transmissions that a weighting makes worth searching."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.coupling import Coupling, restrict
from stdma.sets import ActivationSet


def by_weight(weights: Floats, members: Ints | None = None) -> Ints:
    """Return `members`, heaviest first.

    By default they are those of positive weight: feasibility is hereditary, so no other can help.
    """
    members = np.flatnonzero(weights > 0) if members is None else members
    return members[np.argsort(-weights[members], kind="stable")]


class Support:
    """Some transmissions, renumbered in the order of `members`, with their weights."""

    def __init__(self, coupling: Coupling, weights: Floats, members: Ints) -> None:
        self.members = members
        self.weights = weights[members]
        self.coupling = restrict(coupling, members)

    @cached_property
    def _number(self) -> dict[int, int]:
        return {t: i for i, t in enumerate(self.members.tolist())}

    def inward(self, chosen: Iterable[int]) -> list[int]:
        """Return the numbers here of those members of a set that are here."""
        return [self._number[t] for t in chosen if t in self._number]

    def outward(self, flags: Bools) -> ActivationSet:
        """Return the flagged transmissions under their outside numbers."""
        return ActivationSet.of(self.members[flags].tolist())
