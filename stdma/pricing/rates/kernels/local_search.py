"""Heavy sets of links with rate tables: greedy packing, and simulated annealing over links.

A move lets one link in or out. Every other member then takes the rate that its SINR allows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.interference import CONFLICT, Interference
from stdma.model.kernels.radios import Radios
from stdma.pricing.kernels.channels import (
    CHANNEL,
    LEAVES,
    MEMBER,
    RadioUse,
    channel_count,
    find_users,
    free_radios,
    may_use,
    radio_use,
)
from stdma.pricing.kernels.local_search import ANY_CHANNEL, Packing, entry_at, entry_count
from stdma.pricing.kernels.working_set import (
    MEMBERS,
    RECEPTIONS,
    WorkingSet,
    clear,
    set_at,
    toggle_signal,
    weak_power,
    working_sets,
)
from stdma.pricing.rates.kernels.tables import (
    NO_LINK,
    SILENT,
    RateTables,
    highest_level,
    keeps_level,
)
from stdma.runtime.compiled import BURST, RandomState, by_reference, kernel, routine, uniform

_SWAP_SHARE = 0.5
"""How often a link that enters takes the place of its worst interferer, if it has no conflict.
Close neighbours hardly ever gain by sending together, so swaps are how one replaces the other."""


class RatedSets(NamedTuple):
    """A stack of sets, with the level of each member."""

    sets: WorkingSet
    level: Ints  # [set, link] SILENT for an outsider.
    inverse_threshold: Floats  # [set, link] At that level.
    leavers: Ints  # Scratch space.
    use: RadioUse


class Annealing(NamedTuple):
    """Walks from several starting slots, each of which cools to zero."""

    temperature: Floats  # [walk] The typical loss that a move may bring, for each pass left.
    passes_left: Ints  # [walk]
    best: Ints  # Like `RatedSets.level`, for the heaviest slot that each walk has met.
    best_weight: Floats  # [walk]
    random: RandomState


def rated_sets(count: int, interference: Interference, radios: Radios | None) -> RatedSets:
    """Return a stack of `count` empty sets, to be filled by `pack_rates`."""
    shape = count, len(interference.effect)
    return RatedSets(
        working_sets(count, interference),
        np.full(shape, SILENT, np.int16),
        np.zeros(shape),
        np.empty(shape[1], np.int64),
        radio_use(radios),
    )


@kernel
def pack_rates(
    interference: Interference,
    radios: Radios | None,
    tables: RateTables,
    stack: RatedSets,
    packing: Packing,
    levels: Ints,
    speed_up: bool,
) -> None:
    """Fill each slot with those of its entries that fit at their `levels`, in order.

    With `speed_up`, a slot's own entries rise as far as they can before the shared ones come.
    """
    interference, radios = by_reference(interference), by_reference(radios)
    tables, stack = by_reference(tables), by_reference(stack)
    packing = by_reference(packing)
    starts, channels = packing.starts, channel_count(radios)
    for slot in range(len(starts) - 1):
        first = slot * channels
        for channel in range(channels):
            clear(interference, set_at(stack.sets, first + channel))
        for step in range(entry_count(packing, slot)):
            entry = entry_at(packing, slot, step)
            k, asked = packing.transmissions[entry], packing.channels[entry]
            users = find_users(radios, stack.sets.active, first, k, interference.wanted, stack.use)
            stack.sets.steps[0] += channels
            for channel in range(channels):
                if asked != ANY_CHANNEL and asked != channel:
                    continue
                if not may_use(radios, k, channel) or free_radios(
                    radios, stack.use, users, channel
                ):
                    continue
                place = first + channel
                margin = interference.wanted[k] * tables.inverse_threshold[k, levels[entry]]
                if stack.sets.blocked[place, k] or stack.sets.noise[place, k] > margin:
                    continue
                if _joins(interference, tables, stack, place, k, levels[entry]):
                    break
            if (
                speed_up
                and entry + 1 == starts[slot + 1]
                and step < starts[slot + 1] - starts[slot]
            ):
                for channel in range(channels):
                    _adapt_rates(interference, tables, stack, first + channel, NO_LINK)


@kernel
def anneal(
    interference: Interference,
    radios: Radios | None,
    tables: RateTables,
    stack: RatedSets,
    annealing: Annealing,
) -> bool:
    """Go on for one burst of work, and return whether every walk has ended."""
    interference, radios = by_reference(interference), by_reference(radios)
    tables, stack = by_reference(tables), by_reference(stack)
    annealing = by_reference(annealing)
    steps, links, channels = stack.sets.steps, len(tables.value), channel_count(radios)
    pause = steps[0] + BURST
    for walk in range(len(annealing.best_weight)):
        while annealing.passes_left[walk]:
            if steps[0] > pause:
                return False
            annealing.passes_left[walk] -= 1
            temperature = annealing.temperature[walk] * annealing.passes_left[walk]
            first, offset = walk * channels, int(links * channels * uniform(annealing.random))
            for step in range(offset, offset + links * channels):
                k, channel = step % links, step // links % channels
                if may_use(radios, k, channel) and _try_move(
                    interference,
                    radios,
                    tables,
                    stack,
                    first,
                    channel,
                    k,
                    temperature,
                    annealing.random,
                ):
                    _keep_if_best(tables, stack, annealing, walk, channels)
    return True


@routine
def _try_move(
    interference: Interference,
    radios: Radios | None,
    tables: RateTables,
    stack: RatedSets,
    first: int,
    channel: int,
    k: int,
    temperature: float,
    random: RandomState,
) -> bool:
    """Let link k in or out, or slow it down, unless that loses too much. Return whether it did."""
    place, use = first + channel, stack.use
    chosen, level = set_at(stack.sets, place), stack.level[place]
    least_gain, users, count = temperature * np.log(uniform(random)), 0, 0
    chosen.steps[0] += 40 + 5 * chosen.size[MEMBERS]
    if chosen.active[k]:
        new_level = SILENT
        if level[k] > 0 and _is_cancelled(interference, chosen, k) and uniform(random) < 0.5:
            new_level = int(level[k] * uniform(random))
        else:
            stack.leavers[0], count = k, 1
    else:
        users = find_users(radios, stack.sets.active, first, k, interference.wanted, use)
        for i in range(users):
            m = use.users[i, MEMBER]
            use.cost[i] = tables.value[m, stack.level[first + use.users[i, CHANNEL], m]]
        least_gain += free_radios(radios, use, users, channel)
        count = _choose_leavers(interference, chosen, k, stack.leavers, uniform(random))
        new_level = tables.value.shape[1] - 1
        if _is_cancelled(interference, chosen, k) and uniform(random) < 0.5:
            new_level = int(new_level * uniform(random))
    new_level = _judge(interference, tables, stack, place, k, new_level, count, least_gain)
    if new_level < SILENT:
        return False
    for i in range(count):
        _set_level(interference, tables, stack, place, stack.leavers[i], SILENT)
    for i in range(users):
        if use.users[i, LEAVES]:
            other = first + use.users[i, CHANNEL]
            _set_level(interference, tables, stack, other, use.users[i, MEMBER], SILENT)
            _adapt_rates(interference, tables, stack, other, NO_LINK)
    _set_level(interference, tables, stack, place, k, new_level)
    _adapt_rates(interference, tables, stack, place, k)
    return True


@routine
def _choose_leavers(
    interference: Interference, chosen: WorkingSet, k: int, leavers: Ints, chance: float
) -> int:
    """List the members that conflict with k or else, by `chance`, its worst interferer."""
    count, worst, most = 0, NO_LINK, 0.0
    if chosen.blocked[k] or chance < _SWAP_SHARE:
        for m in chosen.members[: chosen.size[MEMBERS]]:
            if interference.effect[k, m] == CONFLICT:
                leavers[count], count = m, count + 1
            harm = weak_power(interference.effect[m, k]) / chosen.noise[k]
            harm += weak_power(interference.effect[k, m]) / chosen.noise[m]
            if harm > most:
                worst, most = m, harm
    if count == 0 and worst != NO_LINK:
        leavers[0], count = worst, 1
    return count


@routine
def _judge(
    interference: Interference,
    tables: RateTables,
    stack: RatedSets,
    place: int,
    k: int,
    new_level: int,
    count: int,
    least_gain: float,
) -> int:
    """Return the level, up to `new_level`, that k would have once the first `count` leavers go.

    If the set would gain less than `least_gain`, return less than SILENT.
    """
    chosen, level = set_at(stack.sets, place), stack.level[place]
    inverse, leavers = stack.inverse_threshold[place], stack.leavers[:count]
    entering, inverse_before, gain = NO_LINK if chosen.active[k] else k, inverse[k], 0.0
    for m in leavers:
        chosen.active[m], gain = False, gain - tables.value[m, level[m]]
    if entering != NO_LINK:
        own = highest_level(interference, tables, chosen, inverse, k, NO_LINK, leavers)
        new_level, chosen.active[k] = min(new_level, own), True
        gain = -np.inf if own == SILENT else gain + tables.value[k, new_level]
    elif new_level != SILENT:
        gain = tables.value[k, new_level] - tables.value[k, level[k]]
    inverse[k] = tables.inverse_threshold[k, max(new_level, 0)]
    only_harms = entering != NO_LINK and count == 0
    for i in range(chosen.size[MEMBERS] if gain > -np.inf else 0):
        m = chosen.members[i]
        if only_harms and gain < least_gain:
            break
        if not chosen.active[m] or m == k:
            continue
        effect = interference.effect[k, m] if entering != NO_LINK else 0.0
        change = effect
        for leaver in leavers:
            change -= weak_power(interference.effect[leaver, m])
        if effect < 0 or not keeps_level(interference, tables, chosen, m, level[m], change):
            reached = highest_level(interference, tables, chosen, inverse, m, entering, leavers)
            gain += (tables.value[m, reached] if reached >= 0 else 0.0) - tables.value[m, level[m]]
    for m in leavers:
        chosen.active[m] = True
    chosen.active[k], inverse[k] = entering == NO_LINK, inverse_before
    return new_level if gain >= least_gain else SILENT - 1


@routine
def _is_cancelled(interference: Interference, chosen: WorkingSet, k: int) -> bool:
    """Return whether some member's reception could cancel link k."""
    if interference.strong_start[-1]:
        for r in chosen.receptions[: chosen.size[RECEPTIONS]]:
            if interference.effect[k, r] < 0:
                return True
    return False


