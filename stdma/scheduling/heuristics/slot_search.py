"""Shortening a frame by local search: drop a slot, and fit its links into the others."""

from __future__ import annotations

from collections import Counter

import numpy as np

from stdma.colgen.frames import Frame, checking_time, frame_of
from stdma.common.sets import ActivationSet, alone
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands, rounding_room
from stdma.scheduling.heuristics.first_fit import first_fit_frame, quantum_for
from stdma.scheduling.heuristics.fitting import fitting_for
from stdma.scheduling.problem import LengthProblem, Plan

_WORK_PER_MEMBER, _WORK_PER_RESTART = 2e-7, 1e-3

_MOST_SLOTS = 1000  # Each move tries every slot, so a longer frame is searched a window at a time.
_MOST_ENTRIES = 4_000_000  # Slots x transmissions. This many take about 120 MB.
_PATIENCE_GROWTH = 1.5  # After a stall the next try is so much longer: the easy gains are made.
_LONGEST_CHECK = 0.6  # Seconds. Slots are not split if verifying them takes longer already.


def shorten(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Keep offering shorter frames. Durations are multiples of a quantum, halved at a stall."""
    requirement, model, patience = problem.requirement, engine.model, 1.0
    room = min(_MOST_SLOTS, _MOST_ENTRIES // (len(model) * model.resources.channels) + 2)
    quantum = quantum_for(problem.demands)
    frame: Frame = {}
    while True:
        plan = problem.plan
        demands = requirement.demands(plan.traffic)
        if quantum == 1 and requirement.whole:
            frame = plan.frame
        else:
            demands = Demands(demands.model, demands.amount / quantum, whole=True)
            if not frame or plan.traffic is not None:
                frame = first_fit_frame(demands, engine, demands.least_time, budget)
        search, overtaken = _SlotSearch(demands, frame, room, engine, budget), False
        while not overtaken and search.drop_a_slot(patience, budget):
            frame = search.frame()
            problem.offer(Plan({s: time * quantum for s, time in frame.items()}, plan.traffic))
            overtaken = problem.length < min(plan.length, quantum * sum(frame.values()))
        if not overtaken:
            problem.note_link_weights(search.fitting.link_weights)
            patience *= _PATIENCE_GROWTH
            fits = 2 * sum(frame.values()) <= room and checking_time(frame) < _LONGEST_CHECK
            if fits and (quantum > 1 or not requirement.whole):
                quantum, frame = quantum / 2, {s: 2 * time for s, time in frame.items()}
        budget.spend(_WORK_PER_RESTART)


class _SlotSearch:
    """A local search for whole slots that serve `demands`, within `room` of a frame's slots."""

    def __init__(
        self, demands: Demands, frame: Frame, room: int, engine: PricingEngine, budget: Budget
    ) -> None:
        window, self._fixed = _window(frame, room, engine.rng)
        link, rate = demands.model.link.tolist(), demands.model.rate.tolist()
        deficit = (-demands.surplus(frame) - rounding_room(demands.amount)).tolist()
        for i, chosen in enumerate(window):  # Service beyond the demand would only be in the way.
            needed = []
            for t in chosen:
                needed.append(deficit[link[t]] + rate[t] > 0)
                deficit[link[t]] += 0.0 if needed[-1] else rate[t]
            window[i] = chosen.subset(needed)
        self._work_per_frame = sum(map(len, window)) * _WORK_PER_MEMBER
        self.fitting = fitting_for(engine, window, np.array(deficit), budget)
        budget.spend(self._work_per_frame)

    def drop_a_slot(self, patience: float, budget: Budget) -> bool:
        """Return whether the links have been fitted into one slot fewer. `patience` is a factor."""
        budget.spend(self._work_per_frame)
        work = patience * self.fitting.patience
        return self.fitting.drop_lightest_slot() and self.fitting.serve(work, budget)

    def frame(self) -> Frame:
        """Return the whole frame."""
        return frame_of([*self._fixed.items(), *Counter(self.fitting.slots()).items()])


def _window(frame: Frame, room: int, rng: np.random.Generator) -> tuple[list[ActivationSet], Frame]:
    """Split a frame into at most `room` single slots, and the rest."""
    durations = np.array(list(frame.values()))
    each = room if durations.sum() <= room else max(room // len(frame), 1)
    owners = np.repeat(np.arange(len(frame)), np.minimum(durations, each).astype(int))
    owners = rng.permutation(owners)[:room]
    sets = list(frame)
    rest = durations - np.bincount(owners, minlength=len(frame))
    return [sets[i] for i in owners], frame_of(zip(sets, rest.tolist(), strict=True))


def warm_up(engine: PricingEngine) -> None:
    """Run the search once, on a sample network."""
    demands, budget = Demands.of(engine.model, whole=True), Budget()
    _SlotSearch(demands, {alone(0): 2}, 2, engine, budget).drop_a_slot(1, budget)
