"""A mixed-integer linear program, and what solving one establishes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints, owners

_TOLERANCE = 1e-5  # Ten times what solvers allow themselves by default.


class SparseRows(NamedTuple):
    """A matrix by rows: row i has `values` at `columns`, from `starts[i]` to `starts[i + 1]`."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def from_entries(cls, count: int, rows: Ints, columns: Ints, values: Floats) -> SparseRows:
        """Return `count` rows with entries at distinct (row, column) pairs, given in any order."""
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(count + 1))
        return cls(starts, columns[order], values[order])

    def times(self, x: Floats) -> Floats:
        """Return the product of the matrix and `x`."""
        count, rows = len(self.starts) - 1, owners(self.starts)
        return np.bincount(rows, self.values * x[self.columns], count).astype(np.float64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Milp:
    """Minimise cost . x, with row_lower <= rows x <= row_upper and lower <= x <= upper.

    Limits may be infinite, but the cost must be bounded below. x is whole where `integer` is set.
    `cones` gives conic constraints on a cvxpy vector x. They need a solver other than HiGHS.
    """

    cost: Floats
    rows: SparseRows
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    cones: Callable[[Any], list[Any]] | None = None

    @classmethod
    def covering(cls, needed: Floats) -> Milp:
        """Return the problem with a row for each of `needed`, its lower limit, and no columns."""
        nothing, nowhere = np.zeros(0), np.zeros(0, np.int64)
        return cls(
            cost=nothing,
            rows=SparseRows(np.zeros(len(needed) + 1, np.int64), nowhere, nothing),
            row_lower=needed,
            row_upper=np.full(len(needed), np.inf),
            lower=nothing,
            upper=nothing,
            integer=np.zeros(0, np.bool_),
        )

    def with_columns(self, columns: SparseRows, *, cost: float, integer: bool) -> Milp:
        """Return it with more columns, each 0 or more, given as the rows of their transpose."""
        count, rows = len(columns.starts) - 1, self.rows
        return replace(
            self,
            cost=np.append(self.cost, np.full(count, cost)),
            rows=SparseRows.from_entries(
                len(self.row_lower),
                np.append(owners(rows.starts), columns.columns),
                np.append(rows.columns, len(self.cost) + owners(columns.starts)),
                np.append(rows.values, columns.values),
            ),
            lower=np.append(self.lower, np.zeros(count)),
            upper=np.append(self.upper, np.full(count, np.inf)),
            integer=np.append(self.integer, np.full(count, integer)),
        )

    def admits(self, x: Floats) -> bool:
        """Return whether `x` is feasible, to within a solver's tolerances."""
        activity = self.rows.times(x)
        size = self.rows._replace(values=np.abs(self.rows.values)).times(np.abs(x))
        return (
            _within(activity, self.row_lower, self.row_upper, size)
            and _within(x, self.lower, self.upper, np.abs(x))
            and bool(np.all(np.abs(x - np.round(x))[self.integer] <= _TOLERANCE))
        )


@dataclass(frozen=True, eq=False)
class MilpOutcome:
    """The best solution found, if any, and a cost that no solution undercuts.

    The solution is rounded where it is whole, and meets the rows only to the solver's tolerances.
    If the search is `complete`, it is optimal, or there is none that beats the cutoff.
    """

    solution: Floats | None
    bound: float
    complete: bool


def _within(values: Floats, lower: Floats, upper: Floats, size: Floats) -> bool:
    slack = _TOLERANCE * np.maximum(size, 1.0)
    return bool(np.all((values >= lower - slack) & (values <= upper + slack)))
