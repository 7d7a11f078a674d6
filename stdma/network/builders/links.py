"""The links of a network, from a table or a graph; and lists of nodes in their cells."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from stdma.errors import InputError
from stdma.network.builders.draft import SKIP_REMEDY, Draft
from stdma.network.builders.matrices import own_ends
from stdma.network.builders.nodes import table_nodes
from stdma.network.builders.rates import note_unit
from stdma.network.builders.records import named_channels
from stdma.network.faults import listing, shown, warn
from stdma.network.ids import pair_id
from stdma.network.parts import Link, Node
from stdma.network.tables.grid import Grid
from stdma.network.tables.header import find_header
from stdma.network.tables.numbers import are_counting, channel_list, listed_ids
from stdma.network.tables.schemas import LINKS, POSITIONS
from stdma.network.tables.synonyms import AXES, GAIN_COLUMNS
from stdma.network.tables.table import Table, read_table, row_values

_SETTINGS = (
    *("demand", "rate", "weight", "sinr_db", "power_dbm", "stages"),
    *("margin_db", "ack_sinr_db", "min_power_dbm"),
)
_ANY_CHANNEL = ("", "any", "all", "auto")


def add_link_table(draft: Draft, grids: list[Grid], *, has_nodes: bool, has_matrix: bool) -> None:
    """Add a table of links, or for routing one of nodes.

    The other files decide what a table without a header can mean.
    """
    layout = find_header(grids, LINKS)
    if layout is None and (layout := find_header(grids, POSITIONS)):
        draft.put("nodes", table_nodes(read_table(grids, POSITIONS, layout), draft))
        return
    forms: list[tuple[str, ...]] = [("tx", "rx", "demand")]
    if not has_matrix:  # Beside a matrix, two columns could be link and demand.
        forms.append(("tx", "rx"))
    if not has_nodes:
        forms = [("tx_x", "tx_y", "rx_x", "rx_y")]
    table = read_table(grids, replace(LINKS, without_header=forms), layout)
    if layout is None and len(table) > 2 and are_counting(table.texts("tx_x")):
        raise InputError(
            f"{draft.name}: the first column counts the rows, so this may be a table of nodes and "
            "not of links. Give it the header id,x,y,z or tx_x,tx_y,rx_x,rx_y."
        )
    if draft.skip_unusable:
        _drop_unusable_rows(table)
    links = _links(table)
    positioned = any(f"{end}_{axis}" in table for end in ("tx", "rx") for axis in AXES)
    if positioned:
        draft.put("nodes", _end_nodes(table, links, required=not draft.skip_unusable))
    draft.by_link = not positioned and not ("tx" in table and "rx" in table)
    if positioned or draft.by_link:  # A lost row would shift a matrix.
        table.check()
    draft.faults = table.sorted_faults()
    bad = table.bad_rows()
    draft.put("links", [(table.place(row), k) for row, k in enumerate(links) if row not in bad])
    draft.weights_only = "weight" in table and "demand" not in table
    for name in ("demand", "rate"):
        note_unit(draft, "links", name, table)
    set_channels(draft)
    if not has_nodes and not positioned and any(map(GAIN_COLUMNS.heading, table.layout.header)):
        warn(f"{draft.name}: to use its measurements as gains, give this file after --gains too.")


def _drop_unusable_rows(table: Table) -> None:
    """Drop the rows that lack an end, and repeated ones that would be numbered as further links."""
    if "tx" in table and "rx" in table:
        ends = zip(table.ids("tx", required=False), table.ids("rx", required=False), strict=True)
        rows, reason = [row for row, pair in enumerate(ends) if not all(pair)], "lack an end"
    else:
        first: dict[tuple[str, ...], int] = {}
        cells = enumerate(zip(*map(table.texts, table.layout.columns), strict=True))
        rows = [row for row, record in cells if first.setdefault(record, row) != row]
        reason = "repeat an earlier row"
    if 0 < len(rows) < len(table):
        places = [table.place(row) for row in rows]
        warn(f"Skipped {len(rows):,} links, which {reason}: {'; '.join(places)}.")
        table.drop(set(rows))


def _links(table: Table) -> list[Link]:
    paired = "tx" in table and "rx" in table
    remedy = f"Fill in the row, or remove it.\n{SKIP_REMEDY}"
    ends = [table.ids(end, remedy=remedy) for end in ("tx", "rx")] if paired else []
    pairs = list(zip(*ends, strict=True))
    if "link" in table:
        ids = table.ids("link")
    else:
        ids = [pair_id(*pair) for pair in pairs] or [str(k + 1) for k in range(len(table))]
    columns = {n: table.numbers(n, required=n == "demand") for n in _SETTINGS if n in table}
    channels = {"allowed_channels": list(_allowed_channels(table))}
    return [
        Link(
            link, *(pairs[row] if paired else own_ends(link)), **row_values(columns | channels, row)
        )
        for row, link in enumerate(ids)
    ]


def _allowed_channels(table: Table) -> Iterator[tuple[int, ...] | None]:
    title = table.layout.title("allowed_channels") if "allowed_channels" in table else ""
    if title.lower() == "channels" and all(map(str.isdigit, table.texts("allowed_channels"))):
        warn(f"{table.layout.grid.name}: {shown(title)} is read as channel ids, not as counts.")
    columns = zip(table.texts("channel"), table.texts("allowed_channels"), strict=True)
    for row, cells in enumerate(columns):
        try:
            fixed, allowed = (None if c.lower() in _ANY_CHANNEL else channel_list(c) for c in cells)
        except ValueError:
            text = f"the channel is {listing([cell for cell in cells if cell])}."
            table.fault(row, text, "Give channels as whole numbers, such as 11 or 11;15;20-26.")
            fixed = allowed = None
        if fixed and allowed and not set(fixed) <= set(allowed):
            table.fault(row, f"channel {cells[0]} is not among its allowed channels, {cells[1]}.")
        yield allowed if fixed is None else fixed


def set_channels(draft: Draft) -> None:
    """Let the channels that the links name be the network's."""
    if channels := named_channels(draft.records("links")):
        draft.fields["channels"] = channels


