"""MATLAB's .mat files, up to version 7."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

from stdma.errors import InputError
from stdma.io.formats.arrays import choose_variable
from stdma.io.source import MAX_BYTES, Source, check_size
from stdma.network.faults import listing, shown
from stdma.network.tables.grid import check_matrix_size

_RESAVE = "Save it again in MATLAB or Octave with save('gains.mat', 'G', '-v7')."
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _SPARSE, _COMPLEX = 1, 5, 0x800


def is_matlab(source: Source) -> bool:
    """Return whether the file is MATLAB's or Octave's. Version 4 shows only in its name."""
    old = source.name.lower().endswith((".mat", ".mat.gz")) and b"\0" in source.data[:4]
    marks = (b"MATLAB 5.0", b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1-")
    return old or source.data.startswith(marks)


def read_matlab(source: Source) -> Any:
    """Return the chosen variable: a full or sparse matrix, text, or a cell array of those."""
    from scipy.io import loadmat

    if source.data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{source}: version 7.3 (HDF5) cannot be read. {_RESAVE}")
    if source.data.startswith((b"#", b"Octave")):
        raise InputError(f"{source}: Octave's own format cannot be read. {_RESAVE}")
    with source.parsing("a .mat file"):
        variables = _variables(source)
        name = choose_variable(source, {name: shape for name, (shape, _, _) in variables.items()})
        shape, kind, file = variables[name]
        if kind in ("struct", "object", "opaque", "function", "unknown"):
            raise InputError(
                f"{source}: {shown(name)} is a MATLAB {kind}. Save the matrix in it as a variable "
                "of its own, and text as cellstr."
            )
        check_matrix_size(shape, str(source))
        if source.data.startswith(b"MATLAB"):
            _check_variable(file.getvalue(), str(source))
        return loadmat(file, variable_names=[name])[name]


def _variables(source: Source) -> dict[str, tuple[tuple[int, ...], str, Any]]:
    """Return the shape and the class of each variable, and a file that holds it."""
    from scipy.io import whosmat
    from scipy.io.matlab import varmats_from_mat

    whole: Any = io.BytesIO(source.data)  # scipy's stubs know only of paths.
    files: Any = varmats_from_mat(whole) if source.data.startswith(b"MATLAB") else [("", whole)]
    variables: dict[str, tuple[tuple[int, ...], str, Any]] = {}
    objects = 0
    for _, file in files:
        try:
            variables |= {name: (shape, kind, file) for name, shape, kind in whosmat(file)}
        except TypeError:  # A string, a table or another object, which has no shape.
            objects += 1
    variables = {name: v for name, v in variables.items() if not name.startswith("__")}
    if objects and (not variables or source.variable not in (None, *variables)):
        raise InputError(
            f"{source}: a MATLAB string, table or object cannot be read, and the other variables "
            f"are: {listing(list(variables)) or 'none'}. Save text as cellstr, and numbers as a "
            "matrix."
        )
    return variables


def _check_variable(data: bytes, name: str) -> None:
    """Bound a variable's unpacked size and check its tags: scipy trusts them, and can crash."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    kind, body = next(_elements(memoryview(data)[_HEADER_BYTES:], order))
    if kind == _COMPRESSED:
        unpacked = zlib.decompressobj().decompress(body, MAX_BYTES + 1)
        check_size(len(unpacked), name)
        kind, body = next(_elements(memoryview(unpacked), order))
    _check_matrix(body, order, nested=False)


def _check_matrix(body: memoryview, order: str, *, nested: bool) -> None:
    if not body:  # An empty cell.
        return
    (_, flags), (_, sizes), _, *parts = _elements(body, order)
    word = struct.unpack(f"{order}II", flags)[0]
    shape = struct.unpack(f"{order}{len(sizes) // 4}i", sizes)
    if word & 0xFF == _CELL and not nested:
        kinds, count = {_MATRIX}, math.prod(shape)
    elif 4 <= word & 0xFF <= 15:  # Text, sparse and the numeric classes.
        kinds, count = _DATA_TYPES, (3 if word & 0xFF == _SPARSE else 1) + bool(word & _COMPLEX)
    else:
        raise ValueError("a cell holds neither numbers nor text")
    check_matrix_size(shape, "a cell")
    if len(shape) < 2 or len(parts) != count or any(kind not in kinds for kind, _ in parts):
        raise ValueError("a variable has the wrong parts")
    for kind, part in parts:
        if kind == _MATRIX:
            _check_matrix(part, order, nested=True)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes are packed into the tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
