"""Filling one slot, and a Metropolis walk from it, with the powers adjusted at every move."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.model.kernels.gains import Gains
from stdma.model.kernels.interference import CONFLICT
from stdma.model.kernels.radios import Radios
from stdma.pricing.kernels.channels import (
    CHANNEL,
    LEAVES,
    MEMBER,
    RadioUse,
    find_users,
    free_radios,
)
from stdma.pricing.power.kernels.adjustment import ALL_DECODE, Powers, add_power, adjust, relax
from stdma.runtime.compiled import (
    BURST,
    RandomState,
    by_reference,
    kernel,
    merged,
    routine,
    uniform,
)

OFFERED, OFFERS, FIRST = range(3)
"""The entries of `Walk.position`: the offers made and due, and where the present pass began."""

WEIGHT, BEST, HEAT, TEMPERATURE = range(4)
"""The entries of `Walk.record`: the slot's weight, the best so far, and the typical loss that a
move may bring, first as a share of a member's mean weight."""

_RELAXED_UP_TO = 32  # Members. Lowering all their shares costs more than a trial is worth beyond.
_LOUD_STARTS = 0.3  # So many newcomers start at a random power, which others may then cancel.


class Walk(NamedTuple):
    """A slot of C channels, and a walk from it.

    Attributes:
        powers: Sets 0 to C - 1 are the slot, the next C the best slot so far, and the last a trial.
        active: [channel, transmission] Whether it is in the slot.
        order: The transmissions on offer.
        cost: [transmission] Its weight, which must be above 0.
        leaves: [i] Whether the member at that place is left out of the trial.
    """

    powers: Powers
    active: Bools
    order: Ints
    cost: Floats
    leaves: Bools
    use: RadioUse
    position: Ints
    record: Floats
    random: RandomState


@kernel
def fill_and_walk(gains: Gains, radios: Radios, walk: Walk) -> bool:
    """Go on for one burst of work, and return whether all offers have been made.

    In the first pass of the order, a transmission joins only if nobody has to leave.
    """
    gains, radios, walk = by_reference(gains), by_reference(radios), by_reference(walk)
    powers, position, record, count = walk.powers, walk.position, walk.record, len(walk.order)
    pause, channels = powers.steps[0] + BURST, len(walk.active)
    for channel in range(channels if position[OFFERED] == 0 else 0):
        relax(gains, powers, channel)
        _drop_failing(gains, walk, channel)
        relax(gains, powers, channel)
    while position[OFFERED] < position[OFFERS] and powers.steps[0] < pause:
        passes, turn = divmod(position[OFFERED], count)
        if passes and not turn:
            position[FIRST] = int(count * uniform(walk.random))
        t, limit = walk.order[(position[FIRST] + turn) % count], 0.0
        if passes:
            limit = walk.cost[t] - record[TEMPERATURE] * np.log(uniform(walk.random))
        _offer(gains, radios, walk, t, limit)
        position[OFFERED] += 1
        filled = position[OFFERED] == count
        if filled or (passes and record[WEIGHT] > record[BEST]):
            members, record[BEST] = 0, record[WEIGHT]
            for channel in range(channels):
                _copy(gains, walk, channel, channels + channel, False)
                members += powers.size[channel]
            if filled:
                record[TEMPERATURE] = record[HEAT] * record[WEIGHT] / max(members, 1)
    return bool(position[OFFERED] == position[OFFERS])


@merged
def _drop_failing(gains: Gains, walk: Walk, channel: int) -> None:
    """Remove the members that do not decode, as happens only if the start was infeasible."""
    powers = walk.powers
    for i in range(powers.size[channel] - 1, -1, -1):
        r = t = powers.members[channel, i]
        while r >= 0 and powers.slack[channel, r] >= 0:
            r = gains.following[r]
        if r >= 0:
            _remove(walk, channel, t)


