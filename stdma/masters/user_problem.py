"""A user's model over link capacities, and all that the tasks of a run know about it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array, vstack

from stdma.colgen.frames import Frame, checking_time
from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.errors import InputError
from stdma.masters.big_m import BigM
from stdma.masters.capacity import NOISE, CapacityRows
from stdma.masters.conic import ConicSolver
from stdma.masters.linear import LinearForm, LinearSolver
from stdma.masters.program import VIOLATION, Program
from stdma.model import Model
from stdma.network.faults import warn
from stdma.results import OPTIMALITY_TOLERANCE
from stdma.runtime.incumbent import Incumbent
from stdma.scheduling.bounds.inequalities import node_inequalities

Builder: TypeAlias = Callable[..., Any]
"""From the links' capacities, and perhaps the length and the airtimes, to a `cvxpy.Problem`."""

FrameKind: TypeAlias = Literal["unit", "fractional", "whole"]

_TIME_AS_SCALE = 0.1
"""Where an objective is near zero, gaps are relative to this share of the time's value."""

_IN_USE = 1e-6
"""A set with a smaller share of the time is one that the interior-point solver has ruled out."""

_MILP_TOLERANCE = 1e-6
"""By how much, relative to its terms, a MILP solver's answer may miss a row or a whole cost."""

_ROUNDING = 1e-9
"""A scaled number below this is a linear solver's way of saying zero."""

_SECONDS_PER_CANCELLED = 1.2e-6
"""To describe and verify a signal that a hub cancels for another of its own links."""

_CONES = cp.SOC, cp.PSD, cp.ExpCone, cp.PowCone3D, cp.PowConeND, cp.RelEntrConeQuad


class FeasiblePoint(NamedTuple):
    """A solution of the program, and a frame that serves at least its usage within its length."""

    value: float
    x: Floats
    frame: Frame


class Prices(NamedTuple):
    """Weights under which no set is worth more than 1, and how much of the objective that 1 is.

    `duals` are those of the program's rows in the same proof.
    """

    weights: Floats
    time_value: float
    duals: Floats | None = None


def in_use(frame: Frame) -> Frame:
    """Return the sets that have more than a trace of the time."""
    least = _IN_USE * sum(frame.values())
    return {chosen: time for chosen, time in frame.items() if time > least}


def solver_for(program: Program) -> LinearSolver | ConicSolver:
    """Return a solver of the program with its integers relaxed."""
    return LinearSolver(program) if program.is_linear else ConicSolver(program)


