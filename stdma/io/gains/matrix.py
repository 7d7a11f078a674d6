"""Gains as a matrix, node by node or link by link, and what each of its rows stands for."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats
from stdma.errors import InputError
from stdma.io.formats import read_grids
from stdma.io.gains.listed import GAINS, counts_packets, no_gain_in, stated_unit
from stdma.io.gains.readings import GainOptions, Readings, refuse_channel
from stdma.io.source import TableInput, load
from stdma.network import Link, LinkGains, MeasuredGains
from stdma.network.builders.draft import Draft
from stdma.network.builders.matrices import (
    COMPLEX_REMEDY,
    GAIN_UNITS,
    gains_by_link,
    is_whole,
    square_matrix,
    warn_of_zeros,
)
from stdma.network.builders.nodes import numberings
from stdma.network.faults import SCREENFUL, Fault, listing, refuse, shown, warn
from stdma.network.ids import own_ends, repeats, require_distinct
from stdma.network.tables.grid import NOT_COMPUTED, NOT_COMPUTED_REMEDY, WHITESPACE, GridRow
from stdma.network.tables.header import find_header, only_grid
from stdma.network.tables.matrix import Matrix, is_complex
from stdma.network.tables.numbers import matrix_entry, whole_number_ids
from stdma.network.tables.schemas import IDS
from stdma.network.tables.table import Table
from stdma.network.units import squeezed


class Values(NamedTuple):
    """A matrix as its file has it, with its labels if it has any."""

    array: Floats
    name: str
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    stated_rows: str | None = None
    corner: str = ""


def matrix_values(matrix: Matrix, known: Collection[str]) -> Values:
    """Return the numbers of a matrix in a text file or a sheet, without any totals."""
    array, name = np.empty(matrix.shape), matrix.grid.name
    faults: list[Fault] = []
    for at, row in enumerate(matrix.rows()):
        try:
            array[at] = [float(cell or "nan") for cell in row.cells]
        except ValueError:
            array[at] = _spelled_numbers(matrix, row, faults)
        if len(faults) > 50 * SCREENFUL:  # This is no matrix, so do not read it all.
            break
    refuse(faults)
    if not matrix.row_labels:
        return Values(square_matrix(array, name), name)
    totals, sides = matrix.totals(known), (matrix.row_labels, matrix.column_labels)
    if totals:
        array = array[np.ix_(*([label not in totals for label in side] for side in sides))]
    down, across = ([label for label in side if label not in totals] for side in sides)
    if not array.size:
        raise InputError(f"{name}: the matrix holds nothing but totals.")
    return Values(array, name, down, across, matrix.stated_rows, matrix.corner)


def _spelled_numbers(matrix: Matrix, row: GridRow, faults: list[Fault]) -> Floats:
    numbers = np.full(len(row.cells), np.nan)
    for at, cell in enumerate(row.cells):
        try:
            numbers[at] = matrix_entry(cell)
        except ValueError:
            place = f"{matrix.grid.place(row.number)}, column {matrix.span.start + at + 1}"
            remedy = "Give a number, or NaN for an unmeasured pair."
            if cell == NOT_COMPUTED:
                remedy = NOT_COMPUTED_REMEDY
            elif is_complex(cell):
                remedy = COMPLEX_REMEDY
            faults.append(Fault(f"{place}: {shown(cell)} is not a number.", remedy))
    return numbers


def read_matrix(values: Values, unit: str, options: GainOptions, draft: Draft) -> Readings:
    """Return the gains of a matrix: by link or by node, as the links and its labels show."""
    name = values.name
    if values.stated_rows not in (None, options.rows):
        warn(
            f"{name}: the corner cell suggests --rows {values.stated_rows}, but the matrix is "
            f"read as --rows {options.rows} says."
        )
    _check_corner(values.corner, unit, name)
    array, senders, receivers = values.array, values.row_labels, values.column_labels
    if options.rows == "rx":
        array, senders, receivers = array.T, receivers, senders
    if senders and options.gain_ids is not None:
        raise InputError(f"{name}: the matrix has labels of its own, so leave --gain-ids out.")
    if not senders:
        senders = receivers = _node_ids(len(array), name, options.gain_ids, draft)
    links = [link for link in draft.records("links") if not link.wired]
    draft.whole_matrix = is_whole(array, unit) and {*senders} == {*receivers}
    if draft.by_link or _is_between_links(array, senders, receivers, draft, name):
        order = np.ix_(_link_order(senders, links, name), _link_order(receivers, links, name))
        array, receivers = array[order], [str(link.receivers[0]) for link in links]
        warn_of_zeros(array, unit, name)
        return Readings(_link_gains(options.in_db(array, unit, name, receivers), links))
    for side in (senders, receivers) if (nodes := draft.node_ids()) else ():
        if nodes.isdisjoint(side):
            warn(f"{name}: none of the labels {listing(side, 3)} is a node of the network.")
    column = {node: at for at, node in enumerate(receivers)}
    diagonal = np.array([[column.get(node, -1)] for node in senders]) == np.arange(len(receivers))
    array = np.where(diagonal, np.nan, array)  # Whatever fills it deserves no warning.
    warn_of_zeros(array, unit, name)
    gain_db = options.in_db(array, unit, name, receivers)
    return Readings(MeasuredGains.from_matrix(gain_db, senders, receivers))


def _link_gains(gain_db: Floats, links: Sequence[Link]) -> MeasuredGains:
    if all((link.tx, link.rx) == own_ends(link.id) for link in links):
        return gains_by_link(gain_db, links)
    repeated = repeats(link.id for link in links)  # They are for the network to refuse.
    first = [row for row in range(len(links)) if row not in repeated]
    ids = [links[row].id for row in first]
    return LinkGains.from_matrix(gain_db[np.ix_(first, first)], ids, ids)


def _is_between_links(
    array: Floats, senders: Sequence[str], receivers: Sequence[str], draft: Draft, name: str
) -> bool:
    """Return whether the labels are the ids of links that name their nodes."""
    labels, nodes = {*senders, *receivers}, draft.node_ids()
    links = {link.id for link in draft.records("links") if not link.wired}
    if labels.isdisjoint(nodes):
        return not labels.isdisjoint(links)
    if not links == {*senders} == {*receivers}:
        return False
    column = {label: at for at, label in enumerate(receivers)}
    own = array[np.arange(len(senders)), [column[label] for label in senders]]
    if not (np.isfinite(own) & (own != 0)).all():  # Each link would have a gain of its own.
        return False
    if nodes <= labels:
        raise InputError(
            f"{name}: the labels are the ids of both the links and the nodes. For gains between "
            "nodes, clear the diagonal; for gains between links, give the links other ids."
        )
    warn(f"{name} is read as gains between links, since its labels are the ids of the links.")
    return True


def _check_corner(corner: str, unit: str, name: str) -> None:
    """Compare a corner cell such as "RSSI (dBm)" with the unit that the options give."""
    if (heading := GAINS.heading(corner)) is None or not GAINS.columns[heading.field].numeric:
        return
    if counts_packets(heading):
        raise no_gain_in(corner, name)
    if (stated := stated_unit(heading, name)) not in (None, unit):
        warn(f"{name}: the corner cell suggests {stated}, but --gain-unit says {unit}.")
    elif heading.unit and squeezed(heading.unit) not in ("db", "dbm") and unit != "linear":
        raise InputError(
            f"{name}: the corner cell says {shown(corner)}. Give the values in dB or dBm."
        )


def matrix_unit(name: str, options: GainOptions) -> str:
    """Return the unit of a matrix, once the options give both it and the direction."""
    refuse_channel(options, name, "a matrix")
    if options.gain_unit and options.rows:
        return options.gain_unit
    needed = []
    if options.gain_unit is None:
        needed.append(f"what the values are, with --gain-unit ({', '.join(GAIN_UNITS)})")
    if options.rows is None:
        needed.append("whether each row is a sender (--rows tx) or a receiver (--rows rx)")
    raise InputError(
        f"{name}: conventions for a matrix differ. Say {' and '.join(needed)}. If it is a list of "
        "pairs instead, give it the header 'tx,rx,gain_db'."
    )


def _node_ids(size: int, name: str, path: TableInput | None, draft: Draft) -> list[str]:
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


def _link_order(labels: Sequence[str], links: Sequence[Link], name: str) -> list[int]:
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
