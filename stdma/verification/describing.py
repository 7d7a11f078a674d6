"""Who cancels whom in a given set of transmissions, and which receivers fail."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats
from stdma.errors import VerificationError
from stdma.network import ACK, Transmissions
from stdma.network.schemes import Scheme
from stdma.results import Acknowledgement, Reception, Transmission
from stdma.verification.decoding import NO_STEP, Decoding, best_order, decode
from stdma.verification.resource_faults import resource_faults
from stdma.verification.signals import Batch, Entries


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
    transmissions: Transmissions, scheme: Scheme, sets: Sequence[Sequence[int]]
) -> list[tuple[Transmission, ...]]:
    """Return each set's transmissions, with their cancellation orders and final SINRs.

    A receiver stops cancelling as soon as its own signal decodes. Raises `VerificationError` if
    a set is infeasible.
    """
    examined = examine(transmissions, scheme, sets)
    for number, (_, faults, failures) in enumerate(examined, start=1):
        for link, node, _, is_ack, sinr_db, _ in failures[:1]:
            signal = f"the acknowledgement of {link!r}" if is_ack else repr(link)
            faults.append(f"{signal} reaches only {sinr_db:.6g} dB at {node!r} under {scheme.name}")
        if faults:
            raise VerificationError(f"Activation set {number} is infeasible: {faults[0]}.")
    return [examination.transmissions for examination in examined]


def examine(
    transmissions: Transmissions, scheme: Scheme, sets: Sequence[Sequence[int]]
) -> list[Examination]:
    """Return each set as `describe` does, feasible or not, with all that is wrong with it."""
    entries = Entries(transmissions, sets)
    faults: list[list[str]] = [[] for _ in sets]
    failures: list[list[Failure]] = [[] for _ in sets]
    for position, fault in resource_faults(entries):
        faults[position].append(fault)
    outcomes = _Outcomes(entries)
    for batch in entries.batches(scheme):
        decoding = decode(batch.receivers, best_order(batch.receivers))
        outcomes.add(batch, decoding)
        for position, failure in _failures(batch, decoding):
            failures[position].append(failure)
    described = outcomes.transmissions()
    spans = pairwise(entries.starts.tolist())
    by_set = (tuple(described[start:end]) for start, end in spans)
    return list(map(Examination, by_set, faults, failures))


def decibels(ratio: Floats) -> Floats:
    """Return 10 log10(ratio), which is minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(ratio))


def _failures(batch: Batch, decoding: Decoding) -> Iterator[tuple[int, Failure]]:
    entries, t = batch.entries, batch.entries.transmissions
    for r in np.flatnonzero(~decoding.succeeds()):
        entry, reception, sinr = batch.entry[r], batch.reception[r], decoding.sinr[r]
        failure = Failure(
            link=t.link_ids[entries.member[entry]],
            node=t.propagation.ids[t.receptions.node[reception]],
            channel=t.channels[entries.channel[entry]],
            is_ack=bool(t.receptions.phase[reception] == ACK),
            sinr_db=float(decibels(sinr)),
            shortfall_db=float(decibels(batch.receivers.threshold[r]) - decibels(sinr)),
        )
        yield int(entries.position[entry]), failure


class _Outcomes:
    """Gathers how each reception decodes, and puts that in the form of a result."""

    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self._links = [entries.transmissions.link_ids[t] for t in entries.member.tolist()]
        self._sinr_db = np.zeros(len(entries))  # This and `_cancels` are of the first reception.
        self._cancels: list[tuple[str, ...]] = [()] * len(entries)
        self._further: dict[int, list[tuple[tuple[str, ...], float]]] = defaultdict(list)

    def add(self, batch: Batch, decoding: Decoding) -> None:
        """Note the receptions of a batch."""
        cancels: list[tuple[str, ...]] = [()] * len(batch.entry)
        r, step = np.nonzero(decoding.order != NO_STEP)
        cancelled = batch.signals[r, decoding.order[r, step]]
        for row, signal in zip(r.tolist(), cancelled.tolist(), strict=True):
            cancels[row] += (self._links[signal],)
        sinr_db, entry = decibels(decoding.sinr), batch.entry.tolist()
        is_first = batch.reception < len(self._entries.transmissions)
        self._sinr_db[batch.entry[is_first]] = sinr_db[is_first]
        for row in np.unique(r[is_first[r]]).tolist():
            self._cancels[entry[row]] = cancels[row]
        for row in np.flatnonzero(~is_first).tolist():
            self._further[entry[row]].append((cancels[row], float(sinr_db[row])))

    def transmissions(self) -> list[Transmission]:
        """Return every entry, once all batches have been added."""
        entries, t = self._entries, self._entries.transmissions
        channel_ids = (None,) if t.channels == (0,) else t.channels
        powers = entries.power_dbm.astype(object)
        powers[~t.power_controlled[entries.member]] = None
        columns = entries.member, self._sinr_db, entries.channel, powers
        described = [
            Transmission(
                link=link,
                mode=t.mode[member],
                cancels=cancels,
                sinr_db=sinr_db,
                channel=channel_ids[channel],
                power_dbm=power_dbm,
            )
            for link, cancels, member, sinr_db, channel, power_dbm in zip(
                self._links, self._cancels, *(column.tolist() for column in columns), strict=True
            )
        ]
        for e in np.flatnonzero(t.acknowledged[entries.member]).tolist():
            [(cancels, sinr_db)] = self._further[e]
            ack = Acknowledgement(cancels=cancels, sinr_db=sinr_db)
            described[e] = replace(described[e], ack=ack)
        for e in np.flatnonzero(t.multicast[entries.member]).tolist():
            nodes = t.network.links[t.link[entries.member[e]]].receivers
            described[e] = _with_receptions(described[e], nodes, self._further[e])
        return described


def _with_receptions(
    sent: Transmission, nodes: Sequence[str], further: list[tuple[tuple[str, ...], float]]
) -> Transmission:
    outcomes = zip(nodes, [(sent.cancels, sent.sinr_db), *further], strict=True)
    receptions = tuple(Reception(node=n, cancels=c, sinr_db=db) for n, (c, db) in outcomes)
    weakest = min(receptions, key=lambda reception: reception.sinr_db)
    return replace(sent, cancels=weakest.cancels, sinr_db=weakest.sinr_db, receptions=receptions)
