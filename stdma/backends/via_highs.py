"""MILPs on HiGHS, called directly."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import highspy
import numpy as np

from stdma.backends.highs import check, load, run, set_options
from stdma.backends.problem import Milp, MilpOutcome
from stdma.errors import SolverError
from stdma.runtime.budget import Budget, Stopped

_Status = highspy.HighsModelStatus
_NO_SOLUTION = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_CUT_SHORT = (
    *(_Status.kTimeLimit, _Status.kInterrupt),
    *(_Status.kSolutionLimit, _Status.kIterationLimit, _Status.kObjectiveTarget),
)
_ROUNDING = 1e-9  # A bound this close to the cost, relatively, proves it.

# Nominal seconds between two of HiGHS's checks for an interrupt: a base, and a share per entry.
_WORK_PER_CHECK = 2e-4
_WORK_PER_ENTRY = 1e-7


def solve_with_highs(
    problem: Milp,
    budget: Budget,
    users_options: Mapping[str, object],
    cost_limit: float,
    report: Callable[[MilpOutcome], object],
) -> MilpOutcome:
    """Solve `problem`, pruning whatever costs more than `cost_limit`."""
    highs = highspy.Highs()
    defaults = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
    set_options(highs, **{**defaults, **users_options})
    seconds = min(budget.remaining, highs.getOptionValue("time_limit")[1])
    set_options(highs, time_limit=seconds)
    if problem.integer.any():  # For an LP, this option would end the dual simplex early.
        set_options(highs, objective_bound=float(cost_limit))
    load(highs, problem)
    _run(highs, budget, _WORK_PER_CHECK + _WORK_PER_ENTRY * len(problem.rows.values), report)
    if highs.getModelStatus() in _NO_SOLUTION:
        in_time = highs.getRunTime() < seconds
        return MilpOutcome(None, math.inf if in_time else -math.inf, complete=in_time)
    return _outcome(highs, problem, at_zero_gap=not any("gap" in name for name in users_options))


def _run(
    highs: Any, budget: Budget, work_per_check: float, report: Callable[[MilpOutcome], object]
) -> None:
    """Run HiGHS, spending work each time that it checks for an interrupt."""
    raised: list[BaseException] = []
    bound = -math.inf

    def check_in(event: Any = None) -> None:
        nonlocal bound
        try:
            if event is not None and event.data_out.mip_dual_bound > bound:
                bound = event.data_out.mip_dual_bound
                report(MilpOutcome(None, bound, complete=False))
            budget.spend(work_per_check)
        except BaseException as error:  # Nothing may unwind through HiGHS.
            raised.append(error)
        if raised and event is not None:
            event.interrupt()

    def take_solution(event: Any) -> None:
        try:
            report(MilpOutcome(np.array(event.data_out.mip_solution), bound, complete=False))
        except BaseException as error:
            raised.append(error)

    highs.cbMipInterrupt.subscribe(check_in)
    highs.cbMipImprovingSolution.subscribe(take_solution)
    status = run(highs)
    highs.cbMipInterrupt.clear()
    highs.cbMipImprovingSolution.clear()
    check_in()  # Presolve alone may have solved it, without a single check.
    for error in raised:
        if not isinstance(error, Stopped):
            raise error
    if highs.getModelStatus() != _Status.kSolveError:
        check(status, f"solve a MILP: {highs.modelStatusToString(highs.getModelStatus())}")


def _outcome(highs: Any, problem: Milp, *, at_zero_gap: bool) -> MilpOutcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kSolveError:  # Its answer missed its own tolerance, and proves nothing.
        return MilpOutcome(None, -math.inf, complete=False)
    complete = status == _Status.kOptimal
    if not complete and status not in _CUT_SHORT:
        raise SolverError(f"HiGHS ended a MILP with: {highs.modelStatusToString(status)}.")
    solution = None
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        solution = np.array(highs.getSolution().col_value)
    elif complete:
        raise SolverError("HiGHS called a MILP solved, but its solution is not feasible.")
    if problem.integer.any() and info.valid:
        complete &= at_zero_gap or info.mip_gap <= _ROUNDING
        return MilpOutcome(solution, info.mip_dual_bound, complete)
    return MilpOutcome(solution, info.objective_function_value if complete else -math.inf, complete)
