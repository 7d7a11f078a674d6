"""Making room in a slot: which members should leave so that a newcomer fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.interference import CONFLICT, Interference
from stdma.model.kernels.radios import Radios
from stdma.pricing.kernels.channels import (
    CHANNEL,
    LEAVES,
    MEMBER,
    RadioUse,
    channel_count,
    find_users,
    free_radios,
    may_use,
    radio_use,
)
from stdma.pricing.kernels.working_set import (
    MEMBERS,
    RECEPTIONS,
    WorkingSet,
    fits,
    margin_at,
    set_at,
    toggle,
    weak_power,
)
from stdma.runtime.compiled import merged, routine

TARGET, COUNT = range(2)
"""The entries of `Eviction.plan`."""

_NO_NEED, _TOO_COSTLY = -1, -2


class Eviction(NamedTuple):
    """The cheapest way so far to let a newcomer in. Sets are named by their place in the stack."""

    plan: Ints  # The set that it joins, and how many leave.
    leavers: Ints
    sets: Ints  # The set that each one leaves.
    trial: Ints  # Scratch space.
    use: RadioUse


def new_eviction(interference: Interference, radios: Radios | None) -> Eviction:
    """Return room for one plan."""
    use = radio_use(radios)
    leavers, sets, trial = np.empty((3, len(interference.effect) + len(use.cost)), np.int64)
    return Eviction(np.zeros(2, np.int64), leavers, sets, trial, use)


@routine
def plan_entry(
    interference: Interference,
    radios: Radios | None,
    stack: WorkingSet,
    first: int,
    t: int,
    cost: Floats,
    limit: float,
    eviction: Eviction,
) -> float:
    """Return the least cost of the members that must leave for t, in the slot at `first`.

    If that is below `limit`, the plan is written to `eviction`. Otherwise `limit` is returned.
    """
    use, trial = eviction.use, eviction.trial
    users = find_users(radios, stack.active, first, t, cost, use)
    for channel in range(channel_count(radios)):
        if limit <= 0 or stack.active[first + channel, t] or not may_use(radios, t, channel):
            continue
        place, elsewhere = first + channel, free_radios(radios, use, users, channel)
        here, count = _list_conflicts(interference, stack, place, t, cost, limit - elsewhere, trial)
        stack.steps[0] += 10 + 2 * users + stack.size[place, MEMBERS]
        if elsewhere + here < limit:
            here, count = _relieve_receptions(
                interference, set_at(stack, place), t, cost, limit - elsewhere, trial, here, count
            )
        if elsewhere + here < limit:
            limit = elsewhere + here
            for i in range(count):
                eviction.leavers[i], eviction.sets[i] = trial[i], place
            for i in range(users):
                eviction.leavers[count] = use.users[i, MEMBER]
                eviction.sets[count] = first + use.users[i, CHANNEL]
                count += use.users[i, LEAVES]
            eviction.plan[TARGET], eviction.plan[COUNT] = place, count
    return limit


@routine
def enter(interference: Interference, stack: WorkingSet, t: int, eviction: Eviction) -> bool:
    """Carry out the plan. Return False in the rare case that rounding keeps t out."""
    for i in range(eviction.plan[COUNT]):
        toggle(interference, set_at(stack, eviction.sets[i]), eviction.leavers[i])
    chosen = set_at(stack, eviction.plan[TARGET])
    if not fits(interference, chosen, t):
        return False
    toggle(interference, chosen, t)
    return True


@merged
def _list_conflicts(
    interference: Interference,
    stack: WorkingSet,
    place: int,
    t: int,
    cost: Floats,
    limit: float,
    leavers: Ints,
) -> tuple[float, int]:
    """List the members in conflict with t, up to a cost of `limit`. Return cost and count."""
    total, count, blocked = 0.0, 0, stack.blocked[place, t]
    for i in range(stack.size[place, MEMBERS]):
        if count == blocked or total >= limit:
            break
        m = stack.members[place, i]
        if interference.effect[t, m] == CONFLICT:
            leavers[count] = m
            total, count = total + cost[m], count + 1
    return total, count


@merged
def _relieve_receptions(
    interference: Interference,
    chosen: WorkingSet,
    t: int,
    cost: Floats,
    limit: float,
    leavers: Ints,
    total: float,
    count: int,
) -> tuple[float, int]:
    """Greedily add cheap leavers until t's receptions decode, and those of the members that stay.

    Return the cost and the number of all leavers. Give up, with an infinite cost, at `limit`.
    """
    effect = interference.effect[t]
    chosen.active[t] = True
    for i in range(count):
        chosen.active[leavers[i]] = False
    own, index = t, 0
    while total < limit and (own >= 0 or index < chosen.size[RECEPTIONS]):
        if own >= 0:
            r, own = own, interference.following[own]
        else:
            r, index = int(np.int64(chosen.receptions[index])), index + 1
            if effect[r] >= 0 and chosen.noise[r] + effect[r] <= chosen.margin[r]:
                continue
        while chosen.active[interference.owner[r]] and total < limit:
            noise = chosen.noise[r] + weak_power(effect[r])
            for i in range(count):
                noise -= weak_power(interference.effect[leavers[i], r])
            leaver = _best_relief(interference, chosen, r, t, noise, cost, limit - total)
            if leaver == _NO_NEED:
                break
            if leaver == _TOO_COSTLY:
                total = np.inf
                break
            leavers[count], chosen.active[leaver] = leaver, False
            total, count = total + cost[leaver], count + 1
    for i in range(count):
        chosen.active[leavers[i]] = True
    chosen.active[t] = False
    return total if total < limit else np.inf, count


@merged
def _best_relief(
    interference: Interference,
    chosen: WorkingSet,
    r: int,
    t: int,
    noise: float,
    cost: Floats,
    limit: float,
) -> int:
    """Return the member that takes most off reception r's excess for its cost."""
    newcomer, owner = interference.effect[t, r], interference.owner[r]
    margin = margin_at(interference, chosen, r, newcomer)
    if noise <= margin:
        return _NO_NEED
    chosen.steps[0] += 2 * chosen.size[MEMBERS]
    best, lowest = (
        (owner, cost[owner]) if owner != t and cost[owner] < limit else (_TOO_COSTLY, np.inf)
    )
    for m in chosen.members[: chosen.size[MEMBERS]]:
        if cost[m] >= min(lowest, limit) or not chosen.active[m]:
            continue
        relief = interference.effect[m, r]
        if relief < 0:
            chosen.active[m] = False
            relief = margin_at(interference, chosen, r, newcomer) - margin
            chosen.active[m] = True
        # The small terms rank members that cost nothing, and keep those that relieve nothing.
        price = (cost[m] + 1e-12) / min(max(relief / (noise - margin), 1e-6), 1.0)
        if price < lowest:
            best, lowest = m, price
    return best
