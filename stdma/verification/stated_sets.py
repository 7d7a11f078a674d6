"""Activation sets as a result states them: their names, and a replay of their cancellations."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from stdma.common.sets import EMPTY, ActivationSet
from stdma.errors import VerificationError, suggestion
from stdma.network import ACK, Transmissions
from stdma.network.faults import listing
from stdma.network.schemes import Scheme
from stdma.results import Acknowledgement, Reception, Transmission
from stdma.verification.decoding import NO_STEP, Decoding, decode
from stdma.verification.describing import to_db
from stdma.verification.resource_faults import SetFault, channel_words, resource_faults
from stdma.verification.signals import Entries, ReceptionBatch

SINR_DB_TOLERANCE = 0.051
"""How far a stated SINR may lie from the true one, so that one rounded to a decimal passes."""

Stated: TypeAlias = Sequence[Transmission]
Claim: TypeAlias = Transmission | Acknowledgement | Reception
"""What a result says of one reception: its `cancels` and its `sinr_db`."""


def stated_set(transmissions: Transmissions, stated: Stated) -> ActivationSet:
    """Return the set that a result lists, with its channels and powers, feasible or not.

    Raises `VerificationError` if it names a link, a mode or a channel that the network lacks.
    """
    listed = _as_listed(transmissions, stated)
    return ActivationSet.of(listed, listed.channels, listed.powers_dbm)


def slot_faults(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[Stated]
) -> Iterator[SetFault]:
    """Yield every way in which the stated sets break the model."""
    sets = StatedSets(transmissions, scheme, slots)
    yield from sets.faults
    for replay in sets.replays():
        yield from _replay_faults(replay)


class Replay(NamedTuple):
    """Some receptions, what the result claims for them, and how they fare when they do so."""

    batch: ReceptionBatch
    claims: list[Claim]
    decoding: Decoding


class StatedSets:
    """The sets of a result. Only those without `faults` in their form can be replayed."""

    def __init__(self, transmissions: Transmissions, scheme: Scheme, slots: Sequence[Stated]):
        self._transmissions, self._scheme = transmissions, scheme
        self.faults: list[SetFault] = []
        sets = [self._named(position, stated) for position, stated in enumerate(slots)]
        self._enter(sets, slots)
        self.faults += resource_faults(self.entries)
        self.faults += self._claim_faults()
        if self.faults:
            self.faults.sort(key=lambda fault: fault[0])
            for position, _ in self.faults:
                sets[position] = EMPTY
            self._enter(sets, slots)

    def replays(self) -> Iterator[Replay]:
        """Yield every reception, after the cancellations that are stated for it."""
        for batch in self.entries.batches(self._scheme):
            rows = list(zip(batch.entry.tolist(), batch.reception.tolist(), strict=True))
            claims = [self._claim(entry, reception) for entry, reception in rows]
            order = np.full((len(rows), max(len(claim.cancels) for claim in claims)), NO_STEP)
            for r, claim in enumerate(claims):
                if claim.cancels:
                    columns = self._columns[rows[r][0]]
                    order[r, : len(claim.cancels)] = [columns[link] for link in claim.cancels]
            yield Replay(batch, claims, decode(batch.receivers, order))

    def _named(self, position: int, stated: Stated) -> ActivationSet:
        try:
            return _as_listed(self._transmissions, stated)
        except VerificationError as error:
            self.faults.append((position, str(error)))
            return EMPTY

    def _enter(self, sets: list[ActivationSet], slots: Sequence[Stated]) -> None:
        self.entries = Entries(self._transmissions, sets)
        self._stated = [t for s, stated in zip(sets, slots, strict=True) if s for t in stated]
        self._multicast = self._transmissions.multicast[self.entries.member].tolist()
        # For each entry, the links on its channel, each with its place m among their signals.
        self._columns: list[dict[str, int]] = []
        groups: dict[int, dict[str, int]] = {}
        for key, sent in zip(self.entries.group.tolist(), self._stated, strict=True):
            columns = groups.setdefault(key, {})
            columns[sent.link] = len(columns)
            self._columns.append(columns)

    def _claim(self, entry: int, reception: int) -> Claim:
        sent, t = self._stated[entry], self._transmissions
        if self._multicast[entry]:
            node = t.propagation.ids[t.receptions.node[reception]]
            return next(claim for claim in sent.receptions if claim.node == node)
        return sent.ack if sent.ack and t.receptions.phase[reception] == ACK else sent

    def _claim_faults(self) -> Iterator[SetFault]:
        """Yield claims that are missing or out of place, and lists that cannot be cancelled."""
        t, member = self._transmissions, self.entries.member
        caps = self._scheme.caps(t)[member].tolist()
        has_more = (t.acknowledged | t.multicast | t.power_controlled)[member].tolist()
        for e, sent in enumerate(self._stated):
            faults: list[str] = []
            claims: Sequence[Claim] = (sent,)
            if has_more[e] or sent.ack or sent.receptions:
                faults += _form_faults(t, member[e], sent)
                claims = sent.receptions or ((sent, sent.ack) if sent.ack else (sent,))
            for claim in claims:
                if claim.cancels:
                    faults += self._cancel_list_faults(e, claim, caps[e])
            for fault in faults:
                yield int(self.entries.position[e]), fault

    def _cancel_list_faults(self, entry: int, claim: Claim, cap: int) -> Iterator[str]:
        own, cancels, sending = self._stated[entry].link, claim.cancels, self._columns[entry]
        if len(cancels) > cap:
            yield f"{_subject(own, claim)} cancels {len(cancels)} links, over its cap of {cap}"
        if len(set(cancels)) < len(cancels):
            yield f"{_subject(own, claim)} cancels a link twice"
        for link in cancels:
            if link == own:
                yield f"{_subject(own, claim)} cancels itself"
            elif link not in sending:
                where = channel_words(self._transmissions, self.entries.channel[entry])
                yield f"{_subject(own, claim)} cancels {link!r}, which does not send{where}"


def _as_listed(transmissions: Transmissions, stated: Stated) -> ActivationSet:
    """Return the members, channels and powers in the order in which they are stated."""
    index, channels = transmissions.index, transmissions.channels
    members = ActivationSet([index.get((sent.link, sent.mode), -1) for sent in stated])
    if -1 in members:
        raise VerificationError(_unknown(transmissions, stated[members.index(-1)]))
    if named := [sent for sent in stated if sent.channel is not None]:
        if stray := next((sent for sent in named if sent.channel not in channels), None):
            raise VerificationError(
                f"link {stray.link!r} is on channel {stray.channel}, but the network has only "
                f"{listing(channels)}"
            )
        given = (sent.channel for sent in stated)
        members.channels = tuple(None if c is None else channels.index(c) for c in given)
    if [sent for sent in stated if sent.power_dbm is not None]:
        members.powers_dbm = tuple(sent.power_dbm for sent in stated)
    return members


def _unknown(transmissions: Transmissions, sent: Transmission) -> str:
    ids = transmissions.link_ids
    modes = [mode for link, mode in zip(ids, transmissions.mode, strict=True) if link == sent.link]
    if not modes:
        return (
            f"link {sent.link!r} is not a usable link of the network.{suggestion(sent.link, ids)}"
        )
    stated = "no mode" if sent.mode is None else f"the mode {sent.mode!r}"
    usable = "has no modes" if modes == [None] else f"is usable only in {listing(modes, most=20)}"
    return f"link {sent.link!r} states {stated}, but it {usable}"


def _form_faults(transmissions: Transmissions, t: int, sent: Transmission) -> Iterator[str]:
    """Yield where a transmission does not state what its link calls for."""
    link = transmissions.network.links[transmissions.link[t]]
    if transmissions.power_controlled[t] and sent.power_dbm is None:
        yield f"link {link.id!r} is under power control, but states no power_dbm"
    if transmissions.acknowledged[t] and not sent.ack:
        yield f"link {link.id!r} is acknowledged, but states no ack"
    elif sent.ack and not transmissions.acknowledged[t]:
        yield f"link {link.id!r} states an ack, but is not acknowledged in this network"
    if not link.multicast:
        if sent.receptions:
            yield f"link {link.id!r} states receptions, but is not multicast"
    elif sorted(claim.node for claim in sent.receptions) != sorted(link.receivers):
        yield f"link {link.id!r} must state one reception for each of {listing(link.receivers)}"
    elif not any(abs(r.sinr_db - sent.sinr_db) <= SINR_DB_TOLERANCE for r in sent.receptions):
        yield f"link {link.id!r} states an SINR of {sent.sinr_db:.6g} dB, which no receiver has"


def _subject(link: str, claim: Claim) -> str:
    if isinstance(claim, Acknowledgement):
        return f"the acknowledgement of link {link!r}"
    if isinstance(claim, Reception):
        return f"link {link!r} at node {claim.node!r}"
    return f"link {link!r}"


def _replay_faults(replay: Replay) -> Iterator[SetFault]:
    """Yield the steps that do not decode, and the SINRs that are not as stated."""
    batch, claims, decoding = replay
    entries, receivers = batch.entries, batch.receivers
    sinr_db = to_db(decoding.sinr)
    as_stated = np.abs([claim.sinr_db for claim in claims] - sinr_db) <= SINR_DB_TOLERANCE
    for r in (~(decoding.succeeds() & as_stated)).nonzero()[0].tolist():
        entry, claim = batch.entry[r], claims[r]
        faults = []
        for step in np.flatnonzero(~decoding.step_decoded[r]).tolist():
            threshold = receivers.thresholds[r, decoding.order[r, step]]
            reason = _why_not_cancelled(decoding.step_sinr[r, step], threshold)
            faults.append(f"cannot cancel {claim.cancels[step]!r} at step {step + 1}: {reason}")
        if not decoding.decoded[r]:
            faults.append(
                f"does not decode: {_shortfall(decoding.sinr[r], receivers.threshold[r])}"
            )
        elif not as_stated[r]:
            faults.append(f"states an SINR of {claim.sinr_db:.6g} dB, but has {sinr_db[r]:.6g} dB")
        subject = _subject(entries.transmissions.link_ids[entries.member[entry]], claim)
        subject += channel_words(entries.transmissions, entries.channel[entry])
        yield from ((int(entries.position[entry]), f"{subject} {fault}") for fault in faults)


def _why_not_cancelled(sinr: float, threshold: float) -> str:
    if not sinr:
        return "it hears no such signal"
    return "it is the node's own signal" if math.isinf(threshold) else _shortfall(sinr, threshold)


def _shortfall(sinr: float, threshold: float) -> str:
    sinr_db = 10 * math.log10(sinr) if sinr > 0 else -math.inf
    threshold_db = 10 * math.log10(threshold)
    return (
        f"the SINR is {sinr_db:.6g} dB, {threshold_db - sinr_db:.3g} dB below the threshold of "
        f"{round(threshold_db, 6) + 0:.6g} dB"
    )
