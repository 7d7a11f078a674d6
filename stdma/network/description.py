"""The fields of a network before they are checked, and the value that holds at each place."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stdma.common.arrays import Ints
from stdma.errors import InputError
from stdma.network.faults import shown
from stdma.network.gains import LinkGains, MeasuredGains
from stdma.network.ids import as_id
from stdma.network.parts import (
    Antenna,
    Flow,
    Link,
    Mode,
    Node,
    PathLoss,
    Shannon,
    as_antenna,
    as_record,
    frozen,
)

PARTS = {"nodes": Node, "links": Link, "modes": Mode, "flows": Flow}

_NO_MODES = (Mode(""),)


@dataclass(frozen=True, kw_only=True, repr=False)
class Description:
    """The fields of a `Network`. The checks read this class, so that `Network` can call them."""

    links: Sequence[Link] = ()
    nodes: Sequence[Node] = ()
    modes: Sequence[Mode] = ()
    flows: Sequence[Flow] = ()
    power_dbm: float | None = None
    noise_dbm: float | None = None
    sinr_db: float | None = None
    multi_packet: bool = False
    path_loss: PathLoss | None = None
    gains_db: Mapping[str, Mapping[str, float]] | None = None
    unmeasured_gain_db: float | None = None
    residual_db: float | None = None
    margin_db: float | None = None
    channels: int | Sequence[int] | None = None
    radios: int | None = None
    antenna: Antenna | None = None
    self_interference_db: float | None = None
    ack_sinr_db: float | None = None
    min_power_dbm: float | None = None
    link_gains_db: Mapping[str, Mapping[str, float]] | None = None
    unit: str | None = None
    conflicts: Sequence[Sequence[str]] | None = None
    shannon: Shannon | None = None

    def __post_init__(self) -> None:
        for name, kind in PARTS.items():
            records = getattr(self, name)
            if not isinstance(records, Iterable):
                raise InputError(f"{name} is {shown(records)}, not a list of {kind.__name__}.")
            object.__setattr__(self, name, tuple(records))
        for name, table in (("gains_db", MeasuredGains), ("link_gains_db", LinkGains)):
            gains = getattr(self, name)
            if gains is not None and type(gains) is not table:
                object.__setattr__(self, name, table.from_mapping(gains))
        object.__setattr__(self, "channels", frozen(self.channels))
        object.__setattr__(self, "conflicts", frozen_pairs(self.conflicts))
        object.__setattr__(self, "antenna", as_antenna(self.antenna))
        object.__setattr__(self, "shannon", as_record(Shannon, self.shannon))


def frozen_pairs(pairs: Any) -> Any:
    """Return pairs as tuples of ids, and leave anything else for the checks."""

    def is_list(value: object) -> bool:
        return isinstance(value, Iterable) and not isinstance(value, str | dict)

    return (
        tuple(tuple(map(as_id, p)) if is_list(p) else p for p in pairs) if is_list(pairs) else pairs
    )


def is_conflict_graph(network: Description) -> bool:
    """Return whether conflicts are all that the network says of interference. It has no SINR."""
    has_gains = network.path_loss or network.gains_db or network.link_gains_db
    return network.conflicts is not None and not has_gains


def first_given(*values: Any) -> Any:
    """Return the first value that is not None, or None."""
    for value in values:
        if value is not None:
            return value
    return None


def channel_ids(network: Description) -> tuple[int, ...]:
    """Return the ids of the channels. A network that names none has the channel 0."""
    channels = first_given(network.channels, 1)
    return tuple(map(int, channels) if isinstance(channels, tuple) else range(int(channels)))


def known_nodes(network: Description) -> dict[str, None]:
    """Return the ids that are listed, have measured gains or end a wire, in order."""
    ids = [node.id for node in network.nodes]
    if isinstance(network.gains_db, MeasuredGains):
        ids += network.gains_db.ids
    if network.link_gains_db or is_conflict_graph(network):
        ids += linked_nodes(network)
    ids += (end for link in network.links if link.wired for end in (link.tx, *link.receivers))
    return dict.fromkeys(ids)


def radio_links(network: Description) -> list[Link]:
    """Return the links that are not wired."""
    return [link for link in network.links if not link.wired]


def sites_of(network: Description) -> dict[str, str]:
    """Return the site of each node that names one. Any other node is the site of its own id."""
    return node_values(network, "site")


def site_numbers(network: Description, index: Mapping[str, int]) -> Ints:
    """Return, for each node of `index`, the number of the first node of its site."""
    sites, first = sites_of(network), dict[str, int]()
    return np.array([first.setdefault(sites.get(n, n), i) for n, i in index.items()], np.int64)


def linked_nodes(network: Description) -> list[str]:
    """Return the sender and the receivers of every link, in order and with repeats."""
    return [end for link in network.links for end in (link.tx, *link.receivers)]


def modes_of(network: Description, link: Link | None = None) -> Sequence[Mode]:
    """Return a link's modes, or else the network's, or else one mode that sets nothing."""
    if link is not None and link.wired:
        return _NO_MODES
    return (link and link.modes) or network.modes or _NO_MODES


def node_values(network: Description, name: str) -> dict[str, Any]:
    """Return, by id, the value of the field `name` on the nodes that set it themselves."""
    return {n.id: value for n in network.nodes if (value := getattr(n, name)) is not None}


def ack_sinr_db(network: Description, link: Link) -> float | None:
    """Return the threshold of a link's acknowledgement, or None if it has none."""
    threshold: float | None = first_given(link.ack_sinr_db, network.ack_sinr_db)
    return None if link.multicast or link.wired else threshold
