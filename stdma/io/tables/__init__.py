"""One reader for every table: a grid of cells becomes named columns of ids and numbers."""

from stdma.io.tables.schemas import Schema
from stdma.io.tables.table import Table, open_table
from stdma.network.builders.synonyms import CHANNEL, LINK, MODE, POWER, RECEIVER, SENDER, Column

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
