"""Crowded networks: hundreds or thousands of links, of which only a few can send at once.

There the LP is nearly tight, but too large for the simplex method, and its bound rests on most of
the links. A first-order master solves it roughly, with sets from large-neighbourhood search. Dives
round it to whole slots. Sequential lifting turns its duals into prices that prove a bound.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from stdma.arrays import Floats
from stdma.colgen.frames import Frame, frame_of
from stdma.colgen.proximal import ProximalMaster, ProximalParams
from stdma.model import Model
from stdma.pricing.finder import SetFinder
from stdma.pricing.search.fixed import FixedSearch
from stdma.pricing.search.small_sets import SmallSets, WalkParams, has_small_set_search
from stdma.pricing.set_array import SetArray
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame
from stdma.scheduling.problem import LP_ROUNDING, LengthProblem, Plan
from stdma.sets import ActivationSet

_BULK = 4
"""Each step of a dive fixes one in so many of a set's slots, so huge demands take few steps."""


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
        iterations: Of the master in each round. They take a tenth of its time.
        dive_iterations: Before each step of a dive, so that it rounds a converged solution.
        first_rounds: Before the first dive. The LP is then within a few per cent.
        first_share: The share of the LP's slots that each step of the first dive fixes.
        least_share: Finer dives are no better.
        repeat_growth: Each dive is so many times finer than the one before.
        polish: The iterations after which a fractional frame lacks almost nothing.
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
    iterations: int = 5
    dive_iterations: int = 20
    first_rounds: int = 12
    first_share: float = 0.2
    least_share: float = 0.02
    repeat_growth: float = 1.6
    polish: int = 100
    first_subnetwork: int = 150
    subnetwork_growth: float = 1.3
    work_growth: float = 4
    quick_lifting: float = 0.1
    demand_exponent: float = 0.4
    converged: float = 1e-4
    walks: WalkParams = WalkParams()
    subnetwork_walks: WalkParams = WalkParams(moves=2, most_dropped=0.35, width=80)
    master: ProximalParams = ProximalParams()


def may_be_crowded(model: Model, params: CrowdedParams = CrowdedParams()) -> bool:
    """Return whether the method can be of use, as far as is known before any set is."""
    return model.link_count >= params.fewest_links and has_small_set_search(model.on_one_channel())


