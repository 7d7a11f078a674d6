"""Local search for heavy sets: force a transmission in, refill, and keep what is not much worse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.activation.kernels.coupling import Coupling
from stdma.activation.kernels.eviction import force, plan_eviction
from stdma.activation.kernels.open_set import OpenSet, copy_set, fill, set_at
from stdma.arrays import Bools, Floats, Ints
from stdma.compiled import BURST, RandomState, inlined, kernel, uniform

_TEMPERATURE = 0.12
"""The typical loss that a move may bring, as a share of a member's mean weight."""


class Climb(NamedTuple):
    """Walks from several starting sets, over transmissions numbered by descending weight."""

    weights: Floats
    sets: OpenSet  # A stack: one set per walk, and a spare.
    best: Bools  # [walk, transmission]: the heaviest set that the walk has met.
    best_weight: Floats
    moves_left: Ints  # For each walk.
    order: Ints  # 0, 1, 2, ...
    evicted: Ints  # Scratch space.
    random: RandomState


@kernel
def climb(coupling: Coupling, state: Climb) -> bool:
    """Go on for one burst of work, and return whether every walk has ended."""
    spare = set_at(state.sets, len(state.best_weight))
    pause = state.sets.steps[0] + BURST
    for walk in range(len(state.best_weight)):
        chosen = set_at(state.sets, walk)
        weight = _weigh(state, chosen, walk)
        while state.moves_left[walk] and chosen.size[0] < len(state.weights):
            if chosen.steps[0] > pause:
                return False
            state.moves_left[walk] -= 1
            copy_set(chosen, spare)
            _move(coupling, state, chosen)
            moved = _weigh(state, chosen, walk)
            mean = weight / max(spare.size[0], 1)
            if moved >= weight + _TEMPERATURE * mean * np.log(uniform(state.random)):
                weight = moved
            else:
                copy_set(spare, chosen)
    return True


@inlined
def _move(coupling: Coupling, state: Climb, chosen: OpenSet) -> None:
    """Force in an outsider, more likely a heavy one, and then add whatever fits."""
    count = len(state.weights)
    t = int(count * uniform(state.random) ** 1.5)
    while chosen.active[t]:
        t = (t + 1) % count
    _, leavers = plan_eviction(coupling, chosen, t, state.weights, np.inf, state.evicted)
    force(coupling, chosen, t, state.evicted[:leavers])
    fill(coupling, chosen, state.order)


@inlined
def _weigh(state: Climb, chosen: OpenSet, walk: int) -> float:
    """Return the set's weight, and keep the set if it is the walk's best."""
    weight = 0.0
    for t in chosen.members[: chosen.size[0]]:
        weight += state.weights[t]
    if weight > state.best_weight[walk]:
        state.best_weight[walk] = weight
        for t in range(len(chosen.active)):
            state.best[walk, t] = chosen.active[t]
    return weight
