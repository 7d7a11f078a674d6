"""Many useful sets between two conic solves, from the problem linearised at the last one.

Near the model's solution, a better set is one that serves the same capacities in less time. A
first-order master minimises that time, in rounds that each cost a small part of a conic solve.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stdma.colgen.frames import Frame, airtime
from stdma.colgen.proximal import ProximalMaster, ProximalParams
from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.pricing.engine import PricingEngine
from stdma.pricing.search.fixed import FixedSearch
from stdma.pricing.search.small_sets import SmallSets, WalkParams
from stdma.pricing.set_array import SetArray
from stdma.pricing.strategy import has_small_set_search
from stdma.runtime.budget import Budget
from stdma.scheduling.strategy import FIRST_ORDER_FROM


@dataclass(frozen=True)
class LinearisedParams:
    """How much is done for each conic solve.

    Attributes:
        largest_sets: The mean size of the sets in use. Larger ones are found sooner by ejection.
        rounds: With `walks` in each, they take about as long as the conic solve.
        iterations: Of the master in each round. They take a tenth of its time.
        moves: Wide ones, since the best sets of a mesh differ in many links.
    """

    largest_sets: float = 20
    rounds: int = 20
    walks: int = 60
    iterations: int = 5
    moves: WalkParams = WalkParams(most_dropped=0.45, width=45)
    master: ProximalParams = ProximalParams(step=0.15)


def may_be_linearised(model: Model) -> bool:
    """Return whether the method can be of use, as far as is known before any set is."""
    return has_small_set_search(model) and model.link_count >= FIRST_ORDER_FROM


class LinearisedProblem:
    """The problem of serving a solution's capacities in the least time."""

    def __init__(
        self, engine: PricingEngine, params: LinearisedParams = LinearisedParams()
    ) -> None:
        self._engine, self._params = engine, params
        self._applies = may_be_linearised(engine.model) and engine.settings.pricing != "ilp"
        self._search: SmallSets | None = None
        self._known = SetArray.of([])

    def suits(self, shares: Frame) -> bool:
        """Return whether this is the better way to find sets near these."""
        members = sum(len(chosen) * share for chosen, share in shares.items())
        return self._applies and 0 < members <= self._params.largest_sets * sum(shares.values())

    def sets(self, shares: Frame, weights: Floats, budget: Budget) -> list[ActivationSet]:
        """Return the sets of a shorter frame than `shares`, and others heavy under `weights`."""
        params, engine, model = self._params, self._engine, self._engine.model
        assert isinstance(engine.search, FixedSearch)
        self._search = self._search or SmallSets(engine.search.interference, budget)
        served = np.bincount(model.link, airtime(shares, len(model)) * model.rate)
        needed = served / model.top_rate
        lp = ProximalMaster(model, needed, shares, params.master)
        lp.duals = model.link_prices(weights) * model.top_rate * (needed > 0)
        lp.add(self._known.cut_down(needed[model.link] > 0)[0], budget)
        for _ in range(params.rounds):
            starts = lp.sample(params.walks, engine.rng)
            lp.add(
                self._search.improve(starts, lp.weights, params.moves, engine.rng, budget), budget
            )
            lp.solve(params.iterations, budget)
        self._known = lp.sets
        useful = (lp.durations > 0) | (lp.sets.sums(weights) > 1)
        return lp.sets.take(np.flatnonzero(useful)).listed()
