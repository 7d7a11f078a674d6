"""The problem of one heaviest set, with its best set and bound so far."""

from __future__ import annotations

import math

import numpy as np

from stdma.colgen.frames import checking_time
from stdma.common.arrays import Floats, owners
from stdma.common.sets import EMPTY, alone
from stdma.model import Model
from stdma.pricing.protocol import PricingResult
from stdma.runtime.incumbent import Incumbent


class WeightProblem:
    """Maximise the weight of an activation set. No bound below `floor` is needed."""

    def __init__(self, model: Model, weights: Floats, floor: float, *, gap: float) -> None:
        self._model, self.weights, self.floor = model, weights, floor
        is_graph = model.transmissions.is_graph
        self.best = Incumbent(
            EMPTY,
            0.0,
            None,
            bound_by_nodes(model, weights),
            maximise=True,
            gap=gap,
            checking_time=lambda chosen: checking_time({chosen: 1}, is_graph=is_graph),
        )
        if weights.any():
            self.take(PricingResult([alone(int(weights.argmax()))]))

    def within_gap(self) -> bool:
        """Return whether the run may end."""
        return self.best.bound <= self.floor or self.best.within_gap()

    def take(self, priced: PricingResult) -> None:
        """Keep a heavier set and a lower bound, if `priced` has them."""
        for chosen in priced.sets:
            self.best.offer(chosen, self._model.weight(self.weights, chosen))
        self.best.tighten(priced.upper_bound)


def bound_by_nodes(model: Model, weights: Floats) -> float:
    """Return a first bound, from the nodes' radios alone.

    Each link is counted at the one of its nodes that has most links. There, only the heaviest
    count, as many as the node has room for.
    """
    starts, links, capacity = model.resources.node_cliques
    group = owners(starts)
    largest_last = np.argsort(np.diff(starts)[group], kind="stable")
    home = np.zeros(model.link_count, np.int64)
    home[links[largest_last]] = group[largest_last]
    heaviest = np.zeros(len(capacity))
    np.maximum.at(heaviest, home[model.link], weights)
    return math.fsum(heaviest * capacity)
