"""A cvxpy problem in conic form, solved by Clarabel over a polytope of capacities.

cvxpy compiles the problem once. Each solve adds a polytope's columns and rows to that matrix:

    minimise c . x + x' P x / 2   with b - A x in the cones,   usage <= M y,   G y <= 1,   y >= 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto
from types import SimpleNamespace
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy.sparse import block_array, block_diag, csc_array, csr_array, diags_array, eye_array, triu

from stdma.common.arrays import Floats
from stdma.convex.scaling import Scaler, Scaling
from stdma.errors import InputError
from stdma.runtime.budget import Budget

VIOLATION = 1e-7
"""By how much, relative to its terms, a solution may miss a constraint."""

# Exponential cones can stall in Clarabel. Shorter steps, or a looser tolerance, often get through.
_ATTEMPTS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1e-10, {"max_step_fraction": 0.95}),
    (1e-9, {"max_step_fraction": 0.8}),
    (1e-9, {"equilibrate_enable": False}),
    (1e-8, {"max_step_fraction": 0.7}),
)
_TYPICAL_USAGE = 0.1  # A link's share of the time, from which the first scaling starts.
# Clarabel's tolerances suit an objective of size 1. Outside this range it is solved again.
_SMALLEST_OBJECTIVE, _LARGEST_OBJECTIVE, _RESIZINGS = 0.1, 1e4, 3
_WORK_PER_SOLVE, _WORK_PER_ENTRY = 3e-3, 3e-6


class Polytope(NamedTuple):
    """The usages up to `columns` y, for any y >= 0 with `rows` y <= 1."""

    columns: csc_array
    rows: csr_array


class SolveFailure(Enum):
    """Why a solve gave no solution."""

    INFEASIBLE = auto()
    UNBOUNDED = auto()
    INACCURATE = auto()


class ConicSolution(NamedTuple):
    """A solution over a polytope. All values and duals are those of the minimisation.

    Attributes:
        error: How far the optimum can lie below `cost`. It is infinite if the duals prove nothing.
        infeasibility: By how much it misses the cones, when their sides are scaled to about 1.
        usage_duals: Those of usage <= M y.
        row_duals: Those of G y <= 1.
    """

    x: Floats
    y: Floats
    usage: Floats
    cost: float
    error: float
    infeasibility: float
    usage_duals: Floats
    row_duals: Floats


class ConicForm:
    """The conic form of a problem in which `usage` is a vector of variables."""

    def __init__(self, objective: Any, constraints: list[Any], usage: Any) -> None:
        # The rows that limit `usage` are those whose right-hand sides differ between these two.
        numbers = 1 + np.arange(usage.size)
        numbered = _compiled(cp.Problem(objective, [*constraints, usage <= numbers]))[0]["b"]
        self._problem = cp.Problem(objective, [*constraints, usage <= 0])
        data, self._chain, self._inverse = _compiled(self._problem)
        marked = np.flatnonzero(numbered != data["b"])
        self.usage_rows = marked[np.argsort(numbered[marked])]
        matrix, self.cones = csr_array(data["A"]), data["dims"]
        self.usage_columns = matrix[self.usage_rows].indices
        self.cost, self._rows = data["c"], len(data["b"])
        self.quadratic = csc_array(data["P"] if "P" in data else (len(self.cost),) * 2)
        self.constant = self.sense * float(self._inverted(np.zeros(len(self.cost))).opt_val)
        self.scaler = Scaler(matrix, data["b"], self.cones, self.usage_columns, _TYPICAL_USAGE)
        self.first_scaling = self.scaler.by_entries()

    @property
    def sense(self) -> int:
        """1 if the problem's objective is the cost, and -1 if it is the negative of that."""
        return 1 if isinstance(self._problem.objective, cp.Minimize) else -1

    def unpack(self, x: Floats) -> None:
        """Give the problem's variables their values at `x`."""
        self._problem.unpack(self._inverted(x))

    def _inverted(self, x: Floats) -> Any:
        duals = np.zeros(self._rows)
        raw = SimpleNamespace(
            status="Solved", x=x, z=duals, obj_val=0.0, solve_time=0, iterations=0
        )
        return self._chain.invert(raw, self._inverse)


