"""A first frame where rates or powers are a choice, by max-weight scheduling.

First-fit would give the first link its highest rate, which leaves room for hardly any other. Here
each slot takes a set of great weight x rate, where a link's weight is the airtime that it still
needs (Tassiulas and Ephremides, 1992).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stdma.colgen.frames import Frame, frame_of
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame

_WORK_PER_SLOT = 3e-4

FEW_RATE_TABLES = 400
"""Links. On more, a careful pass takes seconds, and so does first-fit with its many slots."""


@dataclass(frozen=True)
class MaxWeightParams:
    """How well each slot is filled, and how long it lasts.

    Attributes:
        passes: The weights change little from slot to slot, so the last set is a good start.
        step: The share of its remaining need that a typical member gets. Less gains little.
    """

    passes: int = 6
    step: float = 0.3


def quick_frame(demands: Demands, engine: PricingEngine, urgency: Floats, budget: Budget) -> Frame:
    """Return first-fit's frame or, with many rate tables, a rough one by max-weight scheduling."""
    if demands.model.rate_tables is None or len(demands.links) <= FEW_RATE_TABLES:
        return first_fit_frame(demands, engine, urgency, budget)
    return max_weight_frame(demands, engine, budget, MaxWeightParams(passes=1, step=0.8))


def max_weight_frame(
    demands: Demands,
    engine: PricingEngine,
    budget: Budget,
    params: MaxWeightParams = MaxWeightParams(),
) -> Frame:
    """Return a frame that serves the demands."""
    passes, step = params.passes, params.step
    link, rate, top_rate = engine.model.link, engine.model.rate, demands.top_rate
    left, chosen, slots = demands.amount.copy(), EMPTY, []
    least = 1.0 if demands.whole else step**2 * float(np.median(demands.least_time[demands.links]))
    while (waiting := left > 0).any():
        useful = np.minimum(rate, left[link] / least)
        weights = np.where(waiting[link], (left / top_rate**2)[link] * useful, 0.0)
        (chosen,) = engine.candidates(weights).local_search([chosen], passes, engine.rng, budget)
        chosen = chosen or engine.pack(EMPTY, np.flatnonzero(weights), budget)
        service = np.bincount(link[list(chosen)], rate[list(chosen)], len(left))
        needed = left[service > 0] / service[service > 0]
        duration = min(max(step * float(np.median(needed)), least), float(needed.max()))
        duration = float(math.ceil(duration)) if demands.whole else duration
        left -= service * duration * (1 + 1e-12)
        slots.append((chosen, duration))
        budget.spend(_WORK_PER_SLOT)
    return demands.fitted(frame_of(slots))
