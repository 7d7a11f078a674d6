"""Outer approximation: solve the model under the inequalities, and schedule what it asks for.

The optimum under the inequalities is a bound. Its solution is a *candidate*: loads that may not
fit their length. Scheduling them gives a true solution, and prices that cut the candidate off.
"""

from __future__ import annotations

import math

import numpy as np

from stdma.colgen.frames import Frame
from stdma.colgen.loop import ColumnGeneration
from stdma.common.arrays import Floats
from stdma.masters.integer import LevelSearch, Outcome, offer_frame, solve_integer, take_bound
from stdma.masters.program import Polytope
from stdma.masters.relaxation import Relaxation, add_cliques, bound_by_levels, lift
from stdma.masters.restricted import UsersMaster
from stdma.masters.user_problem import UserProblem, in_use
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.runtime.methods import is_on, named
from stdma.scheduling.bounds.inequalities import Separator
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import first_problem
from stdma.scheduling.strategy import serve_demands

_CUT_OFF = 1e-7  # An inequality must be violated by this share of the length to count.
# Nominal seconds at first: for the MILP of the bound, and for each step about a candidate.
_MILP_WORK, _STEP_WORK = 2.0, 0.15
_STALE = 0.5  # The MILP starts again once other methods have cut its gap to this share.
_MOST_MISSES = 2  # After so many quick searches in vain, the MILP is solved again.
_EFFORT = 0.02  # The share of a step's work that pricing may spend in vain.


