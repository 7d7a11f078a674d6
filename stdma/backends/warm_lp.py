"""An LP in HiGHS that is changed a little and solved again."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from stdma.backends.highs import check, load, run, set_options
from stdma.backends.problem import Milp, SparseRows
from stdma.common.arrays import Floats, Ints
from stdma.errors import SolverError
from stdma.runtime.budget import Budget

_Status = highspy.HighsModelStatus
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_TOLERANCE = 1e-9  # Well inside the 1e-6 within which a fractional length counts as optimal.
_ITERATIONS_PER_SLICE = 1000  # Between two looks at the clock; an LP cannot be interrupted.

# Nominal seconds for a call and for a pivot: a base, and a share for each entry of the matrix.
_WORK_PER_CALL = 3e-4, 3e-8
_WORK_PER_PIVOT = 1.5e-5, 2.5e-9


class LpOptimum(NamedTuple):
    """The columns' values, and the rows' duals."""

    values: Floats
    duals: Floats


class UnboundedLp(SolverError):
    """The cost of an LP has no lower limit."""


class WarmLp:
    """The LP relaxation of a problem."""

    def __init__(self, problem: Milp) -> None:
        self._highs = highspy.Highs()
        set_options(
            self._highs,
            output_flag=False,
            threads=1,
            presolve="off",
            primal_feasibility_tolerance=_TOLERANCE,
            dual_feasibility_tolerance=_TOLERANCE,
            simplex_iteration_limit=_ITERATIONS_PER_SLICE,
        )
        load(self._highs, replace(problem, integer=np.zeros_like(problem.integer)))
        self._simplex = _DUAL_SIMPLEX

    def add_columns(self, columns: SparseRows, cost: float) -> None:
        """Add non-negative columns of one cost, given as the rows of their transpose."""
        starts, rows, values = columns
        count = len(starts) - 1
        limits = np.full(count, cost), np.zeros(count), np.full(count, np.inf)
        matrix = starts[:-1].astype(np.int32), rows.astype(np.int32), values
        check(self._highs.addCols(count, *limits, len(rows), *matrix), "add columns")

    def add_rows(self, rows: SparseRows) -> None:
        """Add rows that are each at most 0."""
        starts, columns, values = rows
        count = len(starts) - 1
        matrix = starts[:-1].astype(np.int32), columns.astype(np.int32), values
        limits = np.full(count, -np.inf), np.zeros(count)
        check(self._highs.addRows(count, *limits, len(columns), *matrix), "add rows")
        self._simplex = _DUAL_SIMPLEX

    def delete_columns(self, columns: Ints) -> None:
        """Delete columns, given in ascending order. The later ones move up."""
        check(self._highs.deleteCols(len(columns), columns.astype(np.int32)), "delete columns")

    def set_costs(self, costs: Floats) -> None:
        """Change the cost of every column."""
        columns = np.arange(len(costs), dtype=np.int32)
        check(self._highs.changeColsCost(len(costs), columns, costs), "change costs")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of columns."""
        status = self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        check(status, "change bounds")
        self._simplex = _DUAL_SIMPLEX

    def solve(self, budget: Budget) -> LpOptimum | None:
        """Return the optimum, or None if the LP is infeasible."""
        status = self._iterate(budget)
        if status != _Status.kOptimal:  # Only a start from nothing is trusted to say so.
            self._highs.clearSolver()
            self._simplex = _DUAL_SIMPLEX
            status = self._iterate(budget)
        if status == _Status.kInfeasible:
            return None
        if status != _Status.kOptimal:
            kind = UnboundedLp if status == _Status.kUnbounded else SolverError
            raise kind(f"HiGHS ended an LP with: {self._highs.modelStatusToString(status)}.")
        self._simplex = _PRIMAL_SIMPLEX  # New columns leave the basis primal feasible.
        solution = self._highs.getSolution()
        return LpOptimum(np.array(solution.col_value), np.array(solution.row_dual))

    def reduced_costs(self) -> Floats:
        """Return those of the last optimum."""
        return np.array(self._highs.getSolution().col_dual)

    def _iterate(self, budget: Budget) -> object:
        highs = self._highs
        set_options(highs, simplex_strategy=self._simplex)
        while True:
            run(highs)
            pivots = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
            size = np.array([1, highs.getNumNz()])
            budget.spend(float(size @ _WORK_PER_CALL + pivots * (size @ _WORK_PER_PIVOT)))
            if (status := highs.getModelStatus()) != _Status.kIterationLimit:
                return status
