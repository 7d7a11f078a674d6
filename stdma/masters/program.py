"""A user's model as matrices, and the polytopes of capacities over which it is solved.

cvxpy compiles the model once, to

    minimise c . x + x' P x / 2   with b - A x in the cones.

Two parts of x describe the frame: its `length`, and the `usage` of each capacity row. A polytope
says which of those a frame can have. An inner one gives solutions, and an outer one bounds.
"""

from __future__ import annotations

import copy
import math
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack, vstack

from stdma.backends.cvxpy_internals import ConicForm
from stdma.common.arrays import Floats, Ints
from stdma.errors import InputError
from stdma.masters.scaling import Scaler, Scaling

VIOLATION = 1e-7
"""By how much, relative to its terms, a solution may miss a constraint."""

_TYPICAL_SHARE = 0.1  # A link's share of the time, from which the first scaling starts.
_WELL_SCALED = 1e-3, 1e4  # HiGHS needs no help with a linear program whose numbers lie within.


class Polytope(NamedTuple):
    """Each (usage, length) with `rows` (usage, length) + `columns` y <= 0 for some y >= 0.

    The y have `costs`, and `names` by which a solver knows them again.
    """

    rows: csr_array
    columns: csc_array
    costs: Floats
    names: Ints

    @classmethod
    def inner(cls, served: csc_array, names: Ints | None = None) -> Polytope:
        """Return what given sets can serve: usage <= `served` y, and the y sum to the length."""
        size, count = served.shape
        rows = csr_array(diags_array(np.append(np.ones(size), -1.0)))
        columns = csc_array(vstack([-served, csc_array(np.ones((1, count)))], format="csc"))
        return cls(rows, columns, np.zeros(count), np.arange(count) if names is None else names)

    @classmethod
    def outer(cls, inequalities: csr_array) -> Polytope:
        """Return each usage with `inequalities` usage <= length."""
        count = inequalities.shape[0]
        rows = csr_array(hstack([inequalities, csr_array(-np.ones((count, 1)))], format="csr"))
        return cls(rows, csc_array((count, 0)), np.zeros(0), np.zeros(0, np.int64))

    @property
    def times(self) -> Floats:
        """[row] 1 where it limits the time, and otherwise 0."""
        return -self.rows[:, [-1]].toarray().ravel()

    def with_overtime(self, *, whole_time: bool) -> Polytope:
        """Return it with a last y of cost 1: the time beyond the length, or else all the time."""
        rows = self.rows
        if whole_time:
            rows = csr_array(rows @ diags_array(np.append(np.ones(rows.shape[1] - 1), 0.0)))
        columns = csc_array(hstack([self.columns, csc_array(-self.times[:, None])], format="csc"))
        return Polytope(rows, columns, np.append(self.costs, 1.0), np.append(self.names, -1))


class SolveFailure(Enum):
    """Why a solve gave no solution."""

    INFEASIBLE = auto()
    UNBOUNDED = auto()
    INACCURATE = auto()


class Solution(NamedTuple):
    """A solution over a polytope. All values and duals are those of the minimisation.

    Attributes:
        error: How far the optimum can lie below `cost`. It is infinite if the duals prove nothing.
        infeasibility: By how much it misses the cones, when their sides are scaled to about 1.
        duals, row_duals: Those of the program's rows, and of the polytope's.
    """

    x: Floats
    y: Floats
    cost: float
    error: float
    infeasibility: float
    duals: Floats
    row_duals: Floats


