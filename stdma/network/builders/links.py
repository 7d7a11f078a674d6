"""Links and their conflicts, from tables; and the nodes that the ends of links and flows name."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from stdma.errors import InputError
from stdma.network.builders.draft import SKIP_REMEDY, Draft
from stdma.network.builders.nodes import states_length
from stdma.network.faults import listing, shown, warn
from stdma.network.ids import own_ends, pair_id, repeats
from stdma.network.parts import Link, Node, OneOrMoreNodes
from stdma.network.tables.grid import Grid, tidy
from stdma.network.tables.header import assume_layout, find_header
from stdma.network.tables.headings import Schema
from stdma.network.tables.numbers import (
    are_counting,
    channel_list,
    listed_ids,
    whole_number_ids,
    whole_spellings,
)
from stdma.network.tables.schemas import AXES, CONFLICTS, LINK_COLUMNS, LINKS
from stdma.network.tables.table import Table, read_table

_SETTINGS = [name for name, column in LINK_COLUMNS.items() if column.numeric and name != "channel"]
_DECIMAL_COMMA = re.compile(r"(\d{1,15}),(\d{1,15})")
_HIGHEST_USUAL_CHANNEL = 233  # That of Wi-Fi at 6 GHz. A larger number is likely in MHz.
_ANY_CHANNEL = ("", "any", "all", "auto")


def add_link_table(draft: Draft, grids: Sequence[Grid], schema: Schema = LINKS) -> Table:
    """Add a table of links, and return it."""
    layout = find_header(grids, schema)
    table = read_table(grids, schema, layout)
    if layout is None and len(table) > 2 and are_counting(table.texts("tx_x")):
        raise InputError(
            f"{draft.name}: the first column counts the rows, so this may be a table of nodes and "
            "not of links. Give it the header id,x,y,z or tx_x,tx_y,rx_x,rx_y."
        )
    if "tx" in table:
        draft.doubt_first_row(table)
    if draft.skip_unusable:
        _drop_unusable_rows(table)
    links = _links(table)
    positioned = any(f"{end}_{axis}" in table for end in ("tx", "rx") for axis in AXES)
    if positioned:
        draft.real_site |= states_length(table)
        ends = _end_nodes(table, links, required=not draft.skip_unusable)
        listed = draft.known_nodes()
        draft.put("nodes", draft.placed("nodes") + [end for end in ends if end[1].id not in listed])
    draft.by_link = not positioned and not ("tx" in table and "rx" in table)
    if positioned or draft.by_link:  # A lost row would shift a matrix.
        table.check()
    draft.faults = list(table.faults)
    bad = table.bad_rows()
    draft.put("links", [(table.place(row), k) for row, k in enumerate(links) if row not in bad])
    draft.weights_only = "weight" in table and "demand" not in table
    for name in ("demand", "rate"):
        draft.note_unit("links", name, table)
    set_channels(draft)
    return table


def _drop_unusable_rows(table: Table) -> None:
    """Drop the rows that lack an end, and repeated ones that would be numbered as further links."""
    if "tx" in table and "rx" in table:
        ends = zip(table.ids("tx", required=False), table.ids("rx", required=False), strict=True)
        rows, reason = [row for row, pair in enumerate(ends) if not all(pair)], "lack an end"
    else:
        records = zip(*map(table.texts, table.layout.columns), strict=True)
        rows, reason = list(repeats(records)), "repeat an earlier row"
    if 0 < len(rows) < len(table):
        places = [table.place(row) for row in rows]
        warn(f"Skipped {len(rows):,} links, which {reason}: {'; '.join(places)}.")
        table.drop(set(rows))


def _links(table: Table) -> list[Link]:
    remedy = f"Fill in the row, or remove it.\n{SKIP_REMEDY}"
    senders = table.ids("tx", remedy=remedy) if "tx" in table else []
    receivers = table.ends("rx", remedy=remedy) if "rx" in table else []
    if "link" in table:
        ids = table.ids("link")
    else:
        ids = [*map(pair_id, senders, receivers)] or [str(k + 1) for k in range(len(table))]
    if bool(senders) != bool(receivers):
        end = "tx" if senders else "rx"
        warn(
            f"{table.layout.grid.name}: {shown(table.layout.title(end))} is read as {end}. No "
            "column names the other end, so there each link has a node of its own."
        )
    senders = senders or [own_ends(link)[0] for link in ids]
    receivers = receivers or [own_ends(link)[1] for link in ids]
    rows = zip(ids, senders, receivers, link_values(table), strict=True)
    return [Link(link, tx, rx, **values) for link, tx, rx, values in rows]


def link_values(table: Table) -> list[dict[str, Any]]:
    """Return each row's fields of a `Link`, other than its id and its ends."""
    channels = list(_allowed_channels(table))
    return table.records(_SETTINGS, allowed_channels=channels, wired=table.flags("wired"))