class OuterApproximation:
    """Each task needs its own. `patience` multiplies the work that each of its steps gets."""

    def __init__(self, problem: UserProblem, engine: PricingEngine, budget: Budget) -> None:
        self._problem, self._engine, self.patience = problem, engine, 1.0
        self._relaxation, self._separator = Relaxation(problem), Separator(engine, budget)
        self._master, self._pricing = UsersMaster(problem), ColumnGeneration(engine)
        self._measured = math.inf  # The best cost when the big-M constants were measured.
        self._search = LevelSearch(problem, engine)
        # Airtimes need not be whole in the MILP, until that is what holds the bound back.
        self._solver, self._is_relaxed = engine.settings.milp_solver, problem.program.is_linear

    def raise_bound(self, budget: Budget) -> None:
        """Judge the cheapest candidates, until one can be neither cut off nor improved on."""
        problem = self._problem
        while (relaxed := self._relaxation.solve(budget)) is not None:
            if len(problem.big_m.rows) and problem.cost < self._measured and is_on("big M"):
                self._measured = problem.cost
                with named("big M"), budget.limited(work=_MILP_WORK * self.patience):
                    bound_by_levels(problem, budget)
            cost = problem.cost
            x = self._optimum(budget) if problem.has_integers else relaxed.x
            if not (problem.cost < cost if x is None else self._judge_level(x, budget)):
                self._is_relaxed = False
                return
        # The relaxation is unbounded, until pricing finds more inequalities.
        self._master.fix(np.zeros(0), np.zeros(0, np.int64))
        self._pricing.run(self._master, budget)
        self._master.apply_inequality(budget)

    def search_levels(self, budget: Budget) -> None:
        """Judge candidates that cost less than the best solution, mostly a little, for ever."""
        problem, rng = self._problem, self._engine.rng
        while True:
            best, level = problem.best.solution, math.inf
            if math.isfinite(gap := problem.cost - problem.least_cost):
                step = gap * rng.random() ** 2
                level = problem.cost - (math.ceil(step) if problem.program.has_whole_cost else step)
            reference = best.x if best and rng.random() < 0.5 else problem.candidate
            if (x := self._search.find(level, reference, budget)) is not None:
                self._judge(x, budget)

    def _judge_level(self, x: Floats, budget: Budget) -> bool:
        """Judge a candidate and, while it is at the bound, its like. Return whether that helps."""
        problem, level = self._problem, self._problem.program.cost_of(x) + self._rounding() / 2
        if not problem.program.is_linear:
            return self._judge(x, budget)
        near, misses = self._search.find(level, x, budget), 0
        if not self._judge(x if near is None else near, budget):
            return False
        while misses < _MOST_MISSES and level <= problem.least_cost + self._rounding():
            near = self._search.find(level, x, budget)
            misses += near is None or not self._judge(x := near, budget)
        return True

    def _optimum(self, budget: Budget) -> Floats | None:
        """Raise the bound by the MILP. Return its best solution, if that beats the best point."""
        problem, cutoff, cost = self._problem, self._problem.cost, math.inf
        due = budget.work + _MILP_WORK * self.patience

        def note(step: Outcome) -> None:
            nonlocal cost
            cost = cost if step.x is None else problem.program.cost_of(step.x)
            take_bound(problem, step.bound)

        def is_enough() -> bool:
            best, bound, rounding = problem.cost, problem.least_cost, self._rounding()
            is_late = budget.work > due and cost < best - rounding
            is_stale = best - bound < _STALE * (min(cost, cutoff) - bound)
            return is_late or is_stale or cost <= bound + rounding

        polytope, relaxed = Polytope.outer(problem.inequalities), self._is_relaxed
        with budget.limited(until=is_enough):
            found = solve_integer(problem, polytope, self._solver, budget, note, relaxed=relaxed)
        budget.spend()
        self.patience *= 1.5 if budget.work > due else 1.0
        return found.x

    def _rounding(self) -> float:
        return _CUT_OFF * self._problem.scale() if self._problem.best.solution else 0.0

    def _judge(self, x: Floats, budget: Budget) -> bool:
        """Offer the solutions that a candidate leads to, and cut it off. Return if either helps."""
        problem, master, work = self._problem, self._master, _STEP_WORK * self.patience
        program, cost = problem.program, problem.cost
        with named("scheduling the loads"):
            frame, inequality = self._schedule(x, work, budget)
        is_cut = add_cliques(problem, x, self._separator, budget)
        is_cut |= self._add(inequality, x, frame, budget)
        has_whole_loads = problem.frame == "whole" and not (x[program.usage].round(6) % 1).any()
        is_settled = is_cut and has_whole_loads and problem.rows.size == problem.model.link_count
        if problem.has_integers and not is_settled:
            loads = program.usage if has_whole_loads else program.usage[:0]
            master.fix(x, np.append(program.choices, loads))
            with named("fixed integers"), budget.limited(work=2 * work):
                self._pricing.run(master, budget, effort=_EFFORT * work)
                self._pricing.run(master, budget)
            if master.latest:
                problem.share_sets(used := in_use(master.latest.frame))
                is_cut |= self._add(master.inequality, x, used, budget)
        problem.candidate = x
        return is_cut or problem.cost < cost

    def _schedule(self, x: Floats, work: float, budget: Budget) -> tuple[Frame, Floats]:
        """Schedule a candidate's loads as `schedule` would. Return the frame, and its prices."""
        problem, engine, program = self._problem, self._engine, self._problem.program
        model, rows, x = problem.model, problem.rows, x.copy()
        usage = np.where(x[program.usage] > _CUT_OFF * x[program.length], x[program.usage], 0.0)
        rates = problem.rates
        demands = Demands(model, problem.airtimes @ (usage * rates), whole=problem.frame == "whole")
        lengths = first_problem(demands, 0.0)
        with budget.limited(work=work, until=lengths.best.within_gap):
            budget.spend()
            serve_demands(lengths, engine, budget)
        frame, everyone = demands.fitted(lengths.plan.frame), np.arange(len(model))
        problem.share_sets(
            engine.maximal(list(frame), engine.rng.random(len(model)), everyone, budget)
        )
        if rows.size > model.link_count or demands.whole:  # It may have chosen other modes.
            x[program.usage] = rows.served(frame)
        if lengths.length > x[program.length]:
            x[program.length] = lengths.length
        offer_frame(problem, x, frame, budget)
        return frame, lengths.prices @ problem.airtimes * rates

    def _add(self, inequality: Floats | None, x: Floats, frame: Frame, budget: Budget) -> bool:
        """Lift and add an inequality, if it cuts the candidate off. Return whether it does."""
        problem = self._problem
        usage, length = x[problem.program.usage], x[problem.program.length]
        if inequality is None or inequality @ usage <= length * (1 + _CUT_OFF):
            return False
        if is_on("lifting"):
            with budget.limited(work=2 * _STEP_WORK * self.patience):
                lift(problem, inequality, frame, self._engine, budget)
        problem.add_inequalities(inequality)
        return True
