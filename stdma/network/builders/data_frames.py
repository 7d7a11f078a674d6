"""The parts of a network in pandas DataFrames, whose labels say what is what.

Columns go by the same names and units as in a file. Nothing here imports pandas.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stdma.errors import InputError
from stdma.network import units
from stdma.network.builders.records import field_values, link_from, named_channels, node_from
from stdma.network.faults import listing, shown, warn
from stdma.network.ids import as_id, as_ids, require_distinct
from stdma.network.parts import Flow, Mode, Node, as_antenna
from stdma.network.tables.synonyms import (
    DEMAND,
    LINK_COLUMNS,
    MODE_COLUMNS,
    NODE_COLUMNS,
    RECEIVER,
    SENDER,
    RecordColumns,
)

_COLUMNS = {
    "nodes": NODE_COLUMNS,
    "links": LINK_COLUMNS,
    "modes": MODE_COLUMNS,
    "flows": RecordColumns(source=SENDER, target=RECEIVER, demand=DEMAND),
}
_ENDS = {"links": ("tx", "rx"), "flows": ("source", "target")}


def is_data_frame(value: object) -> bool:
    """Return whether `value` is a pandas DataFrame."""
    return hasattr(value, "columns") and hasattr(value, "reset_index")


def fields_from_frames(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of a network that change when its DataFrames become records."""
    frames = {
        part: _labelled(fields[part], part) for part in _COLUMNS if is_data_frame(fields[part])
    }
    for part, frame in frames.items():
        used = _fields(frame, _COLUMNS[part]).values()
        if ignored := [name for name in frame.select_dtypes("number") if name not in used]:
            known = ", ".join(_COLUMNS[part])
            warn(
                f"{part}: the numbers under {listing(ignored)} are ignored. The fields are {known}."
            )
    changed: dict[str, Any] = {
        part: _records(frame, part, as_antenna(fields["antenna"])) for part, frame in frames.items()
    }
    if "links" in frames and fields["channels"] is None:
        changed["channels"] = named_channels(changed["links"])
    for part, factor in _demand_factors(frames):
        scaled = (replace(r, demand=units.rounded(r.demand * factor)) for r in changed[part])
        changed[part] = list(scaled)
    return changed


def links_of(frame: Any) -> list[Any]:
    """Return the links of a table."""
    return _records(_labelled(frame, "links"), "links")


def positioned(frame: Any, *, geographic: bool) -> Any:
    """Return a table of nodes whose coordinates have names. Bare columns are taken in order."""
    axes = ("lat", "lon", "z") if geographic else ("x", "y", "z")
    named = _fields(frame, NODE_COLUMNS)
    if {"lat", "lon"} <= named.keys():
        return frame.drop(columns=[named[a] for a in "xy" if geographic and a in named])
    if {"x", "y"} <= named.keys() and not geographic:
        return frame
    if not named and len(frame.columns) in (2, 3):
        return frame.set_axis(axes[: len(frame.columns)], axis="columns")
    raise InputError(
        f"positions: the columns are {listing(list(frame.columns))}. Name the coordinates "
        f"{axes[0]} and {axes[1]}."
    )


def demands_by_link(demands: Any) -> dict[str, Any]:
    """Return the demands of a mapping, a Series, or a DataFrame with a demand for each link."""
    if not is_data_frame(demands):
        return {as_id(link): demand for link, demand in demands.items()}
    frame = _with_named_index(demands)
    if "demand" not in _fields(frame, LINK_COLUMNS):
        raise InputError(f"demands: none of the columns {listing(list(frame.columns))} is demand.")
    rows = [(as_id(v.get("link", label)), v["demand"]) for label, v in _rows(frame, "links")]
    require_distinct([link for link, _ in rows], "demands")
    return dict(rows)


def labelled_matrix(frame: Any, *, square: bool) -> tuple[Any, list[str] | None]:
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


def is_counting(labels: Iterable[object]) -> bool:
    """Return whether labels are pandas' default ones: 0, 1, 2 and so on."""
    return all(isinstance(label, int | np.integer) and label == i for i, label in enumerate(labels))


