"""Tables of traffic, as lists or labelled matrices: the demands of links, and flows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from stdma.io.draft import Draft
from stdma.io.tables.columns import DEMANDS, FLOWS, Schema
from stdma.io.tables.grid import Grid, Row, tidy
from stdma.io.tables.header import Layout, find_header, only_grid
from stdma.io.tables.matrix import Matrix, find_matrix
from stdma.io.tables.numbers import is_missing, is_number, parse_number
from stdma.io.tables.table import Table, read_table
from stdma.network import Flow, Link
from stdma.network.builders import pair_id
from stdma.network.faults import Speller, refuse, shown, warn


def add_flows(draft: Draft, grids: Sequence[Grid]) -> None:
    """Replace the draft's flows by those of a table."""
    table = _traffic(grids, FLOWS, ("source", "target", "demand"), draft)
    ends = zip(table.ids("source"), table.ids("target"), strict=True)
    demands = table.numbers("demand", required=True) if "demand" in table else [1] * len(table)
    table.check()
    flows = [Flow(*pair, demand or 0) for pair, demand in zip(ends, demands, strict=True)]
    draft.put("flows", [(table.place(row), flow) for row, flow in enumerate(flows)])


def add_demands(draft: Draft, grids: Sequence[Grid]) -> None:
    """Replace every link's demand by the table's, or by 0. Without links, its pairs are links."""
    table = _traffic(grids, DEMANDS, ("tx", "rx", "demand"), draft)
    paired = "tx" in table and "rx" in table
    pairs = list(zip(table.ids("tx"), table.ids("rx"), strict=True)) if paired else []
    ids = table.ids("link") if "link" in table else []
    demands = table.numbers("demand", required=True)
    if pairs and not draft.records("links"):
        links = (Link(ids[row] if ids else pair_id(*p), *p) for row, p in enumerate(pairs))
        draft.put("links", [(table.place(row), link) for row, link in enumerate(links)])
    wanted: dict[str, float] = {}
    for row, link in _named_links(table, draft.records("links"), ids, pairs):
        if link.id in wanted:
            text = f"link {shown(link.id)} is listed more than once."
            table.fault(row, text, "Give each link one row, with its whole demand.")
        wanted[link.id] = demands[row] or 0
    if table.faults:  # A link that was dropped for a fault of its own looks unknown here.
        refuse([*draft.faults, *table.sorted_faults()])
    placed = draft.placed("links")
    draft.put("links", [(at, replace(link, demand=wanted.get(link.id, 0))) for at, link in placed])


def _named_links(
    table: Table, links: list[Link], ids: list[str], pairs: list[tuple[str, str]]
) -> Iterator[tuple[int, Link]]:
    """Yield each row with the link that it names; note the rows that name none, or several."""
    by_id = {tidy(link.id): link for link in links}
    by_pair: dict[tuple[str, str], list[Link]] = defaultdict(list)
    for link in by_id.values():
        by_pair[tidy(link.tx), tidy(link.receivers[0])].append(link)
    nearest, remedy = Speller(by_id), "Correct the row, or add the link to the network."
    for row in range(len(table)):
        found = by_pair[pairs[row]] if pairs else []
        named = by_id.get(ids[row]) if ids else None
        between = f"from {shown(pairs[row][0])} to {shown(pairs[row][1])}" if pairs else ""
        if named and pairs and named not in found:
            table.fault(row, f"link {shown(named.id)} does not run {between}.", remedy)
        elif named or len(found) == 1:
            yield row, named or found[0]
        elif found:
            table.fault(row, f"several links run {between}.", "Name links by id: 'link,demand'.")
        elif pairs and all(pairs[row]):
            table.fault(row, f"no link runs {between}.", remedy)
        elif not pairs and ids[row]:
            table.fault(row, f"the link {shown(ids[row])} is unknown.{nearest(ids[row])}", remedy)


def _traffic(grids: Sequence[Grid], schema: Schema, fields: Sequence[str], draft: Draft) -> Table:
    """Return a list of traffic as it is, or a matrix as the list of its entries."""
    header = find_header(grids, schema)
    known = draft.node_ids()
    if header is None and _is_matrix(grid := only_grid(grids, schema.subject), known):
        matrix = find_matrix(grid, known)
        if matrix.row_labels:
            entries = Grid(grid.name, list(_entries(matrix)).__iter__, grid.separator)
            return Table(Layout(entries, schema, 0, 3, {f: at for at, f in enumerate(fields)}))
    return read_table(grids, schema, header)


def _is_matrix(grid: Grid, known: set[str]) -> bool:
    """Return whether a table is too wide for a list, or has a corner cell and then nodes."""
    rows = [row for row in grid.head if not row.comment]
    left = min((row.filled[0] for row in rows), default=0)
    if len(rows) < 2:
        return False
    if len(rows[-1].cells) > left + 3 and any(row.filled[-1] > left + 2 for row in rows):
        return True
    tops = (row.cells[left:] for row in rows[:-2] if len(row.filled) > 1)
    corner, *labels = next(tops, [""])
    return len(labels) > 1 and corner not in known and known.issuperset(labels)


def _entries(matrix: Matrix) -> Iterator[Row]:
    flipped = matrix.stated_rows == "rx"
    if flipped:
        warn(f"{matrix.grid.name}: each row is read as a target, as {shown(matrix.corner)} says.")
    for label, row in zip(matrix.row_labels, matrix.rows(), strict=True):
        for other, cell in zip(matrix.column_labels, row.cells, strict=True):
            if not is_missing(cell) and not (is_number(cell) and parse_number(cell, ".,") == 0):
                yield Row(row.number, [other, label, cell] if flipped else [label, other, cell])
