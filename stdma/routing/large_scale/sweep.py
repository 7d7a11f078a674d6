"""Exact search on a mesh, in whichever order of the links proves the quickest.

Russian-doll search bounds each branch by the best set among the links still to come. If the order
sweeps across the mesh, those links lie apart from the chosen ones, and the bound is nearly tight.
That can be ten times as fast as the usual order by weight, or slower, so the orders take turns.
"""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult, by_weight
from stdma.runtime.budget import Budget

SWEPT_LINKS = range(150, 1500)
"""On fewer priced links any order is quick, and on more none is."""

_WEIGHT_RANK = 0.3
"""What a link's rank by weight counts for, beside its rank along the sweep."""

_GROWTH = 3.0
"""The factor on the work that each order gets, after all of them have failed."""

_WORK_PER_EIGENVECTOR = 2e-10
"""Nominal seconds, times the cube of the number of links."""


class SweepSearch:
    """Remembers the order that finished last, and tries it first.

    Attributes:
        work: What the last search took in the order that finished.
    """

    def __init__(self, engine: PricingEngine) -> None:
        self._engine, self.work = engine, 0.0
        self._directions = [0, 1, -1]  # By weight, and the sweep in either direction.

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, turn: float, budget: Budget
    ) -> None:
        """Do what `ExactMethod.heaviest` does. At first each order gets the work `turn`."""
        model = self._engine.model
        is_swept = len(np.unique(model.link[weights > 0])) in SWEPT_LINKS
        if not is_swept or model.resources.channels > 1 or model.rate_tables is not None:
            self._finishes(weights, floor, priced, np.inf, budget)
            return
        while True:
            for direction in self._directions:
                priced.order = self._sweep(weights, direction, budget) if direction else None
                if self._finishes(weights, floor, priced, turn, budget):
                    self._directions = sorted(self._directions, key=direction.__ne__)
                    return
            turn *= _GROWTH

    def _finishes(
        self, weights: Floats, floor: float, priced: PricingResult, work: float, budget: Budget
    ) -> bool:
        started = budget.work
        with budget.limited(work=work) as attempt:
            self._engine.search.heaviest(weights, floor, priced, budget)
        self.work = budget.work - started
        return attempt.finished

    def _sweep(self, weights: Floats, direction: int, budget: Budget) -> Ints:
        """Return the transmissions of positive weight along the conflict graph's Fiedler vector."""
        members = by_weight(weights)
        links, link_of = np.unique(self._engine.model.link[members], return_inverse=True)
        adjacency = self._engine.link_conflicts(links, budget) + 1e-3  # This joins its parts.
        root = np.sqrt(adjacency.sum(axis=1))
        place = np.linalg.eigh(adjacency / np.outer(root, root))[1][:, -2] / root
        budget.spend(_WORK_PER_EIGENVECTOR * len(links) ** 3)
        # An eigenvector's sign is arbitrary. This one is the same for like sets of links.
        place *= direction * np.copysign(1.0, place @ (links - links.mean()))
        rank = np.argsort(np.argsort(place[link_of], kind="stable"))
        return members[np.argsort(rank + _WEIGHT_RANK * np.arange(len(members)), kind="stable")]
