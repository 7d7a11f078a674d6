"""MILPs on any solver that cvxpy knows. cvxpy is slow to import, so it is imported on use."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from stdma.backends.problem import Milp, MilpOutcome
from stdma.errors import InputError, SolverError
from stdma.runtime.budget import Budget, Stopped

_LONGEST_S = 1e6  # Not every solver takes an infinite time limit.
_WORK_PER_SOLVE, _WORK_PER_ENTRY = 0.02, 1e-5  # Nominal seconds, mostly those of cvxpy itself.

_TRUSTED_SHARE = 0.8
"""A status is believed only if it came within this share of the solver's time limit.

CBC answers "infeasible" when time runs out in its preprocessing, and it counts processor time.
"""


class OptionNames(NamedTuple):
    """A solver's names for its options."""

    seconds: str
    gaps: tuple[str, ...]
    group: str | None = None  # The keyword under which cvxpy wants them.
    time_unit: Callable[[float], float] = float


OPTION_NAMES = {
    "CBC": OptionNames("maximumSeconds", ("allowableFractionGap", "allowableGap")),
    "COPT": OptionNames("TimeLimit", ("RelGap", "AbsGap")),
    "CPLEX": OptionNames(
        "timelimit",
        ("mip.tolerances.mipgap", "mip.tolerances.absmipgap"),
        "cplex_params",
    ),
    "GLPK_MI": OptionNames("tm_lim", ("mip_gap",), time_unit=lambda s: math.ceil(1000 * s)),
    "GUROBI": OptionNames("TimeLimit", ("MIPGap", "MIPGapAbs")),
    "HIGHS": OptionNames("time_limit", ("mip_rel_gap", "mip_abs_gap")),
    "MOSEK": OptionNames(
        "MSK_DPAR_OPTIMIZER_MAX_TIME",
        ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_MIO_TOL_ABS_GAP"),
        group="mosek_params",
    ),
    "SCIP": OptionNames("limits/time", ("limits/gap", "limits/absgap"), "scip_params"),
    "SCIPY": OptionNames("time_limit", ("mip_rel_gap",), "scipy_options"),
}
"""The solvers whose gap can be set to zero. Any other gives solutions, but proves no optimum."""


def solve_with_cvxpy(
    problem: Milp,
    budget: Budget,
    solver: str,
    users_options: Mapping[str, object],
    cost_limit: float,
) -> MilpOutcome:
    """Solve `problem` among the solutions that cost at most `cost_limit`."""
    import cvxpy as cp

    from stdma.backends.cvxpy_internals import answer_of, interruptible_scip

    model, x = _model(problem, cost_limit)
    interface = interruptible_scip(budget) if solver == "SCIP" else solver
    options, seconds = _options(solver, users_options, min(budget.remaining, _LONGEST_S))
    try:
        # `model.solve` would warn of statuses that are handled here, and silencing that would
        # silence the warnings of every thread.
        data, chain, inverse = model.get_problem_data(interface, solver_opts=options)
        started = time.perf_counter(), time.process_time()
        raw = chain.solve_via_data(model, data, solver_opts=options)
        answer = answer_of(chain, raw, inverse, x)
        if answer.status == cp.SOLVER_ERROR:
            raise cp.SolverError(f"Its status is {answer.status}.")
    except cp.SolverError as error:
        # cvxpy reports a limit that was reached without a solution as a failure.
        if not budget.over:
            raise SolverError(f"{solver} failed on a MILP: {error}") from error
        return MilpOutcome(None, -math.inf, complete=False)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        if not users_options:
            raise
        raise InputError(
            f"solver_options: {solver} does not take {dict(users_options)!r} ({error}). "
            "Its manual lists the names and their values."
        ) from None
    used = max(time.perf_counter() - started[0], time.process_time() - started[1])
    with suppress(Stopped):
        budget.spend(_WORK_PER_SOLVE + _WORK_PER_ENTRY * len(problem.rows.values))
    in_time = used < _TRUSTED_SHARE * seconds
    if answer.status in ("infeasible", "infeasible_or_unbounded"):
        if not in_time and 0 < budget.remaining < seconds:  # Try again, in the time that is left.
            return solve_with_cvxpy(problem, budget, solver, users_options, cost_limit)
        return MilpOutcome(None, math.inf if in_time else -math.inf, complete=in_time)
    at_zero_gap = solver in OPTION_NAMES and "gap" not in repr(users_options).lower()
    proved = answer.status == "optimal" and in_time and at_zero_gap
    return _outcome(problem, answer, solver, proved=proved)


def _model(problem: Milp, cost_limit: float) -> tuple[Any, Any]:
    import cvxpy as cp
    from scipy.sparse import csr_array

    starts, columns, values = problem.rows
    count = len(problem.cost)
    matrix = csr_array((values, columns, starts), shape=(len(starts) - 1, count))
    x = cp.Variable(count, integer=np.nonzero(problem.integer) if problem.integer.any() else False)
    constraints = [] if math.isinf(cost_limit) else [problem.cost @ x <= cost_limit]
    for sign, row_limits, limits in (
        (-1, problem.row_lower, problem.lower),
        (1, problem.row_upper, problem.upper),
    ):
        if len(rows := np.flatnonzero(np.isfinite(row_limits))):
            constraints.append((sign * matrix[rows]) @ x <= sign * row_limits[rows])
        if len(bounded := np.flatnonzero(np.isfinite(limits))):
            constraints.append(sign * x[bounded] <= sign * limits[bounded])
    constraints += problem.cones(x) if problem.cones else []
    return cp.Problem(cp.Minimize(problem.cost @ x), constraints), x


def _options(
    solver: str, users_options: Mapping[str, Any], seconds: float
) -> tuple[dict[str, object], float]:
    """Return cvxpy's keywords, and the time limit. Users may name cvxpy's group or leave it out."""
    names = OPTION_NAMES.get(solver)
    if names is None:
        return dict(users_options), math.inf
    options = {**dict.fromkeys(names.gaps, 0.0), **users_options}
    options |= options.pop(names.group or "", {})
    seconds = min(seconds, options.get(names.seconds, math.inf) / names.time_unit(1))
    options[names.seconds] = names.time_unit(seconds)
    return {names.group: options} if names.group else options, seconds


def _outcome(problem: Milp, answer: Any, solver: str, *, proved: bool) -> MilpOutcome:
    solution = None if answer.values is None else np.asarray(answer.values, dtype=float)
    if solution is not None and not problem.admits(solution):
        solution = None  # A solver that was cut short may leave any values.
    if not proved:
        return MilpOutcome(solution, _reported_bound(problem, answer, solver), complete=False)
    if solution is None:
        raise SolverError(f"{solver} called a MILP solved, but its solution is not feasible.")
    return MilpOutcome(solution, float(problem.cost @ solution), complete=True)


def _reported_bound(problem: Milp, answer: Any, solver: str) -> float:
    """Return the dual bound of an unfinished search, for the solvers known to pass it on."""
    stats = answer.statistics
    if solver == "SCIP" and stats:
        scip = stats["model"]
        bound = float(scip.getDualbound())
        return -math.inf if scip.isInfinity(abs(bound)) else bound
    if solver == "HIGHS" and stats and stats.valid and problem.integer.any():
        return float(stats.mip_dual_bound)
    return -math.inf
