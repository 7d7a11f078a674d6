"""Frames from a first-order master, where the simplex method would be too slow.

The master solves the LP roughly, with sets from walks that start at those in use. Its durations
are a fractional frame, and dives round them to whole slots.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from stdma.colgen.frames import Frame, frame_of
from stdma.colgen.proximal import ProximalMaster, ProximalParams
from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.pricing.engine import PricingEngine
from stdma.pricing.set_array import SetArray
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.rounding import completed_frame
from stdma.scheduling.problem import LP_ROUNDING, LengthProblem, Plan

_BULK = 4
"""Each step of a dive fixes one in so many of a set's slots, so huge demands take few steps."""


@dataclass(frozen=True)
class FirstOrderParams:
    """How the work grows. A round is one batch of walks.

    Attributes:
        iterations: Of the master in each round. They take a tenth of its time.
        dive_iterations: Before each step of a dive, so that it rounds a converged solution.
        first_rounds: Before the first dive. The LP is then within a few per cent.
        dive_rounds: After each step of a dive, for about as many walks as there are sets in use.
        first_share: The share of the LP's slots that each step of the first dive fixes.
        least_share: Finer dives are no better.
        repeat_growth: Each dive is so many times finer than the one before.
        polish: The iterations after which a fractional frame lacks almost nothing.
    """

    iterations: int = 5
    dive_iterations: int = 20
    first_rounds: int = 12
    dive_rounds: int = 1
    first_share: float = 0.2
    least_share: float = 0.02
    repeat_growth: float = 1.6
    polish: int = 100
    master: ProximalParams = ProximalParams()


class FirstOrderSearch(ABC):
    """Solves the LP of some demands, and offers its frames. A subclass finds the sets.

    Attributes:
        lp: The master as it stands. Other tasks may copy it at any time.
        incoming: Sets that other tasks have found for it.
        stands_back: Whether late dives should leave most of the cores to other tasks.
    """

    def __init__(
        self,
        demands: Demands,
        problem: LengthProblem,
        engine: PricingEngine,
        params: FirstOrderParams,
    ) -> None:
        self._demands, self._problem, self._model = demands, problem, demands.model
        self._engine, self._rounds, self._share = engine.fork(), params, params.first_share
        needed = demands.amount / self._model.top_rate
        capped = demands.whole and self._model.rate_tables is not None
        self.lp = ProximalMaster(
            self._model, needed, problem.plan.frame, params.master, capped=capped
        )
        self.incoming: list[SetArray] = []
        self.stands_back = False

    def shorten(self, budget: Budget) -> None:
        """Go on with the LP and offer its frame, with more work at each repeat, for ever."""
        params = self._rounds
        while True:
            share = self._share
            self._share = max(share / params.repeat_growth, params.least_share)
            effort = math.sqrt(params.first_share / share)
            budget.work_factor = effort if self.stands_back else 1.0
            for _ in range(round(params.first_rounds * effort)):
                lp = self.lp.copy()
                while self.incoming:
                    lp.add(self.incoming.pop(), budget)
                self._price(lp, budget)
                self.lp = lp
            self._share_duals()
            lp = self.lp.copy()
            if self._demands.whole:
                frame = self._dive(lp, share, budget)
            else:
                lp.solve(round(params.polish * effort**2), budget)
                frame = lp.frame(lp.durations)
            self._problem.offer(Plan(completed_frame(frame, self._demands, self._engine, budget)))

    @abstractmethod
    def _heavy_sets(self, lp: ProximalMaster, budget: Budget) -> SetArray:
        """Return the sets of one round."""

    @abstractmethod
    def _share_duals(self) -> None:
        """Let the tasks that seek bounds know of `lp`."""

    def _price(self, lp: ProximalMaster, budget: Budget) -> None:
        """Do one round of column generation."""
        lp.add(self._heavy_sets(lp, budget), budget)
        lp.solve(self._rounds.iterations, budget)

    def _dive(self, lp: ProximalMaster, share: float, budget: Budget) -> Frame:
        """Fix a `share` of the LP's slots at a time, and go on with what is still needed."""
        params, slots = self._rounds, list[tuple[ActivationSet, float]]()
        while True:
            fixed = _rounded_slots(lp, share, self._model)
            slots += lp.frame(fixed).items()
            needed = lp.needed - lp.served(fixed)
            if (needed <= LP_ROUNDING).all():
                return frame_of(slots)
            lp.durations = np.maximum(lp.durations - fixed, 0.0)
            lp.require(np.where(needed > LP_ROUNDING, needed, 0.0))
            lp.solve(params.iterations, budget)
            for _ in range(params.dive_rounds):
                self._price(lp, budget)
            lp.solve(params.dive_iterations, budget)


