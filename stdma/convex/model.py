"""A convex model over link capacities, as its author wrote it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from stdma.arrays import Floats
from stdma.colgen.frames import Frame
from stdma.convex.supply import NOISE, Supply
from stdma.errors import InputError
from stdma.model import Model

Builder: TypeAlias = Callable[..., Any]
"""From a cvxpy vector of link capacities, and perhaps their airtimes, to a `cvxpy.Problem`."""

VIOLATION = 1e-7
"""By how much, relative to its terms, a solution may miss a constraint."""


class Point(NamedTuple):
    """A feasible solution of a model."""

    value: float
    shares: Frame  # Of one unit of time.
    variables: dict[str, Floats]  # By name, which cvxpy makes up where none is given.


class ConvexModel:
    """What a builder returned. All that it sees of the network derives from `usage`."""

    def __init__(self, model: Model, build: Builder, *, airtime: bool) -> None:
        if not callable(build):
            raise InputError(
                f"model: a {type(build).__name__} cannot be called. "
                "Give a function that takes the capacities and returns a cvxpy.Problem."
            )
        self.supply = (Supply.of_modes if airtime else Supply.of_links)(model)
        self.usage = cp.Variable(self.supply.goods, nonneg=True)
        if airtime:
            capacity = _by_link(model, model.rate) @ self.usage
            problem = build(capacity, _airtimes(model, self.usage))
        else:
            capacity = cp.multiply(model.top_rate, self.usage)
            problem = build(capacity)
        _check(problem)
        self.objective, self.constraints = problem.objective, problem.constraints
        self.sense = 1 if isinstance(problem.objective, cp.Maximize) else -1
        self._least_term = min(float(model.rate.max()), 1.0)
        self._variables = [self.usage, *problem.variables()]
        self.names = _names(problem.variables())

    def plain_bound(self) -> float:
        """Return the bound that the objective's form gives, such as 0 for a sum of squares."""
        objective = self.objective.expr
        if objective.is_constant():
            return float(self.objective.value)
        return 0.0 if (self.sense * objective).is_nonpos() else self.sense * np.inf

    def holds(self) -> bool:
        """Return whether the variables' values meet each constraint, for the size of its terms."""
        return all(
            np.max(constraint.violation(), initial=0.0)
            <= VIOLATION * max(self._largest_term(constraint), self._least_term)
            for constraint in self.constraints
        )

    def point(self, shares: Frame) -> Point:
        """Return the solution that the variables hold, less any noise that it can do without."""
        usage, value = self.usage.value, float(self.objective.value)
        self.usage.value = np.where(usage > NOISE, usage, 0.0)
        with np.errstate(all="ignore"):
            loss = self.sense * (value - self.objective.value)
            if not (loss <= NOISE * abs(value) and self.holds()):
                self.usage.value = usage.clip(0)
        values = {v.name(): np.array(v.value) for v in self._variables}
        return Point(float(self.objective.value), shares, values)

    def restore(self, point: Point) -> None:
        """Leave `point` in the variables, as `cvxpy.Problem.solve` would."""
        for variable in self._variables:
            variable.save_value(point.variables[variable.name()].copy())

    def _largest_term(self, node: Any) -> float:
        is_term = isinstance(node, cp.Expression)
        if node is self.usage or (is_term and node.is_constant()):
            return 0.0
        own = float(np.max(abs(node.value))) if is_term else 0.0
        return max([own, *map(self._largest_term, node.args)])


def _by_link(model: Model, values: Floats) -> csr_array:
    """Return [link, transmission], with each transmission's value in the row of its link."""
    shape = model.link_count, len(model)
    return csr_array((values, (model.link, np.arange(shape[1]))), shape=shape)


def _airtimes(model: Model, usage: Any) -> dict[str | None, Any]:
    """Return, for each mode that some link can use, every link's share of the time in it."""
    modes = np.array(model.transmissions.mode, dtype=object)
    return {
        mode: _by_link(model, np.where(modes == mode, 1.0, 0.0)) @ usage
        for mode in dict.fromkeys(model.transmissions.mode)
    }


def _names(variables: list[Any]) -> list[str]:
    names = [v.name() for v in variables if v.name() != f"var{v.id}"]
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"model: {count} variables are named {name!r}. Give each its own name."
            )
    return names


def _check(problem: Any) -> None:
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"model: it returned a {type(problem).__name__}. "
            "Return cvxpy.Problem(objective, constraints)."
        )
    if problem.is_mixed_integer():
        raise InputError("model: it has integer variables, which give no prices. Relax them.")
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"model: the parameter {parameter.name()} has no value. Set one.")
    for part in (problem.objective, *problem.constraints):
        if not part.is_dcp():
            raise InputError(
                f"model: cvxpy cannot show that {str(part)[:200]} is convex. "
                "Write it by the rules of disciplined convex programming."
            )
