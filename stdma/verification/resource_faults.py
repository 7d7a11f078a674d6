"""What a slot asks of channels, powers and nodes, whatever its receivers hear."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from stdma.network import Transmissions
from stdma.network.faults import listing
from stdma.verification.signals import Signal, allowed_channels, by_channel

POWER_DB_TOLERANCE = 1e-9
"""How far a power may lie outside its range: the rounding on the way to milliwatts and back."""


def resource_faults(transmissions: Transmissions, signals: Sequence[Signal]) -> Iterator[str]:
    """Yield forbidden channels, powers out of range, and nodes that must do too much."""
    for wire, count in Counter(signal.link.id for signal in signals if signal.link.wired).items():
        if count > 1:
            yield f"link {wire!r} is wired, and is listed twice"
    signals = [signal for signal in signals if not signal.link.wired]
    for signal in signals:
        yield from _setting_faults(transmissions, signal)
    channels = by_channel(signals)
    for together in channels:
        yield from _sharing_faults(transmissions, together)
        yield from _conflict_faults(transmissions, together)
    if len(channels) > 1:
        yield from _radio_faults(transmissions, signals)


def on_channel(transmissions: Transmissions, signal: Signal) -> str:
    """Return the words that name a signal's channel, where there are several."""
    return f" on channel {signal.channel}" if len(transmissions.channels) > 1 else ""


def _setting_faults(transmissions: Transmissions, signal: Signal) -> Iterator[str]:
    name, channel, power = signal.link.id, signal.channel, signal.power_dbm
    if channel not in (allowed := allowed_channels(transmissions, signal.link)):
        limit = "may use" if channel in transmissions.channels else "the network has"
        usable = allowed if channel in transmissions.channels else transmissions.channels
        yield f"link {name!r} is on channel {channel}, but {limit} only {listing(usable)}"
    least, full = transmissions.min_power_dbm.item(signal.t), transmissions.power_dbm.item(signal.t)
    if not least - POWER_DB_TOLERANCE <= power <= full + POWER_DB_TOLERANCE:
        may = f"{least:.12g} to {full:.12g}" if least < full else f"{full:.12g}"
        yield f"link {name!r} sends at {power:.12g} dBm, but its power is {may} dBm"


def _sharing_faults(transmissions: Transmissions, together: Sequence[Signal]) -> Iterator[str]:
    """Yield the pairs of links that cannot share this channel, whatever their SINR."""
    index, where = transmissions.propagation.index, on_channel(transmissions, together[0])
    ends = [index[node] for s in together for node in (s.link.tx, *s.link.receivers)]
    if len(set(transmissions.site[ends].tolist())) == len(ends):
        return  # As in most slots, no node or site has two tasks.
    data, acks = _Phase(transmissions), _Phase(transmissions)
    for signal in together:
        link = signal.link
        clash, purpose = data.book(link.id, link.tx, link.receivers), ""
        if transmissions.acknowledged[signal.t]:
            between_acks = acks.book(link.id, link.receivers[0], [link.tx])
            if not clash:
                clash, purpose = between_acks, " for their acknowledgements"
        if clash and clash[0] == link.id:
            yield f"link {link.id!r} is listed twice{where}"
        elif clash:
            yield f"links {clash[0]!r} and {link.id!r} both need {clash[1]}{where}{purpose}"


def _conflict_faults(transmissions: Transmissions, together: Sequence[Signal]) -> Iterator[str]:
    """Yield the pairs of links on this channel that the network lists as conflicts."""
    if not transmissions.network.conflicts:
        return
    sending, where = {s.link.id for s in together}, on_channel(transmissions, together[0])
    for link in (signal.link.id for signal in together):
        for other in sorted(transmissions.conflicts_of.get(link, set()) & sending):
            if link < other:
                yield f"links {link!r} and {other!r} are listed as a conflict, but both send{where}"


def _radio_faults(transmissions: Transmissions, signals: Sequence[Signal]) -> Iterator[str]:
    """Yield the nodes that use more channels than they have radios."""
    channels_at = defaultdict(set)
    for signal in signals:
        for node in (signal.link.tx, *signal.link.receivers):
            channels_at[node].add(signal.channel)
    for node, used in channels_at.items():
        if len(used) > (radios := transmissions.radios.item(transmissions.propagation.index[node])):
            has = "1 radio" if radios == 1 else f"{radios} radios"
            yield f"node {node!r} uses {len(used)} channels at once, but has {has}"


class _Phase:
    """What the nodes do on one channel while data are sent, or while acknowledgements are.

    A node sends one signal, and receives one unless `multi_packet`. Unless it is full duplex, it
    does not receive while it sends, or while another node of its site does.
    """

    def __init__(self, transmissions: Transmissions) -> None:
        self._transmissions = transmissions
        self._sends: dict[str, str] = {}
        self._receives: dict[str, str] = {}
        self._site_sends: dict[int, tuple[str, str]] = {}  # A link, and its node at the site.
        self._site_listens: dict[int, tuple[str, str]] = {}  # The same, of half-duplex receivers.

    def book(self, link: str, sender: str, receivers: Sequence[str]) -> tuple[str, str] | None:
        """Add a signal. Return an earlier link that stands in its way, and where; or None."""
        clash = next(self._clashes(sender, receivers), None)
        self._sends[sender] = link
        self._receives.update(dict.fromkeys(receivers, link))
        self._site_sends[self._site(sender)] = link, sender
        for node in receivers:
            if not self._is_full_duplex(node):
                self._site_listens[self._site(node)] = link, node
        return clash

    def _clashes(self, sender: str, receivers: Sequence[str]) -> Iterator[tuple[str, str]]:
        if sender in self._sends:
            yield self._sends[sender], f"node {sender!r}"
        if other := self._site_listens.get(self._site(sender)):
            yield other[0], _place(sender, other[1])
        for node in receivers:
            if (other := self._site_sends.get(self._site(node))) and not self._is_full_duplex(node):
                yield other[0], _place(node, other[1])
            if node in self._receives and not self._transmissions.network.multi_packet:
                yield self._receives[node], f"node {node!r}"

    def _site(self, node: str) -> int:
        return self._transmissions.site.item(self._transmissions.propagation.index[node])

    def _is_full_duplex(self, node: str) -> bool:
        return bool(self._transmissions.full_duplex[self._transmissions.propagation.index[node]])


def _place(node: str, other: str) -> str:
    if node == other:
        return f"node {node!r}"
    return f"the site of {node!r} and {other!r}, one to send and one to receive"
