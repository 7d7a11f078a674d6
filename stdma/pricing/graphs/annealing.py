"""Heavy independent sets by simulated annealing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.graphs import Graph
from stdma.common.sets import ActivationSet
from stdma.pricing.graphs.kernels.annealing import Annealing, anneal, fill
from stdma.pricing.search.slots import heaviest_first, run_bursts
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP, random_state

_TEMPERATURES = (0.2, 0.03)
"""The typical loss in a move at the start and at the end of a walk, as a share of a member's mean
weight. Above the first the set is random, and below the second it no longer changes."""


def annealed(
    graph: Graph,
    weights: Floats,
    start: Bools,
    passes: int,
    rng: np.random.Generator,
    budget: Budget,
    heat: float = 1.0,
) -> Bools:
    """Return the best set of a walk from `start`, which must be maximal. So is the result."""
    weight, (hot, cold) = weights[start].sum(), _TEMPERATURES
    temperature = heat * hot * weight / max(np.count_nonzero(start), 1)
    members = np.flatnonzero(start)
    place, neighbours = graph.around(members)
    walk = Annealing(
        graph,
        weights,
        active=start.copy(),
        cost=np.bincount(neighbours, weights[members[place]], graph.size).astype(np.float64),
        best=start.copy(),
        record=np.array([weight, weight, temperature, (cold / hot) ** (1 / max(passes - 1, 1))]),
        passes_left=np.array([passes]),
        random=random_state(rng),
        steps=np.zeros(1, np.int64),
    )
    run_bursts(partial(anneal, walk), walk.steps, budget)
    fill(graph, walk.best, np.arange(graph.size))
    return walk.best


class GraphCandidates:
    """`Candidates` whose vertices are numbered in the order of `members`."""

    def __init__(self, whole: Graph, weights: Floats, members: Ints) -> None:
        self.members, self._graph, self._weights = members, whole.among(members), weights[members]
        self._number = np.full(whole.size, -1)
        self._number[members] = np.arange(len(members))

    def local_search(
        self,
        starts: Sequence[ActivationSet],
        passes: int,
        rng: np.random.Generator,
        budget: Budget,
        heat: float = 1.0,
    ) -> list[ActivationSet]:
        """Walk from each start, and return the distinct best sets, heaviest first."""
        found = [
            annealed(self._graph, self._weights, self._filled(s, budget), passes, rng, budget, heat)
            for s in starts
        ]
        weights = np.array([self._weights[active].sum() for active in found])
        return heaviest_first(list(map(self._set, found)), weights)

    def fill(self, sets: Sequence[ActivationSet], budget: Budget) -> list[ActivationSet]:
        """Cut each set down to these transmissions, and add all that fit, heaviest first."""
        return [self._set(self._filled(chosen, budget)) for chosen in sets]

    def _filled(self, chosen: ActivationSet, budget: Budget) -> Bools:
        own, active = self._number[list(chosen)], np.zeros(len(self.members), np.bool_)
        fill(self._graph, active, np.concatenate([own[own >= 0], np.arange(len(active))]))
        budget.spend(STEP * (len(active) + len(self._graph.neighbours)))
        return active

    def _set(self, active: Bools) -> ActivationSet:
        return ActivationSet(np.sort(self.members[active]).tolist())
