"""An activation set that is kept up to date as transmissions join and leave it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.activation.kernels.coupling import CONFLICT, STRONG, Coupling
from stdma.activation.kernels.tolerance import tolerance
from stdma.arrays import ActivationSet, Bools, Floats, Ints
from stdma.compiled import inlined, kernel, routine


class OpenSet(NamedTuple):
    """One set. With a leading axis on the first six arrays, it is a stack of sets."""

    size: Ints  # One element.
    members: Ints  # The first `size` count.
    active: Bools
    blocked: Ints  # For every transmission, the number of members that it conflicts with.
    noise: Floats  # For every receiver, its noise plus the members that are weak there.
    tolerance: Floats  # For every member's receiver, the most that `noise` may be.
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
        np.empty((4, transmissions + 1)),
        np.zeros(1, np.int64),
    )


def activation_set(flags: Bools) -> ActivationSet:
    """Return the set whose members are flagged."""
    return tuple(flags.nonzero()[0].tolist())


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
        stack.table,
        stack.steps,
    )


@inlined
def clear(chosen: OpenSet) -> None:
    """Make the set empty."""
    chosen.size[0] = 0
    for t in range(len(chosen.active)):
        chosen.active[t], chosen.blocked[t], chosen.noise[t] = False, 0, 1.0


@inlined
def copy_set(source: OpenSet, target: OpenSet) -> None:
    """Overwrite `target`."""
    target.size[0] = source.size[0]
    for t in range(len(source.active)):
        target.members[t], target.active[t] = source.members[t], source.active[t]
    for t in range(len(source.active)):
        target.blocked[t], target.noise[t] = source.blocked[t], source.noise[t]
    for t in range(len(source.active)):
        target.tolerance[t] = source.tolerance[t]


@inlined
def weak_power(effect: float) -> float:
    """Return what an entry of `Coupling.effect` adds to the noise."""
    return max(effect, 0.0) if effect < CONFLICT else 0.0


@inlined
def tolerance_in(coupling: Coupling, chosen: OpenSet, k: int) -> float:
    """Return receiver k's tolerance beside the transmissions flagged active."""
    chosen.steps[0] += 4 + np.int64(coupling.strong_start[k + 1] - coupling.strong_start[k])
    return tolerance(coupling, chosen.active, k, chosen.table)


@inlined
def fits(coupling: Coupling, chosen: OpenSet, t: int) -> bool:
    """Return whether transmission t can join the set."""
    if chosen.blocked[t] or chosen.active[t]:
        return False
    if chosen.noise[t] > tolerance_in(coupling, chosen, t):
        return False
    return members_tolerate(coupling, chosen, t)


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
            if effect[k] == STRONG and chosen.noise[k] > tolerance_in(coupling, chosen, k):
                tolerated = False
                break
        chosen.active[t] = False
    return tolerated


@inlined
def _spread(coupling: Coupling, chosen: OpenSet, t: int, sign: int) -> None:
    """Add t's effect to every receiver, or take it away.

    Subtraction is safe here: a weak power is at most the receiver's margin, so the rounding that
    it leaves is far below the tolerance on thresholds.
    """
    effect = coupling.effect[t]
    for k in range(len(effect)):
        chosen.noise[k] += sign * weak_power(effect[k])
        chosen.blocked[k] += sign * (effect[k] == CONFLICT)
    for k in chosen.members[: chosen.size[0]]:
        if effect[k] == STRONG:
            chosen.tolerance[k] = tolerance_in(coupling, chosen, k)
    chosen.steps[0] += 10 + len(effect) // 4 + chosen.size[0]


@routine
def add(coupling: Coupling, chosen: OpenSet, t: int) -> None:
    """Add a transmission that fits."""
    chosen.active[t] = True
    _spread(coupling, chosen, t, np.int64(1))
    chosen.tolerance[t] = tolerance_in(coupling, chosen, t)
    chosen.members[chosen.size[0]] = t
    chosen.size[0] += 1


@routine
def remove(coupling: Coupling, chosen: OpenSet, t: int) -> None:
    """Remove a member."""
    place = 0
    while chosen.members[place] != t:
        place += 1
    chosen.size[0] -= 1
    chosen.members[place] = chosen.members[chosen.size[0]]
    chosen.active[t] = False
    _spread(coupling, chosen, t, np.int64(-1))


@routine
def fill(coupling: Coupling, chosen: OpenSet, order: Ints) -> None:
    """Add, in order, every transmission that fits."""
    chosen.steps[0] += len(order)
    for t in order:
        if fits(coupling, chosen, t):
            add(coupling, chosen, t)


@kernel
def pack(coupling: Coupling, stack: OpenSet, starts: Ints, wanted: Ints, extra: Ints) -> None:
    """Make set i from what fits of `wanted[starts[i]:starts[i + 1]]`, and then of `extra`."""
    for i in range(len(starts) - 1):
        chosen = set_at(stack, i)
        clear(chosen)
        fill(coupling, chosen, wanted[starts[i] : starts[i + 1]])
        fill(coupling, chosen, extra)
