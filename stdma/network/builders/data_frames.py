"""The parts of a network in pandas DataFrames, which are read as the tables in files are.

Here is only what a DataFrame has and a file has not: labels, and cells that hold objects. Nothing
here imports pandas.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stdma.errors import InputError
from stdma.network.builders.draft import Draft
from stdma.network.builders.links import add_conflict_table, add_link_table
from stdma.network.builders.nodes import add_nodes
from stdma.network.builders.traffic import add_flows, add_modes
from stdma.network.description import PARTS
from stdma.network.faults import listing, warn
from stdma.network.ids import as_id, require_distinct
from stdma.network.tables.grid import Grid, frame_grid, is_counting
from stdma.network.tables.schemas import MODES, POSITIONS
from stdma.network.tables.table import read_table

_NAMED_MODES = replace(MODES, forms=[form for form in MODES.forms if "id" in form])
_IN_ORDER = {  # What columns without labels hold.
    "links": ["tx", "rx", "demand"],
    "flows": ["source", "target", "demand"],
    "conflicts": ["link1", "link2"],
}


def is_data_frame(value: object) -> bool:
    """Return whether `value` is a pandas DataFrame."""
    return hasattr(value, "columns") and hasattr(value, "reset_index")


def frames_among(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a network that are given as DataFrames."""
    return {part: fields[part] for part in (*PARTS, "conflicts") if is_data_frame(fields.get(part))}


def add_frames(draft: Draft, frames: Mapping[str, Any]) -> None:
    """Add the records of DataFrames, which are given by the part of the network that each is."""
    grids = {part: _grids(frame, part) for part, frame in frames.items() if len(frame)}
    for part in frames:
        draft.put(part, [])
    if "modes" in grids:  # Without a column of ids, the index names them.
        add_modes(draft, read_table(grids["modes"], _NAMED_MODES))
    if "links" in grids:
        add_link_table(draft, grids["links"])
        cells = enumerate(frames["links"].get("modes", ()), start=1)
        own = {grids["links"][0].place(at): m for at, m in cells if isinstance(m, list | tuple)}
        placed = draft.placed("links")
        draft.put("links", [(p, replace(k, modes=own[p]) if p in own else k) for p, k in placed])
    for part, add in (
        ("nodes", add_nodes),
        ("flows", add_flows),
        ("conflicts", add_conflict_table),
    ):
        if part in grids:
            add(draft, grids[part])


def _grids(frame: Any, part: str) -> list[Grid]:
    width, names = len(frame.columns), _IN_ORDER.get(part, [])
    if 2 <= width <= len(names) and (is_counting(frame.columns) or part == "conflicts"):
        frame = frame.set_axis(names[:width], axis="columns")
    if part == "nodes" and frame.index.nlevels > 1 and not any(frame.index.names):
        frame = frame.set_axis(frame.index.to_flat_index())  # Tuples name the nodes of a grid.
    if part == "links" and "modes" in frame.columns:
        frame = frame.drop(columns="modes")
    return [frame_grid(frame, f"The {part} DataFrame")]


def positioned(frame: Any, *, geographic: bool) -> Any:
    """Return a table of nodes whose coordinates have names. Bare columns are taken in order."""
    axes = ("lat", "lon", "z") if geographic else ("x", "y", "z")
    named = {h.field: label for label in frame.columns if (h := POSITIONS.heading(str(label)))}
    if {"lat", "lon"} <= named.keys():
        return frame.drop(columns=[named[a] for a in "xy" if geographic and a in named])
    if {"x", "y"} <= named.keys() and not geographic:
        return frame
    labels, taken = listing(list(frame.columns)), axes[: len(frame.columns)]
    if named or len(frame.columns) not in (2, 3):
        raise InputError(
            f"positions: the columns are {labels}. Name the coordinates {axes[0]} and {axes[1]}."
        )
    if not is_counting(frame.columns):
        warn(f"positions: the columns {labels} are read as {', '.join(taken)}.")
    return frame.set_axis(taken, axis="columns")


def matrix_and_ids(
    matrix: Any, ids: Iterable[object] | None, *, by_link: bool
) -> tuple[Any, list[str] | None]:
    """Return a matrix and the ids of its rows and columns: `ids`, or else a DataFrame's labels."""
    names = None if ids is None else list(map(as_id, ids))
    if not is_data_frame(matrix):
        return matrix, names
    rows, columns = ({*map(as_id, axis)} for axis in matrix.axes)
    is_labelled = not any(map(is_counting, matrix.axes))
    if by_link and is_labelled and not rows & columns:
        return matrix, names  # The labels name senders and receivers, so links go by position.
    if names is not None and rows != columns and {*names} != rows | columns:
        return matrix, names  # The labels say nothing about `ids`, so those go by position.
    matrix, labels = _labelled_matrix(matrix, square=by_link)
    if names is None or labels is None or sorted(names) != sorted(labels):
        return matrix, names or labels
    place = {label: i for i, label in enumerate(labels)}
    order = [place[name] for name in names]
    return np.asarray(matrix)[np.ix_(order, order)], names


def _labelled_matrix(frame: Any, *, square: bool) -> tuple[Any, list[str] | None]:
    """Return a matrix whose columns are in the order of its rows, and their ids if it has any.

    Unless it must be `square`, an id may stand on one side only, as in a pivot table.
    """
    rows, columns = (None if is_counting(a) else list(map(as_id, a)) for a in frame.axes)
    if rows is None and columns and len(columns) == len(frame) + 1:
        first = list(map(as_id, frame.iloc[:, 0]))
        if set(first) == set(columns[1:]):  # The row labels were read as a column.
            frame, rows, columns = frame.iloc[:, 1:], first, columns[1:]
    if rows is None and columns is None:
        return frame, None
    counted = [str(i) for i in range(len(frame))]
    if rows is None or columns is None:
        labels = rows or columns or []
        if len(frame) == len(frame.columns) and set(labels) != set(counted):
            return _numbers(frame), labels  # One side names both.
        rows, columns = rows or counted, columns or [str(i) for i in range(len(frame.columns))]
    require_distinct(rows, "matrix, rows")
    require_distinct(columns, "matrix, columns")
    if square and (odd := sorted(set(rows) ^ set(columns))):
        raise InputError(
            f"matrix: {listing(odd)} label only a row or only a column. Give both the same labels, "
            "or pass matrix.to_numpy() to go by position."
        )
    ids = list(dict.fromkeys(rows + columns))
    named = frame.set_axis(rows, axis="index").set_axis(columns, axis="columns")
    return _numbers(named.reindex(index=ids, columns=ids)), ids


def _numbers(frame: Any) -> Any:
    """Return a DataFrame's values, with NaN for each of pandas' ways to miss one."""
    is_plain = all(isinstance(kind, np.dtype) for kind in frame.dtypes)
    return frame if is_plain else frame.to_numpy(object, na_value=np.nan)
