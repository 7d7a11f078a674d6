"""First-fit scheduling."""

from __future__ import annotations

import math
from collections import Counter, defaultdict

import numpy as np

from stdma.colgen.frames import Frame, frame_of
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands, rounding_room
from stdma.scheduling.problem import LengthProblem, Plan

_EXACT_UP_TO = 500  # Links. So many slots, one for each, are still verified in a moment.
_SLOTS_PER_LINK = 10  # With a quantum of a tenth of the mean airtime, rounding up wastes 5%.
_WORK_PER_SLOT, _WORK_PER_OFFER = 1e-4, 2e-8


def quantum_for(demands: Demands) -> float:
    """Return the shortest duration worth a slot of its own.

    Without one, thousands of links would give thousands of slots, each slow to check.
    """
    times = demands.least_time[demands.least_time > 0]
    quantum = float(times.mean()) / _SLOTS_PER_LINK if len(times) > _EXACT_UP_TO else 0.0
    quantum = 2.0 ** round(math.log2(quantum)) if quantum else 0.0  # It can be halved exactly.
    return max(quantum, 1.0) if demands.whole else quantum


def offer_first_fit(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Offer first-fit's frame from the most crowded link down, and the same on top of the start."""
    demands, link = problem.demands, engine.model.link
    crowding = engine.crowding(demands.least_time[link], budget)
    urgency = np.bincount(link, crowding) / np.bincount(link)
    problem.offer(Plan(first_fit_frame(demands, engine, urgency, budget)))
    if problem.start:
        frame = first_fit_frame(demands, engine, urgency, budget, problem.start)
        problem.offer(Plan(demands.fitted(frame)))


def first_fit_frame(
    demands: Demands,
    engine: PricingEngine,
    urgency: Floats,
    budget: Budget,
    base: Frame | None = None,
) -> Frame:
    """Fill slot after slot with what fits of the links still waiting, the most urgent first.

    `urgency` has an entry for each link. The slots of `base` come first, with what they hold.
    """
    link, rate = demands.model.link, demands.model.rate
    members = demands.members
    order = members[np.lexsort((-rate[members], link[members], -urgency[link[members]]))]
    order = np.repeat(order, demands.model.resources.most_channels[link[order]])
    base = dict(base or {})
    left, room = (-demands.surplus(base)).tolist(), rounding_room(demands.amount).tolist()
    waits = (np.array(left) > room)[link]
    quantum, link_of, rate_of = quantum_for(demands), link.tolist(), rate.tolist()
    first, slots = demands.model.first.tolist(), []
    while len(order := order[waits[order]]):
        given, available = base.popitem() if base else (EMPTY, math.inf)
        chosen = engine.pack(given, order, budget)
        budget.spend(_WORK_PER_SLOT + len(order) * _WORK_PER_OFFER)
        service: dict[int, float] = defaultdict(float)
        for t in (Counter(chosen) - Counter(given)).elements() if given else chosen:
            service[link_of[t]] += rate_of[t]
        # The slot lasts until the first of the added links is served.
        times = ((left[k] - room[k] * demands.whole) / rate for k, rate in service.items())
        needed = min(times, default=available)
        duration = min(max(math.ceil(needed) if demands.whole else needed, quantum), available)
        if given and duration < available:
            base[given] = available - duration
        for k, served in service.items():
            left[k] -= served * duration
            if left[k] <= room[k]:
                waits[first[k] : first[k + 1]] = False
        slots.append((chosen, float(duration)))
    return frame_of([*slots, *base.items()])