class Program:
    """The matrices of a model whose `frame` is "unit", "fractional" or "whole".

    Attributes:
        sense: 1 if the model's objective is the cost, and -1 if it is the negative of that.
        usage, length: Their columns.
        choices: The columns of the model's own integers.
        integer: Those, and in whole slots the frame's columns too.
    """

    def __init__(
        self, objective: Any, constraints: list[Any], usage: Any, length: Any, frame: str
    ) -> None:
        present = objective.expr + 0 * (cp.sum(usage) + length)
        unit = [length == 1] if frame == "unit" else []
        problem = cp.Problem(type(objective)(present), [*constraints, *unit])
        self._form = form = _conic_form(problem, whole=frame == "whole")
        self.frame, self.sense = frame, 1 if isinstance(objective, cp.Minimize) else -1
        self.cost, self.constant = form.cost, self.sense * form.constant
        self.quadratic = form.quadratic
        self.usage, self.length = form.columns_of(usage), int(form.columns_of(length)[0])
        self.of_frame = np.append(self.usage, self.length)
        self.choices = own = np.union1d(form.integer, form.boolean)
        self.integer: Ints = np.union1d(own, self.of_frame) if frame == "whole" else own
        # Rows that keep the booleans within 0 and 1 follow the other linear ones.
        linear, count = form.cones.zero + form.cones.nonnegative, len(form.boolean)
        each = eye_array(len(form.cost), format="csr")[form.boolean]
        parts = [form.matrix[:linear], -each, each, form.matrix[linear:]]
        self.matrix = csr_array(vstack(parts, format="csr"))
        self.matrix.eliminate_zeros()
        self.limits = np.insert(form.limits, linear, np.repeat([0.0, 1.0], count))
        self.cones = form.cones._replace(nonnegative=form.cones.nonnegative + 2 * count)
        self.linear_rows = linear + 2 * count
        self.is_linear = self.linear_rows == len(self.limits) and not self.quadratic.nnz
        self.has_whole_cost = bool(len(self.integer)) and not (
            np.delete(self.cost, self.integer).any() or (self.cost % 1).any()
        )

    @cached_property
    def scaler(self) -> Scaler:
        """What fits scalings of this program."""
        unscaled = np.union1d(self.integer, self.of_frame[-1:] if self.frame == "unit" else [])
        share = 1.0 if self.frame == "whole" else _TYPICAL_SHARE
        return Scaler(
            self.matrix, self.limits, self.cones, self.of_frame, share, unscaled.astype(np.int64)
        )

    @cached_property
    def scaling(self) -> Scaling:
        """The scaling that the program's numbers suggest."""
        sizes = np.abs(np.append(self.matrix.data, self.limits))
        sizes, (low, high) = sizes[(sizes > 0) & (sizes < np.inf)], _WELL_SCALED
        if self.is_linear and np.all((low <= sizes) & (sizes <= high)):
            rows = csr_array(eye_array(len(self.limits)))
            return Scaling(self.matrix, self.limits, rows, np.ones(len(self.cost)), np.zeros(0))
        return self.scaler.by_entries()

    def scaled(self, polytope: Polytope, scaling: Scaling) -> tuple[csr_array, Floats]:
        """Return a polytope's rows over the scaled x, and the factor that each row has got."""
        sizes = scaling.columns[self.of_frame]
        place = csr_array(
            (sizes, (np.arange(len(sizes)), self.of_frame)), (len(sizes), len(self.cost))
        )
        rows = polytope.rows @ place
        largest = abs(rows).max(axis=1).toarray().ravel()
        factors = 1 / np.where(largest > 0, largest, sizes[-1])
        return csr_array(diags_array(factors) @ rows), factors

    def cost_of(self, x: Floats) -> float:
        """Return the cost of a solution, if there is no quadratic term."""
        return math.fsum(self.cost * x) + self.constant

    def without_cost(self) -> Program:
        """Return the same program, in which every solution is as good as any other."""
        other = copy.copy(self)
        other.cost, other.constant = np.zeros(len(self.cost)), 0.0
        return other

    def unpack(self, x: Floats, duals: Floats | None = None) -> None:
        """Give the model's variables their values at `x`, and its constraints these duals."""
        self._form.unpack(x, duals)


def _conic_form(problem: Any, *, whole: bool) -> ConicForm:
    has_choices = any(isinstance(rule, cp.FiniteSet) for rule in problem.constraints)
    mixed_integer = whole or has_choices or problem.is_mixed_integer()
    try:
        form = ConicForm(problem, mixed_integer=mixed_integer)
    except (cp.SolverError, ValueError) as error:
        wanted = "a solver that takes integers" if mixed_integer else "Clarabel"
        raise InputError(f"model: cvxpy cannot pass it to {wanted}. {error}") from None
    if np.isnan(form.limits).any() or not np.isfinite(form.cost.sum() + form.matrix.sum()):
        raise InputError("model: a constant or parameter is NaN or infinite. Give numbers.")
    return form
