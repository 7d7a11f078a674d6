"""Which MILP solver to use, and with what options of the user's."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from stdma.backends.highs import check_users_options
from stdma.errors import InputError, suggestion

_CUTOFF = re.compile(r"cut_?off|obj\w*(bound|lim)|(upper|lower)_?(cut|obj)", re.IGNORECASE)
"""How solvers name the options that rule solutions out by their cost."""


@dataclass(frozen=True)
class MilpSolver:
    """A solver that cvxpy knows, or HiGHS called directly if `name` is None."""

    name: str | None = None
    options: Mapping[str, object] = field(default_factory=dict)

    @classmethod
    def chosen(cls, name: str | None, options: Mapping[str, object] | None = None) -> MilpSolver:
        """Return what a user's `solver` and `solver_options` ask for, or raise `InputError`."""
        options = {} if options is None else options
        if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
            raise InputError(
                f"solver_options: {options!r} cannot be used. Give the solver's own names with "
                "their values, such as {'presolve': 'off'}."
            )
        for key in filter(_CUTOFF.search, options):
            raise InputError(
                f"solver_options: {key!r} rules out solutions, so that a bound could be false. "
                "Leave it out, and use gap to stop early."
            )
        if name is None and options:
            check_users_options(options)
        return cls(None if name is None else _installed(name), dict(options))


def _installed(name: str) -> str:
    """Return cvxpy's spelling of an installed MILP solver's name."""
    from stdma.backends.cvxpy_internals import milp_solvers

    installed, spelling = milp_solvers(), str(name).upper()
    if spelling not in installed:
        raise InputError(
            f"solver: {name!r} is not an installed MILP solver.{suggestion(spelling, installed)} "
            f"Choose from {', '.join(installed)}, or install its Python package."
        )
    return spelling
