"""The restricted master of a user's model, with its integers relaxed or fixed.

The model uses at most what the known sets serve. Let p be the duals of those rows, and let no set
be worth more than H under them. Then every frame has p . usage <= H x length. The model's optimum
under that inequality is a bound. In one unit of time it needs no solve: the master's solution u
also minimises cost + p . usage, so no frame saves more than H - p . u. That is Lagrange's bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stdma.colgen.frames import Frame
from stdma.colgen.loop import Duals
from stdma.colgen.pool import Pool
from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet, alone
from stdma.errors import InputError
from stdma.masters.conic import ConicSolver
from stdma.masters.linear import LinearSolver
from stdma.masters.program import VIOLATION, Polytope, Solution, SolveFailure
from stdma.masters.relaxation import OVERTIME, Relaxation
from stdma.masters.user_problem import Prices, UserProblem, in_use, solver_for
from stdma.runtime.budget import Budget

# Only the heaviest sets are loaded, since each slows the solver: so many a row, and some more.
_SETS_PER_ROW, _SPARE_SETS = 4, 100
_STALLED = 1e-7  # A round that gains less than this share of the time's value only moves the duals.
_CONVERGED = 1 + 1e-8  # The duals are no more exact than this.
# Of the gap that is allowed: the share left to pricing, and that spent on ignoring tiny duals.
_PRICING_SHARE, _IGNORED_SHARE = 0.6, 0.125
_GAP_LEFT = 0.75  # An inequality is dense, so one that leaves more of the gap is not worth a row.
_ENDLESS = 1e7  # A conic solver ends an unbounded logarithm at more than so many typical lengths.


class Round(NamedTuple):
    """A solution over the loaded sets, and what its duals make of them."""

    solution: Solution
    frame: Frame
    length: float
    prices: Floats  # The duals of the capacity rows.
    time_value: float  # The value of the heaviest loaded set.
    spent: float  # The value of the capacity that it uses.


class UsersMaster:
    """Optimises the model over the sets so far.

    While those cannot meet its constraints, it minimises the time that they lack: phase one.

    Attributes:
        latest: The last solution, if there was one.
        weights: Of the transmissions under its duals.
        inequality: The latest that pricing has proved, as a row over the usage.
    """

    def __init__(self, problem: UserProblem) -> None:
        self._problem, self._solver = problem, solver_for(problem.program)
        self.members, self.pool = np.arange(len(problem.model)), Pool()
        self._loaded = self.pool.add(alone(t) for t in self.members.tolist())
        self.latest: Round | None = None
        self.weights = np.zeros(len(self.members))
        self.inequality: Floats | None = None
        self._prices = np.zeros(problem.rows.size)  # Those behind `weights`.
        self._ignored = 0.0  # The most that the duals left out of those could add to a set.
        self._fixed: dict[int, float] = {}
        self._phase_one = self._has_new_row = False
        self._shared = 0  # How many of the problem's shared sets it has taken.

    def fix(self, x: Floats, columns: Ints) -> None:
        """Keep these columns at their values in `x`. The master then gives no bounds."""
        self._fixed = dict(zip(columns.tolist(), x[columns].tolist(), strict=True))
        self.latest, self.inequality, self._phase_one = None, None, False

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many are new or, though unloaded earlier, improving."""
        sets = list(filter(None, sets))
        new = self.pool.add(sets)
        numbers = np.array([self.pool.number[chosen] for chosen in sets], np.int64)
        self._loaded = np.union1d(self._loaded, numbers)
        improving = numbers[self.pool.weigh(self.weights)[numbers] > 1 + 1e-9]
        self._problem.best.sets_added += len(new)
        return len(np.union1d(new, improving))

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far, and return their duals."""
        problem, before = self._problem, self.latest.solution.cost if self.latest else math.inf
        self.apply_inequality(budget)
        shared = problem.shared_sets[self._shared :]
        self._shared += len(shared)
        self.add(shared)
        self.latest = latest = self._solve_loaded(budget)
        if latest is None:
            return None
        if not latest.time_value:  # More time would be of no use.
            self._certify(np.zeros(len(self.members)), 0.0)
            return None
        room = 0.0 if self._phase_one or not problem.best.solution else problem.scale()
        room *= problem.best.gap
        self._prices = self._sparse(latest, _IGNORED_SHARE * room) / latest.time_value
        self.weights = problem.rows.weights(self._prices)
        # That no set is worth more would close the gap, or show that the time cannot suffice.
        spent, time = latest.spent, latest.time_value * latest.length
        decisive = spent * (1 - 2 * OVERTIME) if self._phase_one else spent + _PRICING_SHARE * room
        enough = min(max(decisive / time, _CONVERGED), 2.0) if time else 2.0
        duals = Duals(self.weights, list(in_use(latest.frame)), enough)
        if problem.frame == "unit" and not problem.has_integers:
            # No set is worth more than every transmission on every channel.
            self.take_bound(duals, math.fsum(self.weights) * problem.model.resources.channels)
        self._reload(stalled=abs(before - latest.solution.cost) <= _STALLED * time)
        return None if problem.best.within_gap() else duals

    def take_bound(self, duals: Duals, heaviest: float) -> None:
        """Take what follows if no set weighs more than `heaviest` under the latest duals."""
        problem, latest = self._problem, self.latest
        if latest is None or not 0 < heaviest < math.inf:
            return
        self.inequality, most = (
            self._prices / heaviest,
            heaviest * latest.time_value + self._ignored,
        )
        if self._fixed:
            return
        saving = most * latest.length - latest.spent
        if self._phase_one:
            self._has_new_row = saving < -OVERTIME * latest.spent
            return
        if problem.frame == "unit":
            self._certify(duals.weights / heaviest, most)
        if problem.frame != "unit" or problem.has_integers:
            gap = latest.solution.cost - problem.program.sense * problem.best.certified
            self._has_new_row = saving <= _GAP_LEFT * gap

    def apply_inequality(self, budget: Budget) -> None:
        """Take the bound from the latest inequality, if that promises enough."""
        if self._has_new_row:
            self._has_new_row = False
            self._problem.add_inequalities(self.inequality)
            if self._phase_one:
                self._relaxation.require_enough_time(budget)
            else:
                self._relaxation.solve(budget)

    def _certify(self, weights: Floats, most: float) -> None:
        """Take Lagrange's bound, given the `most` that a set is worth under the duals."""
        assert self.latest is not None
        solution, saving = self.latest.solution, max(most - self.latest.spent, 0.0)
        if not (self._fixed or self._phase_one):
            least_cost = solution.cost - saving - solution.error
            self._problem.certify(Prices(weights, most, solution.duals), least_cost)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._problem)

    @cached_property
    def _feasibility_solver(self) -> LinearSolver | ConicSolver:
        return solver_for(self._problem.feasibility_program)

    def _solve_loaded(self, budget: Budget) -> Round | None:
        """Return the best solution, or else the quickest; None if the solver gives neither."""
        problem, sets = self._problem, [self.pool.sets[number] for number in self._loaded]
        polytope = Polytope.inner(problem.rows.columns(sets), self._loaded)
        best = None if self._phase_one else self._optimise(sets, polytope, budget)
        if best or (problem.best.solution and not problem.has_integers):
            return best
        is_unit, program = problem.frame == "unit", problem.feasibility_program
        polytope_with_overtime = polytope.with_overtime(whole_time=is_unit)
        found = self._feasibility_solver.solve(polytope_with_overtime, budget, fixed=self._fixed)
        if found is SolveFailure.INFEASIBLE and not (self._fixed or problem.best.solution):
            raise InputError("model: no capacities, however large, meet its constraints.")
        if isinstance(found, SolveFailure):
            return None
        quickest = _round(found, sets, polytope, found.x[program.of_frame])
        if found.cost - is_unit <= VIOLATION * quickest.length:
            best = self._optimise(sets, polytope, budget)
        self._phase_one = best is None
        return best or quickest

    def _optimise(
        self, sets: list[ActivationSet], polytope: Polytope, budget: Budget
    ) -> Round | None:
        """Optimise the objective, and offer each solution that is met."""
        problem, program = self._problem, self._problem.program
        longest = _ENDLESS * program.scaling.columns[program.length]

        def offer(solution: Solution) -> bool:
            if not program.is_linear and solution.x[program.length] > longest:
                raise _unbounded(problem)
            if program.is_linear and solution.cost >= problem.cost:
                return True
            frame = dict(zip(sets, solution.y.tolist(), strict=True))
            return problem.offer(solution.x, frame, solution.infeasibility) or problem.has_integers

        found = self._solver.solve(polytope, budget, fixed=self._fixed, accept=offer)
        # In one unit of time, more sets cannot make a bounded model unbounded.
        if found is SolveFailure.UNBOUNDED and not (
            problem.frame == "unit" and problem.best.solution
        ):
            raise _unbounded(problem)
        if isinstance(found, SolveFailure):
            return None
        return _round(found, sets, polytope, found.x[program.of_frame])

    def _sparse(self, latest: Round, negligible: float) -> Floats:
        """An interior-point solver prices everything a little, which would slow the search."""
        channels, kept = self._problem.model.resources.channels, latest.prices.copy()
        most = min(negligible / (latest.length or 1.0), kept.max() / 100)
        small = (order := kept.argsort())[channels * np.cumsum(kept[order]) <= most]
        self._ignored, kept[small] = channels * float(kept[small].sum()), 0.0
        return kept

    def _reload(self, *, stalled: bool) -> None:
        """Load the single transmissions, which keep the problem feasible, and the heaviest sets.

        While the cost is `stalled` none is unloaded, or the duals could go round in a circle.
        """
        weight, singles = self.pool.weigh(self.weights), len(self.members)
        weight[:singles] = np.inf
        room = singles + (_SETS_PER_ROW - 1) * self._problem.rows.size + _SPARE_SETS
        stays = self._loaded if stalled else self._loaded[weight[self._loaded] > 1 - 1e-4]
        self._loaded = np.union1d(np.argsort(-weight, kind="stable")[:room], stays)


def _round(found: Solution, sets: list[ActivationSet], inner: Polytope, used: Floats) -> Round:
    """`used` is the solution's usage, and then its length."""
    prices, frame = found.row_duals[:-1], dict(zip(sets, found.y.tolist(), strict=False))
    time_value = float((prices @ -inner.columns[:-1]).max())
    length, spent = max(float(used[-1]), 0.0), float(prices @ used[:-1])
    return Round(found, frame, length, prices, time_value, spent)


def _unbounded(problem: UserProblem) -> InputError:
    remedy = "" if problem.frame == "unit" else ", and limit the length or give it a cost"
    return InputError(f"model: the objective is unbounded. Tie it to the capacities{remedy}.")
