"""The register of file formats. A new one is a module, and a line here.

A format is known by a file's content, not its name. What none claims is read as a text table.
"""

from collections.abc import Callable
from typing import Any

from stdma.errors import InputError
from stdma.io import matlab_file, numpy_file
from stdma.io.arrays import array_grid
from stdma.io.gains import k7, tossim
from stdma.io.gains.readings import GainOptions, Readings
from stdma.io.source import Source
from stdma.io.tables import workbook
from stdma.io.tables.delimited import text_grids
from stdma.io.tables.grid import Grid

_Test = Callable[[Source], bool]

ARRAYS: list[tuple[_Test, Callable[[Source], Any]]] = [
    (numpy_file.is_npy, numpy_file.read_npy),
    (numpy_file.is_npz, numpy_file.read_npz),
    (matlab_file.is_matlab, matlab_file.read_matlab),
]
SHEETS: list[tuple[_Test, Callable[[Source], list[Grid]]]] = [
    (workbook.is_workbook, workbook.sheet_grids),
]
TRACES: list[tuple[_Test, Callable[[Source, GainOptions], Readings]]] = [
    (k7.is_k7, k7.read_k7),
    (tossim.is_tossim, tossim.read_tossim),
]
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"PK\x03\x04": "a zip archive or an OpenDocument file",
    b"PAR1": "a Parquet file",
    **{bytes([0x80, n]): "a pickle, which is never loaded: it can run code" for n in range(2, 6)},
}


def is_text(source: Source) -> bool:
    """Return whether no binary format claims the file."""
    if any(claims(source) for claims, _ in (*ARRAYS, *SHEETS)):
        return False
    for mark, kind in _UNREADABLE.items():
        if source.data.startswith(mark):
            raise InputError(f"{source}: this is {kind}. Save it as CSV, .xlsx or .npy.")
    return True


def read_array(source: Source) -> Any | None:
    """Return the chosen array, if the file holds arrays."""
    return next((read(source) for claims, read in ARRAYS if claims(source)), None)


def read_grids(source: Source) -> list[Grid]:
    """Return the grids that a file may be read as, the likeliest first."""
    if is_text(source):
        return text_grids(source)
    if (array := read_array(source)) is not None:
        return [array_grid(array, str(source))]
    return next(read(source) for claims, read in SHEETS if claims(source))