class ConicSolver:
    """Solves one form again and again, and learns how to scale it. Each task needs its own."""

    def __init__(self, form: ConicForm) -> None:
        self._form, self._scaling = form, form.first_scaling
        self._size: float | None = None  # Of the objective, once a solution has shown it.

    def solve(
        self,
        polytope: Polytope,
        budget: Budget,
        *,
        y_cost: float = 0.0,
        accept: Callable[[ConicSolution], bool] = lambda _: True,
    ) -> ConicSolution | SolveFailure:
        """Minimise the form's cost + `y_cost` x the sum of y, until `accept` takes a solution."""
        for _ in range(_RESIZINGS):
            size = self._size or self._largest_cost(y_cost)
            found = self._attempts(polytope, y_cost, size, accept, budget)
            if isinstance(found, SolveFailure):
                return found
            actual = max(abs(found.cost - self._form.constant), float(found.row_duals.sum()))
            if not actual or _SMALLEST_OBJECTIVE < actual / size < _LARGEST_OBJECTIVE:
                self._size = size
                return found
            self._size, unproved = actual / 10, found._replace(error=math.inf)
        # The duals of an objective that was lost in the tolerances prove nothing.
        return unproved

    def _largest_cost(self, y_cost: float) -> float:
        form, columns = self._form, self._scaling.columns
        quadratic: Any = abs(form.quadratic) @ columns * columns
        return float(max(np.abs(form.cost * columns).max(), quadratic.max(), y_cost)) or 1.0

    def _attempts(
        self,
        polytope: Polytope,
        y_cost: float,
        size: float,
        accept: Callable[[ConicSolution], bool],
        budget: Budget,
    ) -> ConicSolution | SolveFailure:
        """Try Clarabel's settings in turn. Return the first accurate solution, or else any."""
        statuses, inaccurate = [], None
        for tolerance, options in _ATTEMPTS:
            program = _ScaledProgram(self._form, self._scaling, polytope, y_cost, size)
            raw = program.solve(tolerance, options, budget)
            statuses.append(status := str(raw.status))
            if status in ("Solved", "AlmostSolved", "MaxIterations", "InsufficientProgress"):
                found = program.solution(raw)
                self._rescale(np.array(raw.s)[: len(self._scaling.rows)])
                if found is not None and accept(found):
                    if status == "Solved":
                        return found
                    inaccurate = inaccurate or found._replace(error=math.inf)
            elif statuses.count("PrimalInfeasible") == 2:  # Bad scaling can pass for it once.
                break
        failures = {
            "PrimalInfeasible": SolveFailure.INFEASIBLE,
            "DualInfeasible": SolveFailure.UNBOUNDED,
        }
        return inaccurate or failures.get(
            max(statuses, key=statuses.count), SolveFailure.INACCURATE
        )

    def _rescale(self, slacks: Floats) -> None:
        if np.isfinite(slacks).all():
            self._scaling = self._form.scaler.by_solution(self._scaling, slacks)


class _ScaledProgram:
    """The arrays that Clarabel sees. Its variables are x / D, and then y / `_y_size`."""

    def __init__(
        self, form: ConicForm, scaling: Scaling, polytope: Polytope, y_cost: float, size: float
    ) -> None:
        self._form, self._scaling, self._polytope, self._size = form, scaling, polytope, size
        count, columns = polytope.columns.shape[1], diags_array(scaling.columns)
        # Each y may miss its bound by the solver's tolerance, and the misses add up.
        self._y_size = 1 / (1 + count / 50)
        served = diags_array(scaling.rows, format="csc")[:, form.usage_rows] @ polytope.columns
        blocks: Any = [
            [scaling.matrix, -self._y_size * served],
            [None, self._y_size * polytope.rows],
            [None, -eye_array(count)],
        ]
        self._matrix = block_array(blocks, format="csc")
        self._matrix.eliminate_zeros()
        added = np.append(np.ones(polytope.rows.shape[0]), np.zeros(count))
        self._limits = np.append(scaling.limits, added)
        self._cones = [*dims_to_solver_cones(form.cones), clarabel.NonnegativeConeT(len(added))]
        costs = form.cost * scaling.columns, np.full(count, y_cost * self._y_size)
        self._cost = np.concatenate(costs) / size
        quadratic = columns @ form.quadratic @ columns / size
        self._quadratic = block_diag([quadratic, csc_array((count, count))], format="csc")

    def solve(self, tolerance: float, options: dict[str, Any], budget: Budget) -> Any:
        """Return Clarabel's answer. It looks at the budget after each iteration."""
        settings = clarabel.DefaultSettings()
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        for name, value in {"verbose": False, "max_threads": 1, **tolerances, **options}.items():
            setattr(settings, name, value)
        upper = triu(self._quadratic, format="csc")
        solver = clarabel.DefaultSolver(
            upper, self._cost, self._matrix, self._limits, self._cones, settings
        )
        solver.set_termination_callback(lambda _: budget.over)
        raw = solver.solve()
        budget.spend(_WORK_PER_SOLVE + self._matrix.nnz * _WORK_PER_ENTRY)
        return raw

    def solution(self, raw: Any) -> ConicSolution | None:
        """Return an answer in the form's own units; None if it lies outside the polytope."""
        form, scaling, (columns, rows) = self._form, self._scaling, self._polytope
        primal, dual, own = np.array(raw.x), np.array(raw.z), len(scaling.rows)
        x, y = np.split(primal, [len(form.cost)])
        x, y = x * scaling.columns, y * self._y_size
        usage = x[form.usage_columns]
        excess = np.concatenate([usage - columns @ y, rows @ y - 1, -y])
        if not (np.isfinite(primal).all() and excess.max() <= VIOLATION):
            return None
        curvature = self._quadratic @ primal
        cost = (self._cost + curvature / 2) @ primal
        finite = np.isfinite(self._limits)
        dual_cost = -curvature @ primal / 2 - self._limits[finite] @ dual[finite]
        # The duality gap, and what the duals' residuals can hide at about this solution.
        residual = self._cost + curvature + self._matrix.T @ dual
        error = abs(cost - dual_cost) + np.abs(residual) @ np.abs(primal)
        return ConicSolution(
            x=x,
            y=y,
            usage=usage,
            cost=float(cost * self._size + form.constant),
            error=float(error * self._size),
            infeasibility=float(np.abs(self._matrix @ primal + raw.s - self._limits)[finite].max()),
            usage_duals=(scaling.rows * dual[:own])[form.usage_rows].clip(0) * self._size,
            row_duals=dual[own : own + rows.shape[0]].clip(0) * self._size,
        )


def _compiled(problem: Any) -> Any:
    try:
        data, *rest = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True, solver_opts={})
    except (cp.SolverError, ValueError) as error:
        raise InputError(f"model: cvxpy cannot pass it to Clarabel. {error}") from None
    if np.isnan(data["b"]).any() or not np.isfinite(data["c"].sum() + data["A"].sum()):
        raise InputError("model: a constant or parameter is NaN or infinite. Give numbers.")
    return data, *rest
