"""The restricted master LP, kept in HiGHS so that each solve starts from the last basis."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stdma.activation.milp.warm_lp import WarmLp
from stdma.arrays import ActivationSet, Floats, Ints
from stdma.pacing import Pace
from stdma.scheduling.frames import Frame, flatten
from stdma.scheduling.pool import Pool
from stdma.scheduling.requirement import Requirement

_IMPROVING = 1 + 1e-8
_COLUMNS_PER_ROW = 4
_SPARE_COLUMNS = 200
_WORK_PER_ENTRY = 3e-9


class Solution(NamedTuple):
    """An optimum over the pool."""

    length: float
    frame: Frame
    side: Floats
    weights: Floats  # The duals of the airtime rows, for every transmission of the network.
    heaviest: float  # The largest weight of a set in the pool: 1, but for solver tolerances.


class Program:
    """Minimise the sum of durations. Sets that are far from useful wait in the pool."""

    def __init__(self, requirement: Requirement, *, cuts: bool = False) -> None:
        self.requirement, self.pool = requirement, Pool()
        self.model = model = requirement.model(cuts=cuts)
        self._unit = _unit(model.row_lower)
        scaled = {side: getattr(model, side) / self._unit for side in ("row_lower", "row_upper")}
        self._lp = WarmLp(replace(model, **scaled))
        self._sides = len(model.cost)
        self._row = np.full(len(requirement.transmissions), -1)
        self._row[requirement.members] = np.arange(len(requirement.members))
        self._loaded: Ints = np.zeros(0, np.int64)  # The pool's number for each column.
        self._least: Frame = {}
        self.add((t,) for t in requirement.members.tolist())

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
        column[self._loaded] = self._sides + np.arange(len(self._loaded))
        lower = np.array([least.get(s, 0.0) for s in changed]) / self._unit
        columns = column[[self.pool.number[s] for s in changed]]
        self._lp.set_bounds(columns, lower, np.full(len(lower), np.inf))
        self._least = dict(least)

    def limit_airtimes(self, lower: Floats, upper: Floats) -> None:
        """Bound the first side variables."""
        self._lp.set_bounds(np.arange(len(lower)), lower / self._unit, upper / self._unit)

    def solve(self, pace: Pace) -> Solution | None:
        """Return the optimum, or None if the limits on airtimes cannot be met."""
        members = self.requirement.members
        while optimum := self._lp.solve(pace):
            weights = np.zeros(len(self._row))
            weights[members] = np.where(optimum.duals > 1e-11, optimum.duals, 0.0)[: len(members)]
            worth = self.pool.weigh(weights)
            pace.spend(self.pool.entries * _WORK_PER_ENTRY)
            waiting = worth > _IMPROVING
            waiting[self._loaded] = False
            if waiting.any():
                best = np.flatnonzero(waiting)
                self._load(best[np.argsort(-worth[best], kind="stable")[: len(members) // 2 + 1]])
                continue
            side, durations = np.split(optimum.values * self._unit, [self._sides])
            used = np.flatnonzero(durations > 1e-10 * self._unit)
            sets = [self.pool.sets[number] for number in self._loaded[used]]
            frame = dict(zip(sets, durations[used].tolist(), strict=True))
            if not self._least:
                self._retire(worth[self._loaded])
            return Solution(math.fsum(durations), frame, side, weights, float(worth.max()) or 1.0)
        return None

    def _load(self, numbers: Ints) -> None:
        starts, members = flatten([self.pool.sets[number] for number in numbers])
        self._lp.add_unit_columns(starts, self._row[members])
        self._loaded = np.concatenate([self._loaded, numbers])

    def _retire(self, worth: Floats) -> None:
        """Take the lighter half of the sets out of an LP that has grown too wide."""
        singles = len(self.requirement.members)  # These stay, and keep the LP feasible.
        if len(worth) > _COLUMNS_PER_ROW * singles + _SPARE_COLUMNS:
            light = worth < min(float(np.median(worth[singles:])), 1 - 1e-6)
            light[:singles] = False
            self._lp.delete_columns(self._sides + np.flatnonzero(light))
            self._loaded = self._loaded[~light]


def _unit(needs: Floats) -> float:
    """Return a power of two that brings the largest need to where HiGHS's tolerances suit."""
    exponent = math.frexp(np.abs(needs[np.isfinite(needs)]).max(initial=0.0))[1]
    return math.ldexp(1.0, exponent - min(max(exponent, 1), 16))