def _fields(frame: Any, columns: RecordColumns) -> dict[str, Any]:
    """Return, by field, the best label that names it."""
    found = ((h, label) for label in frame.columns if (h := columns.heading(str(label))))
    return {h.field: label for h, label in sorted(found, key=lambda pair: -pair[0].rank)}


def _with_named_index(frame: Any) -> Any:
    """Return the frame with the levels of its index as columns too, where they have names."""
    new = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(level=new).set_axis(frame.index, axis="index") if new else frame


def _labelled(frame: Any, part: str) -> Any:
    """Return a table that has the columns that its records need."""
    if repeated := list(frame.columns[frame.columns.duplicated()]):
        raise InputError(f"{part}: the column {listing(repeated)} repeats. Keep one.")
    frame, needed = _with_named_index(frame), _ENDS.get(part, ())
    named = _fields(frame, _COLUMNS[part])
    if named and set(needed) <= named.keys():
        return frame
    if needed and is_counting(frame.columns) and len(frame.columns) in (2, 3):
        return frame.set_axis([*needed, "demand"][: len(frame.columns)], axis="columns")
    wanted = " and ".join(needed) or f"after the fields of {part}"
    raise InputError(f"{part}: the columns are {listing(list(frame.columns))}. Name them {wanted}.")


def _rows(frame: Any, part: str) -> Iterator[tuple[object, dict[str, Any]]]:
    """Yield each row's label and its values by field. An empty cell takes the default."""
    named = _fields(frame, _COLUMNS[part])
    required = [f for f in (*_ENDS.get(part, ()), "demand", "id", "link") if f in named]
    cells = frame.astype(object).where(frame.notna(), None).to_dict("records")
    for label, row in zip(frame.index, cells, strict=True):
        place = f"{part}, row {shown(label)}"
        given = {column: row[column] for column in named.values() if row[column] is not None}
        values = field_values(given, _COLUMNS[part], place)
        if part == "links" and isinstance(row.get("modes"), list | tuple):
            values["modes"] = row["modes"]
        if empty := [named[field] for field in required if field not in values]:
            raise InputError(f"{place}: {listing(empty)} is empty. Fill it in, or drop the row.")
        yield label, values


def _records(frame: Any, part: str, antenna: Any = None) -> list[Any]:
    def node(label: object, values: dict[str, Any]) -> Node:
        return node_from(values.get("id", label), values, antenna)

    def link(label: object, values: dict[str, Any]) -> object:
        name = values.get("link", label if isinstance(label, str) else None)
        ends = as_id(values["tx"]), as_ids(values["rx"])
        return link_from(None if name is None else as_id(name), *ends, values)

    def mode(label: object, values: dict[str, Any]) -> Mode:
        return Mode(as_id(values.pop("id", label)), **values)

    def flow(_: object, values: dict[str, Any]) -> Flow:
        return Flow(as_id(values["source"]), as_ids(values["target"]), values.get("demand", 1))

    build = {"nodes": node, "links": link, "modes": mode, "flows": flow}[part]
    return [build(label, values) for label, values in _rows(frame, part)]


def _demand_factors(frames: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    """Yield what brings a table's demands to the unit of the rates in another table."""

    def unit(part: str, field: str) -> units.TrafficUnit | None:
        label = _fields(frames[part], _COLUMNS[part]).get(field) if part in frames else None
        heading = None if label is None else _COLUMNS[part].heading(str(label))
        return heading.traffic_unit if heading else None

    of_links, of_modes = unit("links", "rate"), unit("modes", "rate")
    if of_links and of_modes and units.traffic_factor(of_links, of_modes, "links", "modes") != 1:
        raise InputError("The rates of links and of modes are in different units. Use one.")
    for part, rate in (("links", None if of_links else of_modes), ("flows", of_modes or of_links)):
        if rate and (demand := unit(part, "demand")):
            yield part, units.traffic_factor(demand, rate, f"{part}: the demand", "the rate")
