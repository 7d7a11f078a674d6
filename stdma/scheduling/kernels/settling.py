"""Fitting demands into a fixed number of slots, by pushing out whoever resists least.

A link that lacks service takes the slot where the links that it displaces have the least
*pressure*, and its own pressure rises. Links in crowded places thus come to hold their slots,
and the others make way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.pricing.kernels.coupling import Coupling
from stdma.pricing.kernels.eviction import force, plan_eviction
from stdma.pricing.kernels.open_set import OpenSet, set_at
from stdma.runtime.compiled import BURST, RandomState, inlined, kernel, merged, uniform

SLOTS, HEAD, WAITING = range(3)
"""The entries of `Settling.counts`."""

_NOISE = 0.3


class Settling(NamedTuple):
    """Slots of one duration, and the links that wait for service."""

    slots: OpenSet
    counts: Ints  # Slots in use; where the queue starts; its length.
    link: Ints  # For each transmission.
    service: Floats  # For each transmission, the amount that one slot serves.
    first: Ints  # Link i has the transmissions first[i]:first[i + 1].
    deficit: Floats  # For each link. A link is in the queue exactly if this is positive.
    pressure: Floats  # For each link.
    cost: Floats  # For each transmission, pressure x service.
    queue: Ints  # A ring of links.
    evicted: Ints  # Two rows of scratch space.
    random: RandomState


@kernel
def settle(coupling: Coupling, state: Settling) -> bool:
    """Go on for one burst of work, and return whether every link is served."""
    counts = state.counts
    pause = state.slots.steps[0] + BURST
    while counts[WAITING] and state.slots.steps[0] < pause:
        link = state.queue[counts[HEAD]]
        counts[HEAD] = (counts[HEAD] + 1) % len(state.queue)
        counts[WAITING] -= 1
        _serve(coupling, state, link)
        if state.deficit[link] > 0:
            _enqueue(state, link)
    return bool(counts[WAITING] == 0)


@merged
def _serve(coupling: Coupling, state: Settling, link: int) -> None:
    """Give the link one more slot, or a faster mode in one that it has."""
    slot, t, row, leavers = _cheapest_place(coupling, state, link)
    state.slots.steps[0] += 20
    if slot < 0:
        return
    evicted = state.evicted[row, :leavers]
    for m in evicted:
        other = state.link[m]
        if state.deficit[other] <= 0 < state.deficit[other] + state.service[m] and other != link:
            _enqueue(state, other)
        state.deficit[other] += state.service[m]
    if force(coupling, set_at(state.slots, slot), t, evicted):
        state.deficit[link] -= state.service[t]
    if leavers:
        state.pressure[link] += 1
        for mode in range(state.first[link], state.first[link + 1]):
            state.cost[mode] = state.pressure[link] ** 1.2 * state.service[mode]


@merged
def _cheapest_place(coupling: Coupling, state: Settling, link: int) -> tuple[int, int, int, int]:
    """Return a slot, a transmission, the row of `evicted` with those who must go, and how many."""
    slots = state.counts[SLOTS]
    offset = int(slots * uniform(state.random))
    lowest, best, row = np.inf, (-1, -1, 0, 0), 0
    for t in range(state.first[link], state.first[link + 1]):
        gain = state.cost[t] * min(state.deficit[link] / state.service[t], 1.0)
        for step in range(slots):
            if lowest <= -gain:
                break
            slot = (offset + step) % slots
            if state.slots.active[slot, t]:
                continue
            noise = 1 + _NOISE * uniform(state.random)
            limit = (lowest + gain) / noise
            chosen = set_at(state.slots, slot)
            cost, leavers = plan_eviction(
                coupling, chosen, t, state.cost, limit, state.evicted[row]
            )
            if cost < limit:
                lowest, best, row = cost * noise - gain, (slot, t, row, leavers), 1 - row
    return best


@inlined
def _enqueue(state: Settling, link: int) -> None:
    state.queue[(state.counts[HEAD] + state.counts[WAITING]) % len(state.queue)] = link
    state.counts[WAITING] += 1
