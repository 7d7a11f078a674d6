"""The best that is known about a convex model."""

from __future__ import annotations

import math
import warnings

import numpy as np

from stdma.arrays import Floats
from stdma.convex.model import ConvexModel, Point
from stdma.errors import StdmaWarning
from stdma.results import StopReason
from stdma.runtime.incumbent import Scoreboard

_TIME_AS_SCALE = 0.1
"""Where an objective happens to be near zero, gaps are relative to this much time's worth."""


class Standing(Scoreboard):
    """A scoreboard of a model's objective, with the best point and the weights behind the bound."""

    def __init__(self, convex: ConvexModel, *, gap: float) -> None:
        super().__init__(-convex.sense * math.inf, convex.plain_bound(), gap=gap)
        self.convex = convex
        self.point: Point | None = None
        self.weights = np.zeros(len(convex.supply.good))
        self._least_scale = 0.0

    def has_value(self) -> bool:
        """Return whether a feasible solution is known."""
        return math.isfinite(self.value)

    def scale(self) -> float:
        """Return the size against which the gap is measured."""
        return max(abs(self.value), self._least_scale)

    def room(self) -> float:
        """Return how far apart the value and the bound may be when the run ends."""
        return max(self.gap, self.tolerance / 2) * self.scale()

    def distance(self) -> float:
        """Return the relative distance between the value and the bound."""
        apart = abs(self.bound - self.value)
        if not apart:
            return 0.0
        return apart / self.scale() if apart < math.inf and self.scale() else math.inf

    def closed(self) -> bool:
        """Return whether the run may end."""
        return self.has_value() and abs(self.bound - self.value) <= self.room()

    def offer(self, point: Point) -> None:
        """Keep `point` if it is the best."""
        with self.lock:
            if self.convex.sense * (point.value - self.value) > 0:
                self.point = point
                self.settle(point.value)

    def certify(self, weights: Floats, bound: float, time_worth: float) -> None:
        """Take a bound that rests on weights under which no set is worth more than 1.

        That 1, a whole unit of time, stands for `time_worth` of the objective.
        """
        with self.lock:
            if self.convex.sense * (self.bound - bound) > 0:
                self.weights, self._least_scale = weights, _TIME_AS_SCALE * time_worth
                self.bound = bound
                self.settle(self.value)

    def settle(self, value: float) -> None:
        """Post a value. One beyond the bound meets it if that is rounding, and else refutes it."""
        self.value, bound, sense = value, self.bound, self.convex.sense
        if (beyond := sense * (value - bound)) > 0:
            bound = value if beyond <= self.tolerance * self.scale() else sense * math.inf
        self.post(value, bound)

    def warn_if_stalled(self, cut_short: StopReason | None) -> None:
        """Say so if the run ended by itself, and yet short of the gap that was asked for."""
        if cut_short is None and self.distance() > max(self.gap, self.tolerance):
            message = (
                f"Clarabel's accuracy ran out at a value of {self.value:.9g} and a bound of "
                f"{self.bound:.9g}. It does best where a model's numbers, its optimum included, "
                "are near 1."
            )
            warnings.warn(message, StdmaWarning, stacklevel=3)
