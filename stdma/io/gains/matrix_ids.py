"""Which node or link each row of a matrix stands for."""

from collections.abc import Sequence

from stdma.errors import InputError
from stdma.io.formats import read_grids
from stdma.io.source import TableInput, load
from stdma.network import Link
from stdma.network.builders.draft import Draft
from stdma.network.builders.nodes import numberings
from stdma.network.faults import listing, warn
from stdma.network.ids import require_distinct
from stdma.network.tables.grid import WHITESPACE
from stdma.network.tables.header import find_header, only_grid
from stdma.network.tables.numbers import whole_number_ids
from stdma.network.tables.schemas import IDS
from stdma.network.tables.table import Table


def node_ids(size: int, name: str, path: TableInput | None, draft: Draft) -> list[str]:
    """Return the ids of an unlabelled matrix: from `path`, or where only one reading fits."""
    if path is not None:
        return _listed_ids(path, size)
    links, nodes = draft.records("links"), draft.records("nodes")
    if draft.by_link:
        if len(links) != size:
            raise InputError(
                f"{name}: the matrix is {size} x {size}, but {draft.name} has {len(links)} links. "
                "A link-by-link matrix needs a row and a column for each link, in their order."
            )
        return [link.id for link in links]
    fitting = numberings(size, draft.node_ids() - draft.wire_ends())
    if len(nodes) == size and (listed := [node.id for node in nodes]) not in fitting:
        fitting.append(listed)
    if len(fitting) != 1 or (len(links) == size and not nodes):  # It could be link by link.
        raise InputError(
            f"{name}: the matrix has no labels, so its {size} rows cannot be matched to nodes. "
            "List their ids, in order, with --gain-ids FILE. For a link-by-link matrix, give the "
            "links as 'link,demand', or list their ids with --gain-ids."
        )
    warn(f"{name} has no labels, so its rows are taken to be the nodes {listing(fitting[0], 3)}.")
    return fitting[0]


def link_order(labels: Sequence[str], links: Sequence[Link], name: str) -> list[int]:
    """Return the position of each link among `labels`."""
    position = {label: at for at, label in enumerate(labels)}
    if absent := [link.id for link in links if link.id not in position]:
        raise InputError(
            f"{name}: the matrix is labelled {listing(labels, 3)}, and lacks the links "
            f"{listing(absent)}. Label it with the links' ids, or not at all."
        )
    return [position[link.id] for link in links]


def _listed_ids(path: TableInput, size: int) -> list[str]:
    source = load(path, "gain_ids")
    grids = read_grids(source)
    rows = list(only_grid(grids, "ids").data()) if not (layout := find_header(grids, IDS)) else []
    if layout:
        table = Table(layout)
        ids = table.ids("id")
        table.check()
    elif len(rows) == 1:
        ids = whole_number_ids([cell for cell in rows[0].cells if cell])
    elif grids[0].separator == WHITESPACE or not any(len(row.filled) > 1 for row in rows):
        ids = whole_number_ids([row.cells[row.filled[0]] for row in grids[-1].data()])
    else:
        raise InputError(f"{source}: give one id on each row, or a header with a column 'id'.")
    if len(ids) != size:
        raise InputError(
            f"{source}: there are {len(ids):,} ids, {listing(ids, 3)}, but the matrix has "
            f"{size:,} rows. Give one id for each row."
        )
    require_distinct(ids, str(source))
    return ids
