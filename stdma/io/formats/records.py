"""Tables whose cells have types: JSON records and GeoJSON features."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stdma.errors import InputError
from stdma.io.documents import parse_json
from stdma.io.source import Source
from stdma.network.faults import shown, warn
from stdma.network.tables.grid import MAX_CELLS, Grid, check_count, typed_grid
from stdma.network.tables.schemas import AXES, POSITIONS

# The "crs" member is from before RFC 7946, but GIS programs still write it.
_CRS_IN_DEGREES = re.compile(r"(?:CRS:?84h?|EPSG:[\d.]*:?(?:4326|4979|4258|4269|4283))$", re.I)
_CRS_IN_METRES = re.compile(r"EPSG:[\d.]*:?(?:32[67]\d\d|258[23]\d|269[012]\d|27700|2154)$", re.I)


def json_grids(source: Source) -> list[Grid]:
    """Return a JSON list of records or of rows; or each such list that an object holds."""
    document, name = parse_json(source), str(source)
    if isinstance(document, list):
        return [_list_grid(document, name)]
    lists = {key: v for key, v in document.items() if v and isinstance(v, list)}
    tables = {key: v for key, v in lists.items() if isinstance(v[0], dict | list)}
    if not tables:
        raise InputError(
            f'{name}: the JSON holds no table. Give a list of records, as in [{{"tx": "a", '
            '"rx": "b"}]; pandas writes one with to_json(orient="records").'
        )
    if lists.keys() >= {"columns", "data"}:  # pandas, with orient="split".
        return [_list_grid([lists["columns"], *lists["data"]], name)]
    return [_list_grid(rows, f"{name} ({key})") for key, rows in tables.items()]


def json_lines_grids(source: Source) -> list[Grid]:
    """Return the records of a file that has one JSON object on each line."""
    lines = ",\n".join(filter(str.strip, source.text.split("\n")))
    return json_grids(Source(source.name, f"[{lines}]".encode()))


def _list_grid(items: list[Any], name: str) -> Grid:
    if items and all(isinstance(item, list) for item in items):
        check_count(sum(map(len, items)), MAX_CELLS, "cells", name)
        return typed_grid(name, enumerate(items, start=1))
    for at, item in enumerate(items, start=1):
        if not isinstance(item, dict):
            raise InputError(f"{name}, row {at}: {shown(item)} is not an object {{...}}.")
    return _records_grid({at: dict(_flat(item)) for at, item in enumerate(items, 1)}, name)


def _flat(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested objects too: {"antenna": {"azimuth": 9}} as antenna_azimuth."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}_")
        else:
            yield prefix + key, value


def _records_grid(records: Mapping[int, Mapping[str, Any]], name: str) -> Grid:
    keys = list(dict.fromkeys(key for record in records.values() for key in record))
    check_count(len(keys) * len(records), MAX_CELLS, "cells", name)
    rows = ((at, map(record.get, keys)) for at, record in records.items())
    return typed_grid(name, [(0, keys), *rows])


def geojson_grids(source: Source) -> list[Grid]:
    """Return the points of a GeoJSON file (RFC 7946), and the properties of its lines."""
    document, name = parse_json(source), str(source)
    if isinstance(document, list):
        document = {"features": document}
    features = document.get("features", [document])
    axes = _crs_axes(document.get("crs"), name)
    points, lines, others = {}, {}, 0
    for at, feature in enumerate(features if isinstance(features, list) else [features], start=1):
        place = f"{name}, feature {at}"
        geometry, properties = (_member(feature, key, place) for key in ("geometry", "properties"))
        record = ({"id": feature["id"]} if "id" in feature else {}) | dict(_flat(properties))
        kind, position = geometry.get("type"), geometry.get("coordinates")
        if kind == "MultiPoint" and isinstance(position, list) and len(position) == 1:
            kind, position = "Point", position[0]
        if kind in ("Point", None):  # A feature without a geometry is a node without a position.
            points[at] = _with_position(record, position or [None, None], axes, place)
        elif kind in ("LineString", "MultiLineString"):
            lines[at] = record
        else:
            others += 1
    if others:
        warn(f"{name}: {others:,} features are neither one point nor a line, and are ignored.")
    if points and lines:
        return [_records_grid(points, f"{name} (points)"), _records_grid(lines, f"{name} (lines)")]
    return [_records_grid(points or lines, name)]


def _member(feature: object, key: str, place: str) -> dict[str, Any]:
    value = (feature.get(key) or {}) if isinstance(feature, dict) else None
    if not isinstance(value, dict):
        raise InputError(f"{place}: a feature must be an object with a geometry and properties.")
    return value


def _crs_axes(crs: object, name: str) -> tuple[str, str, str]:
    system = str(dict(_flat(crs)).get("properties_name")) if isinstance(crs, dict) else crs
    if system is None or _CRS_IN_DEGREES.search(str(system)):
        return "lon", "lat", "z"
    if _CRS_IN_METRES.search(str(system)):
        return "x", "y", "z"
    raise InputError(
        f"{name}: the coordinates are in {shown(system)}, whose units may not be true metres. "
        "Export them in WGS 84 (EPSG:4326) or in a UTM zone."
    )


def _with_position(
    record: dict[str, Any], position: object, axes: Sequence[str], place: str
) -> dict[str, Any]:
    """Return a point's properties and position. A height among the properties comes first."""
    if not isinstance(position, list) or len(position) < 2:
        raise InputError(f"{place}: {shown(position)} is not a position, [longitude, latitude].")
    fields = {key: heading.field for key in record if (heading := POSITIONS.heading(key))}
    kept = {k: v for k, v in record.items() if fields.get(k) == "z" or fields.get(k) not in AXES}
    return kept | dict(zip(axes[:2] if "z" in fields.values() else axes, position, strict=False))