class CrowdedSearch:
    """Two tasks on one problem: `shorten` solves the LP, and `bound` follows its duals."""

    def __init__(
        self,
        demands: Demands,
        problem: LengthProblem,
        finder: SetFinder,
        params: CrowdedParams,
        budget: Budget,
    ) -> None:
        assert isinstance(finder.search, FixedSearch)
        self._demands, self._problem, self._params = demands, problem, params
        self._finder, self._model = finder.fork(), demands.model
        self._sets = SmallSets(finder.search.interference, budget)
        needed = demands.amount / self._model.top_rate
        self._lp = ProximalMaster(self._model, needed, problem.plan.frame, params.master)
        self.can_bound = demands.least_time.sum() <= params.sets_to_lift * problem.plan.length
        self._rngs = finder.rng.spawn(2)
        self._violated: list[SetArray] = []  # What lifting has found, for the other task.
        self._share, self._is_lifting = params.first_share, self.can_bound

    @classmethod
    def of(
        cls, problem: LengthProblem, finder: SetFinder, params: CrowdedParams, budget: Budget
    ) -> CrowdedSearch | None:
        """Return the search, if it suits the problem and the settings."""
        demands = problem.requirement
        suits = (
            isinstance(demands, Demands)
            and len(demands.links) >= params.fewest_links
            and demands.least_time.sum() <= params.sets_to_dive * problem.plan.length
            and has_small_set_search(finder.model)
            and finder.settings.pricing != "ilp"
            and finder.custom is None
        )
        return cls(cast(Demands, demands), problem, finder, params, budget) if suits else None

    def shorten(self, budget: Budget) -> None:
        """Go on with the LP and offer its frame, with more work at each repeat, for ever."""
        params, rng = self._params, self._rngs[0]
        while True:
            share = self._share
            self._share = max(share / params.repeat_growth, params.least_share)
            effort = math.sqrt(params.first_share / share)
            # Late dives gain less than lifting does, and stand back.
            budget.handicap = effort if self._is_lifting else 1.0
            for _ in range(round(params.first_rounds * effort)):
                lp = self._lp.copy()
                while self._violated:
                    lp.add(self._violated.pop(), budget)
                self._price(lp, params.walks, rng, budget)
                self._lp = lp
            lp = self._lp.copy()
            if self._demands.whole:
                frame = self._dive(lp, share, budget)
            else:
                lp.solve(round(params.polish * effort**2), budget)
                frame = lp.frame(lp.durations)
            self._offer(frame, budget)

    def bound(self, budget: Budget) -> None:
        """Lift the duals of ever larger subnetworks, then of the whole LP until it is solved."""
        params, problem, rng = self._params, self._problem, self._rngs[1]
        size, work, known = float(params.first_subnetwork), 0.0, SetArray.of([])
        growth = params.subnetwork_growth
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
                if done >= params.first_rounds and budget.work >= enough:
                    break
                self._price(lp, params.walks if is_whole else params.subnetwork_walks, rng, budget)
            lp.solve(params.polish, budget)
            estimate, started = float(lp.duals @ lp.needed), budget.work
            proved, violated = self._lift(lp, budget)
            past_work, work, known = work, budget.work - started, lp.sets + violated
            self._violated.append(violated)
            if work > params.work_growth * max(past_work, params.quick_lifting):
                growth **= math.log(params.work_growth, work / max(past_work, params.quick_lifting))
            size *= growth
            hoped = problem.provable(max(estimate, lp.length))
            if is_whole and (proved >= estimate * (1 - params.converged) or hoped <= problem.bound):
                problem.known_sets = [*problem.known_sets, *known.listed()]
                self._is_lifting = False
                return

    def _price(
        self, lp: ProximalMaster, walks: WalkParams, rng: np.random.Generator, budget: Budget
    ) -> None:
        """Do one round of column generation."""
        params = self._params
        count = round(params.walks_per_link * np.count_nonzero(lp.needed)) + params.fewest_walks
        lp.add(self._sets.improve(lp.sample(count, rng), lp.weights, walks, rng, budget), budget)
        lp.solve(self._params.iterations, budget)

    def _dive(self, lp: ProximalMaster, share: float, budget: Budget) -> Frame:
        """Fix a `share` of the LP's slots at a time, and go on with what is still needed."""
        params, slots = self._params, list[tuple[ActivationSet, float]]()
        while True:
            fixed = _rounded_slots(lp, share, self._model)
            slots += lp.frame(fixed).items()
            needed = lp.needed - lp.served(fixed)
            if (needed <= LP_ROUNDING).all():
                return frame_of(slots)
            lp.durations = np.maximum(lp.durations - fixed, 0.0)
            lp.require(np.where(needed > LP_ROUNDING, needed, 0.0))
            lp.solve(params.iterations, budget)
            self._price(lp, params.walks, self._rngs[0], budget)
            lp.solve(params.dive_iterations, budget)

    def _offer(self, frame: Frame, budget: Budget) -> None:
        """Offer the frame, and after it first-fit's for whatever it leaves unserved."""
        missing = self._demands.shortfall(frame)
        if missing.any():
            rest = Demands(self._model, missing, whole=self._demands.whole)
            more = first_fit_frame(rest, self._finder, rest.least_time, budget)
            frame = frame_of([*frame.items(), *more.items()])
        self._problem.offer(Plan(frame))

    def _lift(self, lp: ProximalMaster, budget: Budget) -> tuple[float, SetArray]:
        """Certify lifted duals as they come. Return their bound, and the sets that lowered them."""
        model, merit = self._model, self._merit(lp)[self._model.link]
        order = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit)]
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


def _rounded_slots(lp: ProximalMaster, share: float, model: Model) -> Floats:
    """Return whole durations for a step of a dive: those that the LP uses most, and at least one.

    A slot is taken only if all of its members still need it. So rounding up wastes nothing.
    """
    fixed = np.floor(lp.durations / _BULK)
    needed, quota = lp.needed - lp.served(fixed), max(share * lp.length, 1.0) - fixed.sum()
    left, starts = lp.durations - fixed, lp.sets.starts
    for i in np.argsort(-left, kind="stable").tolist():
        if quota <= 0 or (left[i] < 0.5 and fixed.any()):
            break
        members = lp.sets.members[starts[i] : starts[i + 1]]
        links = model.link[members]
        entry = model.rate[members] / model.top_rate[links]
        useful = math.ceil((needed[links] / entry).min() - LP_ROUNDING)
        count = max(min(max(math.floor(left[i] + 0.1), 1), useful), 0)
        fixed[i], quota = fixed[i] + count, quota - count
        needed[links] -= count * entry
    return fixed


def warm_up(finder: SetFinder) -> None:
    """Run each kernel once, on a sample network."""
    demands, budget = Demands.of(finder.model, whole=True), Budget()
    problem = LengthProblem(demands, Plan(demands.one_at_a_time()), gap=0)
    params = replace(CrowdedParams(), first_rounds=1, polish=1)
    CrowdedSearch(demands, problem, finder.on_one_channel(), params, budget).bound(budget)
