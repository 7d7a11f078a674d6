"""Links between all nodes that are in reach of each other: one to one, or as broadcasts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.errors import InputError
from stdma.network.antennas import SEVERAL
from stdma.network.description import first_given, modes_of, node_values, radio_links, site_numbers
from stdma.network.faults import listing
from stdma.network.ids import pair_id
from stdma.network.link_budgets import SINR_TOLERANCE
from stdma.network.model import Network
from stdma.network.parts import Link
from stdma.network.propagation import Propagation, linear
from stdma.network.transmissions import MAX_TRANSMISSIONS

_BLOCK = 256  # Senders at a time, which bounds the memory.

_MAX_BROADCAST_RECEPTIONS = 20 * MAX_TRANSMISSIONS
"""The most transmissions with 20 neighbours each. Far more would only exhaust the memory."""


def with_candidate_links(network: Network) -> Network:
    """Return `network` if it has links; else a copy with every link that is usable in some mode.

    The new links are named "tx->rx" and have no demand.
    """
    if network.links:
        return network
    pairs = _pairs_in_reach(network, MAX_TRANSMISSIONS, broadcast=False)
    return replace(network, links=[Link(pair_id(tx, rx), tx, rx, demand=0) for tx, rx in pairs])


def with_broadcast_links(network: Network) -> Network:
    """Return a copy whose links are one multicast from each node to all its neighbours.

    A node's neighbours are the receivers of its links or, in a network without links, all nodes
    that decode it. The new links are named "tx->*" and have a demand of 1. Each keeps the radio
    values on which all links of its sender agree, and their lowest `pdr`. Wires stay as they are.
    """
    if network.flows:
        raise InputError("Flows do not use multicast links. Leave out --broadcast or the flows.")
    wires = [link for link in network.links if link.wired]
    links = radio_links(network) or [
        Link(pair_id(tx, rx), tx, rx)
        for tx, rx in _pairs_in_reach(network, _MAX_BROADCAST_RECEPTIONS, broadcast=True)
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


def _pairs_in_reach(network: Network, limit: int, *, broadcast: bool) -> list[tuple[str, str]]:
    propagation = Propagation(network)
    ids = propagation.ids
    pairs: list[tuple[str, str]] = []
    for senders, usable in _usable_blocks(network, propagation, broadcast=broadcast):
        if len(pairs) + np.count_nonzero(usable) > limit:
            raise InputError(
                f"More than {limit:,} pairs of nodes meet the threshold, which is the limit for "
                "candidate links. List the links, lower the power or raise the threshold."
            )
        pairs += ((ids[senders[tx]], ids[rx]) for tx, rx in np.argwhere(usable).tolist())
    if not pairs:
        raise InputError(
            "No pair of nodes meets the threshold, so there are no candidate links. Raise the "
            "power or lower the threshold."
        )
    return pairs


def _usable_blocks(
    network: Network, propagation: Propagation, *, broadcast: bool
) -> Iterator[tuple[Ints, Bools]]:
    """Yield some senders, and [sender, node]: whether a link between them would be usable."""
    ids, every = propagation.ids, np.arange(len(propagation.ids))
    noise_dbm = _at_nodes(network, ids, "noise_dbm") + first_given(network.margin_db, 0)
    least_mw = linear(noise_dbm) * (1 - SINR_TOLERANCE)  # To be multiplied by a threshold.
    own_power, site = node_values(network, "power_dbm"), site_numbers(network, propagation.index)
    ack_dbm = np.array([own_power.get(node) for node in ids], dtype=float)
    ack_sinr_db = None if broadcast else network.ack_sinr_db
    modes = [
        (_at_nodes(network, ids, "power_dbm", m.power_dbm), first_given(m.sinr_db, network.sinr_db))
        for m in modes_of(network)
    ]
    if any(sinr_db is None for _, sinr_db in modes):
        raise InputError("Candidate links need sinr_db (--sinr-db).")
    for start in range(0, len(ids), _BLOCK):
        senders = every[start : start + _BLOCK]
        tx = senders[:, None]
        gain = propagation.beamed_gain(tx, np.array(SEVERAL) if broadcast else every, every, tx)
        if ack_sinr_db is not None:
            back = propagation.beamed_gain(every[:, None], senders, senders, every[:, None]).T
        usable = np.zeros(gain.shape, dtype=np.bool_)
        for power_dbm, sinr_db in modes:
            decodes = gain * linear(power_dbm[tx] - sinr_db) >= least_mw
            if ack_sinr_db is not None:
                back_dbm = np.where(np.isnan(ack_dbm), power_dbm[tx], ack_dbm)
                decodes &= back * linear(back_dbm - ack_sinr_db) >= least_mw[tx]
            usable |= decodes
        yield senders, usable & (site[tx] != site)


def _at_nodes(
    network: Network, ids: tuple[str, ...], name: str, of_mode: float | None = None
) -> Floats:
    own = node_values(network, name)
    values = [first_given(of_mode, own.get(node), getattr(network, name)) for node in ids]
    if lacking := [node for node, value in zip(ids, values, strict=True) if value is None]:
        where = f" at {listing(lacking)}" if own else ""
        raise InputError(f"Candidate links need {name} (--{name.replace('_', '-')}){where}.")
    return np.array(values, dtype=float)
