"""Sets of links whose modes differ only in threshold and rate.

Such modes send the same signal, so the kernels keep one entry for all of them, and call it a
link. Its *level* is a mode's place in its table, by ascending threshold. Lowering a level never
harms anyone: it only makes that link easier to cancel.
"""

from __future__ import annotations

from typing import NamedTuple

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.interference import Interference
from stdma.pricing.kernels.decoding import MARGIN, POWER, interference_margin
from stdma.pricing.kernels.working_set import WorkingSet, list_strong, segment_bit, weak_power
from stdma.runtime.compiled import inlined, routine

NO_LINK = SILENT = -1


class RateTables(NamedTuple):
    """Arrays [link, level]. A table that is shorter than the others is padded with zeros."""

    inverse_threshold: Floats
    value: Floats  # The weight at that level. It never falls as the level rises.


@inlined
def highest_level(
    interference: Interference,
    tables: RateTables,
    chosen: WorkingSet,
    inverse_threshold: Floats,
    k: int,
    entering: int,
    leavers: Ints,
) -> int:
    """Return the highest level at which all receptions of link k decode, or SILENT.

    The set is taken as if `entering`, unless it is NO_LINK, had joined and `leavers` had left.
    Their flags in `active` must say so already. `inverse_threshold` is that of each member's level.
    """
    highest, r = tables.value.shape[1] - 1, k
    while r >= 0:
        noise, heard = chosen.noise[r], chosen.heard[r]
        if entering != NO_LINK:
            effect = interference.effect[entering, r]
            noise, heard = noise + weak_power(effect), heard | segment_bit(effect)
        for m in leavers:
            noise -= weak_power(interference.effect[m, r])
        if heard:
            level = _with_cancellation(
                interference, tables, chosen, inverse_threshold, r, noise, heard
            )
        else:
            level = _without_cancellation(interference, tables, r, noise)
        highest, r = min(highest, level), interference.following[r]
    chosen.steps[0] += 8
    return int(highest)


@inlined
def _without_cancellation(
    interference: Interference, tables: RateTables, r: int, noise: float
) -> int:
    levels, wanted = tables.value.shape[1], interference.wanted[r]
    if interference.phase[r]:  # An acknowledgement has one threshold at every level.
        return levels - 1 if noise <= interference.margin[r] else SILENT
    level, inverse_threshold = SILENT, tables.inverse_threshold[interference.owner[r]]
    for j in range(levels):
        level += noise <= wanted * inverse_threshold[j]
    return level


@inlined
def keeps_level(
    interference: Interference,
    tables: RateTables,
    chosen: WorkingSet,
    k: int,
    level: int,
    change: float,
) -> bool:
    """Return whether link k's highest level is surely `level`, once its noise changes by `change`.

    This is the quick answer for most members, which hardly hear a given link.
    """
    if chosen.heard[k] or interference.following[k] >= 0:
        return False
    share, thresholds = (
        (chosen.noise[k] + change) / interference.wanted[k],
        tables.inverse_threshold,
    )
    above = thresholds[k, level + 1] if level + 1 < thresholds.shape[1] else 0.0
    return bool(above * (1 + 1e-14) < share < thresholds[k, level] * (1 - 1e-14))


@routine
def _with_cancellation(
    interference: Interference,
    tables: RateTables,
    chosen: WorkingSet,
    inverse_threshold: Floats,
    r: int,
    noise: float,
    heard: int,
) -> int:
    """Return reception r's highest level, given the interferers in the segments `heard`."""
    acknowledges, owner = interference.phase[r], interference.owner[r]
    others = interference.inverse_threshold[1] if acknowledges else inverse_threshold
    count, table = list_strong(interference, chosen, r, heard, others), chosen.table
    total = noise
    for i in range(count):  # The keys depend on the levels, so sort by insertion.
        power, margin, j = table[POWER, i], table[MARGIN, i], i
        while j and table[POWER, j - 1] + table[MARGIN, j - 1] < power + margin:
            table[POWER, j], table[MARGIN, j] = table[POWER, j - 1], table[MARGIN, j - 1]
            j -= 1
        table[POWER, j], table[MARGIN, j], total = power, margin, total + power
    level, top = _without_cancellation(interference, tables, r, total), tables.value.shape[1] - 1
    wanted, cap, residue = interference.wanted[r], interference.cap[r], interference.residue[r]
    trial = level + 1  # This mostly fails. If it does not, bisect.
    while level < top:
        margin = wanted * tables.inverse_threshold[owner, trial]
        margin = interference.margin[r] if acknowledges else margin
        strong, weak = count, noise
        while strong and table[POWER, strong - 1] + table[MARGIN, strong - 1] <= wanted + margin:
            strong, weak = strong - 1, weak + table[POWER, strong - 1]
        chosen.steps[0] += 5 + 2 * count
        if weak > margin or weak > interference_margin(
            table, strong, wanted, margin, cap, residue, interference.parallel
        ):
            top = trial - 1
        else:
            level = top if acknowledges else trial
        trial = (level + top + 1) // 2
    return level
