"""Shortening a frame by local search: drop a slot, and fit its links into the others."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from stdma.colgen.frames import Frame, checking_time, frame_of
from stdma.pricing.finder import SetFinder, sample_finder
from stdma.pricing.kernels.open_set import activation_set
from stdma.pricing.packing import stack_of
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP, random_state
from stdma.scheduling.demands import Demands, rounding_room
from stdma.scheduling.greedy import first_fit, quantum_for
from stdma.scheduling.kernels.settling import HEAD, SLOTS, WAITING, Settling, settle
from stdma.scheduling.problem import LengthProblem, Plan
from stdma.sets import ActivationSet, alone

_MOST_SLOTS = 1000
_MOST_ENTRIES = 4_000_000
_FIRST_PATIENCE = 0.3  # Nominal seconds without a shorter frame, after which pressures are reset.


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
        attempt = _Attempt(demands, frame, finder, budget)
        while attempt.drop_a_slot(patience, budget):
            frame = attempt.frame()
            problem.offer(Plan({s: time * quantum for s, time in frame.items()}, plan.traffic))
            if problem.length < min(plan.length, quantum * sum(frame.values())):
                break  # Another task has got further.
        else:
            problem.link_weights = attempt.state.pressure
            patience *= 1.5
            if (quantum > 1 or not whole) and _has_room_to_split(frame, finder):
                quantum, frame = quantum / 2, {s: 2 * time for s, time in frame.items()}
        budget.spend(1e-3)


class _Attempt:
    """A search within some of a frame's slots."""

    def __init__(self, demands: Demands, frame: Frame, finder: SetFinder, budget: Budget) -> None:
        window, self._fixed = _window(frame, finder)
        self.state = _settling(demands, frame, window, finder, budget)
        self._coupling = finder.coupling

    def drop_a_slot(self, patience: float, budget: Budget) -> bool:
        """Return whether the links have settled into one slot fewer, within `patience`."""
        state = self.state
        if state.counts[SLOTS] < 2:
            return False
        _drop_lightest_slot(state)
        limit, settled = budget.work + patience, False
        while not settled and budget.work < limit:
            state.slots.steps[0] = 0
            settled = settle(self._coupling, state)
            budget.spend(1e-4 + state.slots.steps[0] * STEP)
        budget.spend(state.slots.size.sum() * 1e-7)
        return settled

    def frame(self) -> Frame:
        """Return the whole frame."""
        sets = map(activation_set, self.state.slots.active[: self.state.counts[SLOTS]])
        return frame_of([*self._fixed.items(), *Counter(sets).items()])


def _room(finder: SetFinder) -> int:
    """Return how many slots there is memory for."""
    return min(_MOST_SLOTS, _MOST_ENTRIES // len(finder.model))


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


def _settling(
    demands: Demands, frame: Frame, window: list[ActivationSet], finder: SetFinder, budget: Budget
) -> Settling:
    link, rate = demands.model.link, demands.model.rate
    links = len(demands.amount)
    deficit = -demands.surplus(frame) - rounding_room(demands.amount)
    needed = []
    for chosen in window:  # Service beyond the demand would only be in the way.
        members = np.array(chosen, np.int64)
        spare = deficit[link[members]] + rate[members] <= 0
        deficit[link[members[spare]]] += rate[members[spare]]
        needed.append(members[~spare].tolist())
    slots = stack_of(finder.coupling, needed)
    budget.spend(len(window) * 2e-5 + slots.steps[0] * STEP)
    for wanted, active in zip(needed, slots.active, strict=True):
        refused = np.array(wanted, np.int64)[~active[wanted]]  # Only by a rounding error.
        deficit[link[refused]] += rate[refused]
    return Settling(
        slots=slots,
        counts=np.array([len(window), 0, 0]),
        link=link,
        service=rate,
        first=np.searchsorted(link, np.arange(links + 1)),
        deficit=deficit,
        pressure=np.ones(links),
        cost=rate.copy(),
        queue=np.empty(links, np.int64),
        evicted=np.empty((2, len(link)), np.int64),
        random=random_state(finder.rng),
    )


def _drop_lightest_slot(state: Settling) -> None:
    last = state.counts[SLOTS] - 1
    active = state.slots.active[: last + 1]
    slot = int(np.einsum("st,t->s", active, state.cost).argmin())
    state.deficit[state.link[active[slot]]] += state.service[active[slot]]
    for array in state.slots[:7]:
        array[slot] = array[last]
    waiting = np.flatnonzero(state.deficit > 0)
    state.queue[: len(waiting)] = waiting
    state.counts[[SLOTS, HEAD, WAITING]] = last, 0, len(waiting)


def warm_up() -> None:
    """Run the kernel once."""
    finder = sample_finder()
    demands = Demands.of(finder.model, whole=True)
    _Attempt(demands, {alone(0): 2}, finder, Budget()).drop_a_slot(math.inf, Budget())
