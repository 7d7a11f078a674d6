"""Who cancels whom in a given set of transmissions, and which receivers fail."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from stdma.common.arrays import Bools, Floats
from stdma.common.sets import ActivationSet
from stdma.describing.decoding import NO_STEP, Decoding, best_order, decode
from stdma.describing.signals import Entries, ReceptionBatch
from stdma.network import ACK, Transmissions
from stdma.network.schemes import Scheme
from stdma.results import Acknowledgement, Reception, Transmission

_Outcome: TypeAlias = tuple[tuple[str, ...], float]  # What a reception cancels, and its SINR in dB.


class Failure(NamedTuple):
    """A reception that misses its threshold, even after the best cancellations."""

    link: str
    node: str
    channel: int  # Its id.
    ack: bool
    sinr_db: float
    shortfall_db: float


def stated_set(transmissions: Transmissions, stated: Sequence[Transmission]) -> ActivationSet:
    """Return the set that a verified result lists, with its channels, powers and rates."""
    channels = [
        None if s.channel is None else transmissions.channels.index(s.channel) for s in stated
    ]
    powers_dbm = [sent.power_dbm for sent in stated]
    return ActivationSet.of(
        [transmissions.index[sent.link, sent.mode] for sent in stated],
        channels if any(channel is not None for channel in channels) else (),
        powers_dbm if any(power is not None for power in powers_dbm) else (),
        [sent.rate for sent in stated] if transmissions.network.shannon else (),
    )


def decodes(transmissions: Transmissions, scheme: Scheme, sets: Sequence[Sequence[int]]) -> Bools:
    """Return [set]: whether all its receptions can decode. The rules for nodes are not checked."""
    entries, decoded = Entries(transmissions, sets), np.ones(len(sets), np.bool_)
    for batch in entries.batches(scheme):
        fails = ~decode(batch.receivers, best_order(batch.receivers)).succeeds()
        decoded[entries.position[batch.entry[fails]]] = False
    return decoded


def describe(
    transmissions: Transmissions,
    scheme: Scheme,
    sets: Sequence[Sequence[int]],
    margins: Floats | None = None,
) -> list[tuple[Transmission, ...]]:
    """Return each set's transmissions, with their cancellation orders and final SINRs.

    A receiver stops cancelling as soon as its own signal decodes: with the factor in `margins`
    to spare, if that has one for each member of each set. The verifier refuses an infeasible set.
    """
    return [described for described, _ in at_best(transmissions, scheme, sets, margins)]


def at_best(
    transmissions: Transmissions,
    scheme: Scheme,
    sets: Sequence[Sequence[int]],
    margins: Floats | None = None,
) -> list[tuple[tuple[Transmission, ...], list[Failure]]]:
    """Return each set as `describe` does, and the receptions that fail even so."""
    entries = Entries(transmissions, sets)
    failures: list[list[Failure]] = [[] for _ in sets]
    outcomes = _Outcomes(entries)
    for batch in () if transmissions.is_graph else entries.batches(scheme):
        aims = batch.receivers if margins is None else batch.with_margins(margins)
        decoding = decode(batch.receivers, best_order(aims))
        outcomes.add(batch, decoding)
        for position, failure in _failures(batch, decoding):
            failures[position].append(failure)
    described = outcomes.transmissions()
    by_set = (tuple(described[start:end]) for start, end in pairwise(entries.starts.tolist()))
    return list(zip(by_set, failures, strict=True))


def at_highest_rates(
    transmissions: Transmissions, scheme: Scheme, sets: Sequence[ActivationSet]
) -> list[ActivationSet]:
    """Return the sets with the highest Shannon rates that their present cancellations allow.

    A rate is limited by every step that decodes the signal: at its receivers and its cancellers.
    A member without a rate starts from the lowest, at which its receivers cancel least.
    """
    entries = Entries(transmissions, sets)
    least = np.full(len(entries), np.inf)
    for batch in entries.batches(scheme):
        decoding = decode(batch.receivers, best_order(batch.receivers))
        is_data = transmissions.receptions.phase[batch.reception] != ACK
        np.minimum.at(least, batch.entry[is_data], decoding.sinr[is_data])
        r, step = ((decoding.order != NO_STEP) & is_data[:, None]).nonzero()
        np.minimum.at(least, batch.signals[r, decoding.order[r, step]], decoding.step_sinr[r, step])
    rates = transmissions.rate_at(entries.member, least).tolist()
    return [
        ActivationSet.of(s, s.channels, s.powers_dbm, rates[start:end])
        for s, (start, end) in zip(sets, pairwise(entries.starts.tolist()), strict=True)
    ]


def to_db(ratio: Floats) -> Floats:
    """Return 10 log10(ratio), which is minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(ratio))


