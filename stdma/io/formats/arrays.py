"""Arrays: NumPy's .npy and .npz files, which are never unpickled; and any array as a table."""

import io
import math
import zipfile
from collections.abc import Mapping, Sequence
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from stdma.errors import InputError
from stdma.io.source import Source, check_size
from stdma.network.faults import Speller, shown
from stdma.network.tables.grid import MAX_CELLS, Grid, check_count, check_matrix_size, typed_grid


def is_npy(source: Source) -> bool:
    """Return whether the file is one NumPy array."""
    return source.data.startswith(npy.MAGIC_PREFIX)


def is_npz(source: Source) -> bool:
    """Return whether the file is an archive of NumPy arrays."""
    return any(member.endswith(".npy") for member in source.members)


def read_npy(source: Source) -> NDArray[Any]:
    """Return the array of a .npy file."""
    if source.variable is not None:
        raise InputError(f"{source}: a .npy file has no variables. Give it as {source.name}.")
    with source.parsing("a .npy file"):
        return _array(io.BytesIO(source.data), source)


def read_npz(source: Source) -> NDArray[Any]:
    """Return the chosen array of a .npz file."""
    with source.parsing("a .npz file"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        members = [member for member in source.members if member.endswith(".npy")]
        shapes = {member[:-4]: _header(archive.open(member))[0] for member in members}
        return _array(archive.open(f"{choose_variable(source, shapes)}.npy"), source)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, dtype


def _array(file: IO[bytes], source: Source) -> NDArray[Any]:
    shape, dtype = _header(file)  # numpy allocates what the header states before it reads.
    if dtype.hasobject:
        raise InputError(
            f"{source}: the array holds pickled Python objects, which are never loaded because "
            "they can run code. Save it with dtype float, or str for ids."
        )
    check_matrix_size(shape, str(source))
    check_size(math.prod(shape) * dtype.itemsize, str(source))
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def choose_variable(source: Source, shapes: Mapping[str, Sequence[int]]) -> str:
    """Return the variable that was asked for, or the only one."""
    if source.variable in shapes:
        return str(source.variable)
    if source.variable is None and len(shapes) == 1:
        return next(iter(shapes))
    if not shapes:
        raise InputError(f"{source.name}: the file holds no variables.")
    sizes = {name: " x ".join(map(str, shape)) or "1" for name, shape in shapes.items()}
    held = ", ".join(f"{shown(name)} ({sizes[name]})" for name in list(shapes)[:40])
    problem = "there are several variables."
    if (name := source.variable) is not None:
        problem = f"there is no variable {shown(name)}.{Speller(shapes)(name)}"
    raise InputError(f"{source.name}: {problem} Give {source.name}:VARIABLE, one of {held}.")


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
