"""Ejection search: fitting demands into a fixed number of slots.

A link that lacks service takes the place where the links that it ejects have the least *weight*,
and its own weight rises. Links in crowded places thus come to hold their slots, and the others
make way (Nagata and Braysy, 2009).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.interference import Interference
from stdma.model.kernels.radios import Radios
from stdma.pricing.kernels.channels import channel_count
from stdma.pricing.kernels.eviction import COUNT, Eviction, enter, plan_entry
from stdma.pricing.kernels.working_set import WorkingSet
from stdma.runtime.compiled import BURST, RandomState, by_reference, kernel, merged, uniform

SLOTS, HEAD, WAITING = range(3)
"""The entries of `Ejection.counts`."""

_NOISE = 0.3  # Costs are inflated at random by up to this share, or links would swap for ever.
_WEIGHT_EXPONENT = 1.2  # Above 1, a link that is often ejected outweighs several that are not.


class Ejection(NamedTuple):
    """Slots of one duration, and the links that wait for service."""

    slots: WorkingSet  # A stack, with a set for each channel of each slot.
    counts: Ints  # Slots in use; where the queue starts; its length.
    link: Ints  # [transmission]
    service: Floats  # [transmission] The amount that one slot serves.
    first: Ints  # Link k has the transmissions first[k]:first[k + 1].
    deficit: Floats  # [link] A link is in the queue exactly if this is positive.
    link_weight: Floats  # [link]
    cost: Floats  # [transmission] Of ejecting it: it grows with link weight and service.
    queue: Ints  # A ring of links.
    eviction: Eviction
    random: RandomState


@kernel
def serve_waiting(interference: Interference, radios: Radios | None, state: Ejection) -> bool:
    """Go on for one burst of work, and return whether every link is served."""
    interference, radios = by_reference(interference), by_reference(radios)
    state = by_reference(state)
    counts = state.counts
    pause = state.slots.steps[0] + BURST
    while counts[WAITING] and state.slots.steps[0] < pause:
        link = state.queue[counts[HEAD]]
        counts[HEAD] = (counts[HEAD] + 1) % len(state.queue)
        counts[WAITING] -= 1
        state.slots.steps[0] += 20
        t = _plan_cheapest(interference, radios, state, link)
        if t >= 0:
            _serve(interference, state, t)
        if state.deficit[link] > 0:
            _enqueue(state, link)
    return bool(counts[WAITING] == 0)


@merged
def _plan_cheapest(
    interference: Interference, radios: Radios | None, state: Ejection, link: int
) -> int:
    """Plan one more slot for the link, or a faster mode in one. Return the transmission, or -1."""
    slots, channels, cost = state.counts[SLOTS], channel_count(radios), state.cost
    offset = int(slots * uniform(state.random))
    lowest, best = np.inf, -1
    for t in range(state.first[link], state.first[link + 1]):
        own_cost, cost[t] = cost[t], np.inf  # Moving to another channel would serve it no more.
        gain = own_cost * min(state.deficit[link] / state.service[t], 1.0)
        for step in range(slots):
            if lowest <= -gain:
                break
            noise = 1 + _NOISE * uniform(state.random)
            limit, first = (lowest + gain) / noise, (offset + step) % slots * channels
            ejected = plan_entry(
                interference, radios, state.slots, first, t, cost, limit, state.eviction
            )
            if ejected < limit:
                lowest, best = ejected * noise - gain, t
        cost[t] = own_cost
    return best


@merged
def _serve(interference: Interference, state: Ejection, t: int) -> None:
    """Carry out the plan for transmission t."""
    link, ejected = state.link[t], state.eviction.leavers[: state.eviction.plan[COUNT]]
    for m in ejected:
        other = state.link[m]
        if state.deficit[other] <= 0 < state.deficit[other] + state.service[m] and other != link:
            _enqueue(state, other)
        state.deficit[other] += state.service[m]
    if enter(interference, state.slots, t, state.eviction):
        state.deficit[link] -= state.service[t]
    if len(ejected):
        state.link_weight[link] += 1
        for mode in range(state.first[link], state.first[link + 1]):
            state.cost[mode] = state.link_weight[link] ** _WEIGHT_EXPONENT * state.service[mode]


@merged
def _enqueue(state: Ejection, link: int) -> None:
    state.queue[(state.counts[HEAD] + state.counts[WAITING]) % len(state.queue)] = link
    state.counts[WAITING] += 1
