"""Links between all nodes that are in reach of each other: one to one, or as broadcasts."""

from dataclasses import replace

from stdma.errors import InputError
from stdma.network.description import radio_links
from stdma.network.faults import listing
from stdma.network.ids import pair_id
from stdma.network.model import Network
from stdma.network.parts import Link
from stdma.network.reach import pairs_in_reach
from stdma.network.values import MAX_TRANSMISSIONS

_MAX_BROADCAST_RECEPTIONS = 20 * MAX_TRANSMISSIONS
"""The most transmissions with 20 neighbours each. Far more would only exhaust the memory."""


def with_candidate_links(network: Network) -> Network:
    """Return `network` if it has links; else a copy with every link that is usable in some mode.

    The new links are named "tx->rx" and have no demand.
    """
    if network.links:
        return network
    pairs = pairs_in_reach(network, MAX_TRANSMISSIONS, broadcast=False)
    return replace(network, links=[Link(pair_id(tx, rx), tx, rx, demand=0) for tx, rx in pairs])


def with_broadcast_links(network: Network) -> Network:
    """Return a copy whose links are one multicast from each node to all its neighbours.

    A node's neighbours are the receivers of its links or, in a network without links, all nodes
    that decode it. The new links are named "tx->*" and have a demand of 1. Each keeps the radio
    values on which all links of its sender agree, and their lowest `pdr`. Wires stay as they are.
    """
    if network.flows:
        raise InputError("Flows do not use multicast links. Leave out --broadcast or the flows.")
    if network.conflicts is not None:
        raise InputError("--broadcast replaces the links that the conflicts name. Leave one out.")
    wires = [link for link in network.links if link.wired]
    links = radio_links(network) or [
        Link(pair_id(tx, rx), tx, rx)
        for tx, rx in pairs_in_reach(network, _MAX_BROADCAST_RECEPTIONS, broadcast=True)
    ]
    by_sender: dict[str, list[Link]] = {}
    for link in links:
        by_sender.setdefault(link.tx, []).append(link)
    return replace(network, links=[*(_broadcast(*own) for own in by_sender.items()), *wires])


_KEPT_BY_BROADCASTS = (
    *("rate", "sinr_db", "power_dbm", "stages", "modes"),
    *("margin_db", "allowed_channels", "min_power_dbm"),
)


def _broadcast(tx: str, links: list[Link]) -> Link:
    kept = {name: getattr(links[0], name) for name in _KEPT_BY_BROADCASTS}
    for name, value in kept.items():
        if other := next((k for k in links if getattr(k, name) != value), None):
            raise InputError(
                f"--broadcast joins the links {listing([links[0].id, other.id])}, but they differ "
                f"in {name}. Give them the same, or list the multicast links yourself."
            )
    neighbours = dict.fromkeys(node for link in links for node in link.receivers)
    pdr = min(link.pdr for link in links)
    return Link(pair_id(tx, "*"), tx, tuple(neighbours), pdr=pdr, **kept)