@merged
def _offer(gains: Gains, radios: Radios, walk: Walk, t: int, limit: float) -> None:
    """Put t on a channel where it fits, or on one at random if those who leave cost <= `limit`."""
    channels, use = len(walk.active), walk.use
    users = find_users(radios, walk.active, 0, t, walk.cost, use)
    first = int(channels * uniform(walk.random)) if limit else 0
    while limit and not radios.allowed[t, (first + channels - 1) % channels]:
        first += 1
    walk.powers.steps[0] += 5 + channels * (1 + users)
    for turn in range(channels):
        channel, allowed = (first + turn) % channels, limit if turn == channels - 1 else 0.0
        if walk.active[channel, t] or not radios.allowed[t, channel]:
            continue
        allowed -= free_radios(radios, use, users, channel)
        if allowed >= 0 and _enter(gains, walk, channel, t, allowed, limit > 0):
            for i in range(users):
                if use.users[i, LEAVES]:
                    _remove(walk, use.users[i, CHANNEL], use.users[i, MEMBER])
            return


@routine
def _enter(gains: Gains, walk: Walk, channel: int, t: int, limit: float, at_random: bool) -> bool:
    """Return whether t has joined the channel, in place of members that cost at most `limit`."""
    powers, trial = walk.powers, 2 * len(walk.active)
    size, members, loss = powers.size[channel], powers.members[channel], 0.0
    powers.steps[0] += size
    for i in range(size):
        walk.leaves[i] = gains.effect[t, members[i]] == CONFLICT
        loss += walk.cost[members[i]] * walk.leaves[i]
    share = gains.least[t]
    if at_random and uniform(walk.random) < _LOUD_STARTS:
        share **= uniform(walk.random)
    while loss <= limit:
        _copy(gains, walk, channel, trial, True)
        place = powers.size[trial]
        if place < size and place <= _RELAXED_UP_TO:
            relax(gains, powers, trial)
        powers.members[trial, place], powers.shares[trial, place] = t, 0.0
        powers.size[trial] += 1
        add_power(gains, powers, trial, place, share if place else 1.0)
        failing = adjust(gains, powers, trial)
        if failing == ALL_DECODE:
            for i in range(size):
                walk.active[channel, members[i]] = not walk.leaves[i]
            walk.active[channel, t] = True
            walk.record[WEIGHT] += walk.cost[t] - loss
            if place < size or place <= _RELAXED_UP_TO:
                relax(gains, powers, trial)
            _copy(gains, walk, trial, channel, False)
            return True
        leaver = _choose_leaver(gains, walk, channel, failing, limit - loss) if limit else -1
        if leaver < 0:
            break
        walk.leaves[leaver], loss = True, loss + walk.cost[members[leaver]]
    return False


@merged
def _choose_leaver(gains: Gains, walk: Walk, channel: int, r: int, limit: float) -> int:
    """Return a member that costs little for its part in reception r's failure in the trial."""
    powers, trial = walk.powers, 2 * len(walk.active)
    total, best, highest, place = 1.0, -1, 0.0, 0
    for i in range(powers.size[trial]):
        if powers.members[trial, i] != gains.owner[r]:
            total += gains.effect[powers.members[trial, i], r] * powers.shares[trial, i]
    for i in range(powers.size[channel]):
        if not walk.leaves[i]:
            m = powers.members[channel, i]
            power = gains.effect[m, r] * powers.shares[trial, place]
            part = 1.0 if m == gains.owner[r] else (power / total) ** 0.5
            score, place = part * uniform(walk.random) / walk.cost[m], place + 1
            if score > highest and walk.cost[m] <= limit:
                best, highest = i, score
    powers.steps[0] += 4 * powers.size[channel]
    return best


@routine
def _copy(gains: Gains, walk: Walk, source: int, target: int, without_leavers: bool) -> None:
    powers, size = walk.powers, 0
    for i in range(powers.size[source]):
        if not (without_leavers and walk.leaves[i]):
            r = powers.members[target, size] = powers.members[source, i]
            powers.shares[target, size] = powers.shares[source, i]
            size += 1
            while r >= 0:
                powers.slack[target, r], r = powers.slack[source, r], gains.following[r]
    powers.size[target] = size
    powers.steps[0] += 2 + size


@routine
def _remove(walk: Walk, channel: int, t: int) -> None:
    powers, place = walk.powers, 0
    while powers.members[channel, place] != t:
        place += 1
    powers.size[channel] = last = powers.size[channel] - 1
    powers.members[channel, place] = powers.members[channel, last]
    powers.shares[channel, place] = powers.shares[channel, last]
    walk.active[channel, t] = False
    walk.record[WEIGHT] -= walk.cost[t]
