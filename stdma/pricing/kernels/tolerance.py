"""The schemes, in compiled form.

A receiver's *tolerance* is the most noise and weak interference under which it still decodes,
given the strong interferers that are active. Every sum here adds what remains: subtracting a
strong signal from a total would lose the weak ones.
"""

from __future__ import annotations

import numpy as np

from stdma.arrays import Floats
from stdma.runtime.compiled import inlined, routine

POWER, MARGIN, AFTER, LEFT = range(4)
"""The rows of the table, which has a column for each active strong interferer, by descending key.

Callers fill the first two: a signal's power, and the most power against which it decodes.
"""


@routine
def tolerance(
    table: Floats, count: int, own: float, margin: float, cap: int, parallel: bool
) -> float:
    """Return the tolerance of a receiver whose signal has the power `own` and this `margin`."""
    if parallel:
        return _parallel_tolerance(table, count, own, margin)
    if cap >= count:
        return _successive_tolerance(table, count, own, margin)
    if cap == 1:
        return _single_tolerance(table, count, own, margin)
    return _capped_tolerance(table, count, own, margin, cap)


@inlined
def _successive_tolerance(table: Floats, count: int, own: float, margin: float) -> float:
    """Equation (7) with no cap: every strong interferer is cancelled, by descending key."""
    rest = own
    for i in range(count - 1, -1, -1):
        margin = min(margin, table[MARGIN, i] - rest)
        rest += table[POWER, i]
    return margin


@inlined
def _sum_after(table: Floats, row: int, count: int) -> float:
    """Store in row AFTER the power that follows each signal, and return the total."""
    total = 0.0
    for i in range(count - 1, -1, -1):
        table[AFTER, i] = total
        total += table[row, i]
    return total


@inlined
def _parallel_tolerance(table: Floats, count: int, own: float, margin: float) -> float:
    """Equation (6). What PIC cancels is a prefix of the order, so take the best prefix."""
    best = margin - _sum_after(table, POWER, count)
    before, allowed = own, np.inf
    for i in range(count):
        allowed = min(allowed, table[MARGIN, i] - (before + table[AFTER, i]))
        best = max(best, min(allowed, margin - table[AFTER, i]))
        before += table[POWER, i]
    return best


@inlined
def _single_tolerance(table: Floats, count: int, own: float, margin: float) -> float:
    """Equation (12): cancel nothing, or whichever one signal helps most."""
    best, before = margin - _sum_after(table, POWER, count), 0.0
    for i in range(count):
        best = max(best, min(table[MARGIN, i] - own, margin) - (before + table[AFTER, i]))
        before += table[POWER, i]
    return best


@inlined
def _capped_tolerance(table: Floats, count: int, own: float, margin: float, cap: int) -> float:
    """Equation (7) with at most `cap` stages.

    Which signals to cancel depends on the noise. So raise the noise to what the last choice
    tolerates, choose again, and repeat until that gains nothing.
    """
    level = 0.0
    while True:
        reached = _cancel_strongest(table, count, own, margin, cap, level)
        if reached <= level or reached >= margin:
            return reached
        level = reached


@inlined
def _cancel_strongest(
    table: Floats, count: int, own: float, margin: float, cap: int, level: float
) -> float:
    """Return the tolerance of cancelling, at each stage, the strongest that decodes at `level`."""
    for i in range(count):
        table[LEFT, i] = table[POWER, i]
    best = max(level, margin - _sum_after(table, LEFT, count))
    allowed = np.inf
    for _ in range(min(cap, count)):
        before, strongest, chosen, slack = own, 0.0, -1, 0.0
        for i in range(count):
            room = table[MARGIN, i] - (before + table[AFTER, i])
            if room > level and table[LEFT, i] > strongest:
                strongest, chosen, slack = table[LEFT, i], i, room
            before += table[LEFT, i]
        if chosen < 0:
            break
        table[LEFT, chosen] = 0.0
        allowed = min(allowed, slack)
        best = max(best, min(allowed, margin - _sum_after(table, LEFT, count)))
    return best
