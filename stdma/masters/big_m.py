"""Smaller constants in the rows that a boolean switches on and off, such as load <= M x placed.

A model must choose its M for any schedule, so its relaxation switches everything on a little and
proves nothing. A solution that costs at most some *level* has a short frame and small loads. An LP
for each row says how small. Its optimum is concave in the level, so its tangent serves all levels.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from stdma.backends import Milp
from stdma.backends.warm_lp import WarmLp
from stdma.common.arrays import Floats
from stdma.errors import SolverError
from stdma.masters.linear import LinearForm, matrix_of, sparse_rows
from stdma.masters.program import Polytope, Program
from stdma.runtime.budget import Budget

_ROOM = 1e-9  # Added to what an LP says that a row needs, as a share of it, for rounding.


class BigM:
    """The inequalities of a program that have one boolean, and what the rest of each can reach."""

    def __init__(self, program: Program, form: LinearForm) -> None:
        self._form = form
        is_boolean = np.zeros(len(program.cost), np.bool_)
        is_boolean[program.choices] = True
        is_boolean &= (form.lower == 0) & (form.upper == 1)
        switches = csr_array(form.matrix * is_boolean)
        switches.eliminate_zeros()
        is_switched = (np.diff(switches.indptr) == 1) & np.isinf(form.row_lower)
        self.rows = np.flatnonzero(is_switched & program.is_linear)
        self._switches, self._rest = switches[self.rows], (form.matrix - switches)[self.rows]
        # [row, 2] Each says: at the level t, a row's rest is at most its first + t x its second.
        self._tangents: list[Floats] = []

    def measure(self, polytope: Polytope, level: float, budget: Budget) -> None:
        """Find the tangents at a level, over an outer polytope."""
        lp = WarmLp(self._form.milp(polytope, self._form.cost_size, level))
        tangents = np.tile([math.inf, 0.0], (len(self.rows), 1))
        self._tangents.append(tangents)
        for row in range(len(self.rows)):
            rest = self._rest[[row]].toarray()[0]
            lp.set_costs(-rest)
            with suppress(SolverError):  # As where the rest has no limit.
                if (optimum := lp.solve(budget)) is None:
                    return
                most, slope = (
                    float(rest @ optimum.values),
                    -optimum.duals[-1] / self._form.cost_size,
                )
                tangents[row] = most + _ROOM * abs(most) - slope * level, slope

    def tightened(self, milp: Milp, level: float) -> Milp:
        """Return a problem of the form, without only solutions that cost more than `level`."""
        if not (self._tangents and math.isfinite(level)):
            return milp
        reach, big = (np.array(self._tangents) @ [1, level]).min(axis=0), self._switches.data
        spare = (milp.row_upper[self.rows] - np.minimum(big, 0) - reach).clip(0, np.abs(big))
        if not spare.any():
            return milp
        matrix, row_upper = matrix_of(milp), milp.row_upper.copy()
        change = csr_array(
            (-np.sign(big) * spare, (self.rows, self._switches.indices)), matrix.shape
        )
        row_upper[self.rows] -= spare * (big > 0)
        return replace(milp, rows=sparse_rows(matrix + change), row_upper=row_upper)