def _end_nodes(table: Table, links: list[Link], *, required: bool) -> list[tuple[str, Node]]:
    nodes: dict[str, tuple[str, Node]] = {}
    for end in ("tx", "rx"):
        axes = [axis for axis in AXES if f"{end}_{axis}" in table]
        columns = {a: table.numbers(f"{end}_{a}", required=required and a != "z") for a in axes}
        for row, link in enumerate(links):
            node = Node(getattr(link, end), **row_values(columns, row))
            place, first = nodes.setdefault(node.id, (table.place(row), node))
            if first == Node(node.id):
                nodes[node.id] = table.place(row), node
            elif node not in (first, Node(node.id)):
                text = f"node {shown(node.id)} has another position in {place}."
                table.fault(row, text, "Give each node one position, and each link its own id.")
    return list(nodes.values())


def split_node_lists(draft: Draft) -> None:
    """Read a receiver or a target such as "b;c" as a list, unless a node has that very id."""
    known = draft.known_nodes()

    def split(record: Any, name: str) -> Any:
        cell = getattr(record, name)
        nodes = listed_ids(cell, known) if isinstance(cell, str) else None
        return replace(record, **{name: nodes}) if nodes else record

    draft.change("links", lambda link: split(link, "rx"))
    draft.change("flows", lambda flow: split(flow, "target"))


def add_reverse_links(draft: Draft) -> None:
    """Give each link a twin in the other direction, unless that direction is listed itself."""
    if draft.by_link or draft.fields.get("link_gains_db"):
        raise InputError("--both-ways needs gains between nodes, and these are between links.")
    listed = {(link.tx, link.rx) for link in draft.records("links") if not link.multicast}
    both = []
    for place, link in draft.placed("links"):
        both.append((place, link))
        if not link.multicast and (link.rx, link.tx) not in listed:
            unnamed = link.id == pair_id(link.tx, link.rx)
            name = pair_id(link.rx, link.tx) if unnamed else f"{link.id}.reverse"
            both.append((place, replace(link, id=name, tx=link.rx, rx=link.tx)))
    draft.put("links", both)
