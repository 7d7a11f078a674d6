"""The restricted master of a convex problem over link capacities, and column generation on it.

The problem uses at most what the sets serve in one unit of time. With duals p on those rows, its
solution u* also minimises cost + p . u. So no achievable u saves more than max(p . u) - p . u*,
and that maximum is the value of the heaviest set. This is the Lagrangian bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from stdma.colgen.frames import Frame
from stdma.colgen.loop import ColumnGeneration, Duals
from stdma.colgen.pool import Pool
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY, ActivationSet, alone
from stdma.convex.conic import VIOLATION, ConicSolution, ConicSolver, Polytope, SolveFailure
from stdma.convex.linearised import LinearisedProblem
from stdma.convex.relaxation import heaviest_matching
from stdma.convex.user_problem import Prices, UserProblem, in_use
from stdma.errors import InputError
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame

# Each solve starts from nothing, so only the heaviest sets are loaded: so many a row, and more.
_SETS_PER_ROW, _SPARE_SETS = 4, 100
_STALLED = 1e-7  # A round that gains less than the value of this much time only moves the duals.
_FIRST_FRAMES = 4  # Each serves every link once. They make the first solution far better than TDMA.
_OVERTIME = 1e-6  # Constraints that need this much over a unit of time cannot be met.
_CONVERGED = 1 + 1e-8  # The duals are no more exact than this.
# Of the gap that is allowed: the share left to pricing, and that spent on ignoring tiny duals.
_PRICING_SHARE, _IGNORED_SHARE = 0.6, 0.125

# The heaviest matching is tried on so many transmissions or more, where search gets slow, and once
# the gap is worth less than this share of the time. It gets so much work, and is given up for good
# if it has this weight, which shows that interference matters.
_MATCHING_FROM, _MATCHING_GAP, _MATCHING_WORK, _MATCHING_FAILS = 60, 0.02, 1.0, 1.15

# Multiple pricing. A conic solve costs as much as thousands of moves of local search.
_MULTIPLE_FROM = 20  # Transmissions. Smaller masters converge in a few rounds anyway.
_ROWS_PER_BATCH, _MOST_BATCHES = 6, 64  # A basis has a set for each row, so more rows need more.
_WALKS, _PASSES = 16, 1  # Of each batch. The duals are only a guess, so long walks are wasted.
# An exact search brings the heavy sets that walks miss, which halves the rounds on meshes: so many,
# of at least this weight. It gets so much work, and a few batches then do. Each time that it does
# not end, it waits for twice as many rounds.
_POOL_SIZE, _POOL_FLOOR, _POOL_WORK, _BATCHES_AFTER_POOL = 300, 0.98, 0.2, 8
_DUAL_STEP = 0.05  # A set's duals are divided by this power of its weight.


def generate_columns(
    problem: UserProblem, known: Iterable[ActivationSet], engine: PricingEngine, budget: Budget
) -> None:
    """Improve the problem's solution and bound, until it is proved or Clarabel gets no further."""
    master = _Master(problem, engine)
    each_link = Demands(problem.model, problem.model.top_rate, whole=True)
    for _ in range(_FIRST_FRAMES):
        frame = first_fit_frame(
            each_link, engine, engine.rng.random(problem.model.link_count), budget
        )
        fill = engine.rng.random(len(master.members))
        master.add(engine.maximal(list(frame), fill, master.members, budget))
    master.add(known)
    ColumnGeneration(engine).run(master, budget)


class _Round(NamedTuple):
    """A solution over the loaded sets."""

    solution: ConicSolution
    shares: Frame
    time_value: float  # The value of the heaviest of those sets, under the solution's duals.

    @property
    def spent(self) -> float:
        """The value of the capacity that it uses."""
        return float(self.solution.usage_duals @ self.solution.usage)


