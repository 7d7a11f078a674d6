"""Tell a list of gains from a trace and from a matrix, and read it."""

from typing import Any

from stdma.errors import InputError
from stdma.io.arrays import array_grid
from stdma.io.draft import Draft
from stdma.io.formats import TRACES, is_text, read_array, read_grids
from stdma.io.gains.listed import read_list
from stdma.io.gains.matrix import Values, matrix_unit, matrix_values, read_matrix
from stdma.io.gains.readings import GainOptions, Readings
from stdma.io.source import Source
from stdma.io.tables.columns import GAINS
from stdma.io.tables.grid import Grid
from stdma.io.tables.header import find_header, only_grid
from stdma.io.tables.matrix import find_matrix
from stdma.io.tables.numbers import as_ids
from stdma.io.tables.table import read_table
from stdma.network.builders.matrices import square_matrix


def read_gains(source: Source, options: GainOptions, draft: Draft) -> Readings:
    """Return the gains in a file of any format."""
    name = str(source)
    for claims, read in TRACES if is_text(source) else ():
        if claims(source):
            _refuse_matrix_options(name, options, draft)
            return read(source, options)
    if (array := read_array(source)) is None:
        grids = read_grids(source)
    elif array.dtype.names or (array.shape[1:] == (3,) and array.shape[0] != 3):
        grids = [array_grid(array, name)]
    else:
        values = Values(_full(array, options, name), name)
        return read_matrix(values, matrix_unit(name, options), options, draft)
    header = find_header(grids, GAINS)
    if header is None and not _is_list(grid := only_grid(grids, "gains"), options, draft):
        known = {link.id for link in draft.records("links")} if draft.by_link else draft.node_ids()
        unit = matrix_unit(name, options)
        return read_matrix(matrix_values(find_matrix(grid, known)), unit, options, draft)
    _refuse_matrix_options(name, options, draft)
    return read_list(read_table(grids, GAINS, header), options)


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
    rows = [[row.cells[column] for column in row.filled] for row in grid.head if not row.comment]
    triples = [[*as_ids(cells[:2]), cells[2]] for cells in rows if len(cells) == 3]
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
