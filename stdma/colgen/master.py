"""The restricted master LP, kept in HiGHS so that each solve starts from the last basis."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stdma.backends import Milp, SparseRows
from stdma.backends.warm_lp import WarmLp
from stdma.colgen.formulation import Formulation
from stdma.colgen.frames import Frame
from stdma.colgen.pool import Pool
from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.runtime.budget import Budget

_OWN = -1
"""Marks a column of the formulation's own, where a set's column has its number in the pool."""

# HiGHS solves to 1e-9. So smaller duals and durations are zero, and a smaller gain is none.
_LEAST_DUAL, _LEAST_DURATION, _IMPROVING = 1e-11, 1e-10, 1 + 1e-8

# Nominal seconds: to weigh one member of a set in the pool, and to generate paths once.
_WORK_PER_ENTRY, _WORK_FOR_PATHS = 3e-9, 3e-3

_SETS_PER_ROW, _SPARE_SETS = 3, 200
"""Beyond so many sets, the lighter half returns to the pool. A basis has one for each row, and each
further one slows every pivot. The spare ones let small LPs, which are fast anyway, keep all."""


class LpSolution(NamedTuple):
    """An optimum over the pool."""

    length: float
    frame: Frame
    values: Floats  # Of the formulation's own columns.
    weights: Floats  # For every transmission of the network, from the duals.
    heaviest: float  # The largest weight of a set in the pool: 1, but for solver tolerances.
    provisional: bool  # The formulation has found new columns, which this does not use yet.


class RestrictedMaster:
    """Minimise the sum of durations. Sets that are far from useful wait in the pool."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.pool = formulation, Pool()
        self._problem = problem = formulation.problem
        self._unit = _unit(problem.row_lower)
        limits = ("row_lower", "row_upper", "lower", "upper")
        self._lp = WarmLp(replace(problem, **{k: getattr(problem, k) / self._unit for k in limits}))
        self._columns: Ints = np.full(len(problem.cost), _OWN)
        self._generated: list[SparseRows] = []
        self._least: Frame = {}
        self._singles = self.add(formulation.singles())  # These stay, and keep the LP feasible.

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets of members, and return how many were new."""
        new = self.pool.add(sets)
        if len(new):
            self._load(new)
        return len(new)

    def fix(self, least: Frame) -> None:
        """Give these sets, which must be in the LP, at least these durations, and others none."""
        changed = sorted(s for s in {*least, *self._least} if least.get(s) != self._least.get(s))
        column = np.zeros(len(self.pool.sets), np.int64)
        column[self._columns[self._columns != _OWN]] = np.flatnonzero(self._columns != _OWN)
        lower = np.array([least.get(s, 0.0) for s in changed]) / self._unit
        columns = column[[self.pool.number[s] for s in changed]]
        self._lp.set_bounds(columns, lower, np.full(len(lower), np.inf))
        self._least = dict(least)

    def limit_airtimes(self, lower: Floats, upper: Floats) -> None:
        """Bound the airtimes of an `AirtimeFormulation`."""
        problem, count = self._problem, len(lower)
        self._lp.set_bounds(np.arange(count), lower / self._unit, upper / self._unit)
        self._problem = replace(
            problem,
            lower=np.append(lower, problem.lower[count:]),
            upper=np.append(upper, problem.upper[count:]),
        )

    def solve(self, budget: Budget, *, provisional: bool = False) -> LpSolution | None:
        """Return the optimum, or None if the limits on airtimes cannot be met.

        A `provisional` answer may come as soon as the formulation has added columns of its own,
        so that sets and paths are generated in turns.
        """
        while optimum := self._lp.solve(budget):
            duals = np.where(optimum.duals > _LEAST_DUAL, optimum.duals, 0.0)
            weights = self.formulation.weights(duals)
            set_weights = self.pool.weigh(weights)
            budget.spend(self.pool.entries * _WORK_PER_ENTRY)
            solution = self._solution(optimum.values, weights, float(set_weights.max()) or 1.0)
            recalled = self._recall(set_weights)
            generated = self._generate(optimum.duals, budget)
            if provisional if generated else not recalled:
                if not self._least:
                    self._retire(set_weights)
                return solution._replace(provisional=generated)
        return None

    def integer_program(self, sets: Sequence[ActivationSet]) -> Milp:
        """Return the problem in whole durations of `sets`, whose columns come last."""
        problem = self._problem
        for columns in self._generated:
            problem = problem.with_columns(columns, cost=0.0, integer=False)
        return problem.with_columns(self.formulation.columns_of(sets), cost=1.0, integer=True)

    def _solution(self, values: Floats, weights: Floats, heaviest: float) -> LpSolution:
        is_set, scaled = self._columns != _OWN, values * self._unit
        used = is_set & (values > _LEAST_DURATION)
        sets = (self.pool.sets[i] for i in self._columns[used].tolist())
        frame = dict(zip(sets, scaled[used].tolist(), strict=True))
        length = math.fsum(scaled[is_set].tolist())
        return LpSolution(length, frame, scaled[~is_set], weights, heaviest, False)

    def _load(self, numbers: Ints) -> None:
        sets = [self.pool.sets[number] for number in numbers.tolist()]
        self._lp.add_columns(self.formulation.columns_of(sets), 1.0)
        self._columns = np.concatenate([self._columns, numbers])

    def _recall(self, set_weights: Floats) -> bool:
        """Bring back the pool's best improving sets, and return whether there were any."""
        waiting = set_weights > _IMPROVING
        waiting[self._columns[self._columns != _OWN]] = False
        if len(best := np.flatnonzero(waiting)):
            self._load(
                best[np.argsort(-set_weights[best], kind="stable")[: self._singles // 2 + 1]]
            )
        return bool(len(best))

    def _generate(self, duals: Floats, budget: Budget) -> bool:
        """Add the formulation's own new columns, and return whether there were any."""
        columns = self.formulation.new_columns(duals)
        if columns is None:
            return False
        if count := len(columns.starts) - 1:
            self._lp.add_columns(columns, 0.0)
            self._columns = np.append(self._columns, np.full(count, _OWN))
            self._generated.append(columns)
        budget.spend(_WORK_FOR_PATHS)
        return bool(count)

    def _retire(self, set_weights: Floats) -> None:
        """Take the lighter half of the sets out of an LP that has grown too wide."""
        columns = np.flatnonzero(self._columns >= self._singles)
        if len(columns) > _SETS_PER_ROW * self._singles + _SPARE_SETS:
            weights = set_weights[self._columns[columns]]
            light = columns[weights < min(float(np.median(weights)), 1 - 1e-6)]  # None is basic.
            self._lp.delete_columns(light)
            self._columns = np.delete(self._columns, light)


def _unit(needs: Floats) -> float:
    """Return a power of two that brings the largest need to where HiGHS's tolerances suit."""
    exponent = math.frexp(np.abs(needs[np.isfinite(needs)]).max(initial=0.0))[1]
    return math.ldexp(1.0, exponent - min(max(exponent, 1), 16))
