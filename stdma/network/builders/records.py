"""Nodes, links, modes and flows from named values: a graph's attributes, or a DataFrame's row."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from stdma.errors import InputError
from stdma.network.faults import shown, warn
from stdma.network.ids import as_id, pair_id
from stdma.network.parts import Antenna, Link, Node, OneOrMoreNodes, frozen
from stdma.network.tables.synonyms import ANTENNA_COLUMNS, RecordColumns, attributes


def field_values(data: Mapping[Any, Any], columns: RecordColumns, place: str) -> dict[str, Any]:
    """Return the values by field, under any of the tables' names. Text may hold a number."""

    def parsed(key: object, value: Any) -> Any:
        heading = columns.heading(str(key))
        if isinstance(value, str) and heading and columns[heading.field].numeric:
            with suppress(ValueError):
                return float(value)
        return value

    return attributes({key: parsed(key, value) for key, value in data.items()}, columns, place)


def node_from(name: object, values: Mapping[str, Any], common: Antenna | None) -> Node:
    """Return a node. Antenna values without a gain, such as an azimuth, change `common`."""
    own = {field: value for field, value in values.items() if field not in ANTENNA_COLUMNS}
    own.pop("id", None)
    if "x" in own and "y" in own:
        own |= {"lat": None, "lon": None}
    if beam := {field: values[field] for field in ANTENNA_COLUMNS if field in values}:
        if "gain_dbi" in beam:
            own["antenna"] = Antenna(**beam)
        elif isinstance(common, Antenna):
            own["antenna"] = replace(common, **beam)
        else:
            warn(f"A node's {', '.join(beam)} is ignored, because an antenna needs gain_dbi too.")
    return Node(as_id(name), **own)


def link_from(name: str | None, tx: str, rx: OneOrMoreNodes, values: Mapping[str, Any]) -> Link:
    """Return a link, named after its ends unless it has a `name`. A `channel` is its only one."""
    name = pair_id(tx, rx) if name is None else name
    own = {field: value for field, value in values.items() if field not in ("link", "tx", "rx")}
    fixed, allowed = (
        _channels(own.pop(field), name) if field in own else None
        for field in ("channel", "allowed_channels")
    )
    if fixed and allowed and not set(fixed) <= set(allowed):
        raise InputError(f"link {shown(name)}: its channel is not among its allowed_channels.")
    return Link(name, tx, rx, allowed_channels=allowed if fixed is None else fixed, **own)


def _channels(value: Any, link: str) -> tuple[Any, ...]:
    ids = re.split(r"[\s,;|]+", value.strip()) if isinstance(value, str) else frozen(value)
    try:
        numbers = [float(channel) for channel in (ids if isinstance(ids, tuple | list) else [ids])]
    except (TypeError, ValueError):
        raise InputError(
            f"link {shown(link)}: the channel is {shown(value)}. Give a whole number, or a list."
        ) from None
    return tuple(int(number) if number.is_integer() else number for number in numbers)


def named_channels(links: Iterable[Link]) -> tuple[int, ...] | None:
    """Return the channels that the links of a table or a graph name, which are the network's."""
    return tuple(sorted({c for link in links for c in link.allowed_channels or ()})) or None
