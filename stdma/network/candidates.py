"""Links for a network that gives only its nodes."""

from dataclasses import replace

import numpy as np

from stdma.arrays import Floats
from stdma.errors import InputError
from stdma.network.builders import pair_id
from stdma.network.faults import listing
from stdma.network.model import Network
from stdma.network.parts import Link, Mode
from stdma.network.propagation import linear
from stdma.network.transmissions import MAX_TRANSMISSIONS, SINR_TOLERANCE, Transmissions

_BLOCK = 256


def with_candidate_links(network: Network) -> Network:
    """Return `network` if it has links; else a copy that links every pair that closes in a mode.

    The new links are named "tx->rx" and have no demand.
    """
    if network.links:
        return network
    propagation = Transmissions.of(network).propagation
    ids, every = propagation.ids, np.arange(len(propagation.ids))
    needed = _least_gain(network, ids)
    links: list[Link] = []
    for start in range(0, len(ids), _BLOCK):
        senders = every[start : start + _BLOCK]
        closes = (propagation.gain(senders, every) >= needed) & (senders[:, None] != every)
        if len(links) + np.count_nonzero(closes) > MAX_TRANSMISSIONS:
            raise InputError(
                f"More than {MAX_TRANSMISSIONS:,} pairs of nodes close, which is the limit for "
                "candidate links. List the links, lower the power or raise the threshold."
            )
        pairs = ((ids[start + tx], ids[rx]) for tx, rx in np.argwhere(closes).tolist())
        links += (Link(pair_id(tx, rx), tx, rx, demand=0) for tx, rx in pairs)
    if not links:
        raise InputError(
            "No pair of nodes meets the threshold, so there are no candidate links. Raise the "
            "power or lower the threshold."
        )
    return replace(network, links=links)


def _least_gain(network: Network, ids: tuple[str, ...]) -> Floats:
    """Return, for each receiver, the least gain at which some mode closes."""
    shortfall_db = min(
        _setting(network, mode, "sinr_db") - _setting(network, mode, "power_dbm")
        for mode in network.modes or [Mode("")]
    )
    own = {node.id: node.noise_dbm for node in network.nodes if node.noise_dbm is not None}
    if network.noise_dbm is None and (silent := [node for node in ids if node not in own]):
        raise InputError(f"Candidate links need noise_dbm (--noise-dbm) at {listing(silent)}.")
    noise_dbm = np.array([own.get(node, network.noise_dbm) for node in ids], dtype=float)
    return linear(noise_dbm + shortfall_db) * (1 - SINR_TOLERANCE)


def _setting(network: Network, mode: Mode, name: str) -> float:
    for holder in (mode, network):
        if (value := getattr(holder, name)) is not None:
            return float(value)
    raise InputError(f"Candidate links need {name} (--{name.replace('_', '-')}).")
