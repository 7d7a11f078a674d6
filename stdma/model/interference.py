"""From a network's transmissions and a scheme to the kernels' `Interference`."""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints, owners
from stdma.errors import InputError
from stdma.model.kernels.interference import CONFLICT, SEGMENTS, Interference, reception_order
from stdma.model.model import Model
from stdma.network import MAX_TRANSMISSIONS, SINR_TOLERANCE
from stdma.runtime.budget import Budget

_ROUNDING_GUARD = 1e-12
"""Kernels are this much stricter than the verifier, which adds the same powers in another order."""

_MOST_RECEPTIONS = 2**16 - 1  # Kernels number them in 16 bits.
_BLOCK_PAIRS = 250_000  # The temporary arrays of a block stay in the processor's cache.
_WORK_PER_PAIR = 2e-8


def inverse_thresholds(threshold: Floats) -> Floats:
    """Return 1 / gamma, with the tolerance that every threshold has."""
    return 1 / (threshold * (1 - SINR_TOLERANCE + _ROUNDING_GUARD))


def compile_interference(
    model: Model, members: Ints, budget: Budget, *, any_rate: bool = False
) -> Interference:
    """Return the interference among `members` at full power, numbered in that order.

    With `any_rate`, each member stands for its link at this or any higher threshold. That lowers
    the wanted signal's key, so every interferer that could be decoded counts as strong.
    """
    source, count = model.transmissions, len(members)
    receptions, owner, following = reception_order(members, source.receptions.extra_start)
    require_room(count, len(receptions))
    phase = source.receptions.phase[receptions].astype(np.int64)
    residue = source.receptions.residue[receptions]
    cap = np.where(residue < 1, model.caps[members][owner], 0).astype(np.int64)
    inverse = inverse_thresholds(np.stack([source.threshold, source.ack_threshold])[:, members])
    inverse = np.ascontiguousarray(inverse)
    effect, wanted = np.empty((count, len(owner))), np.empty(len(owner))
    fails = np.empty(effect.shape, np.bool_)  # [m, r] Whether m alone keeps r from decoding.

    def fill(block: slice, budget: Budget) -> tuple[Ints, Ints, Floats]:
        power = source.received(members, receptions[block])
        own, own_inverse = (owner[block], np.arange(power.shape[1])), inverse[phase, owner][block]
        # Every transmission decodes alone, and the guard must not say otherwise.
        wanted[block] = np.maximum(power[own], (1 + 1e-15) / own_inverse)
        margin = wanted[block] * own_inverse
        others_margin = power * (
            inverse[0, :, None] if block.start < count else inverse.T[:, phase[block]]
        )
        strong = (others_margin >= wanted[block] + 1) & (cap[block] > 0)
        if not any_rate:
            strong &= power + others_margin > wanted[block] + margin
        if source.full_duplex.any():
            strong &= ~source.own_node(members, receptions[block])
        strong[own] = False
        fatal = (
            np.where(strong, power * residue[block], power) if residue.any() else power * ~strong
        )
        fails[:, block] = fatal + 1 > margin
        if block.start < count:
            fails[:, block] |= source.clashes(members, members[block])
        effect[:, block] = power
        budget.spend(power.size * _WORK_PER_PAIR)
        return _strong_lists(power, others_margin, strong)

    blocks = reception_blocks(count, len(owner))
    lists, conflict = budget.map(fill, blocks), fails[:, :count]
    for block in blocks:
        if block.start >= count:
            np.logical_or.at(conflict.T, owner[block], fails[:, block].T)
            budget.spend()
    lengths, senders, powers = (np.concatenate(column) for column in zip(*lists, strict=True))
    starts = np.concatenate([[0], np.cumsum(lengths)])
    _mark_strong(effect, starts, senders)
    _mark_conflicts(effect, conflict, owner[count:], budget)
    return Interference(
        effect=effect,
        owner=owner,
        following=following,
        phase=phase,
        wanted=wanted,
        margin=wanted * inverse[phase, owner],
        cap=cap,
        residue=residue,
        inverse_threshold=inverse,
        strong_start=starts.astype(np.uint32),
        strong=senders,
        strong_power=powers,
        parallel=model.parallel,
    )


def conflict_graph(conflict: Bools) -> Interference:
    """Return transmissions with these conflicts and no other interference."""
    count = len(conflict)
    return Interference(
        effect=np.where(np.ascontiguousarray(conflict), CONFLICT, 0.0),
        owner=np.arange(count),
        following=np.full(count, -1),
        phase=np.zeros(count, np.int64),
        wanted=np.full(count, 2.0),
        margin=np.full(count, 2.0),
        cap=np.zeros(count, np.int64),
        residue=np.zeros(count),
        inverse_threshold=np.ones((2, count)),
        strong_start=np.zeros(count + 1, np.uint32),
        strong=np.zeros(0, np.uint16),
        strong_power=np.zeros(0),
        parallel=False,
    )


def require_room(count: int, receptions: int) -> None:
    """Raise `InputError` if a matrix of transmissions by receptions would be too large."""
    most = min(MAX_TRANSMISSIONS**2 // max(count, 1), _MOST_RECEPTIONS)
    if receptions > most:
        raise InputError(
            f"The network's {count:,} transmissions have {receptions:,} receptions (one for each "
            f"receiver and each acknowledgement), and the limit is {most:,}. Use fewer links."
        )


def reception_blocks(count: int, receptions: int) -> list[slice]:
    """Return blocks of receptions. The first receptions and the further ones are never mixed."""
    width = _BLOCK_PAIRS // max(count, 1)
    firsts = [slice(i, min(i + width, count)) for i in range(0, max(count, 1), width)]
    return firsts + [slice(i, i + width) for i in range(count, receptions, width)]


def _strong_lists(power: Floats, margin: Floats, strong: Bools) -> tuple[Ints, Ints, Floats]:
    """Return how many strong interferers each reception has, who they are, and their powers."""
    receptions, senders = np.nonzero(strong.T)
    powers = power[senders, receptions]
    order = np.argsort(-powers - margin[senders, receptions])
    order = order[np.argsort(receptions[order].astype(np.uint16), kind="stable")]
    lengths = np.bincount(receptions, minlength=power.shape[1])
    return lengths, senders[order].astype(np.uint16), powers[order]


def _mark_strong(effect: Floats, starts: Ints, senders: Ints) -> None:
    height = _BLOCK_PAIRS // max(len(effect), 1)
    for first in range(0, len(starts) - 1, height):
        block = starts[first : first + height + 1]
        reception, length = owners(block), (np.diff(block) + SEGMENTS - 1) // SEGMENTS
        place = np.arange(block[0], block[-1]) - block[reception]
        effect[senders[block[0] : block[-1]], first + reception] = -1 - place // length[reception]


def _mark_conflicts(effect: Floats, conflict: Bools, extra_owner: Ints, budget: Budget) -> None:
    count = len(conflict)

    def mark(block: slice, budget: Budget) -> None:
        either = conflict[block] | conflict[:, block].T
        np.copyto(effect[block, :count], CONFLICT, where=either)
        np.copyto(effect[block, count:], 0.0, where=either[:, extra_owner])
        budget.spend()

    budget.map(mark, reception_blocks(count, count))
