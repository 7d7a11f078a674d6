"""Gains as a matrix, node by node or link by link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats
from stdma.errors import InputError
from stdma.io.draft import Draft
from stdma.io.gains.matrix_ids import link_order, node_ids
from stdma.io.gains.readings import GainOptions, Readings
from stdma.io.tables.grid import Row
from stdma.io.tables.matrix import Matrix
from stdma.io.tables.numbers import parse_number
from stdma.network import MeasuredGains
from stdma.network.builders.matrices import GAIN_UNITS, gains_by_link, square_matrix
from stdma.network.faults import SCREENFUL, Fault, refuse, shown, warn


class Values(NamedTuple):
    """A matrix as its file has it, with its labels if it has any."""

    array: Floats
    name: str
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    stated_rows: str | None = None


def matrix_values(matrix: Matrix) -> Values:
    """Return the numbers of a matrix in a text file or a sheet."""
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
    return Values(array, name, matrix.row_labels, matrix.column_labels, matrix.stated_rows)


def _spelled_numbers(matrix: Matrix, row: Row, faults: list[Fault]) -> Floats:
    numbers = np.full(len(row.cells), np.nan)
    for at, cell in enumerate(row.cells):
        try:
            numbers[at] = parse_number(cell, ".,", ("db", "dbm"))
        except ValueError:
            place = f"{matrix.grid.place(row.number)}, column {matrix.span.start + at + 1}"
            remedy = "Give a number, or NaN for an unmeasured pair."
            faults.append(Fault(f"{place}: {shown(cell)} is not a number.", remedy))
    return numbers


def read_matrix(values: Values, unit: str, options: GainOptions, draft: Draft) -> Readings:
    """Return the gains of a matrix: by link if the links name no nodes, and else by node."""
    name = values.name
    if values.stated_rows not in (None, options.rows):
        warn(
            f"{name}: the corner cell suggests --rows {values.stated_rows}, but the matrix is "
            f"read as --rows {options.rows} says."
        )
    array, senders, receivers = values.array, values.row_labels, values.column_labels
    if options.rows == "rx":
        array, senders, receivers = array.T, receivers, senders
    if senders and options.gain_ids is not None:
        raise InputError(f"{name}: the matrix has labels of its own, so leave --gain-ids out.")
    if not senders:
        senders = receivers = node_ids(len(array), name, options.gain_ids, draft)
    if draft.by_link:
        links = draft.records("links")
        order = np.ix_(link_order(senders, links, name), link_order(receivers, links, name))
        return Readings(gains_by_link(_in_db(array[order], unit, name, options), links))
    index = {node: at for at, node in enumerate(dict.fromkeys([*senders, *receivers]))}
    tx, rx = np.broadcast_arrays(
        np.array([[index[node]] for node in senders]), np.array([index[n] for n in receivers])
    )
    array = np.where(tx == rx, np.nan, array)  # Whatever fills the diagonal deserves no warning.
    return Readings(MeasuredGains(list(index), tx, rx, _in_db(array, unit, name, options)))


def matrix_unit(name: str, options: GainOptions) -> str:
    """Return the unit of a matrix, once the options give both it and the direction."""
    if options.channel is not None:
        raise InputError(f"{name}: a matrix has no channels, so leave --channel out.")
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


def _in_db(array: Floats, unit: str, name: str, options: GainOptions) -> Floats:
    if unit != "linear" and (zeros := np.count_nonzero(array == 0)):
        warn(f"{name}: {zeros:,} entries are 0, and count as measured. For unmeasured, give NaN.")
    return options.in_db(array, unit, name)