class UserProblem:
    """What a builder returned. Its *cost* is the objective, or the negative of a maximised one.

    Attributes:
        rows: What the model uses of the frame: each link's capacity or each mode's airtime.
        airtimes, rates: [link, row] The link of each row; [row] what a unit of it serves.
        best: The best point, if any, and the best bound with its prices.
        inequalities: [inequality, row] Every frame meets inequalities . usage <= length.
        shared_sets: Those that have served some solution. The list only grows.
        candidate: The latest solution under the inequalities whose loads have been scheduled.
    """

    def __init__(
        self, model: Model, build: Builder, *, frame: FrameKind, airtime: bool, gap: float
    ) -> None:
        self.model, self.frame, by_mode = model, frame, airtime or frame == "whole"
        self.rows = (CapacityRows.of_modes if by_mode else CapacityRows.of_links)(model)
        self._usage = usage = cp.Variable(self.rows.size, nonneg=True)
        self._length = cp.Variable(nonneg=True)
        served = _by_link(model, model.rate) @ usage if by_mode else None
        arguments = {"capacity": cp.multiply(model.top_rate, usage) if served is None else served}
        if frame != "unit":
            arguments["length"] = self._length
        if airtime:
            arguments["airtime"] = _airtimes(model, usage)
        problem = _built(build, arguments)
        if usage.id not in {variable.id for variable in problem.variables()}:
            warn("model: it never uses capacity, so no link sends. Add loads <= capacity.")
        self._objective, self._constraints = problem.objective, problem.constraints
        # cvxpy can measure the violation of a cone only by another solve, in the user's units.
        self._plain = [r for r in self._constraints if not isinstance(r, (*_CONES, cp.FiniteSet))]
        self._named = _named(problem.variables())
        self.program = Program(self._objective, self._constraints, usage, self._length, frame)
        self.linear_form = LinearForm(self.program)
        self.big_m = BigM(self.program, self.linear_form)
        self.airtimes = self.rows.airtimes(model)
        self.rates = model.rate if by_mode else model.top_rate
        self.inequalities = csr_array(node_inequalities(model) @ self.airtimes)
        hub = max(Counter(link.rx for link in model.network.links).values())
        self._most_cancelled = min(hub - 1, model.caps.max()) * model.network.multi_packet
        self.shared_sets: list[ActivationSet] = []
        self.candidate: Floats | None = None
        self._is_restored, is_lp = False, self.program.is_linear and not self.has_integers
        self.best: Incumbent[FeasiblePoint | None, Prices] = Incumbent(
            None,
            self.program.sense * math.inf,
            Prices(np.zeros(len(model)), 0.0),
            self._plain_bound(),
            maximise=self.program.sense < 0,
            gap=max(gap, OPTIMALITY_TOLERANCE / (50 if is_lp else 2)),  # As close as solvers get.
            checking_time=self._checking_time,
            scale=self.scale,
        )

    @property
    def has_integers(self) -> bool:
        """Whether the model or its frame has."""
        return bool(len(self.program.integer))

    @property
    def cost(self) -> float:
        """That of the best point."""
        return self.program.sense * self.best.value

    @property
    def least_cost(self) -> float:
        """The best bound."""
        return self.program.sense * self.best.bound

    @cached_property
    def feasibility_program(self) -> Program:
        """The constraints, with those that the objective implies, and no cost."""
        if self.has_integers:  # The columns must stay, since some will be fixed.
            return self.program.without_cost()
        constraints = [*self._constraints, *self._objective.expr.domain]
        return Program(cp.Minimize(0), constraints, self._usage, self._length, self.frame)

    def scale(self) -> float:
        """Return the size against which the gap is measured."""
        point, least = self.best.solution, self.linear_form.cost_size
        length = point.x[self.program.length] if point else 1.0
        size = max(abs(self.best.value), _TIME_AS_SCALE * self.best.certificate.time_value * length)
        return least if self.program.is_linear and size < _ROUNDING * least else float(size)

    def certify(self, prices: Prices, least_cost: float) -> None:
        """Take a bound on the cost, from the model with its integers relaxed."""
        self.best.certify(prices, self.program.sense * least_cost)
        self.tighten(least_cost)

    def tighten(self, least_cost: float) -> None:
        """Take a bound on the cost. Where every cost is whole, it is rounded up."""
        constant = self.program.constant
        if self.program.has_whole_cost and math.isfinite(cost := least_cost - constant):
            whole = math.ceil(cost - _MILP_TOLERANCE * max(abs(cost), 1))
            least_cost = max(least_cost, whole + constant)
        self.best.tighten(self.program.sense * least_cost)

    def add_inequalities(self, rows: Any) -> None:
        """Add rows, or one, that every frame meets."""
        with self.best.lock:
            rows = csr_array(rows[None] if rows.ndim == 1 else rows)
            self.inequalities = csr_array(vstack([self.inequalities, rows], format="csr"))

    def share_sets(self, sets: Iterable[ActivationSet]) -> None:
        """Leave sets for the masters of all tasks."""
        self.shared_sets += list(sets)

    def offer(self, x: Floats, frame: Frame, infeasibility: float = 0.0) -> bool:
        """Keep the point if it is feasible and the best. Return whether it is feasible.

        The frame must serve its usage. `infeasibility` is that of a conic solver's answer.
        """
        program, x = self.program, x.copy()
        times = list(frame.values()) if self.frame == "whole" else []
        whole = np.append(x[program.integer], times)
        if np.abs(whole - whole.round()).max(initial=0.0) > _MILP_TOLERANCE:
            return False
        x[program.integer] = x[program.integer].round() + 0.0  # Never -0.
        frame = {s: round(t, 0) if times else t for s, t in frame.items()}
        if len(self._plain) < len(self._constraints) and infeasibility > VIOLATION:
            return False
        with self.best.lock, np.errstate(all="ignore"):
            if self._is_restored or not math.isfinite(value := self._value_at(x)):
                return False
            if not program.is_linear:  # Leave out any noise that the solution can do without.
                clean, usage = x.copy(), x[program.usage]
                clean[program.usage] = np.where(usage > NOISE * x[program.length], usage, 0.0)
                if program.sense * ((other := self._value_at(clean)) - value) <= NOISE * abs(value):
                    x, value = clean, other
            self.best.offer(
                FeasiblePoint(value, x, {s: t for s, t in frame.items() if t > 0}), value
            )
        return True

    def restore(self, x: Floats, length: float) -> tuple[float, float]:
        """Leave a point in the variables, as `cvxpy.Problem.solve` would. No point can follow.

        Its length is cut to `length` if that does no harm. Return its value and its length.
        """
        program, shorter, self._is_restored = self.program, x.copy(), True
        shorter[program.length] = length
        with np.errstate(all="ignore"):
            value = self._value_at(shorter)
            if program.sense * (value - self.best.value) <= NOISE * self.scale():
                x = shorter
            is_solved = not self.has_integers and self.best.distance() <= self.best.tolerance
            program.unpack(x, self.best.certificate.duals if is_solved else None)
            return float(self._objective.value), float(x[program.length])

    def variables(self) -> dict[str, Floats]:
        """Return the present values of the variables that have a name."""
        return {variable.name(): _dense(variable.value) for variable in self._named}

    def _value_at(self, x: Floats) -> float:
        """Return the objective; NaN if a constraint fails, for the size of its terms."""
        program = self.program
        floors = [] if program.is_linear else self._typical_terms
        program.unpack(x)
        holds = all(map(self._holds, self._plain, floors))
        if program.is_linear or self.has_integers:  # Row by row, since one may have a big M.
            scaling, tolerance = (
                program.scaling,
                _MILP_TOLERANCE if self.has_integers else VIOLATION,
            )
            excess = scaling.matrix @ (x / scaling.columns) - scaling.limits
            excess[: program.cones.zero] = np.abs(excess[: program.cones.zero])
            excess -= tolerance * (abs(scaling.matrix) @ np.abs(x / scaling.columns))
            holds &= bool(np.all(excess[: program.linear_rows] <= 10 * _ROUNDING))
        return float(self._objective.value) if holds else math.nan

    def _checking_time(self, point: FeasiblePoint | None) -> float:
        """A set is split for each link that it serves too long. A first point is never late."""
        if point is None or self.best.solution is None or not (frame := in_use(point.frame)):
            return 0.0
        length, usage = point.x[self.program.length], point.x[self.program.usage]
        splits = np.count_nonzero((usage > 0) & (self.rows.served(frame) > usage + NOISE * length))
        cancelled = sum(len(chosen) * min(len(chosen), self._most_cancelled) for chosen in frame)
        pieces = 1 + (0 if self.frame == "whole" else splits) / len(frame)
        return checking_time(frame) * pieces + cancelled * _SECONDS_PER_CANCELLED

    def _plain_bound(self) -> float:
        """Return the bound that the objective's form gives, such as 0 for a sum of squares."""
        objective, sense = self._objective.expr, self.program.sense
        if objective.is_constant():
            return float(objective.value)
        return 0.0 if (sense * objective).is_nonneg() else -sense * math.inf

    @cached_property
    def _typical_terms(self) -> list[float]:
        """For each constraint, the size of its terms if each variable has its typical size."""
        self.program.unpack(self.program.scaling.columns)
        return [self._largest_term(constraint, affine=True) for constraint in self._plain]

    def _holds(self, constraint: Any, floor: float) -> bool:
        excess = np.max(_dense(constraint.violation()), initial=0.0) / VIOLATION
        return bool(excess <= floor or excess <= self._largest_term(constraint))

    def _largest_term(self, node: Any, *, affine: bool = False) -> float:
        is_term = isinstance(node, cp.Expression)
        if node is self._usage or (is_term and node.is_constant()):
            return 0.0
        counts = is_term and (node.is_affine() or not affine)
        own = float(np.max(abs(_dense(node.value)), initial=0.0)) if counts else 0.0
        return max([own, *(self._largest_term(part, affine=affine) for part in node.args)])


