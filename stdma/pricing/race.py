"""The exact method that suits: search first and, where that drags, an ILP beside it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from stdma.arrays import Floats
from stdma.errors import InputError, SolverError
from stdma.pricing.protocol import ExactMethod, Findings
from stdma.runtime.budget import TURN, Budget

_HEAD_START = 1.0
_LARGEST_ILP = 300


class Race:
    """Search wins where sets are small, and the ILP where interference is sparse.

    Neither is easy to foresee, so they race. Each win lengthens the winner's head start.
    """

    def __init__(self, search: ExactMethod, ilp: ExactMethod) -> None:
        self._search, self._ilp = search, ilp
        self._head_start = _HEAD_START

    def heaviest(self, weights: Floats, floor: float, findings: Findings, budget: Budget) -> None:
        """Add to `findings` the heaviest set, if it weighs more than `floor`, and others met."""
        if np.count_nonzero(weights) > _LARGEST_ILP:
            self._search.heaviest(weights, floor, findings, budget)
            return
        with budget.limited(work=_HEAD_START / 40) as attempt:
            self._search.heaviest(weights, floor, findings, budget)
        if attempt.finished:
            return
        finished: list[ExactMethod] = []

        def runner(method: ExactMethod, delay: float) -> Callable[[Budget], None]:
            def run(budget: Budget) -> None:
                for _ in range(int(delay / TURN)):  # This takes no time where a core is free.
                    budget.spend(TURN)
                with suppress(InputError, SolverError):  # The ILP is too large, or has failed.
                    method.heaviest(weights, floor, findings, budget)
                    finished.append(method)

            return run

        started = budget.work
        with budget.limited(until=lambda: bool(finished)):
            budget.together(runner(self._search, 0.0), runner(self._ilp, self._head_start))
        if self._ilp in finished:
            self._head_start /= 4
        elif budget.work - started > self._head_start:
            self._head_start = 4 * (budget.work - started)
