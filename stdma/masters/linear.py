"""A program over a polytope, in HiGHS: as an LP that stays warm, or with its integers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from stdma.backends import Milp, SparseRows
from stdma.backends.warm_lp import UnboundedLp, WarmLp
from stdma.common.arrays import Floats, Ints
from stdma.errors import SolverError
from stdma.masters.program import Polytope, Program, Solution, SolveFailure
from stdma.runtime.budget import Budget

_WIDEST_COSTS = 1e6  # The least cost is scaled to 1, unless the largest would then exceed this.


class LinearForm:
    """A scaled program as HiGHS likes it: each inequality on one variable has become a bound.

    Attributes:
        columns: What a unit of each scaled variable stands for.
        cost_size: What a unit of the scaled cost stands for.
    """

    def __init__(self, program: Program) -> None:
        self._program, self.columns = program, program.scaling.columns
        matrix, limits = program.scaling.matrix[: program.linear_rows], program.scaling.limits
        is_equation = np.arange(program.linear_rows) < program.cones.zero
        is_bound = (np.diff(matrix.indptr) == 1) & ~is_equation
        self._kept, self._bounds = np.flatnonzero(~is_bound), np.flatnonzero(is_bound)
        self._bounded: Ints = matrix[self._bounds].indices
        self._entries: Floats = matrix[self._bounds].data
        self._values = limits[self._bounds] / self._entries
        self.matrix, self._row_upper = matrix[self._kept], limits[self._kept]
        self.row_count = len(self._kept)
        self.row_lower = np.where(is_equation[self._kept], self._row_upper, -np.inf)
        self.lower, self.upper = np.full((2, len(self.columns)), [[-np.inf], [np.inf]])
        np.maximum.at(self.lower, self._bounded, np.where(self._entries < 0, self._values, -np.inf))
        np.minimum.at(self.upper, self._bounded, np.where(self._entries > 0, self._values, np.inf))
        costs = np.abs(program.cost * self.columns)[program.cost != 0]
        unit_of_time = self.columns[program.length]
        size = max(costs.min(), costs.max() / _WIDEST_COSTS) if len(costs) else unit_of_time
        self.cost_size = float(size)

    def milp(self, polytope: Polytope, cost_size: float, level: float | None = None) -> Milp:
        """Return the problem in the scaled x, and then y. Its cost leaves the constant out.

        With a `level`, a last row keeps the program's cost at most that.
        """
        program, count = self._program, len(polytope.names)
        rows, factors = program.scaled(polytope, program.scaling)
        blocks: Any = [[self.matrix, None], [rows, self.y_columns(polytope, factors)]]
        cost, limits = program.cost * self.columns / cost_size, np.zeros(len(factors))
        if level is not None:
            blocks.append([csr_array(cost[None]), None])
            limits = np.append(limits, (level - program.constant) / cost_size)
        integer = np.append(np.zeros(len(self.columns)), np.full(count, program.frame == "whole"))
        integer[program.integer] = 1
        y_costs = polytope.costs * self.columns[program.length]
        return Milp(
            cost=np.append(cost, y_costs / cost_size),
            rows=sparse_rows(block_array(blocks, format="csr")),
            row_lower=np.append(self.row_lower, np.full(len(limits), -np.inf)),
            row_upper=np.append(self._row_upper, limits),
            lower=np.append(self.lower, np.zeros(count)),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=integer > 0,
            cones=None if program.is_linear else self._cones,
        )

    def y_columns(self, polytope: Polytope, factors: Floats) -> Any:
        """Return the polytope's own columns, given the factors of its rows."""
        return diags_array(factors * self.columns[self._program.length]) @ polytope.columns

    def unscaled(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the x and y that a solution stands for."""
        x, y = np.split(values, [len(self.columns)])
        return x * self.columns, y * self.columns[self._program.length]

    def duals(self, row_duals: Floats, reduced_costs: Floats) -> tuple[Floats, Floats]:
        """Return the scaled duals of the program's rows and of the polytope's, from HiGHS's."""
        duals, column = np.zeros(self._program.linear_rows), self._bounded
        duals[self._kept] = -row_duals[: self.row_count]
        wanted = -reduced_costs[column] / self._entries
        tightest = np.where(self._entries < 0, self.lower[column], self.upper[column])
        is_active = (wanted > 0) & (self._values == tightest)
        sharing = np.bincount(column, is_active)[column]
        duals[self._bounds] = is_active * wanted / np.maximum(sharing, 1)
        return duals, -row_duals[self.row_count :]

    def _cones(self, x: Any) -> list[Any]:
        """Return the rows that are not linear, as constraints on a cvxpy vector."""
        scaling, cones = self._program.scaling, self._program.cones

        def slack(rows: Ints) -> Any:
            flat = rows.ravel()
            values = scaling.limits[flat] - scaling.matrix[flat] @ x[: len(self.columns)]
            return cp.reshape(values, rows.shape, order="C")

        sizes = np.array([*cones.second_order, *[3] * (cones.exponential + len(cones.power))])
        starts = self._program.linear_rows + np.cumsum(sizes) - sizes
        rounds, exponential, power = np.split(
            starts, np.cumsum([len(cones.second_order), cones.exponential])
        )
        rules = []
        for size in set(cones.second_order):
            first = rounds[sizes[: len(rounds)] == size]
            rest = slack(first[:, None] + np.arange(1, size)) if size > 1 else None
            rules.append(slack(first) >= 0 if rest is None else cp.SOC(slack(first), rest, axis=1))
        if len(exponential):
            rules.append(cp.ExpCone(*(slack(exponential + side) for side in range(3))))
        if len(power):
            rules.append(cp.PowCone3D(*(slack(power + side) for side in range(3)), cones.power))
        return rules


class LinearSolver:
    """Solves the LP again and again, each time from the last basis. Each task needs its own.

    From one polytope to the next, either the columns may differ or rows may have been appended.
    """

    def __init__(self, program: Program) -> None:
        self._program, self._form = program, LinearForm(program)
        self._lp: WarmLp | None = None
        self._names: Ints = np.zeros(0, np.int64)  # What the LP has of a polytope: columns, rows.
        self._rows = 0
        self._fixed = np.zeros(0)

    def solve(
        self,
        polytope: Polytope,
        budget: Budget,
        *,
        fixed: dict[int, float] | None = None,
        accept: Callable[[Solution], bool] = lambda _: True,
    ) -> Solution | SolveFailure:
        """Minimise the cost, with some columns `fixed`. `accept` is shown the solution."""
        program, form = self._program, self._form
        lp, factors = self._loaded(polytope)
        self._fix(lp, fixed or {})
        try:
            optimum = lp.solve(budget)
        except UnboundedLp:
            return SolveFailure.UNBOUNDED
        except SolverError:
            return SolveFailure.INACCURATE
        if optimum is None:
            return SolveFailure.INFEASIBLE
        x, y = form.unscaled(optimum.values)
        by_name = np.argsort(self._names)
        y = y[by_name[np.searchsorted(self._names, polytope.names, sorter=by_name)]]
        duals, row_duals = form.duals(optimum.duals, lp.reduced_costs())
        cost = program.cost_of(x) + float(polytope.costs @ y)
        duals = program.scaling.rows.T @ duals * form.cost_size
        found = Solution(x, y, cost, 0.0, 0.0, duals, row_duals.clip(0) * factors * form.cost_size)
        accept(found)
        return found

    def _loaded(self, polytope: Polytope) -> tuple[WarmLp, Floats]:
        """Return the LP over this polytope, and the factors of its rows."""
        form, names = self._form, polytope.names
        rows, factors = self._program.scaled(polytope, self._program.scaling)
        if self._lp is None:
            self._lp = WarmLp(form.milp(polytope, form.cost_size))
            self._names = names
        elif len(factors) > self._rows:
            self._lp.add_rows(sparse_rows(rows[self._rows :]))
        else:
            stays, is_new = np.isin(self._names, names), ~np.isin(names, self._names)
            self._lp.delete_columns(len(form.columns) + np.flatnonzero(~stays))
            new = sparse_rows(form.y_columns(polytope, factors).T.tocsr()[is_new])
            self._lp.add_columns(new._replace(columns=new.columns + form.row_count), 0.0)
            self._names = np.append(self._names[stays], names[is_new])
        self._rows = len(factors)
        return self._lp, factors

    def _fix(self, lp: WarmLp, fixed: dict[int, float]) -> None:
        form, wanted = self._form, np.full(len(self._form.columns), np.nan)
        wanted[list(fixed)] = list(fixed.values())
        if not np.array_equal(wanted, self._fixed, equal_nan=True):
            limits = np.where(np.isnan(wanted), [form.lower, form.upper], wanted / form.columns)
            lp.set_bounds(np.arange(len(wanted)), *limits)
            self._fixed = wanted


def sparse_rows(matrix: Any) -> SparseRows:
    """Return a sparse matrix as the backends take it."""
    rows = csr_array(matrix)
    return SparseRows(rows.indptr, rows.indices, rows.data)


def matrix_of(milp: Milp) -> csr_array:
    """Return the rows of a problem as a sparse matrix."""
    starts, columns, values = milp.rows
    return csr_array((values, columns, starts), (len(milp.row_lower), len(milp.cost)))
