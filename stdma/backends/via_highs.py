"""MILPs on HiGHS, called directly."""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np

from stdma.backends.highs import check, load, run, set_options
from stdma.backends.problem import Milp, MilpOutcome
from stdma.errors import SolverError
from stdma.runtime.budget import Budget, Stopped

_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_CUT_SHORT = (_Status.kTimeLimit, _Status.kInterrupt)

# Nominal seconds between two of HiGHS's checks for an interrupt: a base, and a share per entry.
_WORK_PER_CHECK = 2e-4
_WORK_PER_ENTRY = 1e-7


def solve_with_highs(problem: Milp, budget: Budget, cost_limit: float) -> MilpOutcome:
    """Solve `problem`, pruning whatever costs more than `cost_limit`."""
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 0.0,
        "time_limit": budget.remaining,
    }
    if problem.integer.any():  # For an LP, this option would end the dual simplex early.
        options["objective_bound"] = float(cost_limit)
    set_options(highs, **options)
    load(highs, problem)
    _run(highs, budget, _WORK_PER_CHECK + _WORK_PER_ENTRY * len(problem.rows.values))
    return _outcome(highs, problem)


def _run(highs: Any, budget: Budget, work_per_check: float) -> None:
    """Run HiGHS, spending work each time that it checks for an interrupt."""
    raised: list[BaseException] = []

    def check_in(event: Any = None) -> None:
        try:
            budget.spend(work_per_check)
        except BaseException as error:  # Nothing may unwind through HiGHS.
            raised.append(error)
        if raised and event is not None:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(check_in)
    status = run(highs)
    highs.cbMipInterrupt.clear()
    check_in()  # Presolve alone may have solved it, without a single check.
    for error in raised:
        if not isinstance(error, Stopped):
            raise error
    check(status, f"solve a MILP: {highs.modelStatusToString(highs.getModelStatus())}")


def _outcome(highs: Any, problem: Milp) -> MilpOutcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _NO_SOLUTION:
        return MilpOutcome(None, math.inf, complete=True)
    complete = status == _Status.kOptimal
    if not complete and status not in _CUT_SHORT:
        raise SolverError(f"HiGHS ended a MILP with: {highs.modelStatusToString(status)}.")
    solution = None
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        solution = np.array(highs.getSolution().col_value)
    elif complete:
        raise SolverError("HiGHS called a MILP solved, but its solution is not feasible.")
    if problem.integer.any() and info.valid:
        return MilpOutcome(solution, info.mip_dual_bound, complete)
    return MilpOutcome(solution, info.objective_function_value if complete else -math.inf, complete)
