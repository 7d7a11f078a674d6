"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from stdma.errors import InputError
from stdma.io.formats.arrays import choose_variable
from stdma.io.source import Source, check_size
from stdma.network.tables.grid import check_matrix_size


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
