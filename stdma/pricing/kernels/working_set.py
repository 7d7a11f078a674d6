"""The transmissions on one channel, kept up to date as they join and leave."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.model.kernels.interference import CONFLICT, Interference, segment_length
from stdma.pricing.kernels.decoding import MARGIN, POWER, interference_margin
from stdma.runtime.compiled import by_reference, inlined, lowest_bit, merged, routine

MEMBERS, RECEPTIONS = range(2)
"""The entries of `WorkingSet.size`."""


class WorkingSet(NamedTuple):
    """One set or, with a leading axis on all arrays but the last two, a stack of sets.

    Attributes:
        size: How many entries of the next two arrays count.
        members: The transmissions.
        receptions: Their receptions.
        active: [t] Whether it is a member.
        blocked: [t] How many members it conflicts with. A member conflicts with itself.
        noise: [r] The noise, plus the power of the members that are weak there.
        margin: [r] For the members' receptions, the most that `noise` may be.
        heard: [r] A bit for each segment of its list of strong interferers that has a member.
        table: Scratch space for `interference_margin`.
        steps: One element, which counts the work done.
    """

    size: Ints
    members: Ints
    receptions: Ints
    active: Bools
    blocked: Ints
    noise: Floats
    margin: Floats
    heard: Ints
    table: Floats
    steps: Ints


def working_sets(count: int, interference: Interference) -> WorkingSet:
    """Return a stack of `count` sets, each to be cleared or overwritten before use."""
    transmissions, receptions = interference.effect.shape
    return WorkingSet(
        np.zeros((count, 2), np.int64),
        np.empty((count, transmissions), np.uint16),
        np.empty((count, receptions), np.uint16),
        np.empty((count, transmissions), np.bool_),
        np.empty((count, transmissions), np.uint16),
        np.empty((count, receptions)),
        np.empty((count, receptions)),
        np.empty((count, receptions), np.int64),
        np.empty((4, transmissions + 1)),
        np.zeros(1, np.int64),
    )


@merged
def set_at(stack: WorkingSet, i: int) -> WorkingSet:
    """Return a view of one set of a stack."""
    return by_reference(_rows(stack, i))


@inlined
def _rows(stack: WorkingSet, i: int) -> WorkingSet:
    return WorkingSet(
        stack.size[i],
        stack.members[i],
        stack.receptions[i],
        stack.active[i],
        stack.blocked[i],
        stack.noise[i],
        stack.margin[i],
        stack.heard[i],
        stack.table,
        stack.steps,
    )


@routine
def clear(interference: Interference, chosen: WorkingSet) -> None:
    """Make the set empty."""
    chosen.size[MEMBERS] = chosen.size[RECEPTIONS] = 0
    active, blocked, noise, heard = chosen.active, chosen.blocked, chosen.noise, chosen.heard
    for t in range(len(active)):
        active[t], blocked[t] = False, 0
    for r in range(len(noise)):
        noise[r], heard[r] = 1.0, 0
    _copy(interference.margin, chosen.margin, len(noise))


@routine
def copy_set(source: WorkingSet, target: WorkingSet) -> None:
    """Overwrite `target`."""
    target.size[MEMBERS], target.size[RECEPTIONS] = source.size[MEMBERS], source.size[RECEPTIONS]
    _copy(source.members, target.members, source.size[MEMBERS])
    _copy(source.receptions, target.receptions, source.size[RECEPTIONS])
    _copy(source.active, target.active, len(source.active))
    _copy(source.blocked, target.blocked, len(source.active))
    _copy(source.noise, target.noise, len(source.noise))
    _copy(source.margin, target.margin, len(source.noise))
    _copy(source.heard, target.heard, len(source.noise))


@inlined
def _copy(source: Floats | Ints | Bools, target: Floats | Ints | Bools, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def weak_power(effect: float) -> float:
    """Return what an entry of `Interference.effect` adds to the noise."""
    return max(effect, 0.0) if effect < CONFLICT else 0.0


@inlined
def segment_bit(effect: float) -> int:
    """Return the bit of `heard` for an interferer with this effect; none if it is weak."""
    return 1 << int(-1 - effect) if effect < 0 else 0


@inlined
def list_strong(
    interference: Interference, chosen: WorkingSet, r: int, heard: int, inverse_threshold: Floats
) -> int:
    """Fill the table with the active strong interferers in the segments `heard`. Count them."""
    starts, table, count = interference.strong_start, chosen.table, np.uint32(0)
    first, end, length = starts[r], starts[r + 1], segment_length(starts, r)
    while heard:
        entry = np.uint32(first + lowest_bit(heard) * length)
        stop = min(entry + length, end)
        heard &= heard - 1
        while True:
            m, power = interference.strong[entry], interference.strong_power[entry]
            table[POWER, count], table[MARGIN, count] = power, power * inverse_threshold[m]
            count, entry = np.uint32(count + chosen.active[m]), np.uint32(entry + 1)
            if entry >= stop:
                break
    chosen.steps[0] += 6 + (1 + length) * count
    return int(np.int64(count))


@inlined
def margin_at(interference: Interference, chosen: WorkingSet, r: int, newcomer: float) -> float:
    """Return reception r's interference margin beside the transmissions flagged active.

    These are members, and at most one more, whose effect on r is `newcomer`.
    """
    margin: float = interference.margin[r]
    heard = chosen.heard[r] | segment_bit(newcomer)
    if not heard:
        return margin
    inverse_threshold = interference.inverse_threshold[interference.phase[r]]
    count = list_strong(interference, chosen, r, heard, inverse_threshold)
    wanted, cap, residue = interference.wanted[r], interference.cap[r], interference.residue[r]
    return interference_margin(
        chosen.table, count, wanted, margin, cap, residue, interference.parallel
    )


@merged
def fits(interference: Interference, chosen: WorkingSet, t: int) -> bool:
    """Return whether transmission t can join the set."""
    if chosen.blocked[t] or chosen.noise[t] > interference.margin[t]:
        return False
    return _has_room(interference, chosen, t)


@routine
def _has_room(interference: Interference, chosen: WorkingSet, t: int) -> bool:
    """Return whether t, which is in conflict with no member, decodes and lets them decode."""
    if not members_tolerate(interference, chosen, t):
        return False
    r = t
    while r >= 0 and chosen.noise[r] <= margin_at(interference, chosen, r, 0.0):
        r = interference.following[r]
    return r < 0


@inlined
def members_tolerate(interference: Interference, chosen: WorkingSet, t: int) -> bool:
    """Return whether every member still decodes when t sends too."""
    effect, receptions = interference.effect[t], chosen.receptions[: chosen.size[RECEPTIONS]]
    chosen.steps[0] += len(receptions)
    for r in receptions:
        if chosen.noise[r] + effect[r] > chosen.margin[r] and effect[r] > 0:
            return False
    tolerated = True
    if interference.strong_start[-1]:
        chosen.active[t] = True
        for r in receptions:
            if effect[r] < 0 and chosen.noise[r] > margin_at(interference, chosen, r, effect[r]):
                tolerated = False
                break
        chosen.active[t] = False
    return tolerated


@merged
def toggle_signal(interference: Interference, chosen: WorkingSet, t: int) -> None:
    """Add t to the set, or remove it if it is a member. Margins are left as they were.

    Subtraction is safe here: a weak power is at most the reception's margin, so the rounding that
    it leaves is far below the tolerance on thresholds.
    """
    effect, size, sign = interference.effect[t], chosen.size, -1 if chosen.active[t] else 1
    chosen.active[t] = sign > 0
    size[MEMBERS] = _toggle_entry(chosen.members, size[MEMBERS], t, sign)
    r = t
    while r >= 0:
        size[RECEPTIONS] = _toggle_entry(chosen.receptions, size[RECEPTIONS], r, sign)
        r = interference.following[r]
    noise, blocked = chosen.noise, chosen.blocked  # As locals, they let the loops be vectorised.
    for r in range(len(effect)):
        noise[r] += sign * weak_power(effect[r])
    for m in range(len(blocked)):
        blocked[m] += sign * (effect[m] == CONFLICT)
    if interference.strong_start[-1]:
        for r in range(len(effect)):
            if effect[r] < 0:
                _note_strong(interference, chosen, r, effect[r], sign)
    chosen.steps[0] += 10 + len(effect) // 2 + size[RECEPTIONS]


@inlined
def _toggle_entry(entries: Ints, count: int, entry: int, sign: int) -> int:
    """Append `entry` to the first `count` entries, or take it out of them. Return the new count."""
    if sign > 0:
        entries[count] = entry
    else:
        place = 0
        while entries[place] != entry:
            place += 1
        entries[place] = entries[count - 1]
    return count + sign


@merged
def _note_strong(
    interference: Interference, chosen: WorkingSet, r: int, effect: float, sign: int
) -> None:
    """Set or clear the bit of a strong interferer that has come or gone."""
    bit, starts = segment_bit(effect), interference.strong_start
    chosen.heard[r] |= bit
    if sign < 0:
        length = segment_length(starts, r)
        first = starts[r] + lowest_bit(bit) * length
        for entry in range(first, min(first + length, starts[r + 1])):
            if chosen.active[interference.strong[entry]]:
                return
        chosen.heard[r] ^= bit


@routine
def toggle(interference: Interference, chosen: WorkingSet, t: int) -> None:
    """Add a transmission that fits, or remove a member."""
    toggle_signal(interference, chosen, t)
    effect = interference.effect[t]
    for r in chosen.receptions[: chosen.size[RECEPTIONS]]:
        if effect[r] < 0 or interference.owner[r] == t:
            chosen.margin[r] = margin_at(interference, chosen, r, 0.0)
