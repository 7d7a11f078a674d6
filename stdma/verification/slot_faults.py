"""The verifier's check of activation sets: it replays the cancellations that a result states."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stdma.arrays import Floats
from stdma.errors import suggestion
from stdma.network import Transmissions
from stdma.network.schemes import Scheme
from stdma.results import Transmission
from stdma.verification.signals import Batch, batches, roster_of, sum_after, sum_before

SINR_DB_TOLERANCE = 0.051
"""How far a stated SINR may lie from the true one, so that one rounded to a decimal passes."""

Stated = Sequence[Transmission]
Fault = tuple[int, str]
"""The position of a set, and what is wrong with it."""


def slot_faults(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[Stated]
) -> Iterator[Fault]:
    """Yield every way in which the stated sets break the model."""
    index = roster_of(transmissions).index
    caps = scheme.caps(transmissions).tolist()
    sets: list[list[int]] = []
    for position, stated in enumerate(slots):
        members = [index.get((sent.link, sent.mode), -1) for sent in stated]
        faults = list(_listing_faults(transmissions, stated, members, caps))
        for fault in faults:
            yield position, fault
        sets.append([] if faults else members)  # Only a well-formed set can be replayed.
    for batch in batches(transmissions, sets):
        yield from _replay(transmissions, scheme, batch, [slots[p] for p in batch.positions])


def _listing_faults(
    transmissions: Transmissions, stated: Stated, members: list[int], caps: list[int]
) -> Iterator[str]:
    """Yield the faults that show without any power: names, shared nodes and cancellation lists."""
    if -1 in members:
        yield _unknown(transmissions, stated[members.index(-1)])
        return
    roster = roster_of(transmissions)
    if shared := roster.shared_node(members):
        first, second = roster.link_ids[shared[1]], roster.link_ids[shared[2]]
        node = transmissions.propagation.ids[shared[0]]
        yield (
            f"link {first!r} is listed twice"
            if first == second
            else f"links {first!r} and {second!r} both need node {node!r}"
        )
    active = {sent.link for sent in stated}
    for sent, t in zip(stated, members, strict=True):
        if sent.cancels:
            yield from _cancel_list_faults(sent, active, caps[t])


def _unknown(transmissions: Transmissions, sent: Transmission) -> str:
    ids = roster_of(transmissions).link_ids
    modes = [mode for link, mode in zip(ids, transmissions.mode, strict=True) if link == sent.link]
    if not modes:
        return (
            f"link {sent.link!r} is not a usable link of the network.{suggestion(sent.link, ids)}"
        )
    stated = "no mode" if sent.mode is None else f"the mode {sent.mode!r}"
    usable = "has no modes" if modes == [None] else f"closes only in {', '.join(map(repr, modes))}"
    return f"link {sent.link!r} states {stated}, but it {usable}"


def _cancel_list_faults(sent: Transmission, active: set[str], cap: int) -> Iterator[str]:
    if len(sent.cancels) > cap:
        yield f"link {sent.link!r} makes {len(sent.cancels)} cancellations, over its cap of {cap}"
    if len(set(sent.cancels)) < len(sent.cancels):
        yield f"link {sent.link!r} cancels a link twice"
    for link in sent.cancels:
        if link == sent.link:
            yield f"link {link!r} cancels itself"
        elif link not in active:
            yield f"link {sent.link!r} cancels {link!r}, which does not send"


def _replay(
    transmissions: Transmissions, scheme: Scheme, batch: Batch, slots: list[Stated]
) -> Iterator[Fault]:
    """Check (6a) or (7a) for each stated cancellation, then (4), (6b) or (7b) for each link."""
    required = roster_of(transmissions).required[batch.members]
    steps = _steps(slots)
    if steps:
        s, k, m, stage = np.array(steps).T
        cancelled = np.zeros((*batch.members.shape, stage.max() + 1))
        cancelled[s, k, stage] = batch.interference[s, m, k]
        batch.interference[s, m, k] = 0.0
    left = 1.0 + batch.interference.sum(axis=1)

    if steps:
        against = (left + batch.own)[:, :, None] + sum_after(cancelled)
        if not scheme.successive:
            against += sum_before(cancelled)
        reached = (cancelled / against)[s, k, stage]
        for i in np.flatnonzero(~(reached >= required[s, m])):
            stated = slots[s[i]]
            action = f"link {stated[k[i]].link!r} cannot cancel {stated[m[i]].link!r}"
            reason = _shortfall(reached[i], required[s[i], m[i]])
            yield batch.positions[s[i]], f"{action} at step {stage[i] + 1}: {reason}"
    yield from _own_signal_faults(batch, slots, batch.own / left, required)


def _steps(slots: list[Stated]) -> list[tuple[int, int, int, int]]:
    """Return the set, the receiver, the sender and the stage of each stated cancellation."""
    steps = []
    for s, stated in enumerate(slots):
        place: dict[str, int] = {}
        for k, sent in enumerate(stated):
            if sent.cancels:
                place = place or {other.link: m for m, other in enumerate(stated)}
                steps += [(s, k, place[link], stage) for stage, link in enumerate(sent.cancels)]
    return steps


def _own_signal_faults(
    batch: Batch, slots: list[Stated], sinr: Floats, required: Floats
) -> Iterator[Fault]:
    sinr_db = 10 * np.log10(sinr)
    stated_db = np.array([[sent.sinr_db for sent in stated] for stated in slots], dtype=float)
    decoded = sinr >= required
    sound = decoded & (np.abs(stated_db - sinr_db) <= SINR_DB_TOLERANCE)
    for s, k in zip(*np.nonzero(~sound), strict=True):
        fault = (
            f"states an SINR of {stated_db[s, k]:.6g} dB, but has {sinr_db[s, k]:.6g} dB"
            if decoded[s, k]
            else f"does not decode: {_shortfall(sinr[s, k], required[s, k])}"
        )
        yield batch.positions[s], f"link {slots[s][k].link!r} {fault}"


def _shortfall(sinr: float, required: float) -> str:
    sinr_db = 10 * math.log10(sinr) if sinr > 0 else -math.inf
    threshold_db = 10 * math.log10(required)
    return (
        f"the SINR is {sinr_db:.6g} dB, {threshold_db - sinr_db:.3g} dB below the threshold of "
        f"{round(threshold_db, 6) + 0:.6g} dB"
    )
