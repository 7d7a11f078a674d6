"""Who cancels whom: equations (4), (6) and (7), solved for each receiver of a given set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stdma.arrays import Bools, Floats
from stdma.errors import VerificationError
from stdma.network import Transmissions
from stdma.network.schemes import Scheme
from stdma.results import Transmission
from stdma.sets import ActivationSet
from stdma.verification.signals import Batch, batches, roster_of, sum_after, sum_before


class _Reception(NamedTuple):
    """How far the receivers of a batch get."""

    sinr: Floats  # [s, k], after cancellation.
    decoded: Bools  # [s, k]
    cancelled: dict[tuple[int, int], list[int]]  # From (s, k) to transmissions, in order.


def describe(
    transmissions: Transmissions, scheme: Scheme, sets: Sequence[ActivationSet]
) -> list[tuple[Transmission, ...]]:
    """Return each set's transmissions, with their cancellation orders and final SINRs.

    A receiver stops cancelling as soon as its own signal decodes. Raises `VerificationError` if
    a set is infeasible.
    """
    roster, modes = roster_of(transmissions), transmissions.mode
    ids = roster.link_ids
    for position, members in enumerate(sets):
        if shared := roster.shared_node(members):
            raise _infeasible(position, f"{ids[shared[1]]!r} and {ids[shared[2]]!r} share a node")
    described: list[tuple[Transmission, ...]] = [()] * len(sets)
    for batch in batches(transmissions, sets):
        sinr, decoded, cancelled = _receive(transmissions, scheme, batch)
        sinr_db = (10 * np.log10(sinr)).tolist()
        if not decoded.all():
            s, k = np.argwhere(~decoded)[0]
            reason = f"{ids[batch.members[s, k]]!r} reaches only {sinr_db[s][k]:.6g} dB"
            raise _infeasible(batch.positions[s], f"{reason} under {scheme.name}")
        cancels = {place: tuple(ids[m] for m in order) for place, order in cancelled.items()}
        for s, position in enumerate(batch.positions):
            described[position] = tuple(
                Transmission(
                    link=ids[t],
                    mode=modes[t],
                    cancels=cancels.get((s, k), ()),
                    sinr_db=sinr_db[s][k],
                )
                for k, t in enumerate(sets[position])
            )
    return described


def is_feasible(transmissions: Transmissions, scheme: Scheme, members: Sequence[int]) -> bool:
    """Return whether the transmissions at the indices `members` can send at once."""
    return roster_of(transmissions).shared_node(members) is None and all(
        _receive(transmissions, scheme, batch).decoded.all()
        for batch in batches(transmissions, [members])
    )


def _infeasible(position: int, reason: str) -> VerificationError:
    return VerificationError(f"Activation set {position + 1} is infeasible: {reason}.")


def _receive(transmissions: Transmissions, scheme: Scheme, batch: Batch) -> _Reception:
    """Let each receiver cancel its strongest decodable signal, stage by stage, while it must.

    That leaves the least power after any number of stages, so it is best with or without a cap.
    """
    required = roster_of(transmissions).required[batch.members]
    sinr = batch.own / (1.0 + batch.interference.sum(axis=1))
    decoded = sinr >= required
    cancelled: dict[tuple[int, int], list[int]] = {}
    if decoded.all():
        return _Reception(sinr, decoded, cancelled)

    caps = scheme.caps(transmissions)[batch.members]
    s, k = np.nonzero(~decoded & (caps > 0))
    left = batch.interference[s, :, k]  # One row for each receiver that is still at work.
    stage = 0
    while len(s):
        heard = left if scheme.successive else batch.interference[s, :, k]
        against = 1.0 + batch.own[s, k, None] + sum_before(heard) + sum_after(heard)
        decodable = np.where(left >= required[s] * against, left, 0.0)
        found, strongest = decodable.any(axis=1), decodable.argmax(axis=1)
        left[found, strongest[found]] = 0.0
        for i, j, m in np.stack([s, k, batch.members[s, strongest]], axis=1)[found].tolist():
            cancelled.setdefault((i, j), []).append(m)
        sinr[s, k] = batch.own[s, k] / (1.0 + left.sum(axis=1))
        stage += 1
        at_work = found & (sinr[s, k] < required[s, k]) & (stage < caps[s, k])
        s, k, left = s[at_work], k[at_work], left[at_work]
    return _Reception(sinr, sinr >= required, cancelled)
