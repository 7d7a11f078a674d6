"""The one way to solve a MILP, whatever the solver."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from stdma.backends.problem import Milp, MilpOutcome
from stdma.backends.solver import MilpSolver
from stdma.backends.via_cvxpy import solve_with_cvxpy
from stdma.backends.via_highs import solve_with_highs
from stdma.runtime.budget import Budget


def solve_milp(
    problem: Milp,
    budget: Budget,
    *,
    solver: MilpSolver = MilpSolver(),
    cutoff: float | None = None,
    report: Callable[[MilpOutcome], object] | None = None,
) -> MilpOutcome:
    """Solve `problem` until `budget` is over.

    Only solutions that cost less than `cutoff` are returned, and the bound is at most `cutoff`.
    This never raises `Stopped`. It returns what it has, and the caller's next `spend` raises.
    HiGHS alone can `report` each better solution or bound meanwhile.
    """
    cutoff = math.inf if cutoff is None else cutoff
    limit = _cost_limit(problem, cutoff)

    def pass_on(found: MilpOutcome) -> None:
        if report:
            report(_below(cutoff, limit, found, problem))

    if not len(problem.cost):
        found = _without_columns(problem)
    elif budget.over:
        found = MilpOutcome(None, -math.inf, complete=False)
    elif solver.name is None:
        found = solve_with_highs(problem, budget, solver.options, limit, pass_on)
    else:
        found = solve_with_cvxpy(problem, budget, solver.name, solver.options, limit)
    return _below(cutoff, limit, found, problem)


def _below(cutoff: float, limit: float, found: MilpOutcome, problem: Milp) -> MilpOutcome:
    """Return an outcome with its solution rounded, and with nothing above the cutoff."""
    best, cost = None, cutoff
    if found.solution is not None:
        rounded = np.where(problem.integer, np.round(found.solution), found.solution)
        if problem.cost @ rounded < cost:
            best, cost = rounded, float(problem.cost @ rounded)
    bound = cutoff if found.complete and found.bound > limit else found.bound
    return MilpOutcome(best, min(bound, cost), found.complete)


def _cost_limit(problem: Milp, cutoff: float) -> float:
    """Return the cost above which the solver may prune: half a unit less, where costs are whole."""
    whole = np.where(problem.integer, problem.cost % 1 == 0, problem.cost == 0).all()
    return math.ceil(cutoff) - 0.5 if whole and math.isfinite(cutoff) else cutoff


def _without_columns(problem: Milp) -> MilpOutcome:
    if problem.admits(np.zeros(0)):
        return MilpOutcome(np.zeros(0), 0.0, complete=True)
    return MilpOutcome(None, math.inf, complete=True)
