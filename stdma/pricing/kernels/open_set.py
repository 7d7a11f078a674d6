"""An activation set that is kept up to date as transmissions join and leave it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.coupling import CONFLICT, Coupling, stretch_length
from stdma.pricing.kernels.tolerance import MARGIN, POWER, tolerance
from stdma.runtime.compiled import inlined, kernel, lowest_bit, merged, routine
from stdma.sets import ActivationSet


class OpenSet(NamedTuple):
    """One set. With a leading axis on the first seven arrays, it is a stack of sets."""

    size: Ints  # One element.
    members: Ints  # The first `size` count.
    active: Bools
    blocked: Ints  # For every transmission, the number of members that it conflicts with.
    noise: Floats  # For every receiver, its noise plus the members that are weak there.
    tolerance: Floats  # For every member's receiver, the most that `noise` may be.
    heard: Ints  # For every receiver, a bit for each stretch of its strong list that has a member.
    table: Floats  # Scratch space.
    steps: Ints  # One element, which counts the work done.


def open_sets(count: int, transmissions: int) -> OpenSet:
    """Return a stack of `count` sets, each to be cleared or overwritten before use."""
    shape = (count, transmissions)
    return OpenSet(
        np.zeros((count, 1), np.int64),
        np.empty(shape, np.uint16),
        np.empty(shape, np.bool_),
        np.empty(shape, np.uint16),
        np.empty(shape),
        np.empty(shape),
        np.empty(shape, np.int64),
        np.empty((4, transmissions + 1)),
        np.zeros(1, np.int64),
    )


def activation_set(flags: Bools) -> ActivationSet:
    """Return the set whose members are flagged."""
    return ActivationSet(flags.nonzero()[0].tolist())


@inlined
def set_at(stack: OpenSet, i: int) -> OpenSet:
    """Return a view of one set of a stack."""
    return OpenSet(
        stack.size[i],
        stack.members[i],
        stack.active[i],
        stack.blocked[i],
        stack.noise[i],
        stack.tolerance[i],
        stack.heard[i],
        stack.table,
        stack.steps,
    )


@inlined
def clear(chosen: OpenSet) -> None:
    """Make the set empty."""
    chosen.size[0] = 0
    for t in range(len(chosen.active)):
        chosen.active[t], chosen.blocked[t], chosen.noise[t] = False, 0, 1.0
        chosen.heard[t] = 0


@inlined
def copy_set(source: OpenSet, target: OpenSet) -> None:
    """Overwrite `target`."""
    target.size[0] = source.size[0]
    for t in range(len(source.active)):
        target.members[t], target.active[t] = source.members[t], source.active[t]
    for t in range(len(source.active)):
        target.blocked[t], target.noise[t] = source.blocked[t], source.noise[t]
    for t in range(len(source.active)):
        target.tolerance[t], target.heard[t] = source.tolerance[t], source.heard[t]


@inlined
def weak_power(effect: float) -> float:
    """Return what an entry of `Coupling.effect` adds to the noise."""
    return max(effect, 0.0) if effect < CONFLICT else 0.0


@inlined
def _bit(effect: float) -> int:
    """Return the bit of `heard` for an interferer with this effect; none if it is weak."""
    return 1 << int(-1 - effect) if effect < 0 else 0


@inlined
def tolerance_in(coupling: Coupling, chosen: OpenSet, k: int, newcomer: float) -> float:
    """Return receiver k's tolerance beside the transmissions flagged active.

    These are members, and at most one more, whose effect on k is `newcomer`.
    """
    own, table, count = coupling.own[k], chosen.table, np.uint32(0)
    margin: float = own * coupling.ease[k]
    heard = chosen.heard[k] | _bit(newcomer)
    if not heard:
        return margin
    first, end, stretch = (
        coupling.strong_start[k],
        coupling.strong_start[k + 1],
        stretch_length(coupling, k),
    )
    while heard:
        entry = np.uint32(first + lowest_bit(heard) * stretch)
        stop = min(entry + stretch, end)
        heard &= heard - 1
        while True:
            m, power = coupling.strong[entry], coupling.strong_power[entry]
            table[POWER, count], table[MARGIN, count] = power, power * coupling.ease[m]
            count, entry = np.uint32(count + chosen.active[m]), np.uint32(entry + 1)
            if entry >= stop:
                break
    chosen.steps[0] += 6 + (1 + stretch) * count
    return tolerance(table, int(np.int64(count)), own, margin, coupling.cap[k], coupling.parallel)


@merged
def fits(coupling: Coupling, chosen: OpenSet, t: int) -> bool:
    """Return whether transmission t can join the set."""
    if (
        chosen.blocked[t]
        or chosen.active[t]
        or chosen.noise[t] > coupling.own[t] * coupling.ease[t]
    ):
        return False
    return has_room(coupling, chosen, t)


@routine
def has_room(coupling: Coupling, chosen: OpenSet, t: int) -> bool:
    """Return whether t, which is in conflict with no member, decodes and lets them decode."""
    if not members_tolerate(coupling, chosen, t):
        return False
    return bool(chosen.noise[t] <= tolerance_in(coupling, chosen, t, 0.0))


@inlined
def members_tolerate(coupling: Coupling, chosen: OpenSet, t: int) -> bool:
    """Return whether every member still decodes when t sends too."""
    effect, members = coupling.effect[t], chosen.members[: chosen.size[0]]
    chosen.steps[0] += len(members)
    for k in members:
        if chosen.noise[k] + effect[k] > chosen.tolerance[k] and effect[k] > 0:
            return False
    tolerated = True
    if coupling.strong_start[-1]:
        chosen.active[t] = True
        for k in members:
            if effect[k] < 0 and chosen.noise[k] > tolerance_in(coupling, chosen, k, effect[k]):
                tolerated = False
                break
        chosen.active[t] = False
    return tolerated


@routine
def _toggle(coupling: Coupling, chosen: OpenSet, t: int) -> None:
    """Add t's effect to every receiver if it is flagged active, and otherwise take it away.

    Subtraction is safe here: a weak power is at most the receiver's margin, so the rounding that
    it leaves is far below the tolerance on thresholds.
    """
    effect, sign = coupling.effect[t], 1 if chosen.active[t] else -1
    for k in range(len(effect)):
        chosen.noise[k] += sign * weak_power(effect[k])
        chosen.blocked[k] += sign * (effect[k] == CONFLICT)
    if coupling.strong_start[-1]:
        for k in range(len(effect)):
            if effect[k] < 0:
                _note_strong(coupling, chosen, k, effect[k], sign)
    for k in chosen.members[: chosen.size[0]]:
        if effect[k] < 0 or k == t:
            chosen.tolerance[k] = tolerance_in(coupling, chosen, k, 0.0)
    chosen.steps[0] += 10 + len(effect) // 2 + chosen.size[0]


@merged
def _note_strong(coupling: Coupling, chosen: OpenSet, k: int, effect: float, sign: int) -> None:
    """Set or clear the bit of a strong interferer that has come or gone."""
    bit = _bit(effect)
    chosen.heard[k] |= bit
    if sign < 0:
        stretch = stretch_length(coupling, k)
        first = coupling.strong_start[k] + lowest_bit(bit) * stretch
        for entry in range(first, min(first + stretch, coupling.strong_start[k + 1])):
            if chosen.active[coupling.strong[entry]]:
                return
        chosen.heard[k] ^= bit


@merged
def add(coupling: Coupling, chosen: OpenSet, t: int) -> None:
    """Add a transmission that fits."""
    chosen.members[chosen.size[0]], chosen.active[t] = t, True
    chosen.size[0] += 1
    _toggle(coupling, chosen, t)


@merged
def remove(coupling: Coupling, chosen: OpenSet, t: int) -> None:
    """Remove a member."""
    place = 0
    while chosen.members[place] != t:
        place += 1
    chosen.size[0] -= 1
    chosen.members[place], chosen.active[t] = chosen.members[chosen.size[0]], False
    _toggle(coupling, chosen, t)


@kernel
def pack(coupling: Coupling, stack: OpenSet, starts: Ints, wanted: Ints, extra: Ints) -> None:
    """Make set i from what fits, in order, of `wanted[starts[i]:starts[i + 1]]` and of `extra`."""
    for i in range(len(starts) - 1):
        chosen = set_at(stack, i)
        clear(chosen)
        for order in (wanted[starts[i] : starts[i + 1]], extra[:]):
            chosen.steps[0] += len(order)
            for t in order:
                if fits(coupling, chosen, t):
                    add(coupling, chosen, t)
