"""A first frame where rates or powers are a choice, by max-weight scheduling.

First-fit would give the first link its highest rate, which leaves room for hardly any other. Here
each slot takes a set of great weight x rate, where a link's weight is the airtime that it still
needs (Tassiulas and Ephremides, 1992).
"""

from __future__ import annotations

import math

import numpy as np

from stdma.colgen.frames import Frame, frame_of
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame
from stdma.scheduling.problem import LengthProblem, Plan

_WORK_PER_SLOT = 3e-4

_CAREFUL, _ROUGH = (6, 0.3), (1, 0.8)
"""Passes of local search for a slot, and the share of its remaining need that a typical member
gets there. The last set is a good start, so more passes gain little; nor do smaller shares."""


def offer_max_weight(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Offer the frame of one rough pass."""
    problem.offer(Plan(max_weight_frame(problem.demands, engine, budget, rough=True)))


def quick_frame(demands: Demands, engine: PricingEngine, urgency: Floats, budget: Budget) -> Frame:
    """Return first-fit's frame or, with rate tables, a rough one by max-weight scheduling."""
    if demands.model.rate_tables is None:
        return first_fit_frame(demands, engine, urgency, budget)
    return max_weight_frame(demands, engine, budget, rough=True)


def max_weight_frame(
    demands: Demands, engine: PricingEngine, budget: Budget, *, rough: bool = False
) -> Frame:
    """Return a frame that serves the demands."""
    if not len(demands.links):
        return {}
    passes, step = _ROUGH if rough else _CAREFUL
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
