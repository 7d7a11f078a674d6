"""First-fit scheduling."""

from __future__ import annotations

import math
from collections import Counter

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
    members, most = demands.members, demands.model.resources.most_channels[link]
    # A link's slower modes would take its other channels before the next link has had one.
    comes_last = (most > 1) & (rate < demands.top_rate[link])
    keys = np.array([-rate, link, -urgency[link], comes_last])
    order = members[np.lexsort(keys[:, members])]
    copies = most[order]
    order, copy = np.repeat(order, copies), np.arange(copies.sum())
    copy -= np.repeat(np.cumsum(copies) - copies, copies)
    quantum, room = quantum_for(demands), rounding_room(demands.amount)
    # A link with several radios takes a further channel only while it lacks more than this.
    least_left = room[link[order]] + copy * rate[order] * quantum
    base = dict(base or {})
    left, slots = -demands.surplus(base), []
    while (waits := left[link[order]] > least_left).any():
        order, least_left = order[waits], least_left[waits]
        given, available = base.popitem() if base else (EMPTY, math.inf)
        chosen = engine.pack(given, order, budget)
        budget.spend(_WORK_PER_SLOT + len(order) * _WORK_PER_OFFER)
        added = list((Counter(chosen) - Counter(given)).elements() if given else chosen)
        links, rates = link[added], rate[added]
        service = np.bincount(links, rates, len(left))[links]
        # The slot lasts until the first of the added transmissions is no longer needed.
        spare = room[links] + service - rates if demands.whole else 0.0
        needed = float(((left[links] - spare) / service).min(initial=available))
        duration = min(max(math.ceil(needed) if demands.whole else needed, quantum), available)
        if given and duration < available:
            base[given] = available - duration
        left[links] -= service * duration
        slots.append((chosen, float(duration)))
    return frame_of([*slots, *base.items()])
