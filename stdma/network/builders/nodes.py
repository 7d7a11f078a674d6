"""Tables about nodes: their positions, their radios and their noise."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from stdma.network.builders.draft import Draft
from stdma.network.faults import listing, shown, warn
from stdma.network.parts import Antenna, Node
from stdma.network.tables.grid import Grid
from stdma.network.tables.header import Layout, find_header
from stdma.network.tables.schemas import NODE_SETTINGS, POSITIONS
from stdma.network.tables.synonyms import ANTENNA_COLUMNS, AXES
from stdma.network.tables.table import Table, read_table, row_values

_SETTINGS = ("noise_dbm", "power_dbm", "residual_db", "radios", "self_interference_db")
_NO_POSITION = (-999, -9999, -99999)  # What survey programs write for a missing coordinate.


def table_nodes(table: Table, draft: Draft) -> list[tuple[str, Node]]:
    """Return the nodes of a table, each with its place in the file."""
    name, axes = table.layout.grid.name, [axis for axis in AXES if axis in table]
    if {"x", "y", "lat", "lon"} <= set(axes):
        warn(f"{name}: lat and lon are ignored, because x and y are given.")
        axes = [axis for axis in axes if axis not in ("lat", "lon")]
    ids = table.ids("id")
    columns: dict[str, Any] = {field: table.numbers(field) for field in (*axes, *_SETTINGS)}
    columns["antenna"] = list(_antennas(table, draft.fields.get("antenna")))
    table.check()
    _warn_of_loud_noise(name, dict(zip(ids, columns["noise_dbm"], strict=True)))
    nodes = [Node(node, **row_values(columns, row)) for row, node in enumerate(ids)]
    cleared = list(map(_without_placeholders, nodes))
    if changed := [old.id for old, new in zip(nodes, cleared, strict=True) if old is not new]:
        warn(f"{name}: a coordinate such as -9999 is read as missing, at {listing(changed)}.")
    return [(table.place(row), node) for row, node in enumerate(cleared)]


def _without_placeholders(node: Node) -> Node:
    if node.x in _NO_POSITION and node.y == node.x:
        node = replace(node, x=None, y=None)
    return replace(node, z=None) if node.z in _NO_POSITION else node


def _antennas(table: Table, common: object) -> Iterator[Antenna | None]:
    """Yield each row's antenna. A row without a gain changes the `common` one, as by an azimuth."""
    columns: dict[str, Any] = {
        name: table.numbers(name)
        if column.numeric
        else [t.lower() or None for t in table.texts(name)]
        for name, column in ANTENNA_COLUMNS.items()
        if name in table
    }
    base = asdict(common) if isinstance(common, Antenna) else common
    if columns and "gain_dbi" not in columns and not isinstance(base, dict):
        titles = listing([table.layout.title(name) for name in columns])
        warn(
            f"{table.layout.grid.name}: these columns are ignored: {titles}. An antenna needs "
            "gain_dbi too, as a column or in --antenna."
        )
        columns = {}
    for row in range(len(table)):
        values = row_values(columns, row)
        if values and "gain_dbi" not in values and isinstance(base, dict):
            values = base | values
        if values and "gain_dbi" not in values:
            table.fault(row, "the antenna has no gain_dbi.", "Give its gain, or clear its cells.")
        yield Antenna(**values) if "gain_dbi" in values else None


def add_nodes(draft: Draft, grids: Sequence[Grid]) -> None:
    """Add the nodes of a table. One that the draft has already keeps what the table leaves out."""
    layout = find_header(grids, POSITIONS)
    if layout is None and (settings := find_header(grids, NODE_SETTINGS)):
        layout = settings
    table = read_table(grids, POSITIONS, layout and _keyed(layout, draft.node_ids()))
    nodes, moves = table_nodes(table, draft), table.layout.schema is POSITIONS
    earlier, listed = {n.id: n for n in draft.records("nodes")}, {node.id for _, node in nodes}
    if moves and any(n.id in listed and (n.x, n.z, n.lat) != (None,) * 3 for n in earlier.values()):
        warn(f"The positions in {grids[0].name} replace those in {draft.name}.")
    inherited = (*_SETTINGS, "antenna", *(() if moves else AXES))
    kept = [(place, node) for place, node in draft.placed("nodes") if node.id not in listed]
    for place, node in nodes:
        unset = [name for name in inherited if node.id in earlier and getattr(node, name) is None]
        kept.append((place, replace(node, **{n: getattr(earlier[node.id], n) for n in unset})))
    draft.put("nodes", kept)


def _keyed(layout: Layout, used: set[str]) -> Layout:
    """Of several id columns, such as `id` and `name`, choose the one that the links use."""
    headings = enumerate(map(layout.schema.heading, layout.header))
    named = [column for column, heading in headings if heading and heading.field == "id"]
    if len(named) < 2:
        return layout
    hits = Counter(c for row in layout.grid.data() for c in named if used & {*row.cells[c : c + 1]})
    best = max([layout.columns["id"], *named], key=lambda column: hits[column])
    return replace(layout, columns=layout.columns | {"id": best})


def noise_levels(table: Table, draft: Draft) -> dict[str, float]:
    """Return the noise in dBm by node. Beside a link-by-link matrix the table lists links."""
    ids, values = table.ids("node"), table.numbers("noise_dbm")
    first: dict[str, int] = {}
    for row, node in enumerate(ids):
        earlier = first.setdefault(node, row)
        if node and earlier != row and not (draft.skip_unusable and values[earlier] == values[row]):
            text = f"node {shown(node)} is listed more than once."
            table.fault(row, text, "Remove the duplicate, or give each its own id.")
    table.check()
    if draft.by_link:
        receivers = {link.id: link.rx for link in draft.records("links")}
        ids = [receivers.get(link, link) for link in ids]
    noise_dbm = {node: dbm for node, dbm in zip(ids, values, strict=True) if dbm is not None}
    _warn_of_loud_noise(table.layout.grid.name, noise_dbm)
    return noise_dbm


def _warn_of_loud_noise(name: str, noise_dbm: Mapping[str, float | None]) -> None:
    if loud := [node for node, dbm in noise_dbm.items() if dbm is not None and dbm >= 0]:
        warn(
            f"{name}: the noise is 0 dBm (1 mW) or more at {listing(loud)}. It must be in dBm, "
            "unless the header names a linear unit, and empty where it is unknown."
        )


def add_noise(draft: Draft, noise_dbm: Mapping[str, float], name: str) -> list[str]:
    """Set the noise of the nodes that are listed or measured, and return the other ids."""
    listed, known = {node.id for node in draft.records("nodes")}, draft.known_nodes()
    draft.change("nodes", lambda n: replace(n, noise_dbm=noise_dbm.get(n.id, n.noise_dbm)))
    added = [
        Node(n, noise_dbm=dbm) for n, dbm in noise_dbm.items() if n in known and n not in listed
    ]
    draft.put("nodes", [*draft.placed("nodes"), *((name, node) for node in added)])
    return [node for node in noise_dbm if node not in known]
