"""A master for any convex model over link capacities.

The capacities are at most what the sets serve in one unit of time. With duals p on those rows,
the solution c* also optimises the objective less p . c, so no achievable c gains more than
max(p . c) - p . c*, and that maximum is the worth of the heaviest set.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import csc_array

from stdma.arrays import ActivationSet, Floats, Ints
from stdma.errors import InputError, SolverError
from stdma.network import Transmissions
from stdma.pacing import Pace
from stdma.routing.convex import Outcome, solve_convex
from stdma.routing.model import Standing
from stdma.scheduling.frames import flatten
from stdma.scheduling.loop import CONVERGED, Quote
from stdma.scheduling.pool import Pool
from stdma.scheduling.requirement import top_rates, weights_at

_IN_USE = 1e-6
_SETS_PER_LINK = 3


class _Duals(NamedTuple):
    prices: Floats  # Scaled so that the pool's heaviest set is worth 1.
    unit: float  # What that 1 is worth in the objective.
    spent: float  # prices . capacities
    dropped: float  # The most that the prices rounded down to zero could add to a set.


class OpenMaster:
    """Optimises a model over the sets so far, and posts values and bounds to `standing`.

    While those sets cannot meet the model's constraints, it minimises the time needed for that.
    """

    def __init__(self, transmissions: Transmissions, members: Ints, standing: Standing) -> None:
        self.members, self._standing = members, standing
        self._transmissions, self._model = transmissions, standing.model
        self._top_rate = top_rates(transmissions)
        self._pool = Pool()
        self._loaded = self._pool.add((t,) for t in members.tolist())
        self._certify: Callable[[float], None] | None = None

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many were not in the problem."""
        sets, before = list(filter(None, sets)), len(self._loaded)
        self._pool.add(sets)
        self._loaded = np.union1d(self._loaded, [self._pool.number[s] for s in sets]).astype(int)
        return len(self._loaded) - before

    def solve(self, pace: Pace) -> Quote | None:
        """Solve over the sets so far, and return their duals."""
        model, sets = self._model, [self._pool.sets[number] for number in self._loaded]
        shares = cp.Variable(len(sets), nonneg=True)
        served = model.utilisation <= self._service(sets) @ shares
        constraints = [*model.constraints, served, cp.sum(shares) <= 1]
        outcome = solve_convex(cp.Problem(model.objective, constraints), pace)
        if outcome in (Outcome.INFEASIBLE, Outcome.FAILED):
            return self._seek_feasibility(sets, shares, served, pace)
        point = model.point(dict(zip(sets, shares.value.tolist(), strict=True)))
        self._standing.offer(point)
        duals = self._duals(served, negligible=lambda unit: self._standing.room(unit) / 8)
        room = self._standing.room(duals.unit)

        def certify(heaviest: float) -> None:
            gain = duals.unit * max(heaviest + duals.dropped - duals.spent, 0.0)
            bound = point.value + model.sense * gain if outcome is Outcome.SOLVED else None
            self._standing.certify(duals.prices / heaviest, bound)

        self._certify = certify
        enough = duals.spent + 0.7 * room / duals.unit if duals.unit else math.inf
        return self._quote(duals, sets, shares.value, min(max(enough, 1 + 2e-9), 2.0))

    def certify(self, quote: Quote, heaviest: float) -> None:
        """Take the bound that follows if no set weighs more than `heaviest` under `quote`."""
        if self._certify and math.isfinite(heaviest):
            self._certify(heaviest)

    def _seek_feasibility(
        self, sets: list[ActivationSet], shares: Any, served: Any, pace: Pace
    ) -> Quote:
        constraints = [*self._model.constraints, *self._model.objective.expr.domain, served]
        outcome = solve_convex(cp.Problem(cp.Minimize(cp.sum(shares)), constraints), pace)
        if outcome is Outcome.INFEASIBLE:
            raise InputError("model: no capacities, however large, meet its constraints.")
        if outcome is Outcome.FAILED:
            raise SolverError("Clarabel could not solve the model. Scale its numbers to about 1.")
        duals = self._duals(served, negligible=lambda _: 0.0)

        def certify(heaviest: float) -> None:
            if outcome is Outcome.SOLVED and (time := duals.spent / heaviest) > 1 + 1e-6:
                raise InputError(
                    f"model: its constraints need at least {time:.6g} units of time, and there is "
                    "one. Ask for less capacity, or use a stronger scheme."
                )

        self._certify = certify
        return self._quote(duals, sets, shares.value, CONVERGED + 1e-8)

    def _service(self, sets: list[ActivationSet]) -> csc_array:
        """Return [link, set]: the service in one unit of time, over the link's highest rate."""
        starts, members = flatten(sets)
        link = self._transmissions.link[members]
        relative = self._transmissions.rate[members] / self._top_rate[link]
        return csc_array((relative, link, starts), shape=(len(self._top_rate), len(sets)))

    def _duals(self, served: Any, negligible: Callable[[float], float]) -> _Duals:
        """An interior-point solver prices every link a little, which would slow the search."""
        duals = np.zeros(len(self._top_rate))
        links = self._transmissions.link[self.members]
        duals[links] = np.maximum(served.dual_value, 0.0)[links]
        unit = float(
            self._pool.weigh(weights_at(self._transmissions, duals / self._top_rate)).max()
        )
        if not unit:
            return _Duals(duals, 0.0, 0.0, 0.0)
        spent = float(duals @ self._model.utilisation.value)
        order = np.argsort(duals)
        small = order[np.cumsum(duals[order]) <= negligible(unit)]
        dropped = float(duals[small].sum())
        duals[small] = 0.0
        return _Duals(duals / self._top_rate / unit, unit, spent / unit, dropped / unit)

    def _quote(
        self, duals: _Duals, sets: list[ActivationSet], shares: Floats, enough: float
    ) -> Quote:
        weights = weights_at(self._transmissions, duals.prices)
        in_use = [chosen for chosen, share in zip(sets, shares, strict=True) if share > _IN_USE]
        spare = len(self._loaded) - (1 + _SETS_PER_LINK) * len(self.members) - 100
        if spare > 0:  # Each solve starts from nothing, so a narrow problem pays.
            worth = self._pool.weigh(weights)[self._loaded]
            worth[: len(self.members)] = np.inf
            light = np.argsort(worth, kind="stable")[:spare]
            self._loaded = np.delete(self._loaded, light[worth[light] < 0.99])
        return Quote(weights, in_use, enough)
