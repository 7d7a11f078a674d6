"""Who cancels whom in a given set of transmissions, and which receivers fail."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from stdma.common.arrays import Floats
from stdma.errors import VerificationError
from stdma.network import ACK, Transmissions
from stdma.network.schemes import Scheme
from stdma.results import Acknowledgement, Reception, Transmission
from stdma.verification.decoding import NO_STEP, Decoding, best_order, decode
from stdma.verification.resource_faults import resource_faults
from stdma.verification.signals import Entries, ReceptionBatch

_Outcome: TypeAlias = tuple[tuple[str, ...], float]  # What a reception cancels, and its SINR in dB.


class Failure(NamedTuple):
    """A reception that misses its threshold, even after the best cancellations."""

    link: str
    node: str
    channel: int  # Its id.
    is_ack: bool
    sinr_db: float
    shortfall_db: float


class Examination(NamedTuple):
    """A set at its best. It is feasible if it has neither faults nor failures."""

    transmissions: tuple[Transmission, ...]
    faults: list[str]  # Against the rules for nodes, channels and powers.
    failures: list[Failure]


def is_feasible(transmissions: Transmissions, scheme: Scheme, members: Sequence[int]) -> bool:
    """Return whether `members` can send at once, on an `ActivationSet`'s channels and powers."""
    entries = Entries(transmissions, [members])
    return not any(resource_faults(entries)) and all(
        decode(batch.receivers, best_order(batch.receivers)).succeeds().all()
        for batch in entries.batches(scheme)
    )


def describe(
    transmissions: Transmissions,
    scheme: Scheme,
    sets: Sequence[Sequence[int]],
    margins: Floats | None = None,
) -> list[tuple[Transmission, ...]]:
    """Return each set's transmissions, with their cancellation orders and final SINRs.

    A receiver stops cancelling as soon as its own signal decodes: with the factor in `margins`
    to spare, if that has one for each member of each set. Raises `VerificationError` if a set is
    infeasible.
    """
    examined = examine(transmissions, scheme, sets, margins)
    for number, (_, faults, failures) in enumerate(examined, start=1):
        for link, node, _, is_ack, sinr_db, _ in failures[:1]:
            signal = f"the acknowledgement of {link!r}" if is_ack else repr(link)
            faults.append(f"{signal} reaches only {sinr_db:.6g} dB at {node!r} under {scheme.name}")
        if faults:
            raise VerificationError(f"Activation set {number} is infeasible: {faults[0]}.")
    return [examination.transmissions for examination in examined]


def examine(
    transmissions: Transmissions,
    scheme: Scheme,
    sets: Sequence[Sequence[int]],
    margins: Floats | None = None,
) -> list[Examination]:
    """Return each set as `describe` does, feasible or not, with all that is wrong with it."""
    entries = Entries(transmissions, sets)
    faults: list[list[str]] = [[] for _ in sets]
    failures: list[list[Failure]] = [[] for _ in sets]
    for position, fault in resource_faults(entries):
        faults[position].append(fault)
    outcomes = _Outcomes(entries)
    for batch in entries.batches(scheme):
        aims = batch.receivers if margins is None else batch.with_margins(margins)
        decoding = decode(batch.receivers, best_order(aims))
        outcomes.add(batch, decoding)
        for position, failure in _failures(batch, decoding):
            failures[position].append(failure)
    described = outcomes.transmissions()
    spans = pairwise(entries.starts.tolist())
    by_set = (tuple(described[start:end]) for start, end in spans)
    return list(map(Examination, by_set, faults, failures))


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
            is_ack=bool(t.receptions.phase[reception] == ACK),
            sinr_db=float(to_db(sinr)),
            shortfall_db=float(to_db(batch.receivers.threshold[r]) - to_db(sinr)),
        )
        yield int(entries.position[entry]), failure


class _Outcomes:
    """Gathers how each reception decodes, and puts that in the form of a result."""

    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self._links = [entries.transmissions.link_ids[t] for t in entries.member.tolist()]
        # Of each entry's first reception. A tuple for each would keep the garbage collector busy.
        self._cancels: list[tuple[str, ...]] = [()] * len(entries)
        self._sinr_db = [0.0] * len(entries)
        self._further: dict[int, list[_Outcome]] = defaultdict(list)

    def add(self, batch: ReceptionBatch, decoding: Decoding) -> None:
        """Note the receptions of a batch."""
        cancels: list[tuple[str, ...]] = [()] * len(batch.entry)
        r, step = (decoding.order != NO_STEP).nonzero()
        cancelled = batch.signals[r, decoding.order[r, step]]
        for row, signal in zip(r.tolist(), cancelled.tolist(), strict=True):
            cancels[row] += (self._links[signal],)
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
        powers_dbm, controlled = (
            entries.power_dbm.tolist(),
            t.power_controlled[entries.member].tolist(),
        )
        described = [
            Transmission(
                link=link,
                mode=t.mode[members[e]],
                cancels=self._cancels[e],
                sinr_db=self._sinr_db[e],
                channel=channel_ids[channels[e]],
                power_dbm=powers_dbm[e] if controlled[e] else None,
            )
            for e, link in enumerate(self._links)
        ]
        for e, member in enumerate(members) if t.has_acks or t.has_multicast else ():
            if t.acknowledged[member]:
                [(cancels, sinr_db)] = self._further[e]
                ack = Acknowledgement(cancels=cancels, sinr_db=sinr_db)
                described[e] = replace(described[e], ack=ack)
            elif t.multicast[member]:
                nodes = t.network.links[t.link[member]].receivers
                described[e] = _with_receptions(described[e], nodes, self._further[e])
        return described


def _with_receptions(
    sent: Transmission, nodes: Sequence[str], further: list[_Outcome]
) -> Transmission:
    outcomes = zip(nodes, [(sent.cancels, sent.sinr_db), *further], strict=True)
    receptions = tuple(Reception(node=n, cancels=c, sinr_db=db) for n, (c, db) in outcomes)
    weakest = min(receptions, key=lambda reception: reception.sinr_db)
    return replace(sent, cancels=weakest.cancels, sinr_db=weakest.sinr_db, receptions=receptions)
