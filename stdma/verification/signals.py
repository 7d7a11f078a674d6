"""What a stated transmission stands for, and the SINR of each step by which it is decoded."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from typing import NamedTuple, TypeAlias

import numpy as np

from stdma.common.arrays import Floats
from stdma.network import ACK, DATA, Link, Transmissions
from stdma.network.propagation import linear
from stdma.results import Acknowledgement, Reception, Transmission

_POWERS_AT_ONCE = 2**20  # Bounds the memory that a slot of thousands of links takes.

Claim: TypeAlias = Transmission | Acknowledgement | Reception
"""What a result says of one reception: its `cancels` and its `sinr_db`."""


class Signal(NamedTuple):
    """A stated transmission, with all that it leaves to the network filled in."""

    sent: Transmission
    link: Link
    t: int  # Its index in `Transmissions`.
    channel: int  # An id.
    power_dbm: float
    threshold: float  # What its data take to decode, wherever they are decoded.


class Replay(NamedTuple):
    """One reception, which decodes the signals that it cancels in turn, and then its own."""

    claim: Claim
    node: str
    signals: Sequence[Signal]  # All on its channel.
    heard: Floats  # The power of each of those at the node, over the noise there.
    residue: float  # The share of a cancelled signal's power that stays.
    steps: list[int]  # Places in `signals`. The last is its own.
    sinrs: list[float]  # For each step.
    thresholds: list[float]  # For each step.


def signal_of(transmissions: Transmissions, sent: Transmission) -> Signal:
    """Return the signal. By default it is on its first allowed channel, and at full power."""
    t = transmissions.index[sent.link, sent.mode]
    link, channel = transmissions.network.links[transmissions.link.item(t)], sent.channel
    if channel is None:
        channel = allowed_channels(transmissions, link)[0]
    power_dbm = transmissions.power_dbm.item(t) if sent.power_dbm is None else sent.power_dbm
    threshold = transmissions.threshold.item(t)
    if transmissions.network.shannon and sent.rate is not None:
        threshold = float(transmissions.threshold_at(t, sent.rate))
    return Signal(sent, link, t, channel, power_dbm, threshold)


def rate_of(transmissions: Transmissions, sent: Transmission) -> float:
    """Return what it sends in a slot: the Shannon rate that it states, or else its mode's."""
    if transmissions.network.shannon:
        return sent.rate or 0.0
    return float(transmissions.rate[transmissions.index[sent.link, sent.mode]])


def allowed_channels(transmissions: Transmissions, link: Link) -> Sequence[int]:
    """Return the ids of the channels that a link may use, in the network's order."""
    if link.allowed_channels is None or link.wired:
        return transmissions.channels
    return [channel for channel in transmissions.channels if channel in link.allowed_channels]


def by_channel(signals: Sequence[Signal]) -> list[list[Signal]]:
    """Return the signals of each channel. They disturb no others, and a wire is on none."""
    groups = defaultdict(list)
    for signal in signals:
        if not signal.link.wired:
            groups[signal.channel].append(signal)
    return list(groups.values())


def replays(
    transmissions: Transmissions, signals: Sequence[Signal], *, successive: bool
) -> Iterator[Replay]:
    """Yield every reception of one channel's signals, after the cancellations stated for it."""
    if transmissions.is_graph:  # There is nothing to decode.
        return
    place = {signal.link.id: m for m, signal in enumerate(signals)}
    claims = [(m, claim) for m, signal in enumerate(signals) for claim in claims_of(signal)]
    orders = [[*map(place.__getitem__, claim.cancels), own] for own, claim in claims]
    thresholds = {
        DATA: [signal.threshold for signal in signals],
        ACK: transmissions.ack_threshold[[signal.t for signal in signals]].tolist(),
    }
    receptions, names = transmissions.receptions, transmissions.propagation.ids
    hearing = _heard(transmissions, signals, orders)
    for (_, claim), steps, (r, heard, others) in zip(claims, orders, hearing, strict=True):
        node, residue = names[receptions.node.item(r)], receptions.residue.item(r)
        sinrs = _sinrs([*map(heard.item, steps)], others, residue, successive)
        needed = [*map(thresholds[receptions.phase.item(r)].__getitem__, steps)]
        yield Replay(claim, node, signals, heard, residue, steps, sinrs, needed)


def claims_of(signal: Signal) -> Sequence[Claim]:
    """Return a claim for each receiver, in the link's order, and then for the acknowledgement."""
    sent = signal.sent
    if sent.receptions:
        return sorted(sent.receptions, key=lambda claim: signal.link.receivers.index(claim.node))
    return (sent, sent.ack) if sent.ack else (sent,)


def _sinrs(powers: list[float], others: float, residue: float, successive: bool) -> list[float]:
    """Return the SINR of each step: equations (4), (6) and (7) of Yuan et al., with a residue.

    `powers` are those of the steps, and `others` is the sum of the signals that are never decoded.
    A signal is decoded against the noise, which is 1, and all the rest. Of those already
    cancelled only the residue counts: always for the wanted signal, and for every step if
    `successive`.
    Powers are only ever added, since taking a strong one from a total would lose the weak ones.
    """
    uncancelled = list(accumulate(powers[:0:-1], initial=1.0 + others))
    sinrs, cancelled = [], 0.0
    for power in powers[:-1]:
        sinrs.append(power / (uncancelled.pop() + (residue if successive else 1.0) * cancelled))
        cancelled += power
    return [*sinrs, powers[-1] / (uncancelled.pop() + residue * cancelled)]


def _heard(
    transmissions: Transmissions, signals: Sequence[Signal], orders: list[list[int]]
) -> Iterator[tuple[int, Floats, float]]:
    """Yield each reception, the power of every signal there, and the sum of those not in its order.

    A reception of data hears only data, and that of an acknowledgement only acknowledgements.
    """
    senders = np.array([signal.t for signal in signals])
    share = linear([signal.power_dbm for signal in signals] - transmissions.power_dbm[senders])
    _, receptions = transmissions.receptions_of(senders)
    count = _POWERS_AT_ONCE // len(senders) + 1
    for first in range(0, len(receptions), count):
        some, decoded = receptions[first : first + count], orders[first : first + count]
        is_data = transmissions.receptions.phase[some] == DATA
        powers = transmissions.received(senders, some) * np.where(is_data, share[:, None], 1.0)
        others = powers.copy()
        others[list(chain(*decoded)), [r for r, steps in enumerate(decoded) for _ in steps]] = 0.0
        yield from zip(some.tolist(), powers.T, others.sum(axis=0).tolist(), strict=True)
