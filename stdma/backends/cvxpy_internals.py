"""Every use of cvxpy that its manual does not promise, in one place.

tests/backends/test_cvxpy_internals.py names each assumption. Where one fails, a public path is
taken if there is one, and otherwise the error says which version to install.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import csc_array, csr_array

from stdma.common.arrays import Floats, Ints
from stdma.errors import SolverError
from stdma.runtime.budget import Budget, Stopped

_KNOWN_VERSIONS = "cvxpy>=1.8,<1.10"
_WORK_PER_EVENT = 1e-3  # Nominal seconds between two of SCIP's events.


@contextmanager
def _assumed() -> Iterator[None]:
    try:
        yield
    except (AttributeError, ImportError, KeyError, TypeError) as error:
        raise SolverError(
            f"cvxpy {cp.__version__} differs inside from the versions that stdma knows "
            f"({error!r}). Run: pip install '{_KNOWN_VERSIONS}'"
        ) from error


def milp_solvers() -> list[str]:
    """Return the installed solvers that take integers; or all, if cvxpy no longer lists those."""
    try:
        from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS
    except ImportError:
        return sorted(cp.installed_solvers())
    return sorted(set(INSTALLED_MI_SOLVERS))


def interruptible_scip(budget: Budget) -> object:
    """Return an interface to SCIP that stops once `budget` is over; or else cvxpy's own.

    Left alone, SCIP holds the interpreter lock for a whole solve and takes Ctrl-C for itself.
    """
    from pyscipopt import SCIP_EVENTTYPE as EVENT

    try:
        from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP
    except ImportError:
        return cp.SCIP

    def check_in(model: Any, _event: object) -> None:
        try:
            budget.spend(_WORK_PER_EVENT)
        except Stopped:
            # cvxpy keeps the best solution after a time limit, but not after an interrupt.
            model.setParam("limits/time", 0.0)

    class Interruptible(SCIP):  # type: ignore[misc]
        def name(self) -> str:
            return "INTERRUPTIBLE_SCIP"  # cvxpy refuses a name of its own.

        def _set_params(self, model: Any, *args: Any, **kwargs: Any) -> None:
            super()._set_params(model, *args, **kwargs)
            model.setParam("misc/catchctrlc", False)
            events = [EVENT.PRESOLVEROUND, EVENT.LPEVENT, EVENT.NODESOLVED]
            model.attachEventHandlerCallback(check_in, events)

    return Interruptible()


class Answer(NamedTuple):
    """cvxpy's status, a variable's value, and whatever the solver itself reports."""

    status: str
    values: Any
    statistics: Any


def answer_of(chain: Any, raw: Any, inverse: Any, variable: Any) -> Answer:
    """Return what a solver's `raw` result means, without the warnings of `Problem.solve`."""
    with _assumed():
        found = chain.invert(raw, inverse)
        statistics = found.attr.get("solver_specific_stats")
        return Answer(found.status, found.primal_vars.get(variable.id), statistics)


class Cones(NamedTuple):
    """The cones of a conic form, in the order of its rows: their number, sizes or powers."""

    zero: int
    nonnegative: int
    second_order: list[int]
    semidefinite: list[int]
    exponential: int
    power: list[float]
    general_power: list[list[float]]


class ConicForm:
    """A problem as: minimise cost . x + x' quadratic x / 2, with limits - matrix x in the cones.

    A `mixed_integer` one has no quadratic term, and only cones that some MILP solver takes.
    cvxpy raises its own `SolverError` or a `ValueError` for a problem that has no such form.

    Attributes:
        integer, boolean: The columns of such variables. No row keeps a boolean within 0 and 1.
    """

    def __init__(self, problem: Any, *, mixed_integer: bool) -> None:
        self._problem = problem
        with _assumed():
            interface = _mixed_integer_interface() if mixed_integer else cp.CLARABEL
        compiled = problem.get_problem_data(interface, ignore_dpp=True, solver_opts={})
        with _assumed():
            data, self._chain, self._inverse = compiled
            self.matrix, self.limits, self.cost = csr_array(data["A"]), data["b"], data["c"]
            self.quadratic = csc_array(data["P"] if "P" in data else (len(self.cost),) * 2)
            dims, x = data["dims"], data["param_prob"].x
            self.cones = Cones(
                dims.zero, dims.nonneg, dims.soc, dims.psd, dims.exp, dims.p3d, dims.pnd
            )
            self.integer: Ints = np.array(x.integer_idx, np.int64).ravel()
            self.boolean: Ints = np.array(x.boolean_idx, np.int64).ravel()
            self._numbered = self._inverted(np.arange(len(self.cost), dtype=float), None)
            self.constant = float(self._numbered.opt_val)  # The objective's, in its own sense.

    def columns_of(self, variable: Any) -> Ints:
        """Return the columns of a real vector or scalar that may be 0 or more."""
        with _assumed():
            return np.ravel(self._numbered.primal_vars[variable.id]).astype(np.int64)

    def unpack(self, x: Floats, duals: Floats | None = None) -> None:
        """Give the variables their values at `x`, and the constraints these duals, or none."""
        with _assumed():
            self._problem.unpack(self._inverted(x, duals))
            for constraint in self._problem.constraints if duals is None else ():
                for dual in constraint.dual_variables:
                    dual.value = None

    def _inverted(self, x: Floats, duals: Floats | None) -> Any:
        z = np.zeros(len(self.limits)) if duals is None else duals
        raw = SimpleNamespace(status="Solved", x=x, z=z, obj_val=0.0, solve_time=0, iterations=0)
        return self._chain.invert(raw, self._inverse)


def _mixed_integer_interface() -> object:
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

    class MixedInteger(CLARABEL):  # type: ignore[misc]
        MIP_CAPABLE = True
        SUPPORTED_CONSTRAINTS = [cp.Zero, cp.NonNeg, cp.SOC, cp.ExpCone, cp.PowCone3D]  # noqa: RUF012
        MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS

        def name(self) -> str:
            return "MIXED_INTEGER_CLARABEL"

        def supports_quad_obj(self) -> bool:
            return False

    return MixedInteger()
