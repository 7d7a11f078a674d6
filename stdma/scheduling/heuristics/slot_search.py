"""Shortening a frame by local search: drop a slot, and fit its links into the others."""

from __future__ import annotations

from collections import Counter

import numpy as np

from stdma.colgen.frames import Frame, checking_time, frame_of
from stdma.pricing.finder import SetFinder
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands, rounding_room
from stdma.scheduling.heuristics.first_fit import first_fit, quantum_for
from stdma.scheduling.heuristics.fitting import fitting_for
from stdma.scheduling.problem import LengthProblem, Plan
from stdma.sets import ActivationSet, alone

_MOST_SLOTS = 1000
_MOST_ENTRIES = 4_000_000
_FIRST_PATIENCE = (
    0.3  # Nominal seconds without a shorter frame, after which link weights are reset.
)
_WORK_PER_MEMBER = 2e-7


def shorten(problem: LengthProblem, finder: SetFinder, budget: Budget) -> None:
    """Keep offering shorter frames. Durations are multiples of a quantum, halved at a stall."""
    whole = problem.requirement.whole
    quantum = quantum_for(problem.requirement.demands(problem.plan.traffic))
    patience = _FIRST_PATIENCE
    frame: Frame = {}
    while True:
        plan = problem.plan
        demands = problem.requirement.demands(plan.traffic)
        if quantum == 1 and whole:
            frame = plan.frame
        else:
            demands = Demands(demands.model, demands.amount / quantum, whole=True)
            if not frame or plan.traffic is not None:
                frame = first_fit(demands, finder, demands.least_time, budget)
        attempt = SlotSearch(demands, frame, finder, budget)
        while attempt.drop_a_slot(patience, budget):
            frame = attempt.frame()
            problem.offer(Plan({s: time * quantum for s, time in frame.items()}, plan.traffic))
            if problem.length < min(plan.length, quantum * sum(frame.values())):
                break  # Another task has got further.
        else:
            problem.link_weights = attempt.fitting.link_weights
            patience *= 1.5
            if (quantum > 1 or not whole) and _has_room_to_split(frame, finder):
                quantum, frame = quantum / 2, {s: 2 * time for s, time in frame.items()}
        budget.spend(1e-3)


class SlotSearch:
    """A local search for whole slots that serve `demands`, within some of a frame's slots."""

    def __init__(self, demands: Demands, frame: Frame, finder: SetFinder, budget: Budget) -> None:
        window, self._fixed = _window(frame, finder)
        link, rate = demands.model.link.tolist(), demands.model.rate.tolist()
        deficit = (-demands.surplus(frame) - rounding_room(demands.amount)).tolist()
        for i, chosen in enumerate(window):  # Service beyond the demand would only be in the way.
            needed = []
            for t in chosen:
                needed.append(deficit[link[t]] + rate[t] > 0)
                deficit[link[t]] += 0.0 if needed[-1] else rate[t]
            window[i] = chosen.subset(needed)
        self._work_per_frame = sum(map(len, window)) * _WORK_PER_MEMBER
        self.fitting = fitting_for(finder, window, np.array(deficit), budget)
        budget.spend(self._work_per_frame)

    def drop_a_slot(self, patience: float, budget: Budget) -> bool:
        """Return whether the links have been fitted into one slot fewer, within `patience`."""
        budget.spend(self._work_per_frame)
        return self.fitting.drop_lightest_slot() and self.fitting.serve(patience, budget)

    def frame(self) -> Frame:
        """Return the whole frame."""
        return frame_of([*self._fixed.items(), *Counter(self.fitting.slots()).items()])


def _room(finder: SetFinder) -> int:
    """Return how many slots there is memory for."""
    return min(
        _MOST_SLOTS, _MOST_ENTRIES // (len(finder.model) * finder.model.resources.channels) + 2
    )


def _has_room_to_split(frame: Frame, finder: SetFinder) -> bool:
    """Return whether twice the slots could still be searched, and checked in about a second."""
    return 2 * sum(frame.values()) <= _room(finder) and checking_time(frame) < 0.6


def _window(frame: Frame, finder: SetFinder) -> tuple[list[ActivationSet], Frame]:
    """Split a frame into single slots, as many as there is memory for, and the rest."""
    room = _room(finder)
    durations = np.array(list(frame.values()))
    each = room if durations.sum() <= room else max(room // len(frame), 1)
    owners = np.repeat(np.arange(len(frame)), np.minimum(durations, each).astype(int))
    owners = finder.rng.permutation(owners)[:room]
    sets = list(frame)
    rest = durations - np.bincount(owners, minlength=len(frame))
    return [sets[i] for i in owners], frame_of(zip(sets, rest.tolist(), strict=True))


def warm_up(finder: SetFinder) -> None:
    """Run the search once, on a sample network."""
    SlotSearch(Demands.of(finder.model, whole=True), {alone(0): 2}, finder, Budget()).drop_a_slot(
        1, Budget()
    )
