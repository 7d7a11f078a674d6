"""The decoding rule of every scheme, for the kernels.

A reception's *interference margin* is the most noise and weak interference under which it still
decodes, given the strong interferers that are active. Every sum here adds what remains:
subtracting a strong signal from a total would lose the weak ones.
"""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Floats
from stdma.runtime.compiled import merged, routine

POWER, MARGIN, AFTER, LEFT = range(4)
"""The rows of the table, which has a column for each active strong interferer, by descending key.

Callers fill the first two: a signal's power, and the most power against which it decodes.
"""


@routine
def interference_margin(
    table: Floats,
    count: int,
    wanted: float,
    margin: float,
    cap: int,
    residue: float,
    parallel: bool,
) -> float:
    """Return the interference margin of a reception.

    Args:
        table: Its `count` strong interferers.
        wanted: The power of the wanted signal.
        margin: The most power against which that signal decodes.
        cap: How many signals may be cancelled.
        residue: The share of a cancelled signal's power that stays.
        parallel: Whether each interferer is decoded against all the others.
    """
    total = _sum_after(table, POWER, count)
    if parallel:
        return _parallel(table, count, wanted, margin, residue, total)
    if cap >= count:
        return _successive(table, count, wanted, margin, residue)
    if cap == 1:
        return _single(table, count, wanted, margin, residue, total)
    return _capped(table, count, wanted, margin, residue, cap)


@merged
def _sum_after(table: Floats, row: int, count: int) -> float:
    """Store in row AFTER the power that follows each signal, and return the total."""
    total = 0.0
    for i in range(count - 1, -1, -1):
        table[AFTER, i] = total
        total += table[row, i]
    return total


@merged
def _successive(table: Floats, count: int, wanted: float, margin: float, residue: float) -> float:
    """Equation (7) with no cap: every strong interferer is cancelled, by descending key."""
    allowed, stays = margin, 0.0
    for i in range(count):
        allowed = min(allowed, table[MARGIN, i] - (wanted + stays + table[AFTER, i]))
        stays += residue * table[POWER, i]
    return min(allowed, margin - stays)


@merged
def _parallel(
    table: Floats, count: int, wanted: float, margin: float, residue: float, total: float
) -> float:
    """Equation (6). What PIC cancels is a prefix of the order, so take the best prefix."""
    best, before, allowed = margin - total, 0.0, np.inf
    for i in range(count):
        allowed = min(allowed, table[MARGIN, i] - (wanted + before + table[AFTER, i]))
        before += table[POWER, i]
        best = max(best, min(allowed, margin - (residue * before + table[AFTER, i])))
    return best


@merged
def _single(
    table: Floats, count: int, wanted: float, margin: float, residue: float, total: float
) -> float:
    """Equation (12): cancel nothing, or whichever one signal helps most."""
    best, before = margin - total, 0.0
    for i in range(count):
        allowed = min(table[MARGIN, i] - wanted, margin - residue * table[POWER, i])
        best = max(best, allowed - (before + table[AFTER, i]))
        before += table[POWER, i]
    return best


@merged
def _capped(
    table: Floats, count: int, wanted: float, margin: float, residue: float, cap: int
) -> float:
    """Equation (7) with at most `cap` stages, each of which cancels the strongest that decodes.

    Which signals decode depends on the noise. So raise the noise to what the last choice
    tolerates, choose again, and repeat until that gains nothing.
    """
    noise, best = -1.0, 0.0
    while noise < best < margin:
        noise, allowed, stays = best, np.inf, 0.0
        for i in range(count):
            table[LEFT, i] = table[POWER, i]
        for _ in range(cap + 1):
            left = _sum_after(table, LEFT, count)
            best = max(best, min(allowed, margin - (stays + left)))
            before, strongest, chosen, slack = wanted + stays, 0.0, -1, 0.0
            for i in range(count):
                room = table[MARGIN, i] - (before + table[AFTER, i])
                if room > noise and table[LEFT, i] > strongest:
                    strongest, chosen, slack = table[LEFT, i], i, room
                before += table[LEFT, i]
            if chosen < 0:
                break
            table[LEFT, chosen] = 0.0
            allowed, stays = min(allowed, slack), stays + residue * strongest
    return best
