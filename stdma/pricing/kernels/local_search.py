"""Heavy sets without proof: greedy packing, and a random walk that accepts small losses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.model.kernels.interference import Interference
from stdma.model.kernels.radios import Radios
from stdma.pricing.kernels.channels import (
    RadioUse,
    channel_count,
    find_users,
    free_radios,
    may_use,
)
from stdma.pricing.kernels.eviction import Eviction, enter, plan_entry
from stdma.pricing.kernels.working_set import MEMBERS, WorkingSet, clear, fits, set_at, toggle
from stdma.runtime.compiled import (
    BURST,
    RandomState,
    by_reference,
    inlined,
    kernel,
    merged,
    uniform,
)

ANY_CHANNEL = -1


class Packing(NamedTuple):
    """What each slot should hold: first its own entries, and then those that all slots share."""

    starts: Ints  # Slot i has the entries starts[i]:starts[i + 1]. Those after the last are shared.
    transmissions: Ints
    channels: Ints  # For each entry, a channel or ANY_CHANNEL.


class Walks(NamedTuple):
    """Walks from several starting slots."""

    weights: Floats
    sets: WorkingSet  # A stack, with one slot for each walk.
    temperature: Floats  # [walk] The typical loss that a move may bring.
    passes_left: Ints  # [walk]
    best: Bools  # Like `sets.active`, for the heaviest slot that each walk has met.
    best_weight: Floats  # [walk]
    eviction: Eviction
    random: RandomState


@inlined
def entry_count(packing: Packing, slot: int) -> int:
    """Return how many entries a slot has, its own and the shared ones."""
    starts = packing.starts
    return int(starts[slot + 1] - starts[slot] + len(packing.transmissions) - starts[-1])


@inlined
def entry_at(packing: Packing, slot: int, step: int) -> int:
    """Return the place of a slot's entry number `step`."""
    entry, end = packing.starts[slot] + step, packing.starts[slot + 1]
    return int(entry if entry < end else packing.starts[-1] + entry - end)


@kernel
def pack(
    interference: Interference,
    radios: Radios | None,
    stack: WorkingSet,
    packing: Packing,
    use: RadioUse,
) -> None:
    """Fill each slot of the stack with those of its entries that fit, in order."""
    interference, radios = by_reference(interference), by_reference(radios)
    stack, packing = by_reference(stack), by_reference(packing)
    use = by_reference(use)
    starts, channels = packing.starts, channel_count(radios)
    for slot in range(len(starts) - 1):
        first = slot * channels
        for channel in range(channels):
            clear(interference, set_at(stack, first + channel))
        for step in range(entry_count(packing, slot)):
            entry = entry_at(packing, slot, step)
            t, asked = packing.transmissions[entry], packing.channels[entry]
            # Any positive costs will do here, since nobody may leave.
            users = find_users(radios, stack.active, first, t, interference.wanted, use)
            stack.steps[0] += channels
            for channel in range(channels):
                if (asked != ANY_CHANNEL and asked != channel) or stack.blocked[first + channel, t]:
                    continue
                if may_use(radios, t, channel) and not free_radios(radios, use, users, channel):
                    chosen = set_at(stack, first + channel)
                    if fits(interference, chosen, t):
                        toggle(interference, chosen, t)
                        break


@kernel
def walk(interference: Interference, radios: Radios | None, walks: Walks) -> bool:
    """Go on for one burst of work, and return whether every walk has ended."""
    interference, radios = by_reference(interference), by_reference(radios)
    walks = by_reference(walks)
    pause = walks.sets.steps[0] + BURST
    for i in range(len(walks.best_weight)):
        while walks.passes_left[i]:
            if walks.sets.steps[0] > pause:
                return False
            walks.passes_left[i] -= 1
            _sweep(interference, radios, walks, i)
    return True


@merged
def _sweep(interference: Interference, radios: Radios | None, walks: Walks, i: int) -> None:
    """Offer the slot each transmission once, starting from one at random (Metropolis)."""
    sets, weights, channels = walks.sets, walks.weights, channel_count(radios)
    t = int(len(weights) * uniform(walks.random))
    for _ in range(len(weights)):
        t = t + 1 if t + 1 < len(weights) else 0
        if channels == 1 and sets.active[i, t]:
            continue
        limit = weights[t] - walks.temperature[i] * np.log(uniform(walks.random))
        cost = plan_entry(
            interference, radios, sets, i * channels, t, weights, limit, walks.eviction
        )
        if cost < limit:
            enter(interference, sets, t, walks.eviction)
            _keep_if_best(walks, i, channels)
    sets.steps[0] += 5 * len(weights)


@merged
def _keep_if_best(walks: Walks, i: int, channels: int) -> None:
    sets, weight = walks.sets, 0.0
    for place in range(i * channels, (i + 1) * channels):
        for j in range(sets.size[place, MEMBERS]):
            weight += walks.weights[sets.members[place, j]]
    if weight > walks.best_weight[i]:
        walks.best_weight[i] = weight
        for place in range(i * channels, (i + 1) * channels):
            for t in range(len(walks.weights)):
                walks.best[place, t] = sets.active[place, t]
