"""From a frame on one channel to a shorter one on several."""

from __future__ import annotations

import math

import numpy as np

from stdma.colgen.frames import Frame, frame_of
from stdma.common.sets import ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame

MOST_WRAPPED = 5000
"""Slots on one channel. Each is placed by itself, so a longer frame would take seconds."""

_WORK_PER_PLACE = 3e-5


def on_channel(chosen: ActivationSet, channel: int) -> ActivationSet:
    """Return the set with all its members on `channel`."""
    return ActivationSet.of(chosen, [channel] * len(chosen), chosen.powers_dbm)


def wrapped_frame(
    frame: Frame, channels: list[int], demands: Demands, engine: PricingEngine, budget: Budget
) -> Frame:
    """Return whole slots in which those of `frame` send side by side, on these `channels`.

    Each goes where fewest of its nodes are out of radios, the largest first. Whatever does not
    fit there is then served by first-fit.
    """
    model, (starts, nodes) = engine.model, engine.model.resources.link_nodes
    count = math.ceil(sum(frame.values()) / len(channels))
    radios_left = np.repeat(model.resources.radios[:, None].astype(np.int32), count, axis=1)
    slots: list[list[ActivationSet]] = [[] for _ in range(count)]
    fullness = np.zeros(count)  # Below 1 while a channel is free, so that it only breaks ties.
    for chosen in sorted(frame, key=len, reverse=True):
        links = model.link[list(chosen)].tolist()
        used = np.unique(np.concatenate([nodes[starts[k] : starts[k + 1]] for k in links]))
        for _ in range(round(frame[chosen])):
            slot = int(((radios_left[used] <= 0).sum(axis=0) + fullness).argmin())
            slots[slot].append(on_channel(chosen, channels[len(slots[slot])]))
            radios_left[used, slot] -= 1
            taken = len(slots[slot]) / len(channels)
            fullness[slot] = taken if taken < 1 else np.inf
            budget.spend(_WORK_PER_PLACE)
    weights = demands.least_time[model.link]
    sets = engine.maximal([*map(ActivationSet.union, slots)], weights, demands.members, budget)
    base = demands.trimmed(frame_of((chosen, 1.0) for chosen in sets))
    return first_fit_frame(demands, engine, demands.least_time, budget, base)
