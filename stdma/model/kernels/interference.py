"""The power of each signal at each reception on one channel, in the form that kernels read.

A transmission sends one signal in the data phase and, if it is acknowledged, one in the second
phase. It owns one *reception* for each node that must decode one of these signals.

At a reception, a signal of power P and threshold gamma decodes while all power not yet cancelled
is at most P (1 + 1/gamma), its *key*. An interferer is *strong* there if it could be decoded and
its key exceeds that of the wanted signal. Any other is *weak*: whenever it could be decoded the
wanted signal already can, so under every scheme it is just noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.runtime.compiled import inlined, kernel

CONFLICT = np.inf

SEGMENTS = 64
"""A reception's list of strong interferers is cut into segments, one for each bit of a word."""


class Interference(NamedTuple):
    """Arrays over transmissions and receptions. Powers are in units of the reception's noise.

    Reception t is the first of transmission t. Any others follow after the last transmission's.

    Attributes:
        effect: [m, r] The power of m's signal at r if it is weak there. If it is strong, -1 - s,
            where s is the segment of r's list in which m stands. Where transmissions m and k can
            never share a channel, `effect[m, k]` is CONFLICT.
        owner: [r] The transmission that needs the reception.
        following: [r] The owner's next reception, or -1.
        phase: [r] 0 for data and 1 for an acknowledgement.
        wanted: [r] The power of the wanted signal.
        margin: [r] The most noise and interference under which that signal decodes.
        cap: [r] How many signals may be cancelled.
        residue: [r] The share of a cancelled signal's power that stays.
        inverse_threshold: [phase, m] 1 / gamma. A signal decodes against at most P / gamma.
        strong_start: [r + 1] Where r's list starts in the next two arrays.
        strong: The strong interferers of each reception, by descending key.
        strong_power: Their powers.
        parallel: Whether each signal is decoded against all the others, as in PIC.
    """

    effect: Floats
    owner: Ints
    following: Ints
    phase: Ints
    wanted: Floats
    margin: Floats
    cap: Ints
    residue: Floats
    inverse_threshold: Floats
    strong_start: Ints
    strong: Ints
    strong_power: Floats
    parallel: bool


def reception_order(members: Ints, extra_start: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the receptions of `members`, first ones first, with their `owner` and `following`.

    Transmission t has the further receptions `extra_start[t]:extra_start[t + 1]`.
    """
    count = len(members)
    if extra_start[0] == extra_start[-1]:
        return members, np.arange(count), np.full(count, -1)
    extras = extra_start[members + 1] - extra_start[members]
    owner, first = np.repeat(np.arange(count), extras), np.cumsum(extras) - extras
    further = extra_start[members][owner] + np.arange(len(owner)) - first[owner]
    following = np.concatenate([first, np.arange(1, len(owner) + 1)]) + count
    following[:count][extras == 0] = -1
    following[count + (first + extras - 1)[extras > 0]] = -1
    return np.concatenate([members, further]), np.concatenate([np.arange(count), owner]), following


def restrict(whole: Interference, members: Ints) -> Interference:
    """Return the interference among `members`, numbered in that order."""
    count, everyone = len(members), len(whole.effect)
    extra_start = np.full(2, everyone)
    if len(whole.owner) > everyone:
        extra_start = everyone + np.searchsorted(whole.owner[everyone:], np.arange(everyone + 1))
    receptions, owner, following = reception_order(members, extra_start)
    room = min(len(whole.strong), count * len(receptions))
    part = Interference(
        np.empty((count, len(receptions))),
        owner,
        following,
        whole.phase[receptions],
        whole.wanted[receptions],
        whole.margin[receptions],
        whole.cap[receptions],
        whole.residue[receptions],
        whole.inverse_threshold.take(members, axis=1),
        np.zeros(len(receptions) + 1, np.uint32),
        np.empty(room, np.uint16),
        np.empty(room),
        whole.parallel,
    )
    _copy_pairs(whole, members, receptions, part, np.full(everyone, -1))
    return part


@inlined
def segment_length(strong_start: Ints, r: int) -> int:
    """Return how many entries of reception r's list make one segment."""
    return int(np.int64(strong_start[r + 1] - strong_start[r]) + SEGMENTS - 1) // SEGMENTS


@kernel
def _copy_pairs(
    whole: Interference, members: Ints, receptions: Ints, part: Interference, renumbered: Ints
) -> None:
    effect, strong, starts = part.effect, part.strong, part.strong_start
    for i in range(len(members)):
        renumbered[members[i]] = i
        source, target = whole.effect[members[i]], effect[i]
        for j in range(len(receptions)):
            target[j] = source[np.uint64(receptions[j])]
    end = 0
    for j in range(len(receptions)):
        first = end
        for entry in range(
            whole.strong_start[receptions[j]], whole.strong_start[receptions[j] + 1]
        ):
            i = renumbered[whole.strong[entry]]
            if i >= 0 and effect[i, j] < 0:
                strong[end], part.strong_power[end] = i, whole.strong_power[entry]
                end += 1
        starts[j + 1] = end
        length = segment_length(starts, j)
        for place in range(end - first):
            effect[strong[first + place], j] = -1 - (place if length == 1 else place // length)