@routine
def _set_level(
    interference: Interference, tables: RateTables, stack: RatedSets, place: int, k: int, level: int
) -> None:
    """Put link k at a level, or take it out. Nobody else's level changes."""
    if (level == SILENT) != (stack.level[place, k] == SILENT):
        toggle_signal(interference, set_at(stack.sets, place), k)
    stack.level[place, k] = level
    stack.inverse_threshold[place, k] = tables.inverse_threshold[k, max(level, 0)]


@routine
def _reachable(
    interference: Interference, tables: RateTables, stack: RatedSets, place: int, k: int, new: int
) -> int:
    """Return link k's highest level, with the link `new` or NO_LINK about to enter."""
    chosen, inverse = set_at(stack.sets, place), stack.inverse_threshold[place]
    return highest_level(interference, tables, chosen, inverse, k, new, stack.leavers[:0])


@routine
def _joins(
    interference: Interference, tables: RateTables, stack: RatedSets, place: int, k: int, level: int
) -> bool:
    """Add link k at this level, if it and all members at their levels then decode."""
    chosen = set_at(stack.sets, place)
    fits = _reachable(interference, tables, stack, place, k, NO_LINK) >= level
    chosen.active[k], stack.inverse_threshold[place, k] = True, tables.inverse_threshold[k, level]
    for i in range(chosen.size[MEMBERS]):
        m = chosen.members[i]
        if not fits:
            break
        own, effect = stack.level[place, m], interference.effect[k, m]
        if effect < 0 or not keeps_level(interference, tables, chosen, m, own, effect):
            fits = _reachable(interference, tables, stack, place, m, k) >= own
    chosen.active[k] = False
    if fits:
        _set_level(interference, tables, stack, place, k, level)
    return fits


