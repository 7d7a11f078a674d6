"""A mixed-integer program under construction."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stdma.backends import Milp, SparseRows
from stdma.common.arrays import Floats, Ints
from stdma.errors import InputError
from stdma.runtime.budget import Budget

MAX_ENTRIES = 5_000_000
"""HiGHS needs about a gigabyte for so many coefficients."""

_WORK_PER_ROW = 1e-5
_WORK_PER_ENTRY = 2e-8

Columns = Sequence[int] | Ints
Term = tuple[Columns, Floats | float]
"""Columns, and a coefficient for each or one for all."""


def too_large(size: str) -> InputError:
    """Return the error for an ILP that would not fit in memory."""
    return InputError(
        f"pricing: the ILP for this network is too large to hold, with {size}. "
        "Use the pricing auto or search, fewer stages, or a smaller network."
    )


class MilpBuilder:
    """Variables between 0 and 1, and rows of the form `coefficients . variables <= limit`."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._integer: list[bool] = []
        self._starts = [0]
        self._columns: list[Ints] = [np.zeros(0, dtype=np.int32)]
        self._values: list[Floats] = [np.zeros(0)]
        self._limits: list[float] = []

    def variables(self, count: int, *, binary: bool = True) -> Ints:
        """Return the columns of `count` new variables."""
        self._integer += [binary] * count
        return np.arange(len(self._integer) - count, len(self._integer))

    def at_most(self, limit: float, *terms: Term) -> None:
        """Add a row. No column may have two coefficients other than 0."""
        columns = np.concatenate([np.asarray(part, dtype=np.int32) for part, _ in terms])
        values = np.concatenate([np.full(len(part), value, float) for part, value in terms])
        self._columns.append(columns[values != 0])
        self._values.append(values[values != 0])
        self._limits.append(limit)
        self._starts.append(self._starts[-1] + len(self._values[-1]))
        if self._starts[-1] > MAX_ENTRIES:
            raise too_large(f"more than {MAX_ENTRIES:,} coefficients")
        self._budget.spend(_WORK_PER_ROW + _WORK_PER_ENTRY * len(columns))

    def maximising(self, weights: Floats) -> Milp:
        """Return the MILP that maximises these weights of the first variables, by negating them."""
        width = len(self._integer)
        cost = np.zeros(width)
        cost[: len(weights)] = -weights
        return Milp(
            cost=cost,
            rows=SparseRows(
                np.array(self._starts), np.concatenate(self._columns), np.concatenate(self._values)
            ),
            row_lower=np.full(len(self._limits), -np.inf),
            row_upper=np.array(self._limits, dtype=float),
            lower=np.zeros(width),
            upper=np.ones(width),
            integer=np.array(self._integer),
        )
