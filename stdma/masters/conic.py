"""A conic program over a polytope, solved by Clarabel with its integers relaxed or fixed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import clarabel
import numpy as np
from scipy.sparse import block_array, block_diag, csc_array, diags_array, eye_array, triu

from stdma.backends.cvxpy_internals import Cones
from stdma.common.arrays import Floats
from stdma.masters.program import VIOLATION, Polytope, Program, Solution, SolveFailure
from stdma.masters.scaling import Scaling
from stdma.runtime.budget import Budget

# Exponential cones can stall in Clarabel. Shorter steps, or a looser tolerance, often get through.
_ATTEMPTS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1e-10, {"max_step_fraction": 0.95}),
    (1e-9, {"max_step_fraction": 0.8}),
    (1e-9, {"equilibrate_enable": False}),
    (1e-8, {"max_step_fraction": 0.7}),
)
# Clarabel's tolerances suit an objective of size 1. Outside this range it is solved again.
_SMALLEST_OBJECTIVE, _LARGEST_OBJECTIVE, _RESIZINGS = 0.1, 1e4, 3
_WORK_PER_SOLVE, _WORK_PER_ENTRY = 3e-3, 3e-6


class ConicSolver:
    """Solves one program again and again, and learns how to scale it. Each task needs its own."""

    def __init__(self, program: Program) -> None:
        self._program, self._scaling = program, program.scaling
        self._size: float | None = None  # Of the objective, once a solution has shown it.

    def solve(
        self,
        polytope: Polytope,
        budget: Budget,
        *,
        fixed: dict[int, float] | None = None,
        accept: Callable[[Solution], bool] = lambda _: True,
    ) -> Solution | SolveFailure:
        """Minimise the cost, with some columns `fixed`, until `accept` takes a solution."""
        program = self._program
        for _ in range(_RESIZINGS):
            size = self._size or self._largest_cost(polytope)
            found = self._attempts(polytope, fixed or {}, size, accept, budget)
            if isinstance(found, SolveFailure):
                return found
            time_value = float(found.row_duals @ polytope.times * found.x[program.length])
            actual = max(abs(found.cost - program.constant), time_value)
            if not actual or _SMALLEST_OBJECTIVE < actual / size < _LARGEST_OBJECTIVE:
                self._size = size
                return found
            self._size, unproved = actual / 10, found._replace(error=math.inf)
        # The duals of an objective that was lost in the tolerances prove nothing.
        return unproved

    def _largest_cost(self, polytope: Polytope) -> float:
        program, columns = self._program, self._scaling.columns
        quadratic: Any = abs(program.quadratic) @ columns * columns
        of_time = polytope.costs.max(initial=0.0) * columns[program.length]
        return float(max(np.abs(program.cost * columns).max(), quadratic.max(), of_time)) or 1.0

    def _attempts(
        self,
        polytope: Polytope,
        fixed: dict[int, float],
        size: float,
        accept: Callable[[Solution], bool],
        budget: Budget,
    ) -> Solution | SolveFailure:
        """Try Clarabel's settings in turn. Return the first accurate solution, or else any."""
        statuses, inaccurate = [], None
        for tolerance, options in _ATTEMPTS:
            program = _ScaledProgram(self._program, self._scaling, polytope, fixed, size)
            raw = program.solve(tolerance, options, budget)
            statuses.append(status := str(raw.status))
            if status in ("Solved", "AlmostSolved", "MaxIterations", "InsufficientProgress"):
                found = program.solution(raw)
                self._rescale(np.array(raw.s)[: len(self._scaling.limits)])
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
            self._scaling = self._program.scaler.by_solution(self._scaling, slacks)


class _ScaledProgram:
    """The arrays that Clarabel sees. Its variables are x / D, and then y / `_y_size`."""

    def __init__(
        self,
        program: Program,
        scaling: Scaling,
        polytope: Polytope,
        fixed: dict[int, float],
        size: float,
    ) -> None:
        self._program, self._scaling, self._polytope, self._size = program, scaling, polytope, size
        count, columns = len(polytope.names), diags_array(scaling.columns)
        # Each y may miss its bound by the solver's tolerance, and the misses add up.
        self._y_size = scaling.columns[program.length] / (1 + count / 50)
        rows, self._factors = program.scaled(polytope, scaling)
        blocks: Any = [
            [scaling.matrix, None],
            [rows, diags_array(self._y_size * self._factors) @ polytope.columns],
            [None, -eye_array(count, format="csc")],
            [eye_array(len(program.cost), format="csr")[list(fixed)], None],
        ]
        self._matrix = block_array(blocks, format="csc")
        self._matrix.eliminate_zeros()
        added, values = len(self._factors) + count, [*fixed.values()] / scaling.columns[[*fixed]]
        self._limits = np.concatenate([scaling.limits, np.zeros(added), values])
        self._cones = [*_clarabel_cones(program.cones), clarabel.NonnegativeConeT(added)]
        self._cones.append(clarabel.ZeroConeT(len(fixed)))
        self._cost = np.append(program.cost * scaling.columns, polytope.costs * self._y_size) / size
        quadratic = columns @ program.quadratic @ columns / size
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

    def solution(self, raw: Any) -> Solution | None:
        """Return an answer in the program's own units; None if it lies outside the polytope."""
        program, scaling, polytope = self._program, self._scaling, self._polytope
        primal, dual, own = np.array(raw.x), np.array(raw.z), len(scaling.limits)
        x, y = np.split(primal, [len(program.cost)])
        x, y = x * scaling.columns, y * self._y_size
        x[program.length] = 1.0 if program.frame == "unit" else x[program.length]
        excess = np.append(polytope.rows @ x[program.of_frame] + polytope.columns @ y, -y)
        time = max(scaling.columns[program.length], x[program.length])
        if not (np.isfinite(primal).all() and excess.max() <= VIOLATION * time):
            return None
        curvature = self._quadratic @ primal
        cost = (self._cost + curvature / 2) @ primal
        finite = np.isfinite(self._limits)
        dual_cost = -curvature @ primal / 2 - self._limits[finite] @ dual[finite]
        # The duality gap, and what the duals' residuals can hide at about this solution.
        residual = self._cost + curvature + self._matrix.T @ dual
        error = abs(cost - dual_cost) + np.abs(residual) @ np.abs(primal)
        return Solution(
            x=x,
            y=y,
            cost=float(cost * self._size + program.constant),
            error=float(error * self._size),
            infeasibility=float(np.abs(self._matrix @ primal + raw.s - self._limits)[finite].max()),
            duals=scaling.rows.T @ dual[:own] * self._size,
            row_duals=dual[own:][: len(self._factors)].clip(0) * self._factors * self._size,
        )


def _clarabel_cones(cones: Cones) -> list[Any]:
    return [
        clarabel.ZeroConeT(cones.zero),
        clarabel.NonnegativeConeT(cones.nonnegative),
        *map(clarabel.SecondOrderConeT, cones.second_order),
        *map(clarabel.PSDTriangleConeT, cones.semidefinite),
        *(clarabel.ExponentialConeT() for _ in range(cones.exponential)),
        *map(clarabel.PowerConeT, cones.power),
        *(clarabel.GenPowerConeT(powers, 1) for powers in cones.general_power),
    ]