@dataclass(frozen=True)
class AnnealingParams:
    """The first-order master with rate tables, whose sets are large and slow to find.

    Attributes:
        fewest_links: With fewer, the simplex method is as quick, and exact.
        walks: In a round. Few, since each changes the duals of most links.
        passes: Of a walk. Longer ones gain no more in the same time.
        heat: Of the walks. Cooler ones seldom leave their start.
        rounds: Many short ones. The duals take long steps, so that the sets serve every link.
    """

    fewest_links: int = 50
    walks: int = 8
    passes: int = 3
    heat: float = 0.6
    rounds: FirstOrderParams = FirstOrderParams(
        iterations=2, first_rounds=20, dive_rounds=3, master=ProximalParams(0.5, sets_per_link=1)
    )


class AnnealingSearch(FirstOrderSearch):
    """The first-order master for rate tables, with sets from simulated annealing."""

    def __init__(
        self,
        demands: Demands,
        problem: LengthProblem,
        engine: PricingEngine,
        params: AnnealingParams,
    ) -> None:
        super().__init__(demands, problem, engine, params.rounds)
        self._params = params

    @classmethod
    def of(
        cls, problem: LengthProblem, engine: PricingEngine, params: AnnealingParams
    ) -> AnnealingSearch | None:
        """Return the search, if it suits the problem and the settings."""
        demands = problem.requirement
        if (
            isinstance(demands, Demands)
            and may_be_annealed(engine.model)
            and len(demands.links) >= params.fewest_links
            and engine.settings.pricing != "ilp"
            and engine.custom is None
        ):
            return cls(demands, problem, engine, params)
        return None

    def _heavy_sets(self, lp: ProximalMaster, budget: Budget) -> SetArray:
        params, engine = self._params, self._engine
        # A link that needs airtime and has no price is still worth a place that is free.
        weights = lp.weights + 1e-9 * lp.entry
        starts = lp.sample(params.walks, engine.rng).listed()
        candidates = engine.candidates(weights)
        found = engine.heavy_sets(candidates, starts, params.passes, budget, heat=params.heat)
        return SetArray.of([chosen for chosen in found if chosen])

    def _share_duals(self) -> None:
        # They guide the choice of subnetworks. The master's own length may be a little too short.
        sets = list(self.lp.frame(self.lp.durations))
        self._problem.relax(self._problem.length, sets, self.lp.weights)


def may_be_annealed(model: Model) -> bool:
    """Return whether rates, and nothing else, are to be chosen."""
    has_only_rates = model.resources.channels == 1 and not model.power_control
    return has_only_rates and model.rate_tables is not None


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
        links, entry = model.link[members], lp.entry[members]
        useful = math.ceil((needed[links] / entry).min() - LP_ROUNDING)
        count = max(min(max(math.floor(left[i] + 0.1), 1), useful), 0)
        fixed[i], quota = fixed[i] + count, quota - count
        needed[links] -= count * entry
    return fixed


def warm_up(engine: PricingEngine) -> None:
    """Run the master's kernel once, on a sample network."""
    demands = Demands.of(engine.model, whole=False)
    ProximalMaster(engine.model, demands.least_time, demands.one_at_a_time()).solve(1, Budget())
