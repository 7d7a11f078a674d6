"""The transmissions that a weighting makes worth searching."""

from __future__ import annotations

import numpy as np

from stdma.activation.kernels.coupling import Coupling, restrict
from stdma.arrays import ActivationSet, Bools, Floats, Ints


def by_weight(weights: Floats) -> Ints:
    """Return the transmissions of positive weight, heaviest first.

    Feasibility is hereditary, so the others cannot help a set.
    """
    return np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 0)]


class Support:
    """Some transmissions, renumbered in the order of `members`, with their weights."""

    def __init__(self, coupling: Coupling, weights: Floats, members: Ints) -> None:
        self.members = members
        self.weights = weights[members]
        self.coupling = restrict(coupling, members)
        self._number = {t: i for i, t in enumerate(members.tolist())}

    def inward(self, chosen: ActivationSet) -> list[int]:
        """Return the numbers here of those members of a set that are here."""
        return [self._number[t] for t in chosen if t in self._number]

    def outward(self, flags: Bools) -> ActivationSet:
        """Return the flagged transmissions under their outside numbers."""
        return tuple(sorted(self.members[flags].tolist()))
