"""The restricted master LP, kept in HiGHS so that each solve starts from the last basis."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints, flatten
from stdma.backends import SparseRows
from stdma.backends.warm_lp import WarmLp
from stdma.colgen.frames import Frame
from stdma.colgen.paths import Bundles
from stdma.colgen.pool import Pool
from stdma.colgen.requirement import Requirement
from stdma.runtime.budget import Budget
from stdma.sets import ActivationSet, alone

_SIDE, _BUNDLE = -1, -2
_IMPROVING = 1 + 1e-8
_COLUMNS_PER_ROW = 3
_SPARE_COLUMNS = 200
_WORK_PER_ENTRY = 3e-9
_WORK_TO_BUNDLE = 3e-3


class Solution(NamedTuple):
    """An optimum over the pool."""

    length: float
    frame: Frame
    side: Floats
    weights: Floats  # The duals of the airtime rows, for every transmission of the network.
    heaviest: float  # The largest weight of a set in the pool: 1, but for solver tolerances.


class RestrictedMaster:
    """Minimise the sum of durations. Sets that are far from useful wait in the pool.

    For `branching`, the LP has the requirement's cuts, and all its side variables from the start.
    """

    def __init__(self, requirement: Requirement, *, branching: bool = False) -> None:
        self.requirement, self.pool = requirement, Pool()
        self.formulation = formulation = requirement.formulation(cuts=branching)
        bundling = None if branching else requirement.bundling()
        self._bundles = Bundles(formulation, bundling) if bundling else None
        formulation = self._bundles.formulation if self._bundles else formulation
        self._unit = _unit(formulation.row_lower)
        scaled = {
            side: getattr(formulation, side) / self._unit for side in ("row_lower", "row_upper")
        }
        self._lp = WarmLp(replace(formulation, **scaled))
        self._row = np.full(len(requirement.model), -1)
        self._row[requirement.members] = np.arange(len(requirement.members))
        self._columns: Ints = np.full(
            len(formulation.cost), _SIDE
        )  # Or _BUNDLE, or a set's number.
        self._least: Frame = {}
        self.unsettled = False  # Whether bundles have come in since the last solution.
        self.add(alone(t) for t in requirement.members.tolist())
        self._load_bundles(None)

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets of members, and return how many were new."""
        new = self.pool.add(sets)
        if len(new):
            self._load(new)
        return len(new)

    def fix(self, least: Frame) -> None:
        """Give these sets, which must be in the LP, at least these durations, and others none."""
        changed = [s for s in {*least, *self._least} if least.get(s) != self._least.get(s)]
        changed.sort()
        column = np.zeros(len(self.pool.sets), np.int64)
        column[self._columns[self._columns >= 0]] = np.flatnonzero(self._columns >= 0)
        lower = np.array([least.get(s, 0.0) for s in changed]) / self._unit
        columns = column[[self.pool.number[s] for s in changed]]
        self._lp.set_bounds(columns, lower, np.full(len(lower), np.inf))
        self._least = dict(least)

    def limit_airtimes(self, lower: Floats, upper: Floats) -> None:
        """Bound the first side variables."""
        self._lp.set_bounds(np.arange(len(lower)), lower / self._unit, upper / self._unit)

    def solve(self, budget: Budget, *, hasty: bool = False) -> Solution | None:
        """Return the optimum, or None if the limits on airtimes cannot be met.

        If `hasty`, take in bundles only once, and leave it to the next call to use them.
        """
        members = self.requirement.members
        while optimum := self._lp.solve(budget):
            weights = np.zeros(len(self._row))
            weights[members] = np.where(optimum.duals > 1e-11, optimum.duals, 0.0)[: len(members)]
            worth = self.pool.weigh(weights)
            budget.spend(
                self.pool.entries * _WORK_PER_ENTRY + bool(self._bundles) * _WORK_TO_BUNDLE
            )
            solution = self._solution(optimum.values, weights, float(worth.max()) or 1.0)
            waiting = self._load_waiting(worth)
            self.unsettled = self._load_bundles(optimum.duals) > 0
            if (hasty and self.unsettled) or not (waiting or self.unsettled):
                if not self._least:
                    self._retire(worth)
                return solution
        return None

    def _solution(self, values: Floats, weights: Floats, heaviest: float) -> Solution:
        kind, scaled = self._columns, values * self._unit
        side = scaled[kind == _SIDE]
        if self._bundles:
            side = self._bundles.side(side, scaled[kind == _BUNDLE])
        used = (kind >= 0) & (values > 1e-10)
        frame = dict(
            zip((self.pool.sets[i] for i in kind[used]), scaled[used].tolist(), strict=True)
        )
        return Solution(math.fsum(scaled[kind >= 0]), frame, side, weights, heaviest)

    def _load(self, numbers: Ints) -> None:
        starts, members = flatten([self.pool.sets[number] for number in numbers])
        self._lp.add_columns(SparseRows(starts, self._row[members], np.ones(len(members))), 1.0)
        self._columns = np.concatenate([self._columns, numbers])

    def _load_waiting(self, worth: Floats) -> int:
        """Bring back the pool's best improving sets, and return how many."""
        waiting = worth > _IMPROVING
        waiting[self._columns[self._columns >= 0]] = False
        if len(best := np.flatnonzero(waiting)):
            most = len(self.requirement.members) // 2 + 1
            self._load(best[np.argsort(-worth[best], kind="stable")[:most]])
        return len(best)

    def _load_bundles(self, duals: Floats | None) -> int:
        if not self._bundles:
            return 0
        columns = self._bundles.take(duals)
        if count := len(columns.starts) - 1:
            self._lp.add_columns(columns, 0.0)
            self._columns = np.concatenate([self._columns, np.full(count, _BUNDLE)])
        return count

    def _retire(self, worth: Floats) -> None:
        """Take the lighter half of the sets out of an LP that has grown too wide."""
        singles = len(self.requirement.members)  # These stay, and keep the LP feasible.
        columns = np.flatnonzero(self._columns >= singles)
        if len(columns) > _COLUMNS_PER_ROW * singles + _SPARE_COLUMNS:
            worth = worth[self._columns[columns]]
            light = columns[worth < min(float(np.median(worth)), 1 - 1e-6)]
            self._lp.delete_columns(light)
            self._columns = np.delete(self._columns, light)


def _unit(needs: Floats) -> float:
    """Return a power of two that brings the largest need to where HiGHS's tolerances suit."""
    exponent = math.frexp(np.abs(needs[np.isfinite(needs)]).max(initial=0.0))[1]
    return math.ldexp(1.0, exponent - min(max(exponent, 1), 16))
