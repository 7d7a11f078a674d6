"""What a set asks of nodes, channels and powers, whatever its receivers hear."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from stdma.network import ACK, DATA, Transmissions
from stdma.network.faults import listing
from stdma.verification.signals import Entries

SetFault: TypeAlias = tuple[int, str]
"""The position of a set, and what is wrong with it."""

POWER_DB_TOLERANCE = 1e-9
"""How far a power may lie outside its range: the rounding on the way to milliwatts and back."""


def resource_faults(entries: Entries) -> Iterator[SetFault]:
    """Yield forbidden channels, powers out of range, and nodes that must do too much."""
    if entries.has_channels:
        yield from _channel_faults(entries)
    if entries.has_powers:
        yield from _power_faults(entries)
    for position in _sets_with_shared_nodes(entries):
        span = slice(entries.starts[position], entries.starts[position + 1])
        members, channels = entries.member[span].tolist(), entries.channel[span].tolist()
        for fault in _node_faults(entries.transmissions, members, channels):
            yield position, fault


def _channel_faults(entries: Entries) -> Iterator[SetFault]:
    t, member = entries.transmissions, entries.member
    for e in np.flatnonzero(~t.allowed[member, entries.channel]):
        allowed = [c for c, may in zip(t.channels, t.allowed[member[e]], strict=True) if may]
        use = f"channel {t.channels[entries.channel[e]]}, but may use only {listing(allowed)}"
        yield int(entries.position[e]), f"link {t.link_ids[member[e]]!r} is on {use}"


def _power_faults(entries: Entries) -> Iterator[SetFault]:
    t, member = entries.transmissions, entries.member
    least, full, power = t.min_power_dbm[member], t.power_dbm[member], entries.power_dbm
    in_range = (least - POWER_DB_TOLERANCE <= power) & (power <= full + POWER_DB_TOLERANCE)
    for e in np.flatnonzero(~in_range):
        may = f"{least[e]:.12g} to {full[e]:.12g}" if least[e] < full[e] else f"{full[e]:.12g}"
        sends = f"sends at {power[e]:.12g} dBm, but its power is {may} dBm"
        yield int(entries.position[e]), f"link {t.link_ids[member[e]]!r} {sends}"


def channel_words(transmissions: Transmissions, channel: int) -> str:
    """Return the words that name a channel by its place, where there are several."""
    ids = transmissions.channels
    return f" on channel {ids[channel]}" if len(ids) > 1 else ""


def _sets_with_shared_nodes(entries: Entries) -> list[int]:
    """Return the sets that may break a rule for nodes. Most use each node only once."""
    t, member = entries.transmissions, entries.member
    tx, rx, multicast = (values[member].tolist() for values in (t.tx, t.rx, t.multicast))
    return [
        position
        for position, (start, end) in enumerate(pairwise(entries.starts.tolist()))
        if len({*tx[start:end], *rx[start:end]}) < 2 * (end - start) or any(multicast[start:end])
    ]


def _node_faults(t: Transmissions, members: list[int], channels: list[int]) -> Iterator[str]:
    """Yield each pair of links that a node cannot serve at once, and nodes with too few radios."""
    links, index = t.network.links, t.propagation.index
    busy: dict[tuple[int, int], _Nodes] = defaultdict(lambda: _Nodes(t))
    channels_at: dict[str, set[int]] = defaultdict(set)
    for member, channel in zip(members, channels, strict=True):
        link = links[t.link[member]]
        for node in (link.tx, *link.receivers):
            channels_at[node].add(channel)
        clash, purpose = busy[channel, DATA].book(link.id, link.tx, link.receivers), ""
        if t.acknowledged[member]:
            in_ack_phase = busy[channel, ACK].book(link.id, link.receivers[0], [link.tx])
            if not clash:
                clash, purpose = in_ack_phase, " for their acknowledgements"
        if clash and clash[0] == link.id:
            yield f"link {link.id!r} is listed twice{channel_words(t, channel)}"
        elif clash:
            need = f"both need node {clash[1]!r}{channel_words(t, channel)}{purpose}"
            yield f"links {clash[0]!r} and {link.id!r} {need}"
    for node, used in channels_at.items():
        if len(used) > 1 and len(used) > (radios := t.radios[index[node]]):
            has = "1 radio" if radios == 1 else f"{radios} radios"
            yield f"node {node!r} uses {len(used)} channels at once, but has {has}"


class _Nodes:
    """The link for which each node sends, and one for which it receives, in one phase."""

    def __init__(self, transmissions: Transmissions) -> None:
        self._transmissions = transmissions
        self._sends: dict[str, str] = {}
        self._receives: dict[str, str] = {}

    def book(self, link: str, sender: str, receivers: Sequence[str]) -> tuple[str, str] | None:
        """Add a signal. Return an earlier link that stands in its way and their node, or None."""
        clash = next(self._clashes(sender, receivers), None)
        self._sends[sender] = link
        self._receives.update(dict.fromkeys(receivers, link))
        return clash

    def _clashes(self, sender: str, receivers: Sequence[str]) -> Iterator[tuple[str, str]]:
        if sender in self._sends:
            yield self._sends[sender], sender
        if sender in self._receives and not self._is_full_duplex(sender):
            yield self._receives[sender], sender
        for node in receivers:
            if node in self._sends and not self._is_full_duplex(node):
                yield self._sends[node], node
            if node in self._receives and not self._transmissions.network.multi_packet:
                yield self._receives[node], node

    def _is_full_duplex(self, node: str) -> bool:
        return bool(self._transmissions.full_duplex[self._transmissions.propagation.index[node]])
