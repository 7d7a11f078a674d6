"""What the array formats share: choosing a variable, and seeing an array as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stdma.errors import InputError
from stdma.io.source import Source
from stdma.network.faults import Speller, shown
from stdma.network.tables.grid import MAX_CELLS, Grid, check_count, typed_grid


def choose_variable(source: Source, shapes: Mapping[str, Sequence[int]]) -> str:
    """Return the variable that was asked for, or the only one."""
    if source.variable in shapes:
        return str(source.variable)
    if source.variable is None and len(shapes) == 1:
        return next(iter(shapes))
    if not shapes:
        raise InputError(f"{source.name}: the file holds no variables.")
    held = ", ".join(f"{shown(name)} ({size_text(shapes[name])})" for name in list(shapes)[:40])
    problem = "there are several variables."
    if source.variable is not None:
        problem = (
            f"there is no variable {shown(source.variable)}.{Speller(shapes)(source.variable)}"
        )
    raise InputError(f"{source.name}: {problem} Give {source.name}:VARIABLE, one of {held}.")


def size_text(shape: Sequence[int]) -> str:
    """Return a shape as a message gives it."""
    return " x ".join(map(str, shape)) or "1"


def array_grid(array: NDArray[Any], name: str) -> Grid:
    """Return an array as rows. A vector is a column, and a record array's fields are a header."""
    if hasattr(array, "toarray") or array.ndim > 2:
        raise InputError(f"{name}: a table must be a full array of one or two dimensions.")
    check_count(array.size, MAX_CELLS, "cells", name)
    records = np.atleast_1d(array).tolist() if array.size else []
    if array.dtype.names and array.ndim == 1:
        records.insert(0, array.dtype.names)
    lists = (record if isinstance(record, list | tuple) else [record] for record in records)
    return typed_grid(name, enumerate(lists, start=1))
