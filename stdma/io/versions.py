"""The keys that each version of the network and result files added.

A file states the lowest version that has all of its keys, so older releases read what they can.
An added key is written only where its value is not the default.
"""

from collections.abc import Iterable
from dataclasses import fields
from functools import cache
from typing import Any

from stdma.network import Flow, Link, Network, Node
from stdma.results import Optimum, Path, RoutedFlow, Routing, Schedule, Transmission

ADDED_KEYS: dict[int, dict[type, tuple[str, ...]]] = {
    2: {
        Network: (
            *("residual_db", "margin_db", "channels", "radios", "antenna", "self_interference_db"),
            *("ack_sinr_db", "min_power_dbm", "link_gains_db"),
        ),
        Node: ("power_dbm", "residual_db", "radios", "antenna", "self_interference_db"),
        Link: ("margin_db", "allowed_channels", "ack_sinr_db", "min_power_dbm"),
        Schedule: ("price_parts",),
        Routing: ("price_parts", "one_frame"),
        Transmission: ("channel", "power_dbm", "ack", "receptions"),
        Path: ("times",),
    },
    3: {
        Network: ("unit", "shannon", "conflicts"),
        Node: ("site",),
        Link: ("pdr", "wired"),
        Flow: ("reliability", "release", "deadline"),
        Optimum: ("frame",),
        Schedule: ("frame_slots", "fits", "changes"),
        Routing: ("frame_slots", "fits", "changes", "max_hops"),
        Transmission: ("rate",),
        RoutedFlow: ("reliability", "min_reliability", "release", "deadline"),
        Path: ("retries",),
    },
}
_LIST_SINCE = {"rx": 2, "target": 2, "source": 3}  # Before that, each named a single node.


def version_of(records: Iterable[Any]) -> int:
    """Return the lowest version that can hold a network or a result, given with its records."""
    used = {1}
    for record in records:
        kind: type = type(record)
        for key, (version, default) in added_keys(kind).items():
            if (value := getattr(record, key)) is not default and value != default:
                used.add(version)
        used.update(v for key, v in _LIST_SINCE.items() if type(getattr(record, key, "")) is tuple)
        if getattr(record, "routing", "") == "single":
            used.add(3)
    return max(used)


@cache
def added_keys(kind: type) -> dict[str, tuple[int, object]]:
    """Return the version and the default of each field of `kind` that version 1 lacks."""
    return {
        field.name: (version, field.default)
        for field in fields(kind)
        for version, added in ADDED_KEYS.items()
        if any(issubclass(kind, base) and field.name in keys for base, keys in added.items())
    }
