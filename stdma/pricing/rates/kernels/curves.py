"""Searches at Shannon rates where nothing is cancelled, so that the senders decide every rate.

This is the limit of a rate table with ever finer steps: a logarithm takes the place of its levels.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.dolls import (
    DEPTH,
    FOUND,
    SOLVED,
    TO_BEAT,
    Dolls,
    keep_candidate,
    next_branch,
    report,
    set_record,
)
from stdma.runtime.compiled import (
    BURST,
    RandomState,
    by_reference,
    inlined,
    kernel,
    merged,
    routine,
    uniform,
)

NO_LINK = -1

_STEPS_PER_VALUE, _POWERS_PER_STEP = 4, 8
_SMALL_SINR = 1e-3  # Above this, log(1 + x) is exact enough, and twice as quick as log1p(x).
_SWAP_SHARE = 0.5  # How often a link that enters takes the place of its worst interferer.


class Curves(NamedTuple):
    """Link k weighs min(most, scale x ln(1 + signal / noise)), while noise <= margin.

    Attributes:
        power: [m, k] Of link m at k's receiver; 0 for itself, and huge for a conflict.
        signal: [k] Its own power there, less the gap and the margin.
    """

    power: Floats
    signal: Floats
    scale: Floats
    most: Floats
    margin: Floats


class Walks(NamedTuple):
    """Walks of simulated annealing, each of which cools to zero, and room for the present one."""

    active: Bools  # [walk, link]
    temperature: Floats  # [walk] The typical loss that a move may bring, for each pass left.
    passes_left: Ints  # [walk]
    best: Bools  # [walk, link] The heaviest set that it has met.
    best_weight: Floats  # [walk]
    members: Ints
    noise: Floats  # [link] With the power of all members.
    value: Floats  # [link] What it weighs, if it is a member.
    random: RandomState
    steps: Ints


@inlined
def _value(curves: Curves, k: int, noise: float) -> float:
    if noise > curves.margin[k]:
        return 0.0
    sinr = curves.signal[k] / noise
    nats = math.log(1.0 + sinr) if sinr > _SMALL_SINR else math.log1p(sinr)
    return float(min(curves.most[k], curves.scale[k] * nats))


@kernel
def search_curves(curves: Curves, noise: Floats, steps: Ints, dolls: Dolls, last_doll: int) -> bool:
    """Go on until a burst of work is done or `found` is full; return whether `last_doll` is solved.

    `noise` is [depth, link], with the power of the links taken before. Each record is reported.
    """
    curves, dolls = by_reference(curves), by_reference(dolls)
    pause = steps[0] + BURST
    while steps[0] < pause and dolls.position[FOUND] < len(dolls.found):
        depth, link = dolls.position[DEPTH], next_branch(dolls, last_doll, False)
        if link == SOLVED:
            return True
        if link >= 0:
            steps[0] += _descend(curves, noise, dolls, depth + 1)
    return False


@merged
def _descend(curves: Curves, noise: Floats, dolls: Dolls, depth: int) -> int:
    """Let the link of this branch join, unless the set cannot win. Return the steps taken."""
    members, left = dolls.path[:depth], dolls.left[depth - 1]
    power, weight = curves.power[members[-1]], 0.0
    for m in members:
        noise[depth, m] = noise[depth - 1, m] + power[m]
        value = _value(curves, m, noise[depth, m])
        weight += value if value > 0 else -np.inf
    rest = (dolls.potential[depth - 1, left - 1] if left else 0.0) if depth > 1 else np.inf
    if not weight + rest > dolls.record[TO_BEAT]:
        return int(_STEPS_PER_VALUE * (depth + 2))
    dolls.position[DEPTH], dolls.left[depth], dolls.weight[depth] = depth, 0, weight
    for c in dolls.candidates[depth - 1, :left]:
        noise[depth, c] = noise[depth - 1, c] + power[c]
        value = _value(curves, c, noise[depth, c])
        if value > 0:
            keep_candidate(dolls, depth, c, value)
    if weight > dolls.record[TO_BEAT]:
        report(dolls, depth)
        set_record(dolls, weight)
    return int(_STEPS_PER_VALUE * (depth + left + 2))


@kernel
def anneal_curves(curves: Curves, walks: Walks) -> bool:
    """Go on for one burst of work, and return whether every walk has ended."""
    curves, walks = by_reference(curves), by_reference(walks)
    pause = walks.steps[0] + BURST
    for walk in range(len(walks.active)):
        active = walks.active[walk]
        count = _take_stock(curves, walks, walk) if walks.passes_left[walk] else 0
        while walks.passes_left[walk]:
            if walks.steps[0] > pause:
                return False
            walks.passes_left[walk] -= 1
            temperature = walks.temperature[walk] * walks.passes_left[walk]
            for k in range(len(active)):
                entering, leaving = NO_LINK, k
                if not active[k]:
                    swaps = uniform(walks.random) < _SWAP_SHARE
                    entering, leaving = k, _worst(curves, walks, count, k) if swaps else NO_LINK
                least_gain = temperature * np.log(uniform(walks.random))
                if _gains(curves, walks, count, entering, leaving, least_gain):
                    if leaving != NO_LINK:
                        active[leaving] = False
                    active[k] = entering == k
                    count = _take_stock(curves, walks, walk)
    return True


@inlined
def _worst(curves: Curves, walks: Walks, count: int, k: int) -> int:
    """Return the member that has the greatest share in k's noise, or k in its own."""
    worst, most = NO_LINK, 0.0
    for m in walks.members[:count]:
        harm = curves.power[m, k] / walks.noise[k] + curves.power[k, m] / walks.noise[m]
        if harm > most:
            worst, most = m, harm
    return worst


@inlined
def _gains(
    curves: Curves, walks: Walks, count: int, entering: int, leaving: int, least_gain: float
) -> bool:
    """Return whether a move gains enough. A difference of powers is rough, so this only guides."""
    gain = 0.0 if leaving == NO_LINK else -walks.value[leaving]
    if entering != NO_LINK:
        gone = 0.0 if leaving == NO_LINK else curves.power[leaving, entering]
        own = _value(curves, entering, max(walks.noise[entering] - gone, 1.0))
        gain += own if own > 0 else -np.inf
    walks.steps[0] += 4 * _STEPS_PER_VALUE
    for m in walks.members[:count]:
        if leaving == NO_LINK and gain < least_gain:
            break
        if m != leaving:
            noise = walks.noise[m] - (0.0 if leaving == NO_LINK else curves.power[leaving, m])
            noise = max(noise, 1.0) + (0.0 if entering == NO_LINK else curves.power[entering, m])
            gain += _value(curves, m, noise) - walks.value[m]
            walks.steps[0] += _STEPS_PER_VALUE
    return bool(gain >= least_gain)


@routine
def _take_stock(curves: Curves, walks: Walks, walk: int) -> int:
    """Work out the walk's members, noise and values from nothing, and return how many it has."""
    active, noise, count, weight = walks.active[walk], walks.noise, 0, 0.0
    noise[:] = 1.0
    for m in range(len(active)):
        if active[m]:
            walks.members[count], count, power = m, count + 1, curves.power[m]
            for k in range(len(noise)):
                noise[k] += power[k]
    for m in walks.members[:count]:
        walks.value[m] = _value(curves, m, noise[m])
        weight += walks.value[m]
    walks.steps[0] += count * (_STEPS_PER_VALUE + len(noise) // _POWERS_PER_STEP)
    if weight > walks.best_weight[walk]:
        walks.best_weight[walk] = weight
        for m in range(len(active)):
            walks.best[walk, m] = active[m] and walks.value[m] > 0
    return count
