"""Convex problems through cvxpy, with every status checked."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from stdma.errors import InputError
from stdma.runtime.budget import Budget

_LONGEST_S = 1e6
_WORK_PER_SOLVE = 0.01
_WORK_PER_ENTRY = 5e-6

# Exponential cones can stall in Clarabel. Shorter steps, or a looser tolerance, often get through.
_ATTEMPTS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1e-10, {"max_step_fraction": 0.95}),
    (1e-9, {"max_step_fraction": 0.8}),
    (1e-9, {"equilibrate_min_scaling": 1e-9, "equilibrate_max_scaling": 1e9}),
    (1e-8, {"max_step_fraction": 0.7, "equilibrate_enable": False}),
)


class Answer(NamedTuple):
    """What became of a problem.

    If `found`, its variables hold a checked solution. If `error` is finite, the duals are sound
    too, and the optimum lies no further than that from the objective's value.
    """

    found: bool
    error: float = math.inf
    status: str = cp.OPTIMAL


def solve_convex(problem: Any, budget: Budget, holds: Callable[[], bool]) -> Answer:
    """Solve `problem`, which leaves values in its variables, until `holds` accepts those."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # cvxpy warns of the statuses that are handled here.
        data, chain, inverse = _compiled(problem)
        statuses, inaccurate = [], None
        for tolerance, options in _ATTEMPTS:
            limits = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
            limits |= {"time_limit": min(budget.remaining, _LONGEST_S), "max_threads": 1}
            raw = chain.solve_via_data(problem, data, solver_opts=limits | options)
            budget.spend(_WORK_PER_SOLVE + data["A"].nnz * _WORK_PER_ENTRY)
            solution = chain.invert(raw, inverse)
            statuses.append(solution.status)
            if solution.status in cp.settings.SOLUTION_PRESENT:
                problem.unpack(solution)
                if np.isfinite(problem.objective.value) and holds():
                    if solution.status == cp.OPTIMAL:
                        restated = abs(solution.opt_val - problem.objective.value)
                        return Answer(True, restated + _dual_error(data, raw))
                    inaccurate = inaccurate or solution
            elif statuses.count(cp.INFEASIBLE) == 2:  # Bad scaling can pass for it once.
                break
        if inaccurate is None:
            return Answer(False, status=max(statuses, key=statuses.count))
        problem.unpack(inaccurate)
        return Answer(True)


def cost_size(objective: Any) -> float:
    """Return the largest coefficient that the solver would see in `objective`, or else 1."""
    if objective.expr.is_constant():
        return 1.0
    data, _, _ = _compiled(cp.Problem(objective))
    return float(max(abs(data[part]).max() for part in ("c", "P") if part in data)) or 1.0


def _compiled(problem: Any) -> Any:
    try:
        data, *rest = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True, solver_opts={})
    except (cp.SolverError, ValueError) as error:
        raise InputError(f"model: cvxpy cannot pass it to Clarabel. {error}") from None
    if np.isnan(data["b"]).any() or not np.isfinite(data["c"].sum() + data["A"].sum()):
        raise InputError("model: a constant or parameter is NaN or infinite. Give numbers.")
    return data, *rest


def _dual_error(data: Any, raw: Any) -> float:
    """Return the duality gap, and what the duals' residuals can hide at about this solution."""
    x = np.array(raw.x)
    residual = data["c"] + data["A"].T @ np.array(raw.z) + (data["P"] @ x if "P" in data else 0)
    return float(abs(raw.obj_val - raw.obj_val_dual) + np.abs(residual) @ np.abs(x))
