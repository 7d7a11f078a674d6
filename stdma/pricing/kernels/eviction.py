"""Making room in a set: which members should leave so that a newcomer fits."""

from __future__ import annotations

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.pricing.kernels.coupling import CONFLICT, Coupling
from stdma.pricing.kernels.open_set import (
    OpenSet,
    add,
    fits,
    remove,
    tolerance_in,
    weak_power,
)
from stdma.runtime.compiled import merged, routine

_NO_NEED, _TOO_DEAR = -1, -2


@routine
def plan_eviction(
    coupling: Coupling, chosen: OpenSet, t: int, cost: Floats, limit: float, evicted: Ints
) -> tuple[float, int]:
    """Greedily choose cheap members to leave for t, without changing the set.

    Return their cost and their number; they are written to `evicted`. Give up, with a cost of
    at least `limit`, as soon as that is reached.
    """
    effect, members = coupling.effect[t], chosen.members[: chosen.size[0]]
    chosen.steps[0] += 10 + len(members)
    total, count = 0.0, 0
    for m in members:
        if count == chosen.blocked[t] or total >= limit:
            break
        if effect[m] == CONFLICT:
            evicted[count] = m
            total, count = total + cost[m], count + 1
    if total >= limit:
        return total, count
    chosen.active[t] = True
    for m in evicted[:count]:
        chosen.active[m] = False
    for place in range(-1, len(members)):
        k = t if place < 0 else int(np.int64(members[place]))
        if k != t and effect[k] >= 0 and chosen.noise[k] + effect[k] <= chosen.tolerance[k]:
            continue
        while chosen.active[k] and total < limit:
            noise = chosen.noise[k] + weak_power(effect[k])
            for m in evicted[:count]:
                noise -= weak_power(coupling.effect[m, k])
            leaver = _best_relief(coupling, chosen, k, t, noise, cost, limit - total)
            if leaver == _NO_NEED:
                break
            if leaver == _TOO_DEAR:
                total = np.inf
                break
            evicted[count], chosen.active[leaver] = leaver, False
            total, count = total + cost[leaver], count + 1
        if total >= limit:
            break
    for m in evicted[:count]:
        chosen.active[m] = True
    chosen.active[t] = False
    return total, count


@merged
def _best_relief(
    coupling: Coupling, chosen: OpenSet, k: int, t: int, noise: float, cost: Floats, budget: float
) -> int:
    """Return the member that takes most off receiver k's excess for its cost."""
    excess = noise - tolerance_in(coupling, chosen, k, coupling.effect[t, k])
    if excess <= 0:
        return _NO_NEED
    chosen.steps[0] += 2 * chosen.size[0]
    best, lowest = (k, cost[k]) if k != t and cost[k] < budget else (_TOO_DEAR, np.inf)
    for m in chosen.members[: chosen.size[0]]:
        if cost[m] >= min(lowest, budget) or not chosen.active[m]:
            continue
        relief = coupling.effect[m, k]
        if relief < 0:
            chosen.active[m] = False
            relief = excess - (noise - tolerance_in(coupling, chosen, k, coupling.effect[t, k]))
            chosen.active[m] = True
        price = (cost[m] + 1e-12) / min(max(relief / excess, 1e-6), 1.0)
        if price < lowest:
            best, lowest = m, price
    return best


@merged
def force(coupling: Coupling, chosen: OpenSet, t: int, evicted: Ints) -> bool:
    """Remove `evicted` and add t. Return False in the rare case that rounding keeps t out."""
    for m in evicted:
        remove(coupling, chosen, m)
    if not fits(coupling, chosen, t):
        return False
    add(coupling, chosen, t)
    return True