def _failures(batch: ReceptionBatch, decoding: Decoding) -> Iterator[tuple[int, Failure]]:
    entries, t = batch.entries, batch.entries.transmissions
    for r in (~decoding.succeeds()).nonzero()[0]:
        entry, reception, sinr = batch.entry[r], batch.reception[r], decoding.sinr[r]
        failure = Failure(
            link=t.link_ids[entries.member[entry]],
            node=t.propagation.ids[t.receptions.node[reception]],
            channel=t.channels[entries.channel[entry]],
            ack=bool(t.receptions.phase[reception] == ACK),
            sinr_db=float(to_db(sinr)),
            shortfall_db=float(to_db(batch.receivers.threshold[r]) - to_db(sinr)),
        )
        yield int(entries.position[entry]), failure


class _Outcomes:
    """Gathers how each reception decodes, and puts that in the form of a result."""

    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        ids = entries.transmissions.link_ids
        self._links = np.array([ids[t] for t in entries.member.tolist()], dtype=object)
        # Of each entry's first reception. A tuple for each would keep the garbage collector busy.
        self._cancels: list[tuple[str, ...]] = [()] * len(entries)
        self._sinr_db = [np.inf] * len(entries)  # It stays so in a conflict graph.
        self._further: dict[int, list[_Outcome]] = defaultdict(list)

    def add(self, batch: ReceptionBatch, decoding: Decoding) -> None:
        """Note the receptions of a batch."""
        is_step = decoding.order != NO_STEP
        r, step = is_step.nonzero()
        cancelled = self._links[batch.signals[r, decoding.order[r, step]]].tolist()
        ends = is_step.sum(axis=1).cumsum().tolist()
        cancels = [tuple(cancelled[start:end]) for start, end in pairwise([0, *ends])]
        is_first = (batch.reception == self._entries.member[batch.entry]).tolist()
        rows = zip(batch.entry.tolist(), to_db(decoding.sinr).tolist(), strict=True)
        for row, (entry, sinr_db) in enumerate(rows):
            if is_first[row]:
                self._cancels[entry], self._sinr_db[entry] = cancels[row], sinr_db
            else:
                self._further[entry].append((cancels[row], sinr_db))

    def transmissions(self) -> list[Transmission]:
        """Return every entry, once all batches have been added."""
        entries, t = self._entries, self._entries.transmissions
        channel_ids = (None,) if t.channels == (0,) else t.channels
        members, channels = entries.member.tolist(), entries.channel.tolist()
        is_full = entries.power_dbm == t.power_dbm[entries.member]
        has_power = (t.power_controlled[entries.member] | ~is_full).tolist()
        powers_dbm = entries.power_dbm.tolist()
        rates = [None if math.isnan(rate) else rate for rate in entries.rate.tolist()]
        described = [
            Transmission(
                link=link,
                mode=t.mode[members[e]],
                cancels=self._cancels[e],
                sinr_db=self._sinr_db[e],
                channel=channel_ids[channels[e]],
                power_dbm=powers_dbm[e] if has_power[e] else None,
                rate=rates[e],
            )
            for e, link in enumerate(self._links)
        ]
        is_varied = t.has_acks or t.has_multicast or t.has_wires
        for e, member in enumerate(members) if is_varied else ():
            if t.wired[member]:
                described[e] = Transmission(link=described[e].link, sinr_db=np.inf, rate=rates[e])
            elif t.acknowledged[member]:
                [(cancels, sinr_db)] = self._further[e]
                ack = Acknowledgement(cancels=cancels, sinr_db=sinr_db)
                described[e] = replace(described[e], ack=ack)
            elif t.multicast[member]:
                nodes = t.network.links[t.link[member]].receivers
                unheard: list[_Outcome] = [((), np.inf)] * (len(nodes) - 1)
                further = unheard if t.is_graph else self._further[e]
                described[e] = _with_receptions(described[e], nodes, further)
        return described


def _with_receptions(
    sent: Transmission, nodes: Sequence[str], further: list[_Outcome]
) -> Transmission:
    outcomes = zip(nodes, [(sent.cancels, sent.sinr_db), *further], strict=True)
    receptions = tuple(Reception(node=n, cancels=c, sinr_db=db) for n, (c, db) in outcomes)
    weakest = min(receptions, key=lambda reception: reception.sinr_db)
    return replace(sent, cancels=weakest.cancels, sinr_db=weakest.sinr_db, receptions=receptions)
