"""What the tasks of a run know: the shortest frame so far, and the best bound with its prices."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats
from stdma.colgen.frames import Frame
from stdma.colgen.requirement import Requirement
from stdma.errors import SolverError
from stdma.results import OPTIMALITY_TOLERANCE
from stdma.runtime.incumbent import Scoreboard
from stdma.sets import ActivationSet

NO_SIDE = np.zeros(0)

LP_ROUNDING = 1e-7
"""How far a value from the LP solver may lie from a whole number that it stands for."""

_MEMORY = 0.85

_BOUND_ROUNDING = 2e-12
"""The relative error allowed for in a bound before it is rounded up to whole slots."""


def round_up(bound: float) -> int:
    """Return the fewest whole slots that a lower bound allows."""
    return math.ceil(bound * (1 - _BOUND_ROUNDING))


class Plan(NamedTuple):
    """A frame that meets a requirement, with these values of the side variables."""

    frame: Frame
    side: Floats = NO_SIDE

    @property
    def length(self) -> float:
        """The sum of the durations."""
        return math.fsum(self.frame.values())


class Relaxation(NamedTuple):
    """The best solution so far of the LP on the whole requirement."""

    length: float
    sets: list[ActivationSet]
    weights: Floats  # A running mean of its duals.


class Ledger(Scoreboard):
    """A scoreboard of lengths. `on_change` is called, under the lock, after each improvement."""

    def __init__(self, requirement: Requirement, plan: Plan, *, gap: float) -> None:
        tolerance = 0.0 if requirement.whole else OPTIMALITY_TOLERANCE
        super().__init__(plan.length, 0.0, gap=gap, tolerance=tolerance)
        self.requirement, self.plan = requirement, plan
        self.prices = np.zeros(requirement.model.link_count)
        self.worth = 0.0  # The bound that `prices` prove, before rounding.
        self.relaxation: Relaxation | None = None
        self.pressure: Floats | None = None  # For each link, how hard it has been to fit in.
        self.known: list[ActivationSet] = []  # Sets from an earlier result.
        self.on_change: Callable[[], object] = bool
        self.affordable: Callable[[Frame], bool] = lambda _: True

    def rounded(self, bound: float) -> float:
        """Return the least length that a schedule can have if it is at least `bound`."""
        return round_up(bound) if self.requirement.whole and math.isfinite(bound) else bound

    def reach(self, length: float) -> float:
        """Return the most that pricing could prove for an LP that has a solution of `length`."""
        return self.rounded(length - LP_ROUNDING) if self.requirement.whole else length * (1 - 1e-9)

    def offer(self, plan: Plan) -> None:
        """Keep `plan` if it is the shortest, and there is time left to check it."""
        length = plan.length
        with self.lock:
            if length < self.value and self.affordable(plan.frame):
                self.plan = plan
                self.post(length, self.bound)
                self.on_change()

    def certify(self, prices: Floats) -> None:
        """Take the bound from link prices under which no activation set is worth more than 1."""
        worth = self.requirement.worth(prices)
        with self.lock:
            if worth > self.worth:
                self.prices, self.worth = prices, worth
                self.raise_bound(worth)
                self.on_change()

    def relax(self, length: float, sets: list[ActivationSet], weights: Floats) -> None:
        """Take note of a solution of the LP on the whole requirement."""
        with self.lock:
            past = self.relaxation or Relaxation(length, sets, weights)
            mean = _MEMORY * past.weights + (1 - _MEMORY) * weights
            best = past if past.length < length else Relaxation(length, sets, weights)
            self.relaxation = best._replace(weights=mean)

    def raise_bound(self, bound: float) -> None:
        """Take a proven bound."""
        with self.lock:
            if self.rounded(bound) > self.bound:
                self.post(self.value, self.rounded(bound))
                self.on_change()

    def close(self, length: float) -> tuple[float, float]:
        """Record the final length. Return the bound, and the part of it that the prices prove."""
        if self.bound > length * (1 + self.tolerance):
            raise SolverError(f"A bound of {self.bound} was reached for a length of {length}.")
        self.post(length, min(self.bound, length))
        bounds = self.bound, min(self.rounded(self.worth), length)
        return (round(bounds[0]), round(bounds[1])) if self.requirement.whole else bounds

    def wanted(self) -> float:
        """Return the bound that would end the run."""
        return self.rounded(self.value * (1 - self.gap))

    def closed(self) -> bool:
        """Return whether the run may end."""
        return self.value - self.bound <= max(self.gap, self.tolerance / 100) * self.value
