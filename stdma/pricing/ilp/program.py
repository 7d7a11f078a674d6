"""A binary program under construction, and the scaling that makes its SINR rows safe."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.backends import Milp, SparseRows
from stdma.errors import InputError
from stdma.runtime.budget import Budget

MAX_ENTRIES = 5_000_000
MAX_TRANSMISSIONS = 3_000

_NEGLIGIBLE = 1e-6  # A smaller share of a margin is left out, which only relaxes the row.
_FATAL = 1.1  # A share that breaks the row alone needs to be no larger than this.
_SMALLEST_BIG_M = 1e-3
_WORK_PER_ROW = 1e-5
_WORK_PER_ENTRY = 2e-8

Columns = Sequence[int] | Ints


def too_large(size: str) -> InputError:
    """Return the error for an ILP that would not fit in memory."""
    return InputError(
        f"pricing: the ILP for this network is too large to hold, with {size}. "
        "Use the pricing auto or search, fewer stages, or a smaller network."
    )


class Program:
    """Rows of the form `values . columns <= limit` over binaries. Column k is the paper's x_k."""

    def __init__(self, transmissions: int, budget: Budget) -> None:
        self._width = transmissions
        self._budget = budget
        self._starts = [0]
        self._columns: list[Ints] = [np.zeros(0, dtype=np.int32)]
        self._values: list[Floats] = [np.zeros(0)]
        self._limits: list[float] = []

    def binaries(self, count: int) -> Ints:
        """Return the columns of `count` new variables."""
        self._width += count
        return np.arange(self._width - count, self._width)

    def at_most(self, limit: float, *terms: tuple[Columns, Floats | float]) -> None:
        """Add a row. Each term gives columns, and a coefficient for each or one for all."""
        columns = np.concatenate([np.asarray(part, dtype=np.int32) for part, _ in terms])
        self._columns.append(columns)
        self._values.append(np.concatenate([np.full(len(part), value) for part, value in terms]))
        self._limits.append(limit)
        self._starts.append(self._starts[-1] + len(columns))
        if self._starts[-1] > MAX_ENTRIES:
            raise too_large(f"more than {MAX_ENTRIES:,} coefficients")
        self._budget.spend(_WORK_PER_ROW + _WORK_PER_ENTRY * len(columns))

    def fits(
        self,
        power: Floats,
        margin: float,
        *,
        when: Columns,
        cancelled: tuple[Ints, Ints] | None = None,
    ) -> None:
        """Require that the active signals fit within `margin` when all of `when` are 1.

        This is the paper's big-M row, divided by its margin. `cancelled` holds senders and,
        for each, the column that takes its power away.
        """
        share = np.minimum(power, _FATAL * margin) / margin
        share[share < _NEGLIGIBLE] = 0.0
        excess = share.sum() - 1.0
        if excess <= 0:
            self._budget.spend(_WORK_PER_ROW)
            return
        big_m = max(excess, _SMALLEST_BIG_M)
        senders = np.flatnonzero(share)
        terms: list[tuple[Columns, Floats | float]] = [(senders, share[senders]), (when, big_m)]
        if cancelled is not None:
            relief, y = share[cancelled[0]], cancelled[1]
            terms.append((y[relief > 0], -relief[relief > 0]))
        self.at_most(1.0 + big_m * len(when), *terms)

    def maximising(self, weights: Floats) -> Milp:
        """Return the MILP for the objective (5a), (11a), (13a) or (14a), negated."""
        cost = np.zeros(self._width)
        cost[: len(weights)] = -weights
        return Milp(
            cost=cost,
            rows=SparseRows(
                np.array(self._starts), np.concatenate(self._columns), np.concatenate(self._values)
            ),
            row_lower=np.full(len(self._limits), -np.inf),
            row_upper=np.array(self._limits, dtype=float),
            lower=np.zeros(self._width),
            upper=np.ones(self._width),
            integer=np.ones(self._width, dtype=bool),
        )
