"""Frames from a first-order master, where the simplex method would be too slow.

The master solves the LP roughly, with sets from walks that start at those in use. Its durations
are a fractional frame, and dives round them to whole slots.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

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

_FIRST_SHARE = 0.2  # The share of the LP's slots that each step of the first dive fixes.
_REPEAT_GROWTH = 1.6  # Each dive is so many times finer than the one before.
_LEAST_SHARE = 0.02  # Finer dives are no better.
_DIVE_ITERATIONS = 20  # Before each step of a dive, so that it rounds a converged solution.

# Simulated annealing, for rate tables.
_WALKS = 8  # In a round. Few, since each changes the duals of most links.
_PASSES = 3  # Of a walk. Longer ones gain no more in the same time.
_HEAT = 0.6  # Cooler walks seldom leave their start.

POLISH = 100
"""The iterations of the master after which a fractional frame lacks almost nothing."""


class FirstOrderSearch(ABC):
    """Solves the LP of some demands, and offers its frames. A subclass finds the sets.

    A round is one batch of walks, and then some iterations of the master.

    Attributes:
        iterations: In each round. They take a tenth of its time.
        first_rounds: Before the first dive. The LP is then within a few per cent.
        dive_rounds: After each step of a dive, for about as many walks as there are sets in use.
    """

    iterations, first_rounds, dive_rounds, master = 5, 12, 1, ProximalParams()

    def __init__(self, problem: LengthProblem, engine: PricingEngine) -> None:
        self._demands, self._problem, self._model = problem.demands, problem, engine.model
        self._engine, self._share = engine.fork(), _FIRST_SHARE
        needed = self._demands.amount / self._model.top_rate
        capped = self._demands.whole and self._model.rate_tables is not None
        self._lp = ProximalMaster(
            self._model, needed, problem.plan.frame, self.master, capped=capped
        )
        self._incoming: list[SetArray] = []  # Sets that another task has found.
        self._stands_back = False  # Whether late dives leave most of the cores to other tasks.

    def shorten(self, budget: Budget) -> None:
        """Go on with the LP and offer its frame, with more work at each repeat, for ever."""
        engine, work_factor, lags = self._engine, budget.work_factor, False
        while True:
            share = self._share
            self._share = max(share / _REPEAT_GROWTH, _LEAST_SHARE)
            effort = math.sqrt(_FIRST_SHARE / share)
            budget.work_factor = work_factor * (effort if lags or self._stands_back else 1.0)
            for _ in range(round(self.first_rounds * effort)):
                lp = self._lp.copy()  # Other tasks may copy `_lp` at any time.
                if engine.custom and (
                    proposed := list(filter(None, engine.custom.propose(lp.weights)))
                ):
                    self._incoming.append(SetArray.of(proposed).cut_down(lp.entry > 0)[0])
                while self._incoming:
                    lp.add(self._incoming.pop(), budget)
                self._price(lp, self._heavy_sets(lp, budget), budget)
                self._lp = lp
            if self._model.rate_tables is not None:  # Its duals guide the choice of subnetworks.
                self._problem.relax(self._problem.length, list(lp.frame(lp.durations)), lp.weights)
            lp = self._lp.copy()
            heaviest = (lp.sets + self._heavy_sets(lp, budget)).sums(lp.weights).max()
            self._problem.note_estimate(float(lp.duals @ lp.needed / heaviest))
            if self._demands.whole:
                frame = self._dive(lp, share, budget)
            else:
                lp.solve(round(POLISH * effort**2), budget)
                frame = lp.frame(lp.durations)
            plan = Plan(completed_frame(frame, self._demands, engine, budget))
            lags = plan.length >= self._problem.length
            self._problem.offer(plan)

    @abstractmethod
    def _heavy_sets(self, lp: ProximalMaster, budget: Budget) -> SetArray:
        """Return the sets of one round."""

    def _price(self, lp: ProximalMaster, sets: SetArray, budget: Budget) -> None:
        """End a round of column generation, which has found these sets."""
        self._problem.best.sets_added += len(sets)
        lp.add(sets, budget)
        lp.solve(self.iterations, budget)

    def _dive(self, lp: ProximalMaster, share: float, budget: Budget) -> Frame:
        """Fix a `share` of the LP's slots at a time, and go on with what is still needed."""
        slots = list[tuple[ActivationSet, float]]()
        while True:
            fixed = _rounded_slots(lp, share, self._model)
            slots += lp.frame(fixed).items()
            needed = lp.needed - lp.served(fixed)
            if (needed <= LP_ROUNDING).all():
                return frame_of(slots)
            lp.durations = np.maximum(lp.durations - fixed, 0.0)
            lp.require(np.where(needed > LP_ROUNDING, needed, 0.0))
            lp.solve(self.iterations, budget)
            for _ in range(self.dive_rounds):
                self._price(lp, self._heavy_sets(lp, budget), budget)
            lp.solve(_DIVE_ITERATIONS, budget)


class AnnealingSearch(FirstOrderSearch):
    """The first-order master for rate tables, whose sets are large and slow to find.

    Its rounds are many and short. The duals take long steps, so that the sets serve every link.
    """

    iterations, first_rounds, dive_rounds, master = 2, 20, 3, ProximalParams(0.5, sets_per_link=1)

    def _heavy_sets(self, lp: ProximalMaster, budget: Budget) -> SetArray:
        engine = self._engine
        # A link that needs airtime and has no price is still worth a place that is free.
        weights = lp.weights + 1e-9 * lp.entry
        starts = lp.sample(_WALKS, engine.rng).listed()
        candidates = engine.candidates(weights)
        found = engine.heavy_sets(candidates, starts, _PASSES, budget, heat=_HEAT)
        return SetArray.of([chosen for chosen in found if chosen])


def has_only_rates(model: Model) -> bool:
    """Return whether rates, and nothing else, are to be chosen."""
    is_fixed = model.resources.channels == 1 and not model.power_control
    return is_fixed and model.rate_tables is not None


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
