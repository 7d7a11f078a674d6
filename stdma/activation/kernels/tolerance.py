"""The schemes, in compiled form.

A receiver's *tolerance* is the most noise and weak interference under which it still decodes,
given the strong interferers that are active. Every sum here adds what remains: subtracting a
strong signal from a total would lose the weak ones.
"""

from __future__ import annotations

import numpy as np

from stdma.activation.kernels.coupling import Coupling
from stdma.arrays import Bools, Floats
from stdma.compiled import inlined, routine

POWER, MARGIN, AFTER, LEFT = range(4)
"""The rows of the scratch table, which has one column per active strong interferer."""


@inlined
def tolerance(coupling: Coupling, active: Bools, k: int, table: Floats) -> float:
    """Return receiver k's tolerance. `table` is scratch space."""
    first, end = coupling.strong_start[k], coupling.strong_start[k + 1]
    own = coupling.own[k]
    margin: float = own * coupling.ease[k]
    if not coupling.parallel and coupling.cap[k] >= end - first:
        # SIC cancels every strong interferer, by descending key: (7) with no choice left.
        rest = own
        for step in range(end - first):
            entry = np.uint32(end - 1 - step)
            m, power = coupling.strong[entry], coupling.strong_power[entry]
            margin = min(margin, power * coupling.ease[m] - rest if active[m] else np.inf)
            rest += power if active[m] else 0.0
        return margin
    count = 0
    for entry in range(first, end):
        m, power = coupling.strong[entry], coupling.strong_power[entry]
        table[POWER, np.uint32(count)] = power
        table[MARGIN, np.uint32(count)] = power * coupling.ease[m]
        count += active[m]
    if count == 0:
        return margin
    if count == 1:
        return max(margin - table[POWER, 0], min(margin, table[MARGIN, 0] - own))
    if coupling.parallel:
        return _parallel_tolerance(table, count, own, margin)
    return _capped_tolerance(table, count, own, margin, coupling.cap[k])


@inlined
def _sum_after(table: Floats, row: int, count: int) -> float:
    """Store in row AFTER the power that follows each signal, and return the total."""
    total = 0.0
    for i in range(count - 1, -1, -1):
        table[AFTER, i] = total
        total += table[row, i]
    return total


@routine
def _parallel_tolerance(table: Floats, count: int, own: float, margin: float) -> float:
    """Equation (6). What PIC cancels is a prefix of the order, so take the best prefix."""
    best = margin - _sum_after(table, POWER, count)
    before, allowed = own, np.inf
    for i in range(count):
        allowed = min(allowed, table[MARGIN, i] - (before + table[AFTER, i]))
        best = max(best, min(allowed, margin - table[AFTER, i]))
        before += table[POWER, i]
    return best


@routine
def _capped_tolerance(table: Floats, count: int, own: float, margin: float, cap: int) -> float:
    """Equation (7) with at most `cap` stages; SLIC is the case of one.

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
