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
from stdma.masters.integer import Outcome, least_airtime, offer_frame, solve_integer, take_bound
from stdma.masters.program import Polytope
from stdma.masters.relaxation import Relaxation, add_cliques, lift
from stdma.masters.restricted import UsersMaster
from stdma.masters.user_problem import UserProblem, in_use
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.runtime.methods import is_on, named
from stdma.scheduling.bounds.inequalities import Separator
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import first_problem
from stdma.scheduling.strategy import serve_demands

_LEAST_GAIN = 0.005  # Cliques are added until they gain less than this share of the time's value.
_LEVEL = 0.3  # A candidate may cost this share of the gap more than the bound.
_CUT_OFF = 1e-7  # An inequality must be violated by this share of the length to count.
# Nominal seconds at first: for a MILP, and for each step in judging a candidate.
_MILP_WORK, _STEP_WORK = 0.5, 0.15
_EFFORT = 0.02  # The share of a step's work that pricing may spend in vain.
_FILLINGS = 3  # Each set in use is made maximal in so many ways, to spare searches in lifting.


class OuterApproximation:
    """Each task needs its own. `patience` multiplies the work that each of its steps gets."""

    def __init__(self, problem: UserProblem, engine: PricingEngine, budget: Budget) -> None:
        self._problem, self._engine, self.patience = problem, engine, 1.0
        self._relaxation, self._separator = Relaxation(problem), Separator(engine, budget)
        self._master, self._pricing = UsersMaster(problem), ColumnGeneration(engine)

    def add_cliques(self, budget: Budget) -> None:
        """Solve the relaxation and add the cliques that it overloads, for as long as that pays."""
        problem, before = self._problem, -math.inf
        while found := self._relaxation.solve(budget):
            time_value = found.row_duals.sum() * found.x[problem.program.length]
            # An LP is solved again at once, and its bound often rests for some rounds.
            if not problem.program.is_linear and found.cost - before <= _LEAST_GAIN * time_value:
                return
            before = found.cost
            if not add_cliques(problem, found.x, self._separator, budget):
                return

    def run(self, budget: Budget) -> None:
        """Judge one candidate after another, until one can be neither cut off nor improved on."""
        problem, credit = self._problem, 0.0
        while True:
            started, cost = budget.work, problem.cost
            x = self._candidate(budget)
            if x is None:
                return
            credit += budget.work - started
            has_cliques = add_cliques(problem, x, self._separator, budget)
            if has_cliques and credit < 0:  # Judging takes at most half of the work.
                continue
            started, is_cut = budget.work, self._judge(x, budget)
            credit -= budget.work - started
            if not (has_cliques or is_cut or problem.cost < cost):
                return

    def _candidate(self, budget: Budget) -> Floats | None:
        """Raise the bound, and return a solution that costs little more."""
        problem, program, solver = self._problem, self._problem.program, self._engine.settings
        relaxed, x = self._relaxation.solve(budget), None
        if relaxed is None:  # It is unbounded, until pricing finds more inequalities.
            self._master.fix(np.zeros(0), np.zeros(0, np.int64))
            self._pricing.run(self._master, budget)
            self._master.apply_inequality(budget)
            return None

        def level() -> float:
            gap = problem.cost - problem.least_cost if problem.best.solution else 0.0
            room = math.floor(_LEVEL * gap) if program.has_whole_cost else _LEVEL * gap
            return problem.least_cost + room

        def cost(x: Floats) -> float:
            return float(program.cost @ x + program.constant)

        def note(step: Outcome) -> None:
            nonlocal x
            x = x if step.x is None else step.x
            take_bound(problem, step.bound)

        def has_candidate() -> bool:
            return x is not None and (cost(x) <= level() + 1e-9 or budget.work > due)

        due = budget.work + _MILP_WORK * self.patience
        if problem.has_integers:
            with budget.limited(until=has_candidate):
                polytope = Polytope.outer(problem.inequalities)
                solve_integer(problem, polytope, solver.milp_solver, budget, note)
            self.patience *= 1.2 if budget.work > due else 1.0
        else:
            x = relaxed.x
        budget.spend()
        if x is not None and program.is_linear:
            with budget.limited(work=_MILP_WORK * self.patience):
                x = least_airtime(problem, x, max(level(), cost(x)), solver.milp_solver, budget)
        return x

    def _judge(self, x: Floats, budget: Budget) -> bool:
        """Offer the solutions that a candidate leads to. Return whether it has been cut off."""
        problem, master, work = self._problem, self._master, _STEP_WORK * self.patience
        with named("scheduling the loads"):
            frame, inequality = self._schedule(x, work, budget)
        is_cut = self._add(inequality, x, frame, budget)
        is_fixed = problem.frame == "whole" and problem.rows.size == problem.model.link_count
        if problem.has_integers and not (is_cut and is_fixed):
            master.fix(x, np.setdiff1d(problem.program.integer, problem.program.length))
            with named("fixed integers"), budget.limited(work=4 * work):
                self._pricing.run(master, budget, effort=_EFFORT * work)
                self._pricing.run(master, budget)
            if master.latest:
                problem.share_sets(frame := in_use(master.latest.frame))
                is_cut |= self._add(master.inequality, x, frame, budget)
        return is_cut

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
        if rows.size > model.link_count:  # The frame may have chosen other modes.
            x[program.usage] = rows.served(frame)
        if lengths.length > x[program.length]:
            x[program.length] = lengths.length
        offer_frame(problem, x, frame, budget)
        return frame, lengths.prices @ problem.airtimes * rates

    def _add(self, inequality: Floats | None, x: Floats, frame: Frame, budget: Budget) -> bool:
        """Lift and add an inequality, if it cuts the candidate off. Return whether it does."""
        problem, engine = self._problem, self._engine
        usage, length = x[problem.program.usage], x[problem.program.length]
        if inequality is None or inequality @ usage <= length * (1 + _CUT_OFF):
            return False
        with budget.limited(work=2 * _STEP_WORK * self.patience):
            if is_on("lifting"):
                weights, everyone = problem.rows.weights(inequality), self._master.members
                known = []
                for _ in range(_FILLINGS):
                    order = weights + 1e-9 * engine.rng.random(len(weights))
                    cores = [s.subset(weights[t] > 0 for t in s) for s in frame]
                    known += engine.maximal(cores, order, everyone, budget)
                lift(problem, inequality, known, engine, budget)
        problem.add_inequalities(inequality)
        return True
