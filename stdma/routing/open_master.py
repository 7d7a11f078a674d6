"""A master for any convex model over link capacities.

The model uses at most what the sets supply in one unit of time. With duals p on those rows, its
solution u* also optimises the objective less p . u. So no achievable u gains more than
max(p . u) - p . u*, and that maximum is the worth of the heaviest set.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from stdma.arrays import ActivationSet, Floats, Ints
from stdma.errors import InputError
from stdma.pacing import Pace
from stdma.routing.convex import cost_size, solve_convex
from stdma.routing.model import VIOLATION
from stdma.routing.standing import Standing
from stdma.scheduling.frames import Frame
from stdma.scheduling.loop import Quote
from stdma.scheduling.pool import Pool

_IN_USE = 1e-6
_SETS_PER_MEMBER = 4
_RESIZINGS = 3
_CONVERGED = 1 + 1e-8  # The duals are no more exact than this.


class _Round(NamedTuple):
    """A solution over the loaded sets. Its worths are in the terms of the objective solved."""

    shares: Frame
    value: float
    error: float  # Infinite where the duals prove nothing.
    duals: Floats
    spent: float  # duals . usage
    time_worth: float  # The worth of the heaviest loaded set.


class OpenMaster:
    """Optimises a model over the sets so far, and posts values and bounds to `standing`.

    While those sets cannot meet the model's constraints, it minimises the time needed for that.
    """

    def __init__(self, standing: Standing, members: Ints) -> None:
        self.members, self._standing = members, standing
        self._model, self._supply = standing.model, standing.model.supply
        self._pool = Pool()
        self._loaded = self._pool.add((t,) for t in members.tolist())
        self._size = cost_size(self._model.objective)  # Clarabel's tolerances suit a size of 1.
        self._latest: _Round | None = None
        self._seeking = False  # Whether the latest round minimised the time.
        self._weights = np.zeros(len(self._supply.good))  # Those of the latest quote.
        self._dropped = 0.0  # The most that duals left out of the quote could add to a set.

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many are new or, though set aside earlier, improving."""
        sets = list(filter(None, sets))
        new = self._pool.add(sets)
        numbers = np.array([self._pool.number[chosen] for chosen in sets], np.int64)
        self._loaded = np.union1d(self._loaded, numbers)
        improving = numbers[self._pool.weigh(self._weights)[numbers] > 1 + 1e-9]
        return len(np.union1d(new, improving))

    def solve(self, pace: Pace) -> Quote | None:
        """Solve over the sets so far, and return their duals."""
        self._latest = latest = self._next_round(pace)
        if latest is None or not latest.time_worth:
            return None
        room = 0.0 if self._seeking else self._standing.room()
        self._weights = weights = self._sparse_weights(latest.duals, room / 8) / latest.time_worth
        enough = (latest.spent * (1 - 2e-6 * self._seeking) + 0.6 * room) / latest.time_worth
        in_use = [chosen for chosen, share in latest.shares.items() if share > _IN_USE]
        quote = Quote(weights, in_use, min(max(enough, _CONVERGED), 2.0))
        self.certify(quote, math.fsum(weights))  # A first bound, which needs no search.
        self._reload()
        return None if self._standing.closed() else quote

    def certify(self, quote: Quote, heaviest: float) -> None:
        """Take the bound that follows if no set weighs more than `heaviest` under `quote`."""
        latest = self._latest
        if latest is None or not 0 < heaviest < math.inf:
            return
        best, error = heaviest * latest.time_worth + self._dropped, latest.error
        if not self._seeking:
            bound = latest.value + self._model.sense * (max(best - latest.spent, 0.0) + error)
            self._standing.certify(quote.weights / heaviest, float(bound), best)
        elif (time := (latest.spent - error) / best) > 1 + 1e-6:
            raise InputError(
                f"model: its constraints need at least {time:.7g} units of time, and there is "
                "one. Ask for less capacity, or use a stronger scheme."
            )

    def _next_round(self, pace: Pace) -> _Round | None:
        solved = None if self._seeking else self._optimise(pace)
        if solved or self._standing.has_value():
            return solved
        quickest = self._minimise_time(pace)
        solved = self._optimise(pace) if quickest and quickest.value < 1 + VIOLATION else None
        self._seeking = solved is None
        return solved or quickest

    def _optimise(self, pace: Pace) -> _Round | None:
        """Optimise the objective, and do so again if it was not of the size that was expected."""
        latest, standing = None, self._standing
        for _ in range(_RESIZINGS):
            outcome = self._solve_for(self._model.objective, self._size, pace)
            if outcome == cp.UNBOUNDED and not standing.has_value():
                raise InputError("model: the objective is unbounded. Tie it to the capacities.")
            if isinstance(outcome, str):
                break
            standing.offer(self._model.point(outcome.shares))
            size = max(abs(outcome.value), outcome.time_worth) or self._size
            if standing.closed() or 0.1 < size / self._size < 1e4:
                return outcome
            # The duals of an objective that was lost in the tolerances prove nothing.
            latest, self._size = outcome._replace(error=math.inf), size / 10
        return latest

    def _minimise_time(self, pace: Pace) -> _Round | None:
        outcome = self._solve_for(None, 1.0, pace)
        if outcome == cp.INFEASIBLE:
            raise InputError("model: no capacities, however large, meet its constraints.")
        return None if isinstance(outcome, str) else outcome

    def _solve_for(self, objective: Any, size: float, pace: Pace) -> _Round | str:
        """Optimise `objective` in one unit of time, or without one minimise the time.

        Return the solution over the loaded sets, or else cvxpy's status.
        """
        model, sets = self._model, [self._pool.sets[number] for number in self._loaded]
        # Each variable may miss its bound by the solver's tolerance, and the misses add up.
        shares = cp.Variable(len(sets), nonneg=True) / (1 + len(sets) / 50)
        supplied = model.usage <= self._supply.matrix(sets) @ shares
        limits = [cp.sum(shares) <= 1]
        if objective is None:
            objective, limits = cp.Minimize(cp.sum(shares)), model.objective.expr.domain
        problem = cp.Problem(objective * (1 / size), [*model.constraints, supplied, *limits])

        def holds() -> bool:
            excess = max(np.max(own.violation()) for own in (supplied, *limits))
            return bool(excess <= VIOLATION) and model.holds()

        answer = solve_convex(problem, pace, holds)
        if not answer.found:
            return answer.status
        duals, goods = np.zeros(self._supply.goods), self._supply.good[self.members]
        duals[goods] = np.maximum(supplied.dual_value, 0.0)[goods] * size
        return _Round(
            dict(zip(sets, shares.value.tolist(), strict=True)),
            float(objective.value),
            answer.error * size,
            duals,
            float(duals @ model.usage.value),
            float(self._pool.weigh(self._supply.weights(duals))[self._loaded].max()),
        )

    def _sparse_weights(self, duals: Floats, negligible: float) -> Floats:
        """An interior-point solver prices everything a little, which would slow the search."""
        order, kept = np.argsort(duals), duals.copy()
        small = order[np.cumsum(duals[order]) <= min(negligible, duals.max() / 100)]
        self._dropped, kept[small] = float(duals[small].sum()), 0.0
        return self._supply.weights(kept)

    def _reload(self) -> None:
        """Load the heaviest sets. Each solve starts from nothing, so a narrow problem pays."""
        worth, singles = self._pool.weigh(self._weights), len(self.members)
        worth[:singles] = np.inf
        most = max(_SETS_PER_MEMBER * singles + 100, np.count_nonzero(worth > 1 - 1e-4))
        self._loaded = np.sort(np.argsort(-worth, kind="stable")[:most])
