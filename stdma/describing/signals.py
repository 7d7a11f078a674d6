"""What the receivers of activation sets hear, in batches of bounded memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stdma.common.arrays import Bools, Floats, Ints, flatten, owners
from stdma.describing.decoding import Receivers, best_order, decode
from stdma.network import ACK, Transmissions
from stdma.network.propagation import linear
from stdma.network.schemes import Scheme

_BATCH_ENTRIES = 2**16  # Receptions times signals. Arrays of this size stay in the cache.
_LARGEST_BATCH = 2**23  # One large group is cut only to bound the memory: long rows are quicker.
_MANY_SIGNALS = 64  # From here on, a channel's powers come quicker as one matrix than in pairs.


class Entries:
    """The members of several activation sets, in one row. An entry is a place in that row.

    Attributes:
        starts: [set + 1] Set s has the entries `starts[s]:starts[s + 1]`.
        position: [entry] Its set.
        member: [entry] Its transmission.
        channel: [entry] The place of its channel in the network's list.
        group: [entry] The same for entries that meet: those of one set on one channel.
        power_dbm: [entry] The power of its data.
        has_powers: Whether any `ActivationSet` chooses its own.
        rate: [entry] Its Shannon rate, or NaN.
        threshold: [entry] What its data take to decode. Without a Shannon rate, the least.
    """

    def __init__(self, transmissions: Transmissions, sets: Sequence[Sequence[int]]) -> None:
        self.transmissions = t = transmissions
        self.starts, self.member = flatten(sets)
        self.position = np.arange(len(sets)).repeat(self.starts[1:] - self.starts[:-1])
        channels = [getattr(s, "channels", ()) for s in sets]
        powers_dbm = [getattr(s, "powers_dbm", ()) for s in sets]
        self.has_powers = any(map(len, powers_dbm))
        self.channel: Ints = t.allowed[self.member].argmax(axis=1)
        self.power_dbm: Floats = t.power_dbm[self.member]
        if any(map(len, channels)):
            self.channel = _given_or(sets, channels, self.channel)
        if self.has_powers:
            self.power_dbm = _given_or(sets, powers_dbm, self.power_dbm)
        self.rate, self.threshold = np.full(len(self), np.nan), t.threshold[self.member]
        if any(rates := [getattr(s, "rates", ()) for s in sets]):
            self.rate = _given_or(sets, rates, self.rate)
            self.threshold = t.threshold_at(self.member, np.nan_to_num(self.rate))
        self.group = self.position * len(t.channels) + self.channel

    def __len__(self) -> int:
        return len(self.member)

    def batches(self, scheme: Scheme) -> Iterator[ReceptionBatch]:
        """Yield every reception of every entry once, beside the signals on its channel."""
        t = self.transmissions
        for groups in self._channel_groups():
            group, column = (groups >= 0).nonzero()
            starts, reception = t.receptions_of(self.member[groups[group, column]])
            if len(reception) > len(group):
                group, column = group[owners(starts)], column[owners(starts)]
            height = _LARGEST_BATCH // groups.shape[1] + 1
            for first in range(0, len(reception), height):
                rows = slice(first, first + height)
                signals = groups if len(groups) == 1 else groups[group[rows]]
                yield self._batch(signals, reception[rows], column[rows], scheme)

    def _channel_groups(self) -> Iterator[Ints]:
        """Yield [group, m]: the entries of some groups. Short rows end in -1."""
        order = self.group.argsort(kind="stable")
        if len(order) and self.group[order[0]] == self.group[order[-1]]:
            yield order[None]
            return
        _, starts, sizes = np.unique(self.group[order], return_index=True, return_counts=True)
        by_size = np.argsort(-sizes, kind="stable")
        while len(by_size):
            width = sizes[by_size[0]]
            count = 1 if width >= _MANY_SIGNALS else _BATCH_ENTRIES // width**2
            chosen, by_size = by_size[:count, None], by_size[count:]
            at = np.minimum(starts[chosen] + np.arange(width), len(order) - 1)
            yield np.where(np.arange(width) < sizes[chosen], order[at], -1)

    def _batch(self, signals: Ints, reception: Ints, own: Ints, scheme: Scheme) -> ReceptionBatch:
        """Return a batch. `signals` has a row for each reception, or one row for all."""
        t, heard = self.transmissions, self.transmissions.receptions
        member, is_ack = self.member[signals], heard.phase[reception, None] == ACK
        if len(member) == 1:
            power = t.received(member[0], reception).T
        else:
            power = t.received_by_row(member, reception)
        if signals.min() < 0:
            power *= signals >= 0
        if self.has_powers:
            power *= np.where(is_ack, 1.0, linear(self.power_dbm[signals] - t.power_dbm[member]))
        thresholds = self.threshold[signals]
        if t.has_acks:
            thresholds = np.where(is_ack, t.ack_threshold[member], thresholds)
        if t.has_full_duplex:
            own_node = _senders(t, member, is_ack) == heard.node[reception, None]
            thresholds = np.where(own_node, np.inf, thresholds)
        rows = np.arange(len(reception))
        wanted = power[rows, own]
        power[rows, own] = 0.0
        signals = np.broadcast_to(signals, power.shape)
        entry = signals[rows, own]
        receivers = Receivers(
            wanted,
            np.where(is_ack[:, 0], heard.threshold[reception], self.threshold[entry]),
            interference=power,
            thresholds=np.broadcast_to(thresholds, power.shape),
            residue=heard.residue[reception],
            cap=scheme.caps(t)[heard.transmission[reception]],
            successive=scheme.successive,
        )
        return ReceptionBatch(self, entry, reception, signals, own, receivers)


class ReceptionBatch(NamedTuple):
    """Some receptions r, each with the signals m of its set, channel and phase."""

    entries: Entries
    entry: Ints  # [r] Whose reception it is.
    reception: Ints  # [r] Its index in `Transmissions.receptions`.
    signals: Ints  # [r, m] The entry that sends; -1 fills a short row, with no power.
    own: Ints  # [r] The m of its wanted signal.
    receivers: Receivers

    def senders(self) -> Ints:
        """Return [r, m]: the node from which each signal comes."""
        t = self.entries.transmissions
        is_ack = t.receptions.phase[self.reception, None] == ACK
        return _senders(t, self.entries.member[self.signals], is_ack)

    def with_margins(self, margins: Floats) -> Receivers:
        """Return the receivers with the data's thresholds raised by a factor for each entry."""
        is_ack = self.entries.transmissions.receptions.phase[self.reception] == ACK
        factor, plain = np.where(is_ack, 1.0, margins[self.entry]), self.receivers
        return plain._replace(
            threshold=plain.threshold * factor, thresholds=plain.thresholds * factor[:, None]
        )

    def without_margins(self) -> Receivers:
        """Return the receivers with the radio's true thresholds, which leave out `margin_db`."""
        margin = linear(self.entries.transmissions.margin_db[self.entries.member])
        if (margin == 1).all():
            return self.receivers
        return self.receivers._replace(
            threshold=self.receivers.threshold / margin[self.entry],
            thresholds=self.receivers.thresholds / margin[self.signals],
        )

    def decodes_under(self, fading: Floats) -> Bools:
        """Return [draw, r]: whether r decodes when `fading[draw, r, m]` multiplies each power.

        Receivers do the best that the scheme allows, against the true thresholds.
        """
        mean, (draws, rows, width) = self.without_margins(), fading.shape
        faded = Receivers(
            wanted=(mean.wanted * fading[:, np.arange(rows), self.own]).ravel(),
            threshold=np.tile(mean.threshold, draws),
            interference=(mean.interference * fading).reshape(-1, width),
            thresholds=np.tile(mean.thresholds, (draws, 1)),
            residue=np.tile(mean.residue, draws),
            cap=np.tile(mean.cap, draws),
            successive=mean.successive,
        )
        return decode(faded, best_order(faded)).succeeds().reshape(draws, rows)


def _senders(transmissions: Transmissions, member: Ints, is_ack: Bools) -> Ints:
    return np.where(is_ack, transmissions.rx[member], transmissions.tx[member])


def _given_or(
    sets: Sequence[Sequence[int]], given: list[Sequence[Any]], default: NDArray[Any]
) -> NDArray[Any]:
    """Return the sets' channels or powers in one row, with `default` where they give none."""
    filled = (
        values if len(values) else [None] * len(s) for values, s in zip(given, sets, strict=True)
    )
    pairs = zip(chain.from_iterable(filled), default.tolist(), strict=True)
    return np.array([other if value is None else value for value, other in pairs], default.dtype)
