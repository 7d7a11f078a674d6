"""Calls to HiGHS that LPs and MILPs share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from stdma.backends.problem import Milp
from stdma.errors import InputError, SolverError


def check(status: object, action: str) -> None:
    """Raise `SolverError` if a call has failed."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}.")


def load(highs: Any, problem: Milp) -> None:
    """Pass `problem` to HiGHS."""
    starts, columns, values = problem.rows
    status = highs.passModel(
        len(problem.cost),
        len(problem.row_lower),
        len(values),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        starts.astype(np.int32),
        columns.astype(np.int32),
        values,
        problem.integer.astype(np.int32),
    )
    check(status, "load the model")


def set_options(highs: Any, **options: object) -> None:
    """Set options by name."""
    for name, value in options.items():
        check(highs.setOptionValue(name, value), f"set {name} to {value}")


def check_users_options(options: Mapping[str, object]) -> None:
    """Raise `InputError` for an option that HiGHS does not take."""
    highs = highspy.Highs()
    set_options(highs, output_flag=False)
    for name, value in options.items():
        try:
            set_options(highs, **{name: value})
        except (SolverError, TypeError):
            raise InputError(
                f"solver_options: HiGHS has no option {name!r} that can be {value!r}. "
                "Its manual lists the names and their values."
            ) from None


def run(highs: Any) -> object:
    """Solve, and return the call's status."""
    status = highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Other code has started HiGHS's thread pool at another size, which cannot be changed.
        set_options(highs, threads=0)
        status = highs.run()
    return status
