"""A user's convex problem over link capacities, and the best that is known about it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from cvxpy.constraints.cones import Cone
from scipy.sparse import csr_array

from stdma.colgen.frames import Frame, checking_time
from stdma.common.arrays import Floats
from stdma.convex.capacity import NOISE, CapacityRows
from stdma.convex.conic import VIOLATION, ConicForm, ConicSolution
from stdma.errors import InputError
from stdma.model import Model
from stdma.results import OPTIMALITY_TOLERANCE
from stdma.runtime.incumbent import Incumbent

Builder: TypeAlias = Callable[..., Any]
"""From a cvxpy vector of link capacities, and perhaps their airtimes, to a `cvxpy.Problem`."""

LAST_LP_S = 0.2
"""The seconds that a run leaves for the LP that picks few of the sets in use."""

_TIME_AS_SCALE = 0.1
"""Where an objective happens to be near zero, gaps are relative to the value of this much time."""

_IN_USE = 1e-6
"""A set with a smaller share of the time is one that the interior-point solver has ruled out."""


class FeasiblePoint(NamedTuple):
    """A feasible solution. `variables` are by name, which cvxpy makes up where none is given."""

    value: float
    shares: Frame  # Of one unit of time.
    variables: dict[str, Floats]


class Prices(NamedTuple):
    """Weights under which no set is worth more than 1, and how much of the objective that 1 is."""

    weights: Floats
    time_value: float


def in_use(shares: Frame) -> Frame:
    """Return the sets that have more than a trace of the time."""
    return {chosen: share for chosen, share in shares.items() if share > _IN_USE}


class UserProblem:
    """What a builder returned. All that it sees of the network derives from `usage`.

    Attributes:
        usage: The cvxpy vector of what it uses of each of `rows`.
        names: Those that the user gave to variables.
        best: The best point, if any, and the best bound with its prices.
    """

    def __init__(self, model: Model, build: Builder, *, airtime: bool, gap: float) -> None:
        if not callable(build):
            raise InputError(
                f"model: a {type(build).__name__} cannot be called. "
                "Give a function that takes the capacities and returns a cvxpy.Problem."
            )
        self.model = model
        self.rows = (CapacityRows.of_modes if airtime else CapacityRows.of_links)(model)
        self.usage = cp.Variable(self.rows.size, nonneg=True)
        if airtime:
            problem = build(_by_link(model, model.rate) @ self.usage, _airtimes(model, self.usage))
        else:
            problem = build(cp.multiply(model.top_rate, self.usage))
        _check(problem)
        self._objective, self._constraints = problem.objective, problem.constraints
        # cvxpy can measure the violation of a cone only by another solve, in the user's units.
        self._plain = [rule for rule in self._constraints if not isinstance(rule, Cone)]
        self._variables = [self.usage, *problem.variables()]
        self.names = _names(problem.variables())
        self.form = ConicForm(self._objective, self._constraints, self.usage)
        self.best: Incumbent[FeasiblePoint | None, Prices] = Incumbent(
            None,
            self.form.sense * math.inf,
            Prices(np.zeros(len(model)), 0.0),
            self._plain_bound(),
            maximise=self.form.sense < 0,
            gap=max(gap, OPTIMALITY_TOLERANCE / 2),  # An interior-point solver gets little closer.
            checking_time=lambda point: checking_time(in_use(point.shares)) if point else 0.0,
            scale=self.scale,
        )

    @cached_property
    def feasibility_form(self) -> ConicForm:
        """The constraints, with those that the objective implies, and no cost."""
        constraints = [*self._constraints, *self._objective.expr.domain]
        return ConicForm(cp.Minimize(0), constraints, self.usage)

    def scale(self) -> float:
        """Return the size against which the gap is measured."""
        return max(abs(self.best.value), _TIME_AS_SCALE * self.best.certificate.time_value)

    def certify(self, prices: Prices, least_cost: float) -> None:
        """Take a bound on the cost: the objective, or its negative if that is maximised."""
        self.best.certify(prices, self.form.sense * least_cost)

    def point(self, solution: ConicSolution, shares: Frame) -> FeasiblePoint | None:
        """Return the solution, less any noise that it can do without; None if it is infeasible."""
        if len(self._plain) < len(self._constraints) and solution.infeasibility > VIOLATION:
            return None
        with np.errstate(all="ignore"):
            floors = self._typical_terms
            self.form.unpack(solution.x)
            usage, value = self.usage.value.clip(0), self._objective.value
            if not (np.isfinite(value) and self._holds(floors)):
                return None
            self.usage.value = np.where(usage > NOISE, usage, 0.0)
            loss = self.form.sense * (self._objective.value - value)
            if not (loss <= NOISE * abs(value) and self._holds(floors)):
                self.usage.value = usage
            values = {v.name(): np.array(v.value) for v in self._variables}
            return FeasiblePoint(float(self._objective.value), shares, values)

    def restore(self, point: FeasiblePoint) -> None:
        """Leave `point` in the variables, as `cvxpy.Problem.solve` would."""
        for variable in self._variables:
            variable.save_value(point.variables[variable.name()].copy())

    def _plain_bound(self) -> float:
        """Return the bound that the objective's form gives, such as 0 for a sum of squares."""
        objective, sense = self._objective.expr, self.form.sense
        if objective.is_constant():
            return float(objective.value)
        return 0.0 if (sense * objective).is_nonneg() else -sense * math.inf

    @cached_property
    def _typical_terms(self) -> list[float]:
        """For each constraint, the size of its terms if each variable has its typical size."""
        self.form.unpack(self.form.first_scaling.columns)
        return [self._largest_term(constraint, affine=True) for constraint in self._plain]

    def _holds(self, floors: list[float]) -> bool:
        """Return whether the variables' values meet each constraint, for the size of its terms."""
        for constraint, floor in zip(self._plain, floors, strict=True):
            excess = np.max(constraint.violation(), initial=0.0) / VIOLATION
            if not (excess <= floor or excess <= self._largest_term(constraint)):
                return False
        return True

    def _largest_term(self, node: Any, *, affine: bool = False) -> float:
        is_term = isinstance(node, cp.Expression)
        if node is self.usage or (is_term and node.is_constant()):
            return 0.0
        counts = is_term and (node.is_affine() or not affine)
        own = float(np.max(abs(node.value))) if counts else 0.0
        return max([own, *(self._largest_term(part, affine=affine) for part in node.args)])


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
