"""Crowded networks: hundreds or thousands of links, of which only a few can send at once.

There the LP is nearly tight, but too large for the simplex method, and its bound rests on most of
the links. A first-order master solves it roughly, with sets from large-neighbourhood search. Dives
round it to whole slots. Sequential lifting turns its duals into prices that prove a bound.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from stdma.colgen.proximal import ProximalMaster
from stdma.common.arrays import Floats
from stdma.model import Model
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import by_weight
from stdma.pricing.search.fixed import FixedSearch
from stdma.pricing.search.small_sets import SmallSets, WalkParams, has_small_set_search
from stdma.pricing.set_array import SetArray
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_order import FirstOrderParams, FirstOrderSearch
from stdma.scheduling.problem import LengthProblem, Plan


@dataclass(frozen=True)
class CrowdedParams:
    """When the method is used, and how its work grows. A round is one batch of walks.

    Attributes:
        fewest_links: With fewer, the simplex method and its exact proofs are as quick.
        sets_to_lift: The mean size of first-fit's sets up to which lifting proves more than
            subnetworks that are priced exactly.
        sets_to_dive: Likewise, up to which these dives find shorter frames than ejection search.
        walks_per_link: In each round. More would be made under duals that are out of date.
        fewest_walks: Added to these, for the last few links of a dive.
        first_subnetwork: The links whose prices are lifted first, within a tenth of a second.
        subnetwork_growth: The factor of each step, at first.
        work_growth: Steps shrink where lifting takes more than so many times as long after one.
        quick_lifting: Nominal seconds. Less work than this says nothing about its growth.
        demand_exponent: Links are taken by dual x need to this power. Both add to the bound
            alike, but links with low duals make large sets, which slow the exact search.
        subnetwork_walks: A subnetwork lacks the links that fit anywhere, so wide moves are cheap.
        converged: The share of the bound that lifting may cost once the LP counts as solved.
    """

    fewest_links: int = 50
    sets_to_lift: float = 8
    sets_to_dive: float = 20
    walks_per_link: float = 0.3
    fewest_walks: int = 50
    first_subnetwork: int = 150
    subnetwork_growth: float = 1.3
    work_growth: float = 4
    quick_lifting: float = 0.1
    demand_exponent: float = 0.4
    converged: float = 1e-4
    walks: WalkParams = WalkParams()
    subnetwork_walks: WalkParams = WalkParams(moves=2, most_dropped=0.35, width=80)
    rounds: FirstOrderParams = FirstOrderParams()


def may_be_crowded(model: Model, params: CrowdedParams = CrowdedParams()) -> bool:
    """Return whether the method can be of use, as far as is known before any set is."""
    return model.link_count >= params.fewest_links and has_small_set_search(model.on_one_channel())


class CrowdedSearch(FirstOrderSearch):
    """Two tasks on one problem: `shorten` solves the LP, and `bound` follows its duals."""

    def __init__(
        self,
        demands: Demands,
        problem: LengthProblem,
        engine: PricingEngine,
        params: CrowdedParams,
        budget: Budget,
    ) -> None:
        assert isinstance(engine.search, FixedSearch)
        super().__init__(demands, problem, engine, params.rounds)
        self._params, self._sets = params, SmallSets(engine.search.interference, budget)
        self.can_bound = demands.least_time.sum() <= params.sets_to_lift * problem.plan.length
        self.stands_back = self.can_bound  # Late dives gain less than lifting does.
        (self._bound_rng,) = engine.rng.spawn(1)

    @classmethod
    def of(
        cls, problem: LengthProblem, engine: PricingEngine, params: CrowdedParams, budget: Budget
    ) -> CrowdedSearch | None:
        """Return the search, if it suits the problem and the settings."""
        demands = problem.requirement
        suits = (
            isinstance(demands, Demands)
            and len(demands.links) >= params.fewest_links
            and demands.least_time.sum() <= params.sets_to_dive * problem.plan.length
            and has_small_set_search(engine.model)
            and engine.settings.pricing != "ilp"
            and engine.custom is None
        )
        return cls(cast(Demands, demands), problem, engine, params, budget) if suits else None

    def bound(self, budget: Budget) -> None:
        """Lift the duals of ever larger subnetworks, then of the whole LP until it is solved."""
        params, problem, rng = self._params, self._problem, self._bound_rng
        size, work, known = float(params.first_subnetwork), 0.0, SetArray.of([])
        growth = params.subnetwork_growth
        while True:
            lp = self.lp.copy()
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
                if done >= params.rounds.first_rounds and budget.work >= enough:
                    break
                walks = params.walks if is_whole else params.subnetwork_walks
                lp.add(self._walk(lp, walks, rng, budget), budget)
                lp.solve(params.rounds.iterations, budget)
            lp.solve(params.rounds.polish, budget)
            estimate, started = float(lp.duals @ lp.needed), budget.work
            proved, violated = self._lift(lp, budget)
            past_work, work, known = work, budget.work - started, lp.sets + violated
            self.incoming.append(violated)
            if work > params.work_growth * max(past_work, params.quick_lifting):
                growth **= math.log(params.work_growth, work / max(past_work, params.quick_lifting))
            size *= growth
            hoped = problem.provable(max(estimate, lp.length))
            if is_whole and (proved >= estimate * (1 - params.converged) or hoped <= problem.bound):
                problem.share_sets(known.listed())
                self.stands_back = False
                return

    def _heavy_sets(self, lp: ProximalMaster, budget: Budget) -> SetArray:
        return self._walk(lp, self._params.walks, self._engine.rng, budget)

    def _share_duals(self) -> None:
        """`bound` copies them when it needs them."""

    def _walk(
        self, lp: ProximalMaster, walks: WalkParams, rng: np.random.Generator, budget: Budget
    ) -> SetArray:
        params = self._params
        count = round(params.walks_per_link * np.count_nonzero(lp.needed)) + params.fewest_walks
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
        merit: Floats = lp.duals * lp.needed**self._params.demand_exponent
        return merit


def may_be_lifted(
    prices: Floats, demands: Demands, length: float, params: CrowdedParams = CrowdedParams()
) -> bool:
    """Return whether lifting is the quickest check of the prices of a schedule so long."""
    return bool(
        has_small_set_search(demands.model)
        and np.count_nonzero(prices) >= params.first_subnetwork
        and demands.least_time.sum() <= params.sets_to_lift * length
    )


def most_excess(
    prices: Floats,
    demands: Demands,
    engine: PricingEngine,
    budget: Budget,
    params: CrowdedParams = CrowdedParams(),
) -> float:
    """Return an amount by which no set is worth more than 1: all that lifting takes off."""
    assert isinstance(engine.search, FixedSearch)
    model, weights = engine.model, engine.model.weights_at(prices)
    merit = weights * demands.least_time[model.link] ** params.demand_exponent
    lifted = np.zeros(len(weights))

    def note(so_far: Floats) -> None:
        np.maximum(lifted, so_far, out=lifted)

    order = by_weight(merit, np.flatnonzero(weights))
    SmallSets(engine.search.interference, budget).lift(weights, order, note, budget)
    return math.fsum(weights - lifted)


def warm_up(engine: PricingEngine) -> None:
    """Run each kernel once, on a sample network."""
    demands, budget = Demands.of(engine.model, whole=True), Budget()
    problem = LengthProblem(demands, Plan(demands.one_at_a_time()), gap=0)
    params = CrowdedParams(rounds=FirstOrderParams(first_rounds=1, polish=1))
    CrowdedSearch(demands, problem, engine.on_one_channel(), params, budget).bound(budget)
