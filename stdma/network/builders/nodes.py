"""Tables about nodes: their positions, their radios and their noise."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from stdma.errors import InputError
from stdma.network.builders.draft import Draft
from stdma.network.faults import listing, shown, warn
from stdma.network.ids import repeats
from stdma.network.parts import Antenna, Node
from stdma.network.tables.grid import Grid
from stdma.network.tables.header import Layout, find_header
from stdma.network.tables.headings import CHOSEN
from stdma.network.tables.numbers import whole_number_ids
from stdma.network.tables.schemas import (
    ANTENNA_COLUMNS,
    AXES,
    NODE_SETTINGS,
    POSITIONS,
    UNNAMED_POSITIONS,
)
from stdma.network.tables.table import Table, read_table

_SETTINGS = ("noise_dbm", "power_dbm", "residual_db", "radios", "self_interference_db")
_NO_POSITION = (-999, -9999, -99999)  # What survey programs write for a missing coordinate.


def table_nodes(table: Table, ids: Sequence[str], draft: Draft) -> list[Node]:
    """Return the nodes `ids`, with the values in the rows of a table."""
    name, axes = table.layout.grid.name, [axis for axis in AXES if axis in table]
    if {"x", "y", "lat", "lon"} <= set(axes):
        warn(f"{name}: lat and lon are ignored, because x and y are given.")
        axes = [axis for axis in axes if axis not in ("lat", "lon")]
    draft.real_site |= states_length(table)
    antennas = list(_antennas(table, draft.fields.get("antenna")))
    sites = [site or None for site in whole_number_ids(table.texts("site"))]
    rows = table.records((*axes, *_SETTINGS), antenna=antennas, site=sites)
    table.check()
    nodes = [Node(node, **values) for node, values in zip(ids, rows, strict=True)]
    _warn_of_loud_noise(name, {node.id: node.noise_dbm for node in nodes})
    cleared = list(map(_without_placeholders, nodes))
    if changed := [old.id for old, new in zip(nodes, cleared, strict=True) if old is not new]:
        warn(f"{name}: a coordinate such as -9999 is read as missing, at {listing(changed)}.")
    return cleared


def coordinates(node: object, point: Any, axes: Sequence[str]) -> dict[str, Any]:
    """Return two or three numbers by the names of their axes."""
    if not hasattr(point, "__len__") or len(point) not in (2, 3):
        raise InputError(f"node {shown(node)}: {shown(point)} is not two or three coordinates.")
    return dict(zip(axes, point, strict=False))


def states_length(table: Table) -> bool:
    """Return whether the header gives the unit of the positions."""
    return any(map(table.layout.unit, ("x", "tx_x")))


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
    for row, own in enumerate(table.records((), **columns)):
        values = base | own if own and "gain_dbi" not in own and isinstance(base, dict) else own
        if values and "gain_dbi" not in values:
            table.fault(row, "the antenna has no gain_dbi.", "Give its gain, or clear its cells.")
        yield Antenna(**values) if "gain_dbi" in values else None


def add_nodes(draft: Draft, grids: Sequence[Grid]) -> None:
    """Add the nodes of a table. One that the draft has already keeps what the table leaves out."""
    found = (find_header(grids, s) for s in (POSITIONS, UNNAMED_POSITIONS, NODE_SETTINGS))
    layout, used = next(filter(None, found), None), draft.node_ids() - draft.wire_ends()
    table = read_table(grids, POSITIONS, layout and _keyed(layout, used))
    ids = table.ids("id") if "id" in table else _row_numbers(table, used)
    nodes = [(table.place(row), n) for row, n in enumerate(table_nodes(table, ids, draft))]
    moves = table.layout.schema is not NODE_SETTINGS
    earlier, listed = {n.id: n for n in draft.records("nodes")}, {node.id for _, node in nodes}
    if moves and any(n.id in listed and (n.x, n.z, n.lat) != (None,) * 3 for n in earlier.values()):
        warn(f"The positions in {grids[0].name} replace those in {draft.name}.")
    inherited = (*_SETTINGS, "antenna", "site", *(() if moves else AXES))
    kept = [(place, node) for place, node in draft.placed("nodes") if node.id not in listed]
    for place, node in nodes:
        unset = [name for name in inherited if node.id in earlier and getattr(node, name) is None]
        kept.append((place, replace(node, **{n: getattr(earlier[node.id], n) for n in unset})))
    draft.put("nodes", kept)


def _keyed(layout: Layout, used: set[str]) -> Layout:
    """Choose the column of ids that the links use, such as `name` beside `id`."""
    rows = [row.cells for row in layout.grid.data() if row.number > layout.start]

    def hits(at: int) -> int:
        return len(used.intersection(whole_number_ids([r[at] for r in rows if at < len(r)])))

    heading, best = layout.headings.get("id"), layout.columns.get("id")
    roles = [h.field if h else None for h in map(layout.heading, layout.header)]
    if heading and heading.rank != CHOSEN and best is not None:
        best = max([best, *(at for at, role in enumerate(roles) if role == "id")], key=hits)
    elif not heading and best and not layout.header[0] and not hits(best):
        # The first column was only a guess. If it repeats, the index names the nodes.
        best = best if len({cell for r in rows for cell in r[best : best + 1]}) == len(rows) else 0
    # A column of another name must hold every id, and replace only a guess or a total miss.
    found = 0 if best is None else hits(best)
    if found < len(used) and not (heading and (found or heading.rank == CHOSEN)):
        others = (at for at, role in enumerate(roles) if role in (None, "site"))
        if (other := next((at for at in others if hits(at) == len(used)), None)) is not None:
            best, title = other, layout.header[other] or "the index"
            warn(f"{layout.grid.name}: the ids are taken from {shown(title)}, as links use those.")
    if best is None:
        return layout
    layout = layout.without(["site"] if layout.columns.get("site") == best else [])
    return replace(layout, columns=layout.columns | {"id": best})


def _row_numbers(table: Table, used: set[str]) -> list[str]:
    """Return the ids of rows that have none, if the links show whether they count from 0 or 1."""
    name, fitting = table.layout.grid.name, numberings(len(table), used)
    if len(fitting) != 1:
        raise InputError(
            f"{name}: no column has the nodes' ids, and the links do not show whether the rows "
            "count from 0 or from 1. Add a column id, or name it with --column id=HEADER."
        )
    warn(f"{name} has no ids, so its rows are taken to be the nodes {listing(fitting[0], 3)}.")
    return fitting[0]


def numberings(count: int, used: set[str]) -> list[list[str]]:
    """Return the ways to number `count` nodes, from 0 and from 1, that give all the `used` ids."""
    counted = ([str(first + k) for k in range(count)] for first in (0, 1))
    return [ids for ids in counted if used <= set(ids)]


def noise_levels(table: Table, draft: Draft) -> dict[str, float]:
    """Return the noise in dBm by node. Beside a link-by-link matrix the table lists links."""
    ids, values = table.ids("node"), table.numbers("noise_dbm")
    for row, earlier in repeats(ids).items():
        if ids[row] and not (draft.skip_unusable and values[earlier] == values[row]):
            text = f"node {shown(ids[row])} is listed more than once."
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
