"""Shortening a frame by local search: drop a slot, and fit its links into the others."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from stdma.activation.finder import SetFinder, sample_finder
from stdma.activation.kernels.open_set import activation_set
from stdma.activation.packing import stack_of
from stdma.arrays import ActivationSet
from stdma.compiled import STEP, random_state
from stdma.pacing import Pace
from stdma.scheduling.demands import Demands, rounding_room
from stdma.scheduling.frames import Frame, frame_of
from stdma.scheduling.greedy import first_fit, quantum_for
from stdma.scheduling.kernels.settling import HEAD, SLOTS, WAITING, Settling, settle
from stdma.scheduling.ledger import Ledger, Plan

_MOST_SLOTS = 1000
_MOST_ENTRIES = 4_000_000
_FIRST_PATIENCE = 0.3  # Nominal seconds without a shorter frame, after which pressures are reset.


def shorten(ledger: Ledger, finder: SetFinder, pace: Pace) -> None:
    """Keep offering shorter frames. Durations are multiples of one quantum."""
    patience, frame, quantum = _FIRST_PATIENCE, None, 0.0
    while True:
        plan = ledger.plan
        demands = ledger.requirement.demands(plan.side)
        quantum = quantum or quantum_for(demands)
        if quantum == 1 and demands.whole:
            frame = plan.frame
        else:
            demands = Demands(demands.transmissions, demands.amount / quantum, whole=True)
            frame = frame or first_fit(demands, finder, demands.least_time, pace)
        length = sum(frame.values())
        with pace.until(lambda: ledger.value < min(plan.length, length * quantum)):  # noqa: B023
            for frame in _shorter_frames(demands, frame, finder, patience, pace):  # noqa: B020
                length -= 1
                ledger.offer(Plan({s: time * quantum for s, time in frame.items()}, plan.side))
            patience *= 1.5
        pace.spend(1e-3)


def _shorter_frames(
    demands: Demands, frame: Frame, finder: SetFinder, patience: float, pace: Pace
) -> Iterator[Frame]:
    """Yield frames that are each a slot shorter, until one takes more work than `patience`."""
    window, fixed = _window(frame, finder)
    state = _settling(demands, frame, window, finder, pace)
    while state.counts[SLOTS] > 1:
        _drop_lightest_slot(state)
        limit, settled = pace.work + patience, False
        while not settled:
            if pace.work > limit:
                return
            state.slots.steps[0] = 0
            settled = settle(finder.coupling, state)
            pace.spend(1e-4 + state.slots.steps[0] * STEP)
        sets = map(activation_set, state.slots.active[: state.counts[SLOTS]])
        yield frame_of([*fixed.items(), *Counter(sets).items()])
        pace.spend(state.slots.size.sum() * 1e-7)


def _window(frame: Frame, finder: SetFinder) -> tuple[list[ActivationSet], Frame]:
    """Split a frame into single slots, as many as there is memory for, and the rest."""
    room = min(_MOST_SLOTS, _MOST_ENTRIES // len(finder.transmissions))
    durations = np.array(list(frame.values()))
    each = room if durations.sum() <= room else max(room // len(frame), 1)
    owners = np.repeat(np.arange(len(frame)), np.minimum(durations, each).astype(int))
    owners = finder.rng.permutation(owners)[:room]
    sets = list(frame)
    rest = durations - np.bincount(owners, minlength=len(frame))
    return [sets[i] for i in owners], frame_of(zip(sets, rest.tolist(), strict=True))


def _settling(
    demands: Demands, frame: Frame, window: list[ActivationSet], finder: SetFinder, pace: Pace
) -> Settling:
    link, rate = demands.transmissions.link, demands.transmissions.rate
    links = len(demands.amount)
    deficit = -demands.surplus(frame) - rounding_room(demands.amount)
    needed = []
    for chosen in window:  # Service beyond the demand would only be in the way.
        members = np.array(chosen, np.int64)
        spare = deficit[link[members]] + rate[members] <= 0
        deficit[link[members[spare]]] += rate[members[spare]]
        needed.append(members[~spare].tolist())
    slots = stack_of(finder.coupling, needed)
    pace.spend(len(window) * 2e-5 + slots.steps[0] * STEP)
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
    demands = Demands.of(finder.transmissions, whole=True)
    list(_shorter_frames(demands, {(0,): 2}, finder, math.inf, Pace()))