def _allowed_channels(table: Table) -> Iterator[tuple[int, ...] | None]:
    title = table.layout.title("allowed_channels") if "allowed_channels" in table else ""
    if title.lower() == "channels" and all(map(str.isdigit, table.texts("allowed_channels"))):
        warn(f"{table.layout.grid.name}: {shown(title)} is read as channel ids, not as counts.")
    columns = zip(table.texts("channel"), table.texts("allowed_channels"), strict=True)
    for row, cells in enumerate(columns):
        try:
            fixed, allowed = _channels(cells[0], single=True), _channels(cells[1], single=False)
        except ValueError:
            text = f"the channel is {listing([cell for cell in cells if cell])}."
            remedy = "Give channels as whole numbers, not decimals, such as 11 or 11;15;20-26."
            table.fault(row, text, remedy)
            fixed = allowed = None
        if fixed and allowed and not set(fixed) <= set(allowed):
            table.fault(row, f"channel {cells[0]} is not among its allowed channels, {cells[1]}.")
        yield allowed if fixed is None else fixed


def _channels(cell: str, *, single: bool) -> tuple[int, ...] | None:
    """Return the channels of a cell. One such as 868,1 may be a frequency, and is no list."""
    if pair := _DECIMAL_COMMA.fullmatch(cell):
        whole, fraction = map(int, pair.groups())
        if single and not fraction:
            return (whole,)
        if single or whole > max(fraction, _HIGHEST_USUAL_CHANNEL):
            raise ValueError(cell)
    return None if cell.lower() in _ANY_CHANNEL else channel_list(cell)


def set_channels(draft: Draft) -> None:
    """Let the channels that the links name be the network's, unless it has its own."""
    named = {channel for k in draft.records("links") for channel in k.allowed_channels or ()}
    if named and draft.fields.get("channels") is None:
        draft.fields["channels"] = tuple(sorted(named))


def _end_nodes(table: Table, links: list[Link], *, required: bool) -> list[tuple[str, Node]]:
    nodes: dict[str, tuple[str, Node]] = {}
    for end in ("tx", "rx"):
        axes = [axis for axis in AXES if f"{end}_{axis}" in table]
        columns = {a: table.numbers(f"{end}_{a}", required=required and a != "z") for a in axes}
        for row, position in enumerate(table.records((), **columns)):
            node = Node(str(getattr(links[row], end)), **position)
            place, first = nodes.setdefault(node.id, (table.place(row), node))
            if first == Node(node.id):
                nodes[node.id] = table.place(row), node
            elif node not in (first, Node(node.id)):
                text = f"node {shown(node.id)} has another position in {place}."
                table.fault(row, text, "Give each node one position, and each link its own id.")
    return list(nodes.values())


def resolve_ends(draft: Draft) -> None:
    """Match the ends that name no node: "b;c" is a list, and "2" and "2.0" are one node."""
    known = draft.known_nodes() | draft.sites()
    floats = {whole: spelled for spelled, whole in whole_spellings(known).items()}
    if both := sorted(known & floats.keys()):
        warn(f"{shown(both[0])} and {shown(floats[both[0]])} are read as two nodes.")

    twins = floats | {tidy(node).strip(): node for node in known}  # A cell has been trimmed.

    def resolved(name: str, cell: OneOrMoreNodes) -> OneOrMoreNodes:
        if not isinstance(cell, str) or cell in known:
            return cell
        twin = twins.get(cell) or whole_number_ids([cell])[0]
        return twin if twin in known else (name != "tx" and listed_ids(cell, known)) or cell

    def matched(record: Any) -> Any:
        names = ("tx", "rx") if isinstance(record, Link) else ("source", "target")
        ends = {name: getattr(record, name) for name in names}
        found = {name: resolved(name, cell) for name, cell in ends.items()}
        return record if found == ends else replace(record, **found)

    draft.change("links", matched)
    known |= draft.wire_ends()
    draft.change("flows", matched)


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


def add_conflict_table(draft: Draft, grids: Sequence[Grid]) -> None:
    """Replace the draft's conflicts by those of a table."""
    layout, known = find_header(grids, CONFLICTS), {link.id for link in draft.records("links")}
    if layout and not known:
        known = {
            cell for row in layout.grid.data() if row.number > layout.start for cell in row.cells
        }
    if layout and not known.isdisjoint(layout.header):  # The links are named like columns.
        table = Table(assume_layout(layout.grid, CONFLICTS))
    else:
        table = read_table(grids, CONFLICTS, layout)
    pairs = list(zip(table.ids("link1"), table.ids("link2"), strict=True))
    table.check()
    draft.doubt_first_row(table)
    draft.put("conflicts", [(table.place(row), pair) for row, pair in enumerate(pairs)])


def add_vertex_links(draft: Draft, weights: Mapping[str, float]) -> None:
    """Let each vertex of a conflict graph be a link, with two nodes of its own."""
    links = (Link(name, *own_ends(name), weight=weight) for name, weight in weights.items())
    draft.put("links", [(draft.name, link) for link in links])
    draft.by_link = True
