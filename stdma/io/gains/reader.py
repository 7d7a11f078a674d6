"""Tell a list of gains from a trace and from a matrix, and read it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stdma.errors import InputError
from stdma.io.formats import read_array, read_grids, text_format
from stdma.io.formats.arrays import array_grid
from stdma.io.gains.listed import GAINS, measurements, read_list
from stdma.io.gains.matrix import Values, matrix_unit, matrix_values, read_matrix
from stdma.io.gains.readings import GainOptions, Readings
from stdma.io.gains.traces import read_emane, read_k7, read_tossim
from stdma.io.source import Source
from stdma.network import LinkGains
from stdma.network.builders.draft import Draft
from stdma.network.builders.matrices import square_matrix
from stdma.network.faults import warn
from stdma.network.tables.grid import Grid, GridRow
from stdma.network.tables.header import find_header, not_understood, only_grid
from stdma.network.tables.matrix import find_matrix
from stdma.network.tables.numbers import whole_number_ids

_PAIRS = replace(GAINS, forms=[("tx", "rx")])
_TRACES: dict[str | None, Callable[[Source, GainOptions], Readings]] = {
    "k7": read_k7,
    "tossim": read_tossim,
    "emane": read_emane,
}


def add_gains(draft: Draft, source: Source, options: GainOptions) -> Readings:
    """Replace the draft's gains by those of a file, and return all that it holds."""
    readings = _read_gains(source, options, draft)
    if not readings.gains:
        raise InputError(f"{source}: no pair has a measured gain. Check the file and --gain-unit.")
    earlier = [draft.fields.pop(name, None) for name in ("gains_db", "link_gains_db")]
    if any(earlier):
        warn(f"The gains in {source} replace those in {draft.name}.")
    name = "link_gains_db" if isinstance(readings.gains, LinkGains) else "gains_db"
    draft.fields[name] = readings.gains
    return readings


def _read_gains(source: Source, options: GainOptions, draft: Draft) -> Readings:
    name = str(source)
    if read := _TRACES.get(text_format(source)):
        _refuse_matrix_options(name, options, draft)
        return read(source, options)
    if (array := read_array(source)) is None:
        grids = read_grids(source, options.chosen)
    elif array.dtype.names or (array.shape[1:] == (3,) and array.shape[0] != 3):
        grids = [array_grid(array, name)]
    else:
        values = Values(_full(array, options, name), name)
        return read_matrix(values, matrix_unit(name, options), options, draft)
    header = find_header(grids, GAINS)
    if header is None and options.rows is None and (pairs := find_header(grids, _PAIRS)):
        raise not_understood(pairs.grid, GAINS, GridRow(pairs.start, list(pairs.header)))
    if header is None and not _is_list(grid := only_grid(grids, "gains"), options, draft):
        unit = matrix_unit(name, options)
        return read_matrix(_grid_values(grid, draft), unit, options, draft)
    _refuse_matrix_options(name, options, draft)
    return read_list(measurements(grids, header, pdr=options.min_pdr is not None), options)


def _grid_values(grid: Grid, draft: Draft) -> Values:
    links = {link.id for link in draft.records("links")}
    known = links if draft.by_link else draft.node_ids()
    matrix = find_matrix(grid, known)
    if not matrix.row_labels and matrix.height == len(links) + 1:  # Its labels may be link ids.
        matrix = find_matrix(grid, links)
    return matrix_values(matrix, known | links)


def _full(array: Any, options: GainOptions, name: str) -> Any:
    if hasattr(array, "toarray") and options.gain_unit == "linear":  # Only then is 0 beyond doubt.
        try:
            array = array.tocsc()
            array.check_format()  # `toarray` trusts the indices.
        except ValueError:
            raise InputError(f"{name}: the sparse matrix is damaged. Save it again.") from None
        array = array.toarray()
    return square_matrix(array, name)


def _is_list(grid: Grid, options: GainOptions, draft: Draft) -> bool:
    """Return whether a table without a known header is tx, rx, value and not a small matrix."""
    rows = [[row.cells[column] for column in row.filled] for row in grid.first_data]
    triples = [[*whole_number_ids(cells[:2]), cells[2]] for cells in rows if len(cells) == 3]
    if 2 * len(triples) <= len(rows) or options.rows is not None or draft.by_link:
        return False
    known = draft.node_ids()
    return (
        len(triples) > 4
        or all({tx, rx} <= known for tx, rx, _ in triples)
        or all(tx.isdigit() and rx.isdigit() and value.startswith("-") for tx, rx, value in triples)
    )


def _refuse_matrix_options(name: str, options: GainOptions, draft: Draft) -> None:
    if draft.by_link:
        raise InputError(
            f"{name} lists gains between nodes, but the links of {draft.name} name no nodes. Add "
            "the columns tx and rx, or give a link-by-link matrix."
        )
    if options.rows == "rx" or options.gain_ids is not None:
        raise InputError(
            f"{name} is a list of pairs, not a matrix, so leave --rows and --gain-ids out."
        )