@routine
def _adapt_rates(
    interference: Interference, tables: RateTables, stack: RatedSets, place: int, pinned: int
) -> None:
    """Lower or drop the members that do not decode, and then raise those but `pinned` that can."""
    chosen, level, none = set_at(stack.sets, place), stack.level[place], NO_LINK
    i, room_to_rise = chosen.size[MEMBERS], False
    while i:  # Backwards, since the last member takes the place of one that leaves.
        i -= 1
        m = chosen.members[i]
        if keeps_level(interference, tables, chosen, m, level[m], 0.0):
            continue
        reached = _reachable(interference, tables, stack, place, m, none)
        room_to_rise = room_to_rise or reached > level[m] or reached == SILENT
        if reached < level[m]:
            _set_level(interference, tables, stack, place, m, reached)
    for i in range(chosen.size[MEMBERS] if room_to_rise else 0):
        m = chosen.members[i]
        if keeps_level(interference, tables, chosen, m, level[m], 0.0):
            continue
        before, reached = (
            int(level[m]),
            _reachable(interference, tables, stack, place, m, none),
        )
        while reached > before and m != pinned:
            _set_level(interference, tables, stack, place, m, reached)
            if _cancellers_decode(interference, tables, stack, place, m):
                break
            _set_level(interference, tables, stack, place, m, before)
            reached -= 1


@routine
def _cancellers_decode(
    interference: Interference, tables: RateTables, stack: RatedSets, place: int, k: int
) -> bool:
    """Return whether the members that could cancel link k reach their levels."""
    chosen = set_at(stack.sets, place)
    for i in range(chosen.size[RECEPTIONS] if interference.strong_start[-1] else 0):
        if interference.effect[k, chosen.receptions[i]] < 0:
            m = interference.owner[chosen.receptions[i]]
            reached = _reachable(interference, tables, stack, place, m, NO_LINK)
            if reached < stack.level[place, m]:
                return False
    return True


@routine
def _keep_if_best(
    tables: RateTables, stack: RatedSets, annealing: Annealing, walk: int, channels: int
) -> None:
    sets, weight = stack.sets, 0.0
    for place in range(walk * channels, (walk + 1) * channels):
        for m in sets.members[place, : sets.size[place, MEMBERS]]:
            weight += tables.value[m, stack.level[place, m]]
    if weight > annealing.best_weight[walk]:
        annealing.best_weight[walk] = weight
        for place in range(walk * channels, (walk + 1) * channels):
            for k in range(len(tables.value)):
                annealing.best[place, k] = stack.level[place, k]
