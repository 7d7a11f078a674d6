"""Which nodes can reach which: in one hop, and along links."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.errors import InputError
from stdma.network.antennas import SEVERAL
from stdma.network.description import (
    Description,
    first_given,
    modes_of,
    node_values,
    site_numbers,
    sites_of,
)
from stdma.network.faults import listing
from stdma.network.link_budgets import SINR_TOLERANCE
from stdma.network.propagation import Propagation, linear
from stdma.network.values import MAX_TRANSMISSIONS

_BLOCK = 256  # Senders at a time, which bounds the memory.


def unroutable_flows(network: Description) -> list[int]:
    """Return the rows of the flows that no path serves, over the links or else all usable pairs."""
    pairs = [(link.tx, link.receivers[0]) for link in network.links if not link.multicast]
    if network.flows and not network.links:
        pairs = pairs_in_reach(network, MAX_TRANSMISSIONS, broadcast=False)
    sites, senders = sites_of(network), defaultdict(list)
    for tx, rx in pairs:
        senders[sites.get(rx, rx)].append(sites.get(tx, tx))

    @cache
    def reaching(targets: tuple[str, ...]) -> set[str]:
        found = frontier = {sites.get(node, node) for node in targets}
        while frontier := {tx for rx in frontier for tx in senders[rx]} - found:
            found |= frontier
        return found

    return [
        row
        for row, flow in enumerate(network.flows)
        if reaching(flow.targets).isdisjoint(sites.get(node, node) for node in flow.sources)
    ]


def pairs_in_reach(network: Description, limit: int, *, broadcast: bool) -> list[tuple[str, str]]:
    """Return the pairs of nodes between which a link would be usable, if at most `limit`."""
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
    network: Description, propagation: Propagation, *, broadcast: bool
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
    network: Description, ids: tuple[str, ...], name: str, of_mode: float | None = None
) -> Floats:
    own = node_values(network, name)
    values = [first_given(of_mode, own.get(node), getattr(network, name)) for node in ids]
    if lacking := [node for node, value in zip(ids, values, strict=True) if value is None]:
        where = f" at {listing(lacking)}" if own else ""
        raise InputError(f"Candidate links need {name} (--{name.replace('_', '-')}){where}.")
    return np.array(values, dtype=float)
