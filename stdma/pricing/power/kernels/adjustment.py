"""Adjusting powers by best responses: quick at any size, but it can miss powers that work.

A reception that fails asks for the least rise that lets it decode: of its own signal, or of the
interferers that it would cancel. Without cancellation this is the iteration of Foschini and
Miljanic.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.gains import Gains
from stdma.pricing.kernels.decoding import AFTER, LEFT, POWER
from stdma.pricing.power.kernels.reception import PLACE, TABLE_ROWS, list_signals, slack_at
from stdma.runtime.compiled import by_reference, kernel, merged, routine

ALL_DECODE = -1
"""What `adjust` returns in place of a reception that fails."""

UNKNOWN = -1.0
"""A slack that must be worked out anew."""

_BEFORE, _NEED = LEFT, TABLE_ROWS
"""Rows of the table: the power of the earlier signals, and the share that a signal needs."""

_OVERSHOOT = 1.02  # A share rises this much beyond its need, or the iteration would never end.
_MOST_PASSES = 25  # Sets that need more are so tight that the overshoot is likely to break them.
_WORTH_CANCELLING = 0.1  # A signal whose key is a smaller share of the margin is just borne.


class Powers(NamedTuple):
    """Some sets c, each on one channel, with their powers.

    Attributes:
        size: [c] How many members it has.
        members, shares: [c, i] Each one's transmission, and its share of full power.
        slack: [c, r] The members' receptions can bear at least this much more power.
        scale: One element, which multiplies the inverse thresholds of the data.
        steps: One element, which counts the work done.
    """

    size: Ints
    members: Ints
    shares: Floats
    slack: Floats
    scale: Floats
    table: Floats
    need: Floats
    steps: Ints


def new_powers(gains: Gains, count: int) -> Powers:
    """Return `count` empty sets."""
    transmissions, receptions = gains.effect.shape
    return Powers(
        size=np.zeros(count, np.int64),
        members=np.empty((count, transmissions), np.int64),
        shares=np.empty((count, transmissions)),
        slack=np.empty((count, receptions)),
        scale=np.ones(1),
        table=np.empty((TABLE_ROWS + 1, transmissions + 1)),
        need=np.empty(transmissions),
        steps=np.zeros(1, np.int64),
    )


@kernel
def raise_powers(gains: Gains, powers: Powers) -> bool:
    """Like `adjust` on the first set, for Python. Return whether all its receptions decode."""
    return adjust(by_reference(gains), by_reference(powers), 0) == ALL_DECODE


@routine
def adjust(gains: Gains, powers: Powers, c: int) -> int:
    """Raise shares until all receptions of set c decode. Return ALL_DECODE, or one that cannot."""
    size, slack, failing = powers.size[c], powers.slack[c], ALL_DECODE
    for _ in range(_MOST_PASSES):
        failing = ALL_DECODE
        powers.steps[0] += size
        for i in range(size - 1, -1, -1):
            r = powers.members[c, i]
            while r >= 0:
                if slack[r] < 0 and _update_slack(gains, powers, c, i, r) < 0:
                    failing = r
                    if gains.phase[r] or not _respond(gains, powers, c, i, r):
                        return int(r)
                r = gains.following[r]
        if failing == ALL_DECODE:
            break
    return failing


@routine
def relax(gains: Gains, powers: Powers, c: int) -> None:
    """Lower each share of set c to what its decoding steps need. No reception suffers from that."""
    size, table, need = powers.size[c], powers.table, powers.need
    members, shares = powers.members[c], powers.shares[c]
    for i in range(size):
        need[i] = gains.least[members[i]]
    for i in range(size):
        r = members[i]
        while r >= 0:
            if not gains.phase[r]:
                rise, count = _plan(gains, powers, c, i, r)
                for j in range(size if rise > 0 else 0):  # It decodes in a way that no plan has.
                    need[j] = 1.0
                for column in range(count):
                    j = int(table[PLACE, column])
                    need[j] = max(need[j], table[_NEED, column] * _OVERSHOOT)
            r = gains.following[r]
    for i in range(size):
        shares[i] = min(shares[i], need[i])
    for i in range(size):
        r = members[i]
        while r >= 0:
            _update_slack(gains, powers, c, i, r)
            r = gains.following[r]


@routine
def add_power(gains: Gains, powers: Powers, c: int, i: int, rise: float) -> None:
    """Raise member i's share, and take its signal off every slack that it could lower."""
    slack, effect = powers.slack[c], gains.effect[powers.members[c, i]]
    powers.shares[c, i] = min(powers.shares[c, i] + rise, 1.0)
    powers.steps[0] += 2 + powers.size[c]
    for j in range(powers.size[c]):
        r = powers.members[c, j]
        while r >= 0:
            slack[r] = (
                UNKNOWN if j == i else slack[r] - effect[r] * (1.0 if gains.phase[r] else rise)
            )
            r = gains.following[r]


