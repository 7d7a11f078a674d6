"""The table that stands in place of a network file: its links, or for routing its nodes."""

from dataclasses import replace

from stdma.io.draft import Draft
from stdma.io.node_tables import placed_nodes
from stdma.io.tables.columns import AXES, LINKS, NODES
from stdma.io.tables.grid import Grid
from stdma.io.tables.header import find_header
from stdma.io.tables.table import Table, read_table, row_values
from stdma.network import Link, Node
from stdma.network.builders import pair_id
from stdma.network.builders.matrices import own_ends
from stdma.network.faults import shown

_SETTINGS = ("demand", "rate", "weight", "sinr_db", "power_dbm", "stages")


def read_links(grids: list[Grid], name: str, *, has_nodes: bool, has_matrix: bool) -> Draft:
    """Return the draft of a table. The other files decide what one without a header can mean."""
    draft = Draft(name)
    layout = find_header(grids, LINKS)
    if layout is None and (layout := find_header(grids, NODES)):
        draft.put("nodes", placed_nodes(read_table(grids, NODES, layout)))
        return draft
    forms: list[tuple[str, ...]] = [("tx", "rx", "demand")]
    if not has_matrix:  # Beside a matrix, two columns could be link and demand.
        forms.append(("tx", "rx"))
    if not has_nodes:
        forms = [("tx_x", "tx_y", "rx_x", "rx_y")]
    table = read_table(grids, replace(LINKS, without_header=forms), layout)
    links = _links(table)
    if any(f"{end}_{axis}" in table for end in ("tx", "rx") for axis in AXES):
        draft.put("nodes", _end_nodes(table, links))
        table.check()
    draft.by_link = not draft.fields and not ("tx" in table and "rx" in table)
    if draft.by_link:  # A lost row would shift the matrix.
        table.check()
    draft.faults = table.sorted_faults()
    bad = table.bad_rows()
    draft.put("links", [(table.place(row), k) for row, k in enumerate(links) if row not in bad])
    return draft


def _links(table: Table) -> list[Link]:
    paired = "tx" in table and "rx" in table
    ends = list(zip(table.ids("tx"), table.ids("rx"), strict=True)) if paired else []
    if "link" in table:
        ids = table.ids("link")
    else:
        ids = [pair_id(*pair) for pair in ends] or [str(k + 1) for k in range(len(table))]
    columns = {n: table.numbers(n, required=n == "demand") for n in _SETTINGS if n in table}
    return [
        Link(link, *(ends[row] if paired else own_ends(link)), **row_values(columns, row))
        for row, link in enumerate(ids)
    ]


def _end_nodes(table: Table, links: list[Link]) -> list[tuple[str, Node]]:
    nodes: dict[str, tuple[str, Node]] = {}
    for end in ("tx", "rx"):
        axes = [axis for axis in AXES if f"{end}_{axis}" in table]
        columns = {axis: table.numbers(f"{end}_{axis}", required=axis != "z") for axis in axes}
        for row, link in enumerate(links):
            node = Node(getattr(link, end), **row_values(columns, row))
            place, first = nodes.setdefault(node.id, (table.place(row), node))
            if first != node:
                text = f"node {shown(node.id)} has another position in {place}."
                table.fault(row, text, "Give each node one position, and each link its own id.")
    return list(nodes.values())
