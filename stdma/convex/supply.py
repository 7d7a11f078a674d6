"""What activation sets supply to a model, and the slots that supply just what it uses."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array, diags_array

from stdma.arrays import Floats, Ints, flatten
from stdma.colgen.frames import Frame, frame_of
from stdma.model import Model
from stdma.sets import ActivationSet

NOISE = 1e-8
"""A share of time below this is an interior-point solver's way of saying zero."""


class Supply(NamedTuple):
    """In one unit of time, transmission t supplies `amount[t]`, at most 1, of good `good[t]`."""

    good: Ints
    amount: Floats

    @classmethod
    def of_links(cls, model: Model) -> Supply:
        """Return a good for each link: its capacity, as a share of its highest rate."""
        link = model.link
        return cls(link, model.rate / model.top_rate[link])

    @classmethod
    def of_modes(cls, model: Model) -> Supply:
        """Return a good for each transmission: its airtime."""
        return cls(np.arange(len(model)), np.ones(len(model)))

    @property
    def goods(self) -> int:
        """How many goods there are."""
        return int(self.good.max()) + 1

    def matrix(self, sets: Sequence[ActivationSet]) -> csc_array:
        """Return [good, set]: what each set supplies in one unit of time."""
        starts, members = flatten(sets)
        entries = self.amount[members], self.good[members], starts
        return csc_array(entries, shape=(self.goods, len(sets)))

    def weights(self, prices: Floats) -> Floats:
        """Return what each transmission is worth at these prices of the goods."""
        return prices[self.good] * self.amount

    def frame_for(self, usage: Floats, shares: Frame, seconds: float) -> Frame:
        """Return parts of the sets in `shares` that supply `usage` exactly.

        They are few and short, if an LP can pick them within `seconds`.
        """
        sets = list(shares)
        used = np.flatnonzero(usage > 0)
        if not len(used):
            return {}
        stress = 1 / np.maximum(usage[used], 1e-4)  # The LP's tolerance is absolute.
        shortest = linprog(
            np.ones(len(sets)),
            A_ub=-(diags_array(stress) @ self.matrix(sets).tocsr()[used]),
            b_ub=-stress * usage[used],
            method="highs-ds",
            options={"primal_feasibility_tolerance": 1e-10, "time_limit": seconds},
        )
        if shortest.success and shortest.x is not None:
            shares = dict(zip(sets, shortest.x.tolist(), strict=True))
        return self._trimmed(frame_of(shares.items()), usage)

    def _trimmed(self, frame: Frame, usage: Floats) -> Frame:
        """Silence each transmission once its good is supplied: airtime may have a cost."""
        wanted, pieces = usage.copy(), []
        for chosen, duration in sorted(frame.items(), key=lambda slot: -slot[1]):
            ends = []
            for t in chosen:
                good, needed = self.good[t], wanted[self.good[t]] / self.amount[t]
                slack = NOISE * usage[good]
                end = 0.0 if needed <= slack else duration if needed > duration - slack else needed
                wanted[good] -= end * self.amount[t]
                ends.append(float(end))
            for start, end in pairwise([0.0, *sorted(set(ends))]):
                pieces.append((chosen.subset(last >= end for last in ends), end - start))
        return frame_of(pieces)
