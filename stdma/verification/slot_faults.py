"""The check of one slot: its names, its use of nodes, and every step of every decoding."""

import math
from collections.abc import Iterator, Sequence

from stdma.errors import suggestion
from stdma.network import SINR_TOLERANCE, Transmissions
from stdma.network.faults import listing
from stdma.network.schemes import Scheme
from stdma.results import Acknowledgement, Reception, Transmission
from stdma.verification.resource_faults import on_channel, resource_faults
from stdma.verification.signals import (
    Claim,
    Replay,
    Signal,
    by_channel,
    claims_of,
    replays,
    signal_of,
)

SINR_DB_TOLERANCE = 0.051
"""How far a stated SINR may lie from the true one, so that one rounded to a decimal passes."""


class SlotCheck:
    """Checks the slots of one network under one scheme."""

    def __init__(self, transmissions: Transmissions, scheme: Scheme) -> None:
        self._transmissions, self._successive = transmissions, scheme.successive
        self._caps = scheme.caps(transmissions)

    def faults(self, stated: Sequence[Transmission]) -> list[str]:
        """Return what is wrong with a slot. Each stage makes sense only if those before it pass."""
        t = self._transmissions
        if unknown := [sent for sent in stated if (sent.link, sent.mode) not in t.index]:
            return [_unknown(t, unknown[0])]
        signals = [signal_of(t, sent) for sent in stated]
        channels = by_channel(signals)
        return (
            [*resource_faults(t, signals), *(f for s in signals for f in _form_faults(t, s))]
            or [fault for together in channels for fault in self._order_faults(together)]
            or [fault for together in channels for fault in self._decoding_faults(together)]
        )

    def _order_faults(self, together: Sequence[Signal]) -> Iterator[str]:
        """Yield the lists of cancellations that no receiver could carry out."""
        sending = {signal.link.id for signal in together}
        for signal in together:
            for claim in claims_of(signal):
                if not (cancels := claim.cancels):
                    continue
                subject, distinct = _subject(signal, claim), set(cancels)
                if len(cancels) > (cap := self._caps[signal.t]):
                    yield f"{subject} cancels {len(cancels)} links, over its cap of {cap}"
                if len(distinct) < len(cancels):
                    yield f"{subject} cancels a link twice"
                if signal.link.id in distinct:
                    yield f"{subject} cancels itself"
                for link in sorted(distinct - sending):
                    where = on_channel(self._transmissions, signal)
                    yield f"{subject} cancels {link!r}, which does not send{where}"

    def _decoding_faults(self, together: Sequence[Signal]) -> Iterator[str]:
        for signal in together if self._transmissions.is_graph else ():
            if any(claim.cancels or claim.sinr_db < math.inf for claim in claims_of(signal)):
                yield f"link {signal.link.id!r} states an SINR, but there are only conflicts"
        for replay in replays(self._transmissions, together, successive=self._successive):
            for fault in _replay_faults(replay):
                signal = together[replay.steps[-1]]
                where = on_channel(self._transmissions, signal)
                yield f"{_subject(signal, replay.claim)}{where} {fault}"


def _replay_faults(replay: Replay) -> Iterator[str]:
    """Yield the steps that do not decode, and an SINR that is not as stated."""
    claim, sinr, threshold = replay.claim, replay.sinrs[-1], replay.thresholds[-1]
    for step, m in enumerate(replay.steps[:-1]):
        link, reached, needed = replay.signals[m].link, replay.sinrs[step], replay.thresholds[step]
        if not reached:
            reason = "it hears no such signal"
        elif (link.rx if isinstance(claim, Acknowledgement) else link.tx) == replay.node:
            reason = "it is the node's own signal"
        elif not reached >= needed * (1 - SINR_TOLERANCE):
            reason = _shortfall(reached, needed)
        else:
            continue
        yield f"cannot cancel {link.id!r} at step {step + 1}: {reason}"
    if not sinr >= threshold * (1 - SINR_TOLERANCE):
        yield f"does not decode: {_shortfall(sinr, threshold)}"
    elif not abs(claim.sinr_db - _decibels(sinr)) <= SINR_DB_TOLERANCE:
        yield f"states an SINR of {claim.sinr_db:.6g} dB, but has {_decibels(sinr):.6g} dB"


def _form_faults(transmissions: Transmissions, signal: Signal) -> Iterator[str]:
    """Yield where a transmission does not state what its link calls for."""
    sent, link, t = signal.sent, signal.link, signal.t
    if link.wired and sent.cancels:
        yield f"link {link.id!r} is wired, but states cancellations"
    if transmissions.power_controlled[t] and sent.power_dbm is None:
        yield f"link {link.id!r} is under power control, but states no power_dbm"
    if shannon := transmissions.network.shannon:
        most = link.rate if link.wired else shannon.max_rate or math.inf
        if sent.rate is None:
            yield f"link {link.id!r} has a Shannon rate, but states no rate"
        elif not 0 < sent.rate <= most:
            limit = f" and at most {most:g}" * (most < math.inf)
            yield f"link {link.id!r} states a rate of {sent.rate:g}, which must be above 0{limit}"
    elif sent.rate is not None:
        yield f"link {link.id!r} states a rate, but the network has no Shannon rates"
    if transmissions.acknowledged[t] and not sent.ack:
        yield f"link {link.id!r} is acknowledged, but states no ack"
    elif sent.ack and not transmissions.acknowledged[t]:
        yield f"link {link.id!r} states an ack, but is not acknowledged in this network"
    if not link.multicast:
        if sent.receptions:
            yield f"link {link.id!r} states receptions, but is not multicast"
    elif sorted(claim.node for claim in sent.receptions) != sorted(link.receivers):
        yield f"link {link.id!r} must state one reception for each of {listing(link.receivers)}"
    elif all(abs(r.sinr_db - sent.sinr_db) > SINR_DB_TOLERANCE for r in sent.receptions):
        yield f"link {link.id!r} states an SINR of {sent.sinr_db:.6g} dB, which no receiver has"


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


def _subject(signal: Signal, claim: Claim) -> str:
    if isinstance(claim, Acknowledgement):
        return f"the acknowledgement of link {signal.link.id!r}"
    if isinstance(claim, Reception):
        return f"link {signal.link.id!r} at node {claim.node!r}"
    return f"link {signal.link.id!r}"


def _shortfall(sinr: float, threshold: float) -> str:
    sinr_db, threshold_db = _decibels(sinr), _decibels(threshold)
    return (
        f"the SINR is {sinr_db:.6g} dB, {threshold_db - sinr_db:.3g} dB below the threshold of "
        f"{round(threshold_db, 6) + 0:.6g} dB"
    )


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf
