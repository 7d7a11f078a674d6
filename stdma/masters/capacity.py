"""The capacity rows of a user's model, and the slots that serve just what it uses."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from stdma.backends import Milp, SparseRows
from stdma.backends.warm_lp import WarmLp
from stdma.colgen.frames import Frame, airtime, frame_of
from stdma.common.arrays import Floats, Ints, flatten
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.runtime.budget import Budget, Stopped

NOISE = 1e-8
"""A share of time below this is an interior-point solver's way of saying zero."""

_SMALLEST_NEED = 1e-4
"""The LP's rows are divided by their needs, down to this, since its tolerance is absolute."""


class CapacityRows(NamedTuple):
    """In one unit of time on one channel, transmission t adds `entry[t]` to row `row[t]`.

    No entry is above 1. A model's *usage* of each row is at most what the sets add to it.
    """

    row: Ints
    entry: Floats

    @classmethod
    def of_links(cls, model: Model) -> CapacityRows:
        """Return a row for each link: its capacity, as a share of its highest rate."""
        return cls(model.link, model.rate / model.top_rate[model.link])

    @classmethod
    def of_modes(cls, model: Model) -> CapacityRows:
        """Return a row for each transmission: its airtime."""
        return cls(np.arange(len(model)), np.ones(len(model)))

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.row.max()) + 1

    def columns(self, sets: Sequence[Sequence[int]]) -> csc_array:
        """Return [row, set]: what each set adds in one unit of time."""
        starts, members = flatten(sets)
        matrix = csc_array((self.entry[members], self.row[members], starts), (self.size, len(sets)))
        matrix.sum_duplicates()
        return matrix

    def weights(self, duals: Floats) -> Floats:
        """Return what each transmission is worth under these duals of the rows."""
        return duals[self.row] * self.entry

    def airtimes(self, model: Model) -> csr_array:
        """Return [link, row]: the least airtime that a unit of the row's usage takes."""
        _, first = np.unique(self.row, return_index=True)
        entries = np.ones(self.size), (model.link[first], np.arange(self.size))
        return csr_array(entries, (model.link_count, self.size))

    def served(self, frame: Frame) -> Floats:
        """Return what a frame adds to each row."""
        sent = airtime(frame, len(self.row)) * self.entry
        return np.bincount(self.row, sent).astype(np.float64)

    def frame_for(self, usage: Floats, shares: Frame, seconds: float) -> Frame:
        """Return parts of the sets in `shares` that serve `usage` exactly.

        An interior-point solver spreads its answer over all sets that are equally good. An LP
        picks few of them, if it can within `seconds`.
        """
        sets, used = list(shares), np.flatnonzero(usage > 0)
        if not (len(used) and sets):
            return {}
        length = sum(shares.values())
        divisor = np.maximum(usage[used] / length, _SMALLEST_NEED)
        matrix = self.columns(sets)[used].tocsc()
        lp = WarmLp(Milp.covering(usage[used] / length / divisor))
        lp.add_columns(
            SparseRows(matrix.indptr, matrix.indices, matrix.data / divisor[matrix.indices]), 1.0
        )
        with suppress(Stopped):
            if shortest := lp.solve(Budget(seconds)):
                shares = dict(zip(sets, (length * shortest.values).tolist(), strict=True))
        return self.trimmed(frame_of(shares.items()), usage)

    def trimmed(self, frame: Frame, usage: Floats) -> Frame:
        """Silence each transmission once its row is served: airtime may have a cost."""
        wanted = usage.copy()
        pieces: list[tuple[ActivationSet, float]] = []
        for chosen, duration in sorted(frame.items(), key=lambda slot: -slot[1]):
            ends = []
            for t in chosen:
                row, needed = self.row[t], wanted[self.row[t]] / self.entry[t]
                slack = NOISE * usage[row]
                end = 0.0 if needed <= slack else duration if needed > duration - slack else needed
                wanted[row] -= end * self.entry[t]
                ends.append(float(end))
            for start, end in pairwise([0.0, *sorted(set(ends))]):
                pieces.append((chosen.subset(last >= end for last in ends), end - start))
        return frame_of(pieces)
