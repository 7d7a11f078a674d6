"""How one reception fares at given powers."""

from __future__ import annotations

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.gains import Gains
from stdma.pricing.kernels.decoding import MARGIN, POWER, interference_margin
from stdma.runtime.compiled import routine

PLACE, TABLE_ROWS = 4, 5
"""The table of `interference_margin` has one more row here: each signal's place in the set."""


@routine
def list_signals(
    gains: Gains, r: int, members: Ints, shares: Floats, scale: float, above: float, table: Floats
) -> tuple[int, float]:
    """Fill the table with the cancellable signals whose keys exceed `above`, by descending key.

    Return their number, and the noise plus all other interference. `scale` multiplies every
    inverse threshold.
    """
    phase, count, noise = gains.phase[r], 0, 1.0
    for i in range(len(members)):
        m = members[i]
        if m == gains.owner[r]:
            continue
        power = gains.effect[m, r] * (1.0 if phase else shares[i])
        margin = power * gains.inverse_threshold[phase, m] * scale
        if power + margin <= above or not gains.cancellable[m, r]:
            noise += power
            continue
        at = count
        while at and table[POWER, at - 1] + table[MARGIN, at - 1] < power + margin:
            table[POWER, at], table[MARGIN, at] = table[POWER, at - 1], table[MARGIN, at - 1]
            table[PLACE, at] = table[PLACE, at - 1]
            at -= 1
        table[POWER, at], table[MARGIN, at], table[PLACE, at] = power, margin, i
        count += 1
    return count, noise


@routine
def slack_at(
    gains: Gains, r: int, own: int, members: Ints, shares: Floats, scale: float, table: Floats
) -> float:
    """Return how much more power reception r, of `members[own]`, could bear. Below 0 it fails.

    `scale` multiplies the inverse thresholds of the data phase.
    """
    share, scale = (1.0, 1.0) if gains.phase[r] else (shares[own], scale)
    wanted, margin = gains.wanted[r] * share, gains.margin[r] * share * scale
    count, noise = list_signals(gains, r, members, shares, scale, wanted + margin, table)
    if count:
        cap, residue = gains.cap[r], gains.residue[r]
        margin = interference_margin(table, count, wanted, margin, cap, residue, gains.parallel)
    return float(margin - noise)