@routine
def _update_slack(gains: Gains, powers: Powers, c: int, i: int, r: int) -> float:
    members = powers.members[c, : powers.size[c]]
    slack = slack_at(gains, r, i, members, powers.shares[c], powers.scale[0], powers.table)
    powers.slack[c, r] = slack
    powers.steps[0] += 8 + len(members)
    return slack


@merged
def _respond(gains: Gains, powers: Powers, c: int, i: int, r: int) -> bool:
    """Raise the shares that reception r asks for. Return False if they would exceed full power."""
    rise, count = _plan(gains, powers, c, i, r)
    for column in range(count):
        j, need = int(powers.table[PLACE, column]), powers.table[_NEED, column]
        if need * _OVERSHOOT**0.5 > powers.shares[c, j]:
            add_power(gains, powers, c, j, min(need * _OVERSHOOT, 1.0) - powers.shares[c, j])
    return rise < np.inf


@routine
def _plan(gains: Gains, powers: Powers, c: int, own: int, r: int) -> tuple[float, int]:
    """Choose how many of the signals with the highest keys reception r should cancel.

    Return the total rise of shares that this takes, and how many signals it decodes. They stand
    first in the table, with the shares that they need. An infinite rise comes with no signals.
    """
    table, members = powers.table, powers.members[c, : powers.size[c]]
    above = _WORTH_CANCELLING * gains.margin[r] * powers.shares[c, own]
    count, noise = list_signals(gains, r, members, powers.shares[c], powers.scale[0], above, table)
    table[_BEFORE, 0], table[AFTER, count] = 0.0, noise
    for column in range(count):
        table[_BEFORE, column + 1] = table[_BEFORE, column] + table[POWER, column]
        back = count - 1 - column
        table[AFTER, back] = table[AFTER, back + 1] + table[POWER, back]
    least, best = np.inf, -1
    for cancelled in range(min(count, gains.cap[r]) + 1):
        rise = _rise_to_cancel(gains, powers, c, own, r, cancelled) if least else np.inf
        if rise < least:
            least, best = rise, cancelled
    powers.steps[0] += 10 + len(members) + 2 * count * count
    if best >= 0:
        _rise_to_cancel(gains, powers, c, own, r, best)
        table[PLACE, best] = own
    return least, best + 1


@routine
def _rise_to_cancel(gains: Gains, powers: Powers, c: int, own: int, r: int, count: int) -> float:
    """Return the total rise that lets r cancel the first `count` signals, and note their needs."""
    table, rise, later = powers.table, 0.0, powers.table[AFTER, count]
    for column in range(count, -1, -1):
        i = own if column == count else int(table[PLACE, column])
        m, share = powers.members[c, i], powers.shares[c, i]
        gain = gains.wanted[r] if i == own else gains.effect[m, r]
        stays = 1.0 if gains.parallel and i != own else gains.residue[r]
        tolerated = gain * gains.inverse_threshold[0, m] * powers.scale[0]
        table[_NEED, column] = need = (later + stays * table[_BEFORE, column]) / tolerated
        if need > 1:
            return np.inf
        rise, later = rise + max(need - share, 0.0), later + gain * max(need, share)
    return rise
