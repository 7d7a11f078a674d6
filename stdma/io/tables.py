"""A table in a file of any format, and the columns that its schema can be made of."""

from stdma.io.formats import read_grids
from stdma.io.source import TableInput, load
from stdma.network.tables.schemas import Schema
from stdma.network.tables.synonyms import CHANNEL, LINK, MODE, POWER, RECEIVER, SENDER, Column
from stdma.network.tables.table import Table, read_table

__all__ = [
    "CHANNEL",
    "LINK",
    "MODE",
    "POWER",
    "RECEIVER",
    "SENDER",
    "Column",
    "Schema",
    "Table",
    "open_table",
]


def open_table(given: TableInput, schema: Schema) -> Table:
    """Return the table of `schema` in a file of any format, or in a DataFrame."""
    return read_table(read_grids(load(given, schema.subject)), schema)
