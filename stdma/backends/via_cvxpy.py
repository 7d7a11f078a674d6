"""MILPs on any solver that cvxpy knows. cvxpy is slow to import, so it is imported on use."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from stdma.backends.problem import Milp, MilpOutcome
from stdma.errors import InputError, SolverError, suggestion
from stdma.runtime.budget import Budget, Stopped

_LONGEST_S = 1e6  # Not every solver takes an infinite time limit.
_WORK_PER_SOLVE, _WORK_PER_ENTRY = 0.02, 1e-5  # Nominal seconds, mostly those of cvxpy itself.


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


def require_solver(name: str) -> str:
    """Return cvxpy's spelling of an installed MILP solver's name, or raise `InputError`."""
    from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS

    installed, spelling = sorted(set(INSTALLED_MI_SOLVERS)), str(name).upper()
    if spelling not in installed:
        raise InputError(
            f"solver: {name!r} is not an installed MILP solver.{suggestion(spelling, installed)} "
            f"Choose from {', '.join(installed)}, or install its Python package."
        )
    return spelling


def solve_with_cvxpy(problem: Milp, budget: Budget, solver: str, cost_limit: float) -> MilpOutcome:
    """Solve `problem` among the solutions that cost at most `cost_limit`."""
    import cvxpy as cp

    model, x = _model(problem, cost_limit)
    interface: object = solver
    if solver == "SCIP":
        from stdma.backends.via_scip import InterruptibleScip

        interface = InterruptibleScip(budget)
    options = _options(solver, budget.remaining)
    try:
        # `model.solve` would warn of statuses that are handled here, and silencing that would
        # silence the warnings of every thread.
        data, chain, inverse = model.get_problem_data(interface, solver_opts=options)
        answer = chain.invert(chain.solve_via_data(model, data, solver_opts=options), inverse)
        if answer.status in cp.settings.ERROR:
            raise cp.SolverError(f"Its status is {answer.status}.")
    except cp.SolverError as error:
        # cvxpy reports a limit that was reached without a solution as a failure.
        if not budget.over:
            raise SolverError(f"{solver} failed on a MILP: {error}") from error
        return MilpOutcome(None, -math.inf, complete=False)
    with suppress(Stopped):
        budget.spend(_WORK_PER_SOLVE + _WORK_PER_ENTRY * len(problem.rows.values))
    return _outcome(problem, answer, answer.primal_vars.get(x.id), solver)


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
    return cp.Problem(cp.Minimize(problem.cost @ x), constraints), x


def _options(solver: str, seconds: float) -> dict[str, object]:
    names = OPTION_NAMES.get(solver)
    if names is None:
        return {}
    options: dict[str, object] = dict.fromkeys(names.gaps, 0.0)
    options[names.seconds] = names.time_unit(min(seconds, _LONGEST_S))
    return {names.group: options} if names.group else options


def _outcome(problem: Milp, answer: Any, values: Any, solver: str) -> MilpOutcome:
    """Believe a proof only from a clean status, and an optimum only at a gap known to be zero."""
    if answer.status in ("infeasible", "infeasible_or_unbounded"):
        return MilpOutcome(None, math.inf, complete=True)
    solution = None if values is None else np.asarray(values, dtype=float)
    if solution is not None and not problem.admits(solution):
        solution = None  # A solver that was cut short may leave any values.
    if answer.status != "optimal" or solver not in OPTION_NAMES:
        return MilpOutcome(solution, _reported_bound(problem, answer, solver), complete=False)
    if solution is None:
        raise SolverError(f"{solver} called a MILP solved, but its solution is not feasible.")
    return MilpOutcome(solution, float(problem.cost @ solution), complete=True)


def _reported_bound(problem: Milp, answer: Any, solver: str) -> float:
    """Return the dual bound of an unfinished search, for the solvers known to pass it on."""
    stats = answer.attr.get("solver_specific_stats")
    if solver == "SCIP" and stats:
        scip = stats["model"]
        bound = float(scip.getDualbound())
        return -math.inf if scip.isInfinity(abs(bound)) else bound
    if solver == "HIGHS" and stats and stats.valid and problem.integer.any():
        return float(stats.mip_dual_bound)
    return -math.inf
