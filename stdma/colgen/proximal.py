"""A first-order master for thousands of links, where one simplex solve would take seconds.

It solves min sum(x) subject to A x >= needed and x >= 0, by the method of multipliers: a few passes
of coordinate descent on the augmented Lagrangian, and then the duals become the new centre. The
duals move smoothly, which stabilises column generation. The solution is never exact: durations may
serve a little too little, and duals prove nothing until exact pricing has lowered them.

Routing extends it with paths, which decide the needs, and with rows that put a price on time.
"""

from __future__ import annotations

import copy
from typing import NamedTuple, Self

import numpy as np

from stdma.colgen.frames import Frame, frame_of
from stdma.colgen.kernels.coordinate_descent import descend
from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.pricing.set_array import SetArray
from stdma.runtime.budget import Budget

_SPARE_SETS = 200  # So that the last links of a dive still have a choice.
_LEAST_SCALE = 0.3  # In a link's step, no dual or need counts as less than this times the mean.
_PASSES = 3  # Between two moves of the centre. More only solve a passing problem better.

# Nominal seconds for each member of a set in the pool: in a pass, and to sort the pool out.
_WORK_PER_PASS, _WORK_TO_SORT, _WORK_PER_CALL = 2e-9, 4e-8, 1e-4


class ProximalParams(NamedTuple):
    """The step of the duals, and the size of the pool.

    Attributes:
        step: The fraction by which a typical dual moves if its link gets no service. Anything
            from a third of this to thrice as much converges about as fast.
        sets_per_link: Sets beyond these are seldom used again.
    """

    step: float = 0.2
    sets_per_link: int = 7


class ProximalMaster:
    """Durations for a pool of sets, and duals. Both are in slots at each link's highest rate.

    Attributes:
        needed: [link] The airtime that it needs.
        sets: The pool. It has each needed link alone.
        durations: [set]
        duals: [link]
        entry: [transmission] The airtime that one slot serves.
    """

    def __init__(
        self,
        model: Model,
        needed: Floats,
        frame: Frame,
        params: ProximalParams = ProximalParams(),
        *,
        capped: bool = False,
    ) -> None:
        """Start from `frame`, which must serve the needs, at equal duals.

        If `capped`, a rate above a link's need serves it only that need, as in a whole slot.
        """
        self._params, self._link, self._capped = params, model.link.astype(np.uint32), capped
        self.entry = model.rate / model.top_rate[model.link]
        self._signature = np.random.default_rng(0).integers(2**40, size=len(model)).astype(float)
        singles = np.flatnonzero(self.entry == 1)
        self.sets = SetArray.of([*frame, *singles[:, None].tolist()])
        self.durations = np.append(list(frame.values()), np.zeros(len(singles)))
        self.duals = np.full(len(needed), self.length / needed.sum())
        self.require(needed)

    @property
    def length(self) -> float:
        """The sum of the durations."""
        return float(self.durations.sum())

    @property
    def weights(self) -> Floats:
        """[transmission] What one slot is worth under the duals."""
        weights: Floats = self.duals[self._link] * self.entry
        return weights

    def copy(self) -> Self:
        """Return a master that goes on from here by itself."""
        twin = copy.copy(self)
        twin.durations = self.durations.copy()  # Nothing else is ever changed in place.
        return twin

    def require(self, needed: Floats) -> None:
        """Lower the needs. Links that need nothing leave all sets for good."""
        self.needed, self.duals = needed, np.where(needed > 0, self.duals, 0.0)
        most = needed if self._capped else needed > 0
        self.entry = np.minimum(self.entry, most[self._link])
        self.sets, remains = self.sets.cut_down(needed[self._link] > 0)
        self.durations = self.durations[remains]

    def served(self, durations: Floats) -> Floats:
        """Return the airtime that each link gets if the sets have these durations."""
        used = np.flatnonzero(durations)
        sets = self.sets.take(used)
        sent = np.repeat(durations[used], sets.sizes) * self.entry[sets.members]
        return np.bincount(self._link[sets.members], sent, len(self.needed)).astype(float)

    def frame(self, durations: Floats) -> Frame:
        """Return the frame in which the sets have these durations."""
        used = np.flatnonzero(durations)
        return frame_of(zip(self.listed(used), durations[used].tolist(), strict=True))

    def listed(self, numbers: Ints) -> list[ActivationSet]:
        """Return the sets with these numbers in the pool."""
        return self.sets.take(numbers).listed()

    def sample(self, count: int, rng: np.random.Generator) -> SetArray:
        """Return random sets among those in use."""
        used = np.flatnonzero(self.durations)
        return self.sets.take(rng.choice(used if len(used) else len(self.sets), count))

    def add(self, sets: SetArray, budget: Budget, durations: Floats | float = 0.0) -> None:
        """Add sets of needed links. Merge equal ones, and drop the lightest that are not in use."""
        durations = np.append(self.durations, durations + np.zeros(len(sets)))
        sets = self.sets + sets
        signatures = sets.sums(self._signature)
        _, first, kind = np.unique(signatures, return_index=True, return_inverse=True)
        durations = np.bincount(kind, durations).astype(float)
        merit = sets.sums(self.weights)[first]
        merit[(durations > 0) | (sets.sizes[first] == 1)] = np.inf
        room = max(self._room(), np.isinf(merit).sum())
        kept: Ints = np.argsort(-merit, kind="stable")[: room + _SPARE_SETS]
        self.sets, self.durations = sets.take(first[kept]), durations[kept]
        budget.spend(_WORK_PER_CALL + len(sets.members) * _WORK_TO_SORT)

    def solve(self, iterations: int, budget: Budget) -> None:
        """Move the centre `iterations` times."""
        active = self.needed > 0
        typical_dual = self.duals[active].mean() or 1 / active.sum()
        typical_need = self.needed[active].mean()
        size = np.sqrt(np.maximum(self.needed, _LEAST_SCALE * typical_need) * typical_need)
        penalty = self._params.step * (self.duals + _LEAST_SCALE * typical_dual) / size
        multipliers = self.duals + penalty * (self.needed - self.served(self.durations))
        penalty, multipliers = np.append(penalty, 0.0), np.append(multipliers, 1.0)  # Time costs 1.
        for _ in range(iterations):
            work = sum(self._descend(penalty, multipliers) for _ in range(_PASSES))
            centre, self.duals = self.duals, np.maximum(multipliers[:-1], 0.0)
            multipliers[:-1] += self.duals - centre
            budget.spend(_WORK_PER_CALL + work)

    def _descend(self, penalty: Floats, multipliers: Floats) -> float:
        """Improve each duration once, and return the work."""
        starts, members = self.sets.starts, self.sets.members
        descend(starts, members, self._link, self.entry, penalty, self.durations, multipliers)
        return len(members) * _WORK_PER_PASS

    def _room(self) -> int:
        return self._params.sets_per_link * int(np.count_nonzero(self.needed))
