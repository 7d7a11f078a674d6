"""The kinds of table: which columns each may have, and which it must."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from stdma.network.tables.synonyms import (
    AXES,
    DEMAND,
    END_COLUMNS,
    FLOW_COLUMNS,
    LINK,
    LINK_COLUMNS,
    MODE_COLUMNS,
    NODE,
    NODE_COLUMNS,
    NOISE,
    RECEIVER,
    SENDER,
    ChosenColumns,
    Column,
    Heading,
    RecordColumns,
    joined,
)


@dataclass(frozen=True)
class Schema:
    """A kind of table. It must have every field of one of `forms`."""

    subject: str
    columns: Mapping[str, Column]
    forms: Sequence[Sequence[str]]
    without_header: Sequence[Sequence[str]] = ()  # At most one for each width.
    first_column: str = ""  # The field that the first column holds if no header names it.
    unused: Sequence[str] = ()  # Headers that are ignored without a warning.
    named_forms: int = 5  # How many of the forms a message lists.

    @cached_property
    def _columns(self) -> RecordColumns:
        return RecordColumns(self.columns)

    @property
    def expected(self) -> str:
        """The main forms, as a message gives them."""
        return " or ".join(repr(",".join(form)) for form in self.forms[: self.named_forms])

    def heading(self, cell: str, chosen: ChosenColumns | None = None) -> Heading | None:
        """Return what a header such as "Tx Power (dBm)" names, if it is known or `chosen`."""
        return chosen.heading(cell, self._columns) if chosen else self._columns.heading(cell)

    def is_complete(self, fields: Collection[str]) -> bool:
        """Return whether a table with these fields has one of the forms."""
        return any(all(name in fields for name in form) for form in self.forms)


LINKS = Schema(
    "links",
    {**LINK_COLUMNS, **END_COLUMNS},
    forms=[
        ("tx", "rx"),
        ("tx_x", "tx_y", "rx_x", "rx_y"),
        ("tx_lat", "tx_lon", "rx_lat", "rx_lon"),
        ("link", "demand"),
        ("link", "weight"),
    ],
)
POSITIONS = Schema(
    "nodes",
    NODE_COLUMNS,
    forms=[("id", "x", "y"), ("id", "lat", "lon")],
    without_header=[("id", "x", "y"), ("id", "x", "y", "z")],
    first_column="id",
)
UNNAMED_POSITIONS = Schema("nodes", NODE_COLUMNS, forms=[("x", "y"), ("lat", "lon")])
NODE_SETTINGS = Schema(
    "nodes",
    {name: column for name, column in NODE_COLUMNS.items() if name not in AXES},
    forms=[("id", name) for name in NODE_COLUMNS if name not in ("id", *AXES)],
    first_column="id",
)
"""Nodes whose positions are elsewhere, or are not needed beside measured gains."""

MODES = Schema(
    "modes",
    MODE_COLUMNS,
    forms=[("id", "sinr_db"), ("id", "rate"), ("id", "power_dbm"), ("sinr_db", "rate")],
    first_column="id",
)
IDS = Schema("ids", {"id": Column([*NODE.names, "site", "ids", "nodes"], numeric=False)}, [("id",)])
DEMANDS = Schema(
    "demands",
    {"link": LINK, "tx": SENDER, "rx": RECEIVER, "demand": DEMAND},
    forms=[("link", "demand"), ("tx", "rx", "demand")],
    without_header=[("link", "demand"), ("tx", "rx", "demand")],
    first_column="link",
)
FLOWS = Schema(
    "flows",
    FLOW_COLUMNS,
    forms=[("source", "target")],
    without_header=[("source", "target"), ("source", "target", "demand")],
)
CONFLICTS = Schema(
    "conflicts",
    {
        "link1": Column(
            [*joined("link", "1 a i first"), "first", "u", *SENDER.names], numeric=False
        ),
        "link2": Column(
            [*joined("link", "2 b j second"), "second", "v", *RECEIVER.names], numeric=False
        ),
    },
    forms=[("link1", "link2")],
    without_header=[("link1", "link2")],
)
NOISE_LEVELS = Schema(
    "noise",
    {"node": Column([*NODE.names, "site"], numeric=False), "noise_dbm": NOISE},
    forms=[("node", "noise_dbm")],
    without_header=[("node", "noise_dbm")],
    first_column="node",
)
