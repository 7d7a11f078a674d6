"""Convex problems through cvxpy, with every status checked."""

from __future__ import annotations

import warnings
from enum import Enum, auto
from typing import Any

import cvxpy as cp
import numpy as np

from stdma.errors import InputError
from stdma.pacing import Pace

_LONGEST_S = 1e6
_WORK_PER_SOLVE = 0.01
_WORK_PER_ENTRY = 3e-6
_VIOLATION = 1e-7

# Exponential cones can stall in Clarabel. Shorter steps, or a looser tolerance, often get through.
_ATTEMPTS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1e-10, {}),
    (1e-9, {"max_step_fraction": 0.9}),
    (1e-8, {"max_step_fraction": 0.7}),
    (1e-8, {"equilibrate_enable": False}),
)


class Outcome(Enum):
    """What the values in a problem's variables are good for."""

    SOLVED = auto()
    FEASIBLE = auto()  # They meet the constraints, but the duals prove nothing.
    INFEASIBLE = auto()
    FAILED = auto()


def solve_convex(problem: Any, pace: Pace) -> Outcome:
    """Solve `problem`, which leaves values in its variables and constraints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # cvxpy warns of the statuses that are handled here.
        try:
            data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
        except (cp.SolverError, cp.error.ParameterError, ValueError) as error:
            raise InputError(f"model: cvxpy cannot pass it to Clarabel. {error}") from None
        usable = None
        for tolerance, options in _ATTEMPTS:
            limits = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
            limits["time_limit"] = min(pace.remaining, _LONGEST_S)
            raw = chain.solve_via_data(problem, data, solver_opts=limits | options)
            pace.spend(_WORK_PER_SOLVE + data["A"].nnz * _WORK_PER_ENTRY)
            solution = chain.invert(raw, inverse)
            if solution.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
                raise InputError("model: the objective is unbounded. Tie it to the capacities.")
            if solution.status == cp.INFEASIBLE:
                return Outcome.INFEASIBLE
            if solution.status in cp.settings.SOLUTION_PRESENT:
                problem.unpack(solution)
                if _holds(problem):
                    if solution.status == cp.OPTIMAL:
                        return Outcome.SOLVED
                    usable = usable or solution
        if usable is None:
            return Outcome.FAILED
        problem.unpack(usable)
        return Outcome.FEASIBLE


def _holds(problem: Any) -> bool:
    """Return whether the variables' values give a finite objective and meet the constraints."""
    size = max(np.abs(variable.value).max(initial=1.0) for variable in problem.variables())
    worst = max(np.max(constraint.violation(), initial=0.0) for constraint in problem.constraints)
    return bool(np.isfinite(problem.objective.value) and worst <= _VIOLATION * size)
