"""A master for any convex model over link capacities.

The model uses at most what the sets supply in one unit of time. With duals p on those rows, its
solution u* also optimises the objective less p . u. So no achievable u gains more than
max(p . u) - p . u*, and that maximum is the worth of the heaviest set.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import cvxpy as cp
import numpy as np

from stdma.arrays import Floats, Ints
from stdma.colgen.loop import Duals
from stdma.colgen.pool import Pool
from stdma.convex.conic import cost_size
from stdma.convex.model import VIOLATION
from stdma.convex.restricted import Restricted, Solution
from stdma.convex.standing import Standing
from stdma.errors import InputError
from stdma.runtime.budget import Budget
from stdma.sets import ActivationSet, alone

_IN_USE = 1e-6
_SETS_PER_MEMBER = 4
_RESIZINGS = 3
_OVERTIME = 1e-6  # Constraints that need this much over a unit of time cannot be met.
_CONVERGED = 1 + 1e-8  # The duals are no more exact than this.


class OpenMaster:
    """Optimises a model over the sets so far, and posts values and bounds to `standing`.

    While those sets cannot meet the model's constraints, it minimises the time needed for that.
    """

    def __init__(self, standing: Standing, members: Ints) -> None:
        self.members, self._standing = members, standing
        self._convex, self._supply = standing.convex, standing.convex.supply
        self._pool = Pool()
        self._loaded = self._pool.add(alone(t) for t in members.tolist())
        self._size = cost_size(self._convex.objective)  # Clarabel's tolerances suit a size of 1.
        self._latest: Solution | None = None
        self._seeking = False  # Whether the latest round minimised the time.
        self._weights = np.zeros(len(self._supply.good))  # Those of the latest duals.
        self._dropped = 0.0  # The most that duals left out of the duals could add to a set.

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many are new or, though set aside earlier, improving."""
        sets = list(filter(None, sets))
        new = self._pool.add(sets)
        numbers = np.array([self._pool.number[chosen] for chosen in sets], np.int64)
        self._loaded = np.union1d(self._loaded, numbers)
        improving = numbers[self._pool.weigh(self._weights)[numbers] > 1 + 1e-9]
        return len(np.union1d(new, improving))

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far, and return their duals."""
        self._latest = latest = self._solve_loaded(budget)
        if latest is None or not latest.time_worth:
            return None
        room = 0.0 if self._seeking else self._standing.room()
        self._weights = weights = self._sparse_weights(latest.duals, room / 8) / latest.time_worth
        # That no set is worth more would close the gap, or show that the time cannot suffice.
        decisive = (
            latest.spent * (1 - 2 * _OVERTIME) if self._seeking else latest.spent + 0.6 * room
        )
        enough = decisive / latest.time_worth
        in_use = [chosen for chosen, share in latest.shares.items() if share > _IN_USE]
        duals = Duals(weights, in_use, min(max(enough, _CONVERGED), 2.0))
        self.certify(duals, math.fsum(weights))  # A first bound, which needs no search.
        self._reload()
        return None if self._standing.closed() else duals

    def certify(self, duals: Duals, heaviest: float) -> None:
        """Take the bound that follows if no set weighs more than `heaviest` under `duals`."""
        latest = self._latest
        if latest is None or not 0 < heaviest < math.inf:
            return
        best, error = heaviest * latest.time_worth + self._dropped, latest.error
        if not self._seeking:
            bound = latest.value + self._convex.sense * (max(best - latest.spent, 0.0) + error)
            self._standing.certify(duals.weights / heaviest, float(bound), best)
        elif (time := (latest.spent - error) / best) > 1 + _OVERTIME:
            raise InputError(
                f"model: its constraints need at least {time:.7g} units of time, and there is "
                "one. Ask for less capacity, or use a stronger scheme."
            )

    def _solve_loaded(self, budget: Budget) -> Solution | None:
        """Return the best solution, or else the quickest; None if the solver gives neither."""
        problem = Restricted(self._convex, [self._pool.sets[number] for number in self._loaded])
        best = None if self._seeking else self._optimise(problem, budget)
        if best or self._standing.has_value():
            return best
        quickest = problem.minimise_time(budget)
        if quickest == cp.INFEASIBLE:
            raise InputError("model: no capacities, however large, meet its constraints.")
        if isinstance(quickest, str):
            return None
        best = self._optimise(problem, budget) if quickest.value < 1 + VIOLATION else None
        self._seeking = best is None
        return best or quickest

    def _optimise(self, problem: Restricted, budget: Budget) -> Solution | None:
        """Optimise the objective, and do so again if it was not of the size that was expected."""
        latest, standing = None, self._standing
        for _ in range(_RESIZINGS):
            outcome = problem.optimise(self._size, budget)
            if outcome == cp.UNBOUNDED and not standing.has_value():
                raise InputError("model: the objective is unbounded. Tie it to the capacities.")
            if isinstance(outcome, str):
                break
            standing.offer(self._convex.point(outcome.shares))
            size = max(abs(outcome.value), outcome.time_worth) or self._size
            if standing.closed() or 0.1 < size / self._size < 1e4:
                return outcome
            # The duals of an objective that was lost in the tolerances prove nothing.
            latest, self._size = outcome._replace(error=math.inf), size / 10
        return latest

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
