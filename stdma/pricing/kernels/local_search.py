"""Local search for heavy sets: push transmissions in, and accept small losses at random."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.coupling import Coupling
from stdma.pricing.kernels.eviction import force, plan_eviction
from stdma.pricing.kernels.open_set import OpenSet, set_at
from stdma.runtime.compiled import BURST, RandomState, kernel, merged, uniform


class Climb(NamedTuple):
    """Walks from several starting sets."""

    weights: Floats
    sets: OpenSet  # A stack, with one set for each walk.
    temperature: Floats  # For each walk, the typical loss that a move may bring.
    sweeps_left: Ints  # For each walk.
    best: Bools  # [walk, transmission]: the heaviest set that the walk has met.
    best_weight: Floats
    evicted: Ints  # Scratch space.
    random: RandomState


@kernel
def climb(coupling: Coupling, state: Climb) -> bool:
    """Go on for one burst of work, and return whether every walk has ended."""
    pause = state.sets.steps[0] + BURST
    for walk in range(len(state.best_weight)):
        while state.sweeps_left[walk]:
            if state.sets.steps[0] > pause:
                return False
            state.sweeps_left[walk] -= 1
            _sweep(coupling, state, walk)
    return True


@merged
def _sweep(coupling: Coupling, state: Climb, walk: int) -> None:
    """Offer the set each outsider once, starting from one at random."""
    chosen, weights = set_at(state.sets, walk), state.weights
    t = int(len(weights) * uniform(state.random))
    for _ in range(len(weights)):
        t = t + 1 if t + 1 < len(weights) else 0
        if chosen.active[t]:
            continue
        limit = weights[t] - state.temperature[walk] * np.log(uniform(state.random))
        cost, leavers = plan_eviction(coupling, chosen, t, weights, limit, state.evicted)
        if cost < limit:
            force(coupling, chosen, t, state.evicted[:leavers])
            _keep_if_best(state, chosen, walk)
    chosen.steps[0] += 5 * len(weights)


@merged
def _keep_if_best(state: Climb, chosen: OpenSet, walk: int) -> None:
    weight = 0.0
    for t in chosen.members[: chosen.size[0]]:
        weight += state.weights[t]
    if weight > state.best_weight[walk]:
        state.best_weight[walk] = weight
        for t in range(len(chosen.active)):
            state.best[walk, t] = chosen.active[t]
