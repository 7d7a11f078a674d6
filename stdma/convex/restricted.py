"""A convex model over some of the activation sets: one solve of the open master."""

from __future__ import annotations

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from stdma.arrays import Floats
from stdma.colgen.frames import Frame
from stdma.convex.conic import solve_convex
from stdma.convex.model import VIOLATION, ConvexModel
from stdma.runtime.budget import Budget
from stdma.sets import ActivationSet


class Solution(NamedTuple):
    """An optimum over the given sets. Worths are in the terms of the objective that was solved."""

    shares: Frame
    value: float
    error: float  # Infinite where the duals prove nothing.
    duals: Floats  # Of the goods.
    spent: float  # The worth of the goods in use.
    time_worth: float  # The worth of the heaviest of the sets.


class Restricted:
    """Each method returns a `Solution`, which the model's variables hold, or cvxpy's status."""

    def __init__(self, convex: ConvexModel, sets: list[ActivationSet]) -> None:
        self._convex, self._sets, self._matrix = convex, sets, convex.supply.matrix(sets)
        # Each variable may miss its bound by the solver's tolerance, and the misses add up.
        self._shares = cp.Variable(len(sets), nonneg=True) / (1 + len(sets) / 50)

    def optimise(self, size: float, budget: Budget) -> Solution | str:
        """Optimise the objective, which is of about this size, in one unit of time."""
        return self._solve(self._convex.objective, size, [cp.sum(self._shares) <= 1], budget)

    def minimise_time(self, budget: Budget) -> Solution | str:
        """Meet the constraints, and those that the objective implies, in the least time."""
        domain = self._convex.objective.expr.domain
        return self._solve(cp.Minimize(cp.sum(self._shares)), 1.0, domain, budget)

    def _solve(
        self, objective: Any, size: float, limits: list[Any], budget: Budget
    ) -> Solution | str:
        convex = self._convex
        supplied = convex.usage <= self._matrix @ self._shares

        def holds() -> bool:
            excess = max(np.max(own.violation()) for own in (supplied, *limits))
            return bool(excess <= VIOLATION) and convex.holds()

        problem = cp.Problem(objective * (1 / size), [*convex.constraints, supplied, *limits])
        answer = solve_convex(problem, budget, holds)
        if not answer.found:
            return answer.status
        on_offer = self._matrix.sum(axis=1) > 0
        duals = np.where(on_offer, np.maximum(supplied.dual_value, 0.0) * size, 0.0)
        return Solution(
            shares=dict(zip(self._sets, self._shares.value.tolist(), strict=True)),
            value=float(objective.value),
            error=answer.error * size,
            duals=duals,
            spent=float(duals @ convex.usage.value),
            time_worth=float((duals @ self._matrix).max()),
        )
