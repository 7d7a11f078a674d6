"""File formats: each turns the bytes of a file into grids of cells, or into an array.

A format is known by a file's content, not its name. What none claims is read as a text table.
To add one, write its module and list it here; a text format also has a line in `signatures`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stdma.io.formats import arrays, matlab_file, records, workbook
from stdma.io.formats.delimited import text_grids
from stdma.io.formats.signatures import misplaced, refuse_other_binaries, text_signature
from stdma.io.source import Source
from stdma.network.tables.grid import Grid, frame_grid
from stdma.network.tables.headings import NONE_CHOSEN, ChosenColumns

_Test = Callable[[Source], bool]

_ARRAYS: list[tuple[_Test, Callable[[Source], Any]]] = [
    (arrays.is_npy, arrays.read_npy),
    (arrays.is_npz, arrays.read_npz),
    (matlab_file.is_matlab, matlab_file.read_matlab),
]
_SHEETS: list[tuple[_Test, Callable[[Source], list[Grid]]]] = [
    (lambda source: source.frame is not None, lambda s: [frame_grid(s.frame, s.name)]),
    (workbook.is_workbook, workbook.sheet_grids),
]
_TEXTS: dict[str, Callable[[Source], list[Grid]]] = {
    "table": text_grids,
    "json": records.json_grids,
    "json-list": records.json_grids,
    "json-lines": records.json_lines_grids,
    "geojson": records.geojson_grids,
}


def text_format(source: Source) -> str | None:
    """Return the name of a text file's format, and None for a binary file."""
    if any(claims(source) for claims, _ in (*_ARRAYS, *_SHEETS)):
        return None
    refuse_other_binaries(source)
    return text_signature(source.text)


def read_array(source: Source) -> Any | None:
    """Return the chosen array, if the file holds arrays."""
    return next((read(source) for claims, read in _ARRAYS if claims(source)), None)


def read_grids(source: Source, chosen: ChosenColumns = NONE_CHOSEN) -> list[Grid]:
    """Return the grids that a file may be read as, the likeliest first."""
    return [replace(grid, chosen=chosen) for grid in _grids(source)]


def _grids(source: Source) -> list[Grid]:
    if (name := text_format(source)) is not None:
        if name not in _TEXTS:
            raise misplaced(source, name)
        return _TEXTS[name](source)
    if (array := read_array(source)) is not None:
        return [arrays.array_grid(array, str(source))]
    return next(read(source) for claims, read in _SHEETS if claims(source))