def _dense(value: Any) -> Floats:
    """cvxpy keeps the value of a diagonal or sparse variable as a sparse matrix."""
    return np.array(value.toarray() if hasattr(value, "toarray") else value)


def _by_link(model: Model, values: Floats) -> csr_array:
    """Return [link, transmission], with each transmission's value in the row of its link."""
    shape = model.link_count, len(model)
    return csr_array((values, (model.link, np.arange(shape[1]))), shape=shape)


def _airtimes(model: Model, usage: Any) -> dict[str | None, Any]:
    """Return, for each mode that some link can use, every link's time in it."""
    modes = np.array(model.transmissions.mode, dtype=object)
    return {
        mode: _by_link(model, np.where(modes == mode, 1.0, 0.0)) @ usage
        for mode in dict.fromkeys(model.transmissions.mode)
    }


def _named(variables: list[Any]) -> list[Any]:
    named = [v for v in variables if v.name() != f"var{v.id}"]
    for name, count in Counter(v.name() for v in named).items():
        if count > 1:
            raise InputError(
                f"model: {count} variables are named {name!r}. Give each its own name."
            )
    return named


def _built(build: Builder, arguments: dict[str, Any]) -> Any:
    """Return the problem that a builder makes of these arguments, if it can be solved."""
    if not callable(build):
        raise InputError(
            f"model: a {type(build).__name__} cannot be called. "
            "Give a function that takes the capacities and returns a cvxpy.Problem."
        )
    try:
        problem = build(*arguments.values())
    except TypeError as error:
        if error.__traceback__ is None or error.__traceback__.tb_next:  # It is from within.
            raise
        raise InputError(
            f"model: it is called as model({', '.join(arguments)}), but {error}. A model gets the "
            "length with frame='fractional' or 'whole', and the airtimes with airtime=True."
        ) from None
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"model: it returned a {type(problem).__name__}. "
            "Return cvxpy.Problem(objective, constraints)."
        )
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"model: the parameter {parameter.name()} has no value. Set one.")
    for part in (problem.objective, *problem.constraints):
        if not part.is_dcp():
            raise InputError(
                f"model: cvxpy cannot show that {str(part)[:200]} is convex. "
                "Write it by the rules of disciplined convex programming."
            )
    return problem
