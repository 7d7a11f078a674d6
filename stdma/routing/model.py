"""A convex model over link capacities, and the best that is known about it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np

from stdma.arrays import Floats
from stdma.errors import InputError
from stdma.network import Transmissions
from stdma.scheduling.frames import Frame
from stdma.scheduling.requirement import top_rates
from stdma.scoreboard import Scoreboard

Builder: TypeAlias = Callable[[Any], Any]
"""From a cvxpy vector of link capacities to a `cvxpy.Problem`."""

_SMALLEST_SCALE = 0.01
"""Objectives nearer to zero than this are judged as if they had this size: solvers see no more."""


class Point(NamedTuple):
    """A feasible solution of a model."""

    value: float
    capacities: Floats
    shares: Frame  # Of one unit of time.
    variables: dict[str, Floats]


class Model:
    """What a builder returned. `utilisation` is each link's capacity over its highest rate."""

    def __init__(self, transmissions: Transmissions, build: Builder) -> None:
        if not callable(build):
            raise InputError(
                f"model: a {type(build).__name__} cannot be called. "
                "Give a function that takes the capacities and returns a cvxpy.Problem."
            )
        top_rate = top_rates(transmissions)
        self.utilisation = cp.Variable(len(top_rate), nonneg=True)
        self._capacity = cp.multiply(top_rate, self.utilisation)
        problem = _checked(build(self._capacity))
        self.objective, self.constraints = problem.objective, problem.constraints
        self.sense = 1 if isinstance(problem.objective, cp.Maximize) else -1
        self._named = [v for v in problem.variables() if v.name() != f"var{v.id}"]

    def point(self, shares: Frame) -> Point:
        """Return the solution that the variables hold."""
        variables = {v.name(): np.array(v.value, dtype=float) for v in self._named}
        return Point(float(self.objective.value), np.array(self._capacity.value), shares, variables)


class Standing(Scoreboard):
    """A scoreboard of a model's objective, with the best point and the prices behind the bound."""

    def __init__(self, model: Model, *, gap: float) -> None:
        super().__init__(-model.sense * math.inf, model.sense * math.inf, gap=gap)
        self.model = model
        self.point: Point | None = None
        self.prices = np.zeros(model.utilisation.size)

    def scale(self) -> float:
        """Return the size against which the gap is measured."""
        return max(abs(self.value), _SMALLEST_SCALE)

    def room(self, unit: float) -> float:
        """Return the gap to aim for, in the model's terms, where the time is worth `unit`."""
        return max(self.gap, self.tolerance / 5) * self.scale()

    def distance(self) -> float:
        """Return the relative distance between the value and the bound."""
        apart = abs(self.bound - self.value)
        return apart / self.scale() if math.isfinite(apart) else math.inf

    def closed(self) -> bool:
        """Return whether the run may end."""
        return self.distance() <= max(self.gap, self.tolerance / 4)

    def offer(self, point: Point) -> None:
        """Keep `point` if it is the best."""
        with self.lock:
            if self.model.sense * (point.value - self.value) > 0:
                self.point = point
                self.post(point.value, self.bound)

    def certify(self, prices: Floats, bound: float | None) -> None:
        """Take the bound, if any, that rests on prices under which no set is worth more than 1."""
        with self.lock:
            if bound is not None and self.model.sense * (self.bound - bound) > 0:
                self.prices = prices
                self.post(self.value, bound)


def _checked(problem: Any) -> Any:
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"model: it returned a {type(problem).__name__}. "
            "Return cvxpy.Problem(objective, constraints)."
        )
    if problem.is_mixed_integer():
        raise InputError("model: it has integer variables, which give no prices. Relax them.")
    for part in (problem.objective, *problem.constraints):
        if not part.is_dcp():
            raise InputError(
                f"model: cvxpy cannot show that {str(part)[:200]} is convex. "
                "Write it by the rules of disciplined convex programming."
            )
    return problem
