"""Crowded networks: hundreds or thousands of links, of which only a few can send at once.

There the LP is nearly tight, but too large for the simplex method, and its bound rests on most of
the links. A first-order master solves it roughly, with sets from large-neighbourhood search. Dives
round it to whole slots. Sequential lifting turns its duals into prices that prove a bound.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from stdma.colgen.proximal import ProximalMaster
from stdma.common.arrays import Floats
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import by_weight
from stdma.pricing.search.fixed import FixedSearch
from stdma.pricing.search.small_sets import SmallSets, WalkParams
from stdma.pricing.set_array import SetArray
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics import first_order
from stdma.scheduling.heuristics.first_order import POLISH, FirstOrderSearch
from stdma.scheduling.problem import LengthProblem

FIRST_SUBNETWORK = 150
"""The links whose prices are lifted first, within a tenth of a second."""

_GROWTH = 1.3  # From one subnetwork to the next, at first.
_WORK_GROWTH = 4  # Steps shrink where lifting takes more than so many times as long after one.
_QUICK_LIFTING = 0.1  # Nominal seconds. Less work than this says nothing about its growth.
_CONVERGED = 1e-4  # The share of the bound that lifting may cost once the LP counts as solved.
_WALKS_PER_LINK = 0.3  # In each round. More would be made under duals that are out of date.
_FEWEST_WALKS = 50  # Added to these, for the last few links of a dive.

_DEMAND_EXPONENT = 0.4
"""Links are taken by dual x need to this power. Both add to the bound alike, but links with low
duals make large sets, which slow the exact search."""

_MOVES, _WIDE_MOVES = WalkParams(), WalkParams(moves=2, most_dropped=0.35, width=80)
"""A subnetwork lacks the links that fit anywhere, so wide moves are cheap there."""


class CrowdedSearch(FirstOrderSearch):
    """Two tasks on one problem: `shorten` solves the LP, and `bound` follows its duals."""

    def __init__(self, problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
        assert isinstance(engine.search, FixedSearch)
        super().__init__(problem, engine)
        self._sets = SmallSets(engine.search.interference, budget)
        (self._bound_rng,) = engine.rng.spawn(1)

    def bound(self, budget: Budget) -> None:
        """Lift the duals of ever larger subnetworks, then of the whole LP until it is solved."""
        problem, rng, growth = self._problem, self._bound_rng, _GROWTH
        size, work, known = float(FIRST_SUBNETWORK), 0.0, SetArray.of([])
        self._stands_back = True  # Late dives gain less than lifting does.
        while True:
            lp = self._lp.copy()
            lp.add(known, budget)
            is_whole = size * math.sqrt(growth) >= len(self._demands.links)
            if not is_whole:
                left_out = np.argsort(-self._merit(lp), kind="stable")[round(size) :]
                needed = lp.needed.copy()
                needed[left_out] = 0.0
                lp.require(needed)
            # Lifting costs less of the bound the better the LP is solved. They share the work.
            enough = budget.work + work
            for done in itertools.count():
                if done >= self.first_rounds and budget.work >= enough:
                    break
                moves = _MOVES if is_whole else _WIDE_MOVES
                self._price(lp, self._walk(lp, moves, rng, budget), budget)
            lp.solve(POLISH, budget)
            estimate, started = float(lp.duals @ lp.needed), budget.work
            proved, violated = self._lift(lp, budget)
            past_work, work, known = work, budget.work - started, lp.sets + violated
            self._incoming.append(violated)
            if work > _WORK_GROWTH * max(past_work, _QUICK_LIFTING):
                growth **= math.log(_WORK_GROWTH, work / max(past_work, _QUICK_LIFTING))
            size *= growth
            hoped = problem.provable(max(estimate, lp.length))
            if is_whole and (proved >= estimate * (1 - _CONVERGED) or hoped <= problem.bound):
                problem.share_sets(known.listed())
                self._stands_back = False
                return

    def _heavy_sets(self, lp: ProximalMaster, budget: Budget) -> SetArray:
        return self._walk(lp, _MOVES, self._engine.rng, budget)

    def _walk(
        self, lp: ProximalMaster, walks: WalkParams, rng: np.random.Generator, budget: Budget
    ) -> SetArray:
        count = round(_WALKS_PER_LINK * np.count_nonzero(lp.needed)) + _FEWEST_WALKS
        return self._sets.improve(lp.sample(count, rng), lp.weights, walks, rng, budget)

    def _lift(self, lp: ProximalMaster, budget: Budget) -> tuple[float, SetArray]:
        """Certify lifted duals as they come. Return their bound, and the sets that lowered them."""
        model, order = self._model, by_weight(self._merit(lp)[self._model.link])
        proved = [0.0]

        def certify(weights: Floats) -> None:
            prices = model.link_prices(weights)
            proved.append(float(prices @ self._demands.amount))
            if proved[-1] > self._problem.best.certified:
                self._problem.certify(prices)

        violated = self._sets.lift(lp.weights, order, certify, budget)
        return max(proved), violated

    def _merit(self, lp: ProximalMaster) -> Floats:
        merit: Floats = lp.duals * lp.needed**_DEMAND_EXPONENT
        return merit


def most_excess(prices: Floats, demands: Demands, engine: PricingEngine, budget: Budget) -> float:
    """Return an amount by which no set is worth more than 1: all that lifting takes off."""
    assert isinstance(engine.search, FixedSearch)
    model, weights = engine.model, engine.model.weights_at(prices)
    merit = weights * demands.least_time[model.link] ** _DEMAND_EXPONENT
    lifted = np.zeros(len(weights))

    def note(so_far: Floats) -> None:
        np.maximum(lifted, so_far, out=lifted)

    order = by_weight(merit, np.flatnonzero(weights))
    SmallSets(engine.search.interference, budget).lift(weights, order, note, budget)
    return math.fsum(weights - lifted)


def warm_up(engine: PricingEngine) -> None:
    """Run each kernel once, on a sample network."""
    engine, budget = engine.on_one_channel(), Budget()
    assert isinstance(engine.search, FixedSearch)
    sets, weights = SmallSets(engine.search.interference, budget), np.ones(1)
    sets.improve(SetArray.of([[0]]), weights, _MOVES, engine.rng, budget)
    sets.lift(weights, np.arange(1), len, budget)
    first_order.warm_up(engine)
