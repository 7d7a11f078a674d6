"""From a network's transmissions and a scheme to `Gains`, which hold for all powers."""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.model.interference import inverse_thresholds, reception_blocks, require_room
from stdma.model.kernels.gains import Gains
from stdma.model.kernels.interference import CONFLICT, reception_order
from stdma.model.model import Model
from stdma.network import DATA
from stdma.runtime.budget import Budget

_DOUBT = 1 + 1e-9
"""Nothing is ruled out that misses by less than this factor, which is far above any rounding."""

_WORK_PER_PAIR = 4e-8


def compile_gains(model: Model, members: Ints, budget: Budget) -> Gains:
    """Return the gains among `members`, numbered in that order."""
    source, count = model.transmissions, len(members)
    receptions, owner, following = reception_order(members, source.receptions.extra_start)
    require_room(count, len(receptions))
    phase = source.receptions.phase[receptions].astype(np.int64)
    residue = source.receptions.residue[receptions]
    inverse = inverse_thresholds(
        np.stack([source.threshold[members], source.ack_threshold[members]])
    )
    wanted = source.received_by_row(members[owner, None], receptions)[:, 0]
    # Every transmission decodes alone, and the kernels' strictness must not say otherwise.
    wanted = np.maximum(wanted, (1 + 1e-15) / inverse[phase, owner])
    margin = wanted * inverse[phase, owner]
    least = np.minimum(source.min_power_mw[members] / source.power_mw[members], 1.0)
    np.maximum.at(least, owner[phase == DATA], 1 / (_DOUBT * margin[phase == DATA]))
    gains = Gains(
        effect=np.empty((count, len(owner))),
        cancellable=np.empty((count, len(owner)), np.bool_),
        least=least,
        owner=owner,
        following=following,
        phase=phase,
        wanted=wanted,
        margin=margin,
        cap=np.where(residue < 1, model.caps[members][owner], 0).astype(np.int64),
        residue=residue,
        inverse_threshold=inverse,
        parallel=model.parallel,
    )
    least_wanted = wanted * np.where(phase == DATA, least[owner], 1.0)
    for block in reception_blocks(count, len(owner)):
        power = source.received(members, receptions[block])
        power[owner[block], np.arange(power.shape[1])] = 0.0
        decodable = power * inverse.T[:, phase[block]] * _DOUBT >= 1 + least_wanted[block]
        decodable &= (gains.cap[block] > 0) & ~source.own_node(members, receptions[block])
        gains.effect[:, block], gains.cancellable[:, block] = power, decodable
        budget.spend(power.size * _WORK_PER_PAIR)
    conflict = _conflicts(gains, budget)
    for block in reception_blocks(count, count):
        either = conflict[block] | conflict[:, block].T | source.clashes(members[block], members)
        np.copyto(gains.effect[block, :count], CONFLICT, where=either)
        gains.cancellable[block, :count] &= ~either
        budget.spend()
    return gains


def _conflicts(gains: Gains, budget: Budget) -> Bools:
    """Return [m, k]: True if no powers let k decode beside m, even if all cancellations succeed.

    With shares x, k needs x_k >= a_mk x_m + b_k, where b is the noise over the margin. That fails
    for x_k <= 1 if it does at m's least share, or at the share x_m = a_km x_k + b_m that m needs.
    """
    count, noise = len(gains.least), 1 / gains.margin
    conflict = np.empty((count, count), np.bool_)
    for block in reception_blocks(count, len(gains.owner)):
        least: Floats = np.where(gains.phase[block] == DATA, gains.least[:, None], 1.0)
        if block.start < count:
            needed = _coupling(gains, block, slice(count)).T + noise[:count, None]
            least = np.maximum(least, needed)
        fails = _coupling(gains, slice(count), block) * least + noise[block] > _DOUBT
        if block.start < count:
            conflict[:, block] = fails
        else:
            np.logical_or.at(conflict.T, gains.owner[block], fails.T)
        budget.spend(fails.size * _WORK_PER_PAIR)
    return conflict


def _coupling(gains: Gains, senders: slice, receptions: slice) -> Floats:
    """Return a[m, r]: what is left of m's full power at r at best, over r's margin."""
    stays = np.where(gains.cancellable[senders, receptions], gains.residue[receptions], 1.0)
    return gains.effect[senders, receptions] * stays / gains.margin[receptions]
