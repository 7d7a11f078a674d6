"""Tables about nodes: their positions and their noise."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stdma.io.draft import Draft
from stdma.io.tables.columns import AXES, NODES
from stdma.io.tables.grid import Grid
from stdma.io.tables.header import Layout, find_header
from stdma.io.tables.table import Table, read_table, row_values
from stdma.network import Node
from stdma.network.faults import listing, shown, warn


def placed_nodes(table: Table) -> list[tuple[str, Node]]:
    """Return the nodes of a table of positions, each with its place in the file."""
    axes = [axis for axis in AXES if axis in table]
    if {"x", "y", "lat", "lon"} <= set(axes):
        warn(f"{table.layout.grid.name}: lat and lon are ignored, because x and y are given.")
        axes = [axis for axis in axes if axis not in ("lat", "lon")]
    ids = _distinct_ids(table, "id")
    columns = {name: table.numbers(name) for name in (*axes, "noise_dbm")}
    table.check()
    return [(table.place(r), Node(node, **row_values(columns, r))) for r, node in enumerate(ids)]


def add_nodes(draft: Draft, grids: Sequence[Grid]) -> None:
    """Place the nodes of a table. One that the draft has already moves, and keeps its noise."""
    layout = find_header(grids, NODES)
    nodes = placed_nodes(read_table(grids, NODES, layout and _keyed(layout, draft.node_ids())))
    noise = {node.id: node.noise_dbm for node in draft.records("nodes")}
    moved = {node.id for _, node in nodes}
    if any(n.id in moved and (n.x, n.z, n.lat) != (None,) * 3 for n in draft.records("nodes")):
        warn(f"The positions in {grids[0].name} replace those in {draft.name}.")
    kept = [(place, node) for place, node in draft.placed("nodes") if node.id not in moved]
    for place, node in nodes:
        noise_dbm = noise.get(node.id) if node.noise_dbm is None else node.noise_dbm
        kept.append((place, replace(node, noise_dbm=noise_dbm)))
    draft.put("nodes", kept)


def _keyed(layout: Layout, used: set[str]) -> Layout:
    """Of several id columns, such as `id` and `name`, choose the one that the links use."""
    headings = enumerate(map(NODES.heading, layout.header))
    named = [column for column, heading in headings if heading and heading.field == "id"]
    if len(named) < 2:
        return layout
    hits = Counter(c for row in layout.grid.data() for c in named if used & {*row.cells[c : c + 1]})
    best = max([layout.columns["id"], *named], key=lambda column: hits[column])
    return replace(layout, columns=layout.columns | {"id": best})


def add_noise_table(draft: Draft, table: Table) -> None:
    """Give nodes the noise that a table lists. Beside a link-by-link matrix it lists links."""
    name, ids, values = (
        table.layout.grid.name,
        _distinct_ids(table, "node"),
        table.numbers("noise_dbm"),
    )
    table.check()
    if draft.by_link:
        receivers = {link.id: link.rx for link in draft.records("links")}
        ids = [receivers.get(link, link) for link in ids]
    noise_dbm = {node: dbm for node, dbm in zip(ids, values, strict=True) if dbm is not None}
    if positive := [node for node, dbm in noise_dbm.items() if dbm >= 0]:
        warn(f"{name}: the noise is 1 mW or more at {listing(positive)}. It must be in dBm.")
    if strangers := add_noise(draft, noise_dbm, name):
        warn(f"{name}: these nodes are not in the network, and are ignored: {listing(strangers)}.")


def add_noise(draft: Draft, noise_dbm: Mapping[str, float], name: str) -> list[str]:
    """Set the noise of the nodes that are listed or measured, and return the other ids."""
    listed = {node.id for node in draft.records("nodes")}
    gains = draft.fields.get("gains_db")
    measured = set() if gains is None else set(gains.ids)
    nodes = [
        (place, replace(node, noise_dbm=noise_dbm.get(node.id, node.noise_dbm)))
        for place, node in draft.placed("nodes")
    ]
    others = [node for node in noise_dbm if node not in listed]
    nodes += ((name, Node(node, noise_dbm=noise_dbm[node])) for node in others if node in measured)
    draft.put("nodes", nodes)
    return [node for node in others if node not in measured]


def _distinct_ids(table: Table, column: str) -> list[str]:
    ids = table.ids(column)
    first: dict[str, int] = {}
    for row, node in enumerate(ids):
        if node and first.setdefault(node, row) != row:
            text = f"node {shown(node)} is listed more than once."
            table.fault(row, text, "Remove the duplicate, or give each its own id.")
    return ids
