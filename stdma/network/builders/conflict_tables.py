"""A table of the pairs of links that conflict."""

from collections.abc import Mapping, Sequence

from stdma.network.builders.draft import Draft
from stdma.network.builders.matrices import own_ends
from stdma.network.parts import Link
from stdma.network.tables.grid import Grid
from stdma.network.tables.header import assume_layout, find_header
from stdma.network.tables.schemas import CONFLICTS
from stdma.network.tables.table import Table, read_table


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