class _Master:
    """Optimises the problem over the sets so far.

    While those cannot meet its constraints, it minimises the time that they need: phase one.
    """

    def __init__(self, problem: UserProblem, engine: PricingEngine) -> None:
        self._problem, self._engine, self._solver = problem, engine, ConicSolver(problem.form)
        self.members = np.arange(len(problem.model))
        self._pool, self._linearised = Pool(), LinearisedProblem(engine)
        self._loaded = self._pool.add(alone(t) for t in self.members.tolist())
        self._latest: _Round | None = None
        self._phase_one = False
        self._matching_may_prove = (
            engine.settings.pricing == "auto" and len(self.members) >= _MATCHING_FROM
        )
        self._pool_wait, self._pool_pause = 0, 2  # In rounds.
        self._weights = np.zeros(len(self.members))  # Those of the latest duals.
        self._ignored = 0.0  # The most that the duals left out of those could add to a set.

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many are new or, though unloaded earlier, improving."""
        sets = list(filter(None, sets))
        new = self._pool.add(sets)
        numbers = np.array([self._pool.number[chosen] for chosen in sets], np.int64)
        self._loaded = np.union1d(self._loaded, numbers)
        improving = numbers[self._pool.weigh(self._weights)[numbers] > 1 + 1e-9]
        return len(np.union1d(new, improving))

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far, and return their duals."""
        if self._latest and len(self.members) >= _MULTIPLE_FROM:
            shares = in_use(self._latest.shares)
            if self._linearised.suits(shares):
                self.add(self._linearised.sets(shares, self._weights, budget))
            else:
                self._price_multiple(list(shares) or [EMPTY], budget)
        before = self._latest.solution.cost if self._latest else math.inf
        self._latest = latest = self._solve_loaded(budget)
        if latest is None:
            return None
        if not latest.time_value:  # More time would be of no use.
            self._certify_cost(np.zeros(len(self.members)), 0.0)
            return None
        room = 0.0 if self._phase_one else self._problem.best.gap * self._problem.scale()
        self._weights = self._sparse_weights(latest.solution.usage_duals, _IGNORED_SHARE * room)
        self._weights /= latest.time_value
        # That no set is worth more would close the gap, or show that the time cannot suffice.
        spent = latest.spent
        decisive = spent * (1 - 2 * _OVERTIME) if self._phase_one else spent + _PRICING_SHARE * room
        enough = min(max(decisive / latest.time_value, _CONVERGED), 2.0)
        duals = Duals(self._weights, list(in_use(latest.shares)), enough)
        # No set is worth more than every transmission on every channel.
        self.take_bound(duals, math.fsum(self._weights) * self._problem.model.resources.channels)
        self._bound_by_matching(duals, budget)
        self._reload(stalled=abs(before - latest.solution.cost) <= _STALLED * latest.time_value)
        return None if self._problem.best.within_gap() else duals

    def take_bound(self, duals: Duals, heaviest: float) -> None:
        """Take the bound that follows if no set weighs more than `heaviest` under `duals`."""
        latest = self._latest
        if latest is None or not 0 < heaviest < math.inf:
            return
        most = heaviest * latest.time_value + self._ignored
        if not self._phase_one:
            self._certify_cost(duals.weights / heaviest, most)
        elif (time := (latest.spent - latest.solution.error) / most) > 1 + _OVERTIME:
            raise InputError(
                f"model: its constraints need at least {time:.7g} units of time, and there is "
                "one. Ask for less capacity, or use a stronger scheme."
            )

    def _bound_by_matching(self, duals: Duals, budget: Budget) -> None:
        """Try for a proof from the nodes' limits, once the gap is small and unless they failed."""
        best, time_value = self._problem.best, self._problem.best.certificate.time_value
        near = abs(best.bound - best.value) <= _MATCHING_GAP * time_value
        if self._matching_may_prove and near and not best.within_gap():
            with budget.limited(work=_MATCHING_WORK):
                heaviest = heaviest_matching(self._problem.model, duals.weights, budget)
            self.take_bound(duals, heaviest)
            self._matching_may_prove = heaviest < _MATCHING_FAILS

    def _certify_cost(self, weights: Floats, most: float) -> None:
        """Take the Lagrangian bound, given the `most` that a set is worth under the duals."""
        assert self._latest is not None
        solution, saving = self._latest.solution, max(most - self._latest.spent, 0.0)
        self._problem.certify(Prices(weights, most), solution.cost - saving - solution.error)

    def _solve_loaded(self, budget: Budget) -> _Round | None:
        """Return the best solution, or else the quickest; None if the solver gives neither."""
        sets = [self._pool.sets[number] for number in self._loaded]
        best = None if self._phase_one else self._optimise(sets, budget)
        if best or self._problem.best.solution:
            return best
        unlimited = Polytope(self._problem.rows.columns(sets), csr_array((0, len(sets))))
        quickest = self._feasibility_solver.solve(unlimited, budget, y_cost=1.0)
        if quickest is SolveFailure.INFEASIBLE:
            raise InputError("model: no capacities, however large, meet its constraints.")
        if isinstance(quickest, SolveFailure):
            return None
        best = self._optimise(sets, budget) if quickest.cost < 1 + VIOLATION else None
        self._phase_one = best is None
        return best or _round(quickest, sets, unlimited)

    @cached_property
    def _feasibility_solver(self) -> ConicSolver:
        return ConicSolver(self._problem.feasibility_form)

    def _optimise(self, sets: list[ActivationSet], budget: Budget) -> _Round | None:
        """Optimise the objective in one unit of time, and offer each solution that is met."""
        problem = self._problem
        polytope = Polytope(problem.rows.columns(sets), csr_array(np.ones((1, len(sets)))))

        def offer(solution: ConicSolution) -> bool:
            with problem.best.lock:
                if budget.over:  # The variables may hold the result by now.
                    return False
                point = problem.point(solution, dict(zip(sets, solution.y.tolist(), strict=True)))
                if point is not None:
                    problem.best.offer(point, point.value)
            return point is not None

        found = self._solver.solve(polytope, budget, accept=offer)
        if found is SolveFailure.UNBOUNDED and not problem.best.solution:
            raise InputError("model: the objective is unbounded. Tie it to the capacities.")
        return None if isinstance(found, SolveFailure) else _round(found, sets, polytope)

    def _price_multiple(self, starts: list[ActivationSet], budget: Budget) -> None:
        """Add sets for a guess at the next duals: what a new set serves gets a little cheaper."""
        engine, weights = self._engine, self._weights.copy()
        batches = min(self._problem.rows.size // _ROWS_PER_BATCH, _MOST_BATCHES)
        if self._add_solution_pool(budget):
            batches = min(batches, _BATCHES_AFTER_POOL)
        for _ in range(batches):
            picked = [starts[i] for i in engine.rng.integers(len(starts), size=_WALKS)]
            sets = engine.heavy_sets(engine.candidates(weights), picked, _PASSES, budget)
            self.add(engine.maximal(sets, weights, self.members, budget))
            for members in map(list, sets):
                weights[members] /= max(weights[members].sum(), 1.0) ** _DUAL_STEP

    def _add_solution_pool(self, budget: Budget) -> bool:
        """Add the heaviest sets under the latest duals. Return whether the search has ended."""
        engine, self._pool_wait = self._engine, self._pool_wait - 1
        if self._pool_wait > 0 or engine.settings.pricing == "ilp":
            return False
        priced = PricingResult(pool_size=_POOL_SIZE)
        with budget.limited(work=_POOL_WORK) as attempt:
            engine.exact.heaviest(self._weights, _POOL_FLOOR, priced, budget)
        self.take_bound(Duals(self._weights, []), max(priced.upper_bound, 1.0))
        self.add(engine.maximal(priced.sets, self._weights, self.members, budget))
        if not attempt.finished:
            self._pool_wait = self._pool_pause = 2 * self._pool_pause
        return attempt.finished

    def _sparse_weights(self, duals: Floats, negligible: float) -> Floats:
        """An interior-point solver prices everything a little, which would slow the search."""
        channels = self._problem.model.resources.channels
        order, kept = duals.argsort(), duals.copy()
        small = order[channels * np.cumsum(duals[order]) <= min(negligible, duals.max() / 100)]
        self._ignored, kept[small] = channels * float(duals[small].sum()), 0.0
        return self._problem.rows.weights(kept)

    def _reload(self, *, stalled: bool) -> None:
        """Load the single transmissions, which keep the problem feasible, and the heaviest sets.

        While the cost is `stalled` none is unloaded, or the duals could go round in a circle.
        """
        weight, singles = self._pool.weigh(self._weights), len(self.members)
        weight[:singles] = np.inf
        room = singles + (_SETS_PER_ROW - 1) * self._problem.rows.size + _SPARE_SETS
        most = max(room, np.count_nonzero(weight > 1 - 1e-4))
        heaviest = np.argsort(-weight, kind="stable")[:most]
        self._loaded = np.union1d(heaviest, self._loaded) if stalled else np.sort(heaviest)


def _round(solution: ConicSolution, sets: list[ActivationSet], polytope: Polytope) -> _Round:
    shares = dict(zip(sets, solution.y.tolist(), strict=True))
    return _Round(solution, shares, float((solution.usage_duals @ polytope.columns).max()))
