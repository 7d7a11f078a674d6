"""Independent sets without proof: greedy filling, and simulated annealing by ejection."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.graphs import Graph
from stdma.runtime.compiled import BURST, RandomState, by_reference, kernel, routine, uniform

WEIGHT, BEST, TEMPERATURE, COOLING = range(4)
"""The entries of `Annealing.record`: the weights of the set and of the best so far, the typical
loss that a move may bring, and the factor on that after each pass."""

_LARGEST_LOSS = 10  # Temperatures. A greater loss is too unlikely to be worth a random number.


class Annealing(NamedTuple):
    """One walk. `cost[v]` is the weight of the members that v would eject."""

    graph: Graph
    weights: Floats
    active: Bools
    cost: Floats
    best: Bools
    record: Floats
    passes_left: Ints
    random: RandomState
    steps: Ints


@kernel
def fill(graph: Graph, active: Bools, order: Ints) -> None:
    """Add to the `active` vertices each of `order` in turn that has no active neighbour."""
    for v in order:
        entry, end = graph.starts[v], graph.starts[v + 1]
        while entry < end and not active[graph.neighbours[entry]]:
            entry += 1
        active[v] = entry == end


@kernel
def anneal(walk: Annealing) -> bool:
    """Go on for one burst of work, and return whether the walk has ended.

    In a pass each vertex is offered once. If it enters, its neighbours leave.
    """
    walk = by_reference(walk)
    record, active, weights = walk.record, walk.active, walk.weights
    pause = walk.steps[0] + BURST
    while walk.passes_left[0] and walk.steps[0] < pause:
        temperature = record[TEMPERATURE]
        for v in range(len(weights)):
            loss = walk.cost[v] - weights[v]
            if loss >= _LARGEST_LOSS * temperature or active[v]:
                continue
            if loss < -temperature * np.log(uniform(walk.random)):
                for u in walk.graph.neighbours[walk.graph.starts[v] : walk.graph.starts[v + 1]]:
                    if active[u]:
                        _toggle(walk, u, -1)
                _toggle(walk, v, 1)
        if record[WEIGHT] > record[BEST]:
            record[BEST] = record[WEIGHT]
            for v in range(len(weights)):
                walk.best[v] = active[v]
        record[TEMPERATURE] *= record[COOLING]
        walk.passes_left[0] -= 1
        walk.steps[0] += 3 * len(weights)
    return not walk.passes_left[0]


@routine
def _toggle(walk: Annealing, v: int, sign: int) -> None:
    change, starts = sign * walk.weights[v], walk.graph.starts
    walk.active[v] = sign > 0
    walk.record[WEIGHT] += change
    for u in walk.graph.neighbours[starts[v] : starts[v + 1]]:
        walk.cost[u] += change
    walk.steps[0] += 4 + starts[v + 1] - starts[v]
