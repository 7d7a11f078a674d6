"""A user's model with its integers, over given activation sets or under the inequalities."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from stdma.backends import MilpOutcome, MilpSolver, solve_milp
from stdma.colgen.frames import Frame
from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.errors import InputError
from stdma.masters.linear import sparse_rows
from stdma.masters.program import Polytope, Solution
from stdma.masters.user_problem import UserProblem, solver_for
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget

_COST_SIZE = 1024  # Costs are scaled up to this, since a MILP solver's tolerances are absolute.
_NEARLY_LEAST = 0.05  # The gap at which the search for the least airtime ends.


class Outcome(NamedTuple):
    """The best solution found, if any, and a cost that none undercuts, if it beats the best."""

    x: Floats | None
    y: Floats
    bound: float
    complete: bool


def solve_integer(
    problem: UserProblem,
    polytope: Polytope,
    solver: MilpSolver,
    budget: Budget,
    report: Callable[[Outcome], object],
    start: Floats | None = None,
) -> Outcome:
    """Look for a solution that beats the best point. `report` gets each step, and the last."""
    form, constant, cutoff = problem.linear_form, problem.program.constant, problem.cost
    size = 1.0 if problem.program.has_whole_cost else _cost_size(problem)

    def unscaled(found: MilpOutcome) -> Outcome:
        x, y = (None, np.zeros(0)) if found.solution is None else form.unscaled(found.solution)
        return Outcome(x, y, found.bound * size + constant, found.complete)

    limit = (cutoff - constant) / size
    if problem.program.has_whole_cost and math.isfinite(limit):
        limit = round(limit)
    found = solve_milp(
        form.milp(polytope, size),
        budget,
        solver=solver,
        cutoff=limit if start is None else None,  # It would rule the start out.
        start=None if start is None else form.scaled(start),
        report=lambda step: report(unscaled(step)),
    )
    report(outcome := unscaled(found))
    return outcome


def least_airtime(
    problem: UserProblem, x: Floats, level: float, solver: MilpSolver, budget: Budget
) -> Floats:
    """Return a solution under the inequalities that costs at most `level`, and sends little.

    `x` is one. It may load every link that the inequalities leave room for, as by routing in loops.
    """
    program, form, size = problem.program, problem.linear_form, _cost_size(problem)
    milp, airtime = form.milp(Polytope.outer(problem.inequalities), size), np.zeros(len(x))
    airtime[program.usage] = 1.0
    starts, columns, values = milp.rows
    matrix = csr_array((values, columns, starts), (len(starts) - 1, len(x)))
    milp = replace(
        milp,
        cost=airtime,
        rows=sparse_rows(vstack([matrix, csr_array(milp.cost[None])])),
        row_lower=np.append(milp.row_lower, -np.inf),
        row_upper=np.append(milp.row_upper, (level - program.constant) / size),
    )
    least, bound = math.inf, -math.inf

    def note(step: MilpOutcome) -> None:
        nonlocal least, bound
        least = least if step.solution is None else float(airtime @ step.solution)
        bound = step.bound

    with budget.limited(until=lambda: bound >= least * (1 - _NEARLY_LEAST)):
        found = solve_milp(milp, budget, solver=solver, start=form.scaled(x), report=note)
    return x if found.solution is None else form.unscaled(found.solution)[0]


def solve_integer_master(
    problem: UserProblem,
    sets: Sequence[ActivationSet],
    solver: MilpSolver,
    budget: Budget,
    *,
    from_best: bool = False,
) -> Outcome:
    """Offer the best solutions over `sets`. The outcome's bound holds for those sets alone."""
    best = problem.best.solution if from_best else None
    sets = list(dict.fromkeys([*(best.frame if best else ()), *sets]))

    def offer(step: Outcome) -> None:
        if step.x is not None:
            problem.offer(step.x, dict(zip(sets, step.y.tolist(), strict=True)))

    start = np.append(best.x, [best.frame.get(chosen, 0.0) for chosen in sets]) if best else None
    polytope = Polytope.inner(problem.rows.columns(sets))
    outcome = solve_integer(problem, polytope, solver, budget, offer, start)
    if outcome.x is not None and not budget.over:
        offer_frame(problem, outcome.x, dict(zip(sets, outcome.y.tolist(), strict=True)), budget)
    return outcome


def offer_frame(problem: UserProblem, x: Floats, frame: Frame, budget: Budget) -> None:
    """Offer a point. If it is not feasible as it is, keep its integers and solve for the rest."""
    program = problem.program
    if problem.offer(x, frame) and program.is_linear:
        return
    fixed = dict(zip(program.integer.tolist(), x[program.integer].round().tolist(), strict=True))
    sets = [chosen for chosen, time in frame.items() if time > 0]

    def offer(found: Solution) -> bool:
        durations = dict(zip(sets, found.y.tolist(), strict=True))
        is_whole = problem.frame == "whole"
        return problem.offer(found.x, frame if is_whole else durations, found.infeasibility)

    polytope = Polytope.inner(problem.rows.columns(sets))
    solver_for(program).solve(polytope, budget, fixed=fixed, accept=offer)


def enumerate_sets(problem: UserProblem, most: int, engine: PricingEngine, budget: Budget) -> bool:
    """Solve over all sets that a better solution could use, if there are at most `most`.

    Let the relaxation's prices prove the cost B, with a slot worth V. A whole slot of a set of
    weight w then costs V (1 - w) more than B. So only heavy sets can be in a cheap solution.
    Return whether the model has been solved.
    """
    with problem.best.lock:
        prices, proved = problem.best.certificate, problem.program.sense * problem.best.certified
    members, solver = np.arange(len(problem.model)), engine.settings.milp_solver
    sets = engine.maximal_sets(prices.weights, members, budget)
    while math.isfinite(proved):
        target = problem.least_cost if problem.program.has_whole_cost else problem.cost
        is_priced = problem.frame == "whole" and prices.time_value > 0
        floor = 1 - (target - proved) / prices.time_value - 1e-6 if is_priced else -1.0
        useful = list(islice(sets.above(max(floor, -1.0), budget), most + 1))
        if len(useful) > most:
            break
        outcome = solve_integer_master(problem, useful, solver, budget)
        beyond = target + problem.program.has_whole_cost if floor >= 0 else math.inf
        take_bound(problem, min(outcome.bound, beyond))
        budget.spend()
        if not outcome.complete or outcome.bound <= beyond:
            return outcome.complete
    return False


def take_bound(problem: UserProblem, least_cost: float) -> None:
    """Take a bound over all sets and all integer choices."""
    if least_cost == math.inf:
        raise InputError(
            "model: it is infeasible. Its constraints could be met in fractions, but not in "
            "whole numbers. Ask for less capacity, or allow a longer frame."
        )
    problem.tighten(least_cost)


def _cost_size(problem: UserProblem) -> float:
    scale = problem.scale() if problem.best.solution else problem.linear_form.cost_size
    return min(problem.linear_form.cost_size, (scale or 1.0) / _COST_SIZE)
