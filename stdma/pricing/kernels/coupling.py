"""How transmissions affect each other, in the form that the kernels read.

At a receiver, a signal of power P and threshold gamma decodes while all power not yet cancelled
is at most P (1 + 1/gamma), its *key*. An interferer is *strong* there if its key exceeds that of
the receiver's own signal, and *weak* otherwise. Whenever a weak one could be decoded the own
signal already can, so under every scheme weak interferers are just noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.runtime.compiled import inlined, kernel

CONFLICT = np.inf


class Coupling(NamedTuple):
    """Arrays over transmissions. Powers are in units of the receiver's noise.

    `effect[m, k]` is m's power at k if it is weak there, and CONFLICT if they never share a slot.
    If m is strong, it is -1 - s, where s says in which of 64 stretches of k's list m stands.
    """

    effect: Floats
    own: Floats  # The own signal's power.
    ease: Floats  # 1 / gamma: a signal of power P decodes against others of at most P * ease.
    cap: Ints  # How many signals the receiver may cancel.
    strong_start: Ints  # Receiver k's strong interferers are at strong_start[k]:strong_start[k + 1]
    strong: Ints  # of this array, by descending key,
    strong_power: Floats  # with these powers.
    parallel: bool  # Whether several signals are cancelled in one stage, as in PIC.


def restrict(coupling: Coupling, members: Ints) -> Coupling:
    """Return the coupling among `members`, numbered in that order."""
    count = len(members)
    room = int((coupling.strong_start[members + 1] - coupling.strong_start[members]).sum())
    room = min(room, count * count)
    part = Coupling(
        np.empty((count, count)),
        coupling.own[members],
        coupling.ease[members],
        coupling.cap[members],
        np.zeros(count + 1, np.uint32),
        np.empty(room, np.uint16),
        np.empty(room),
        coupling.parallel,
    )
    _copy_pairs(coupling, members, part, np.full(len(coupling.own), -1))
    mark_stretches(part)
    return part


@inlined
def stretch_length(coupling: Coupling, k: int) -> int:
    """Return how many entries of k's strong list make one stretch."""
    return int(np.int64(coupling.strong_start[k + 1] - coupling.strong_start[k]) + 63) >> 6


@kernel
def mark_stretches(coupling: Coupling) -> None:
    """Give each negative entry of `effect` its value."""
    for k in range(len(coupling.own)):
        length = stretch_length(coupling, k)
        listed = coupling.strong[coupling.strong_start[k] : coupling.strong_start[k + 1]]
        for place, m in enumerate(listed):
            if coupling.effect[m, k] < 0:
                coupling.effect[m, k] = -1 - (place if length == 1 else place // length)


@kernel
def _copy_pairs(whole: Coupling, members: Ints, part: Coupling, renumbered: Ints) -> None:
    for i, m in enumerate(members):
        renumbered[m] = i
        for j, k in enumerate(members):
            part.effect[i, j] = whole.effect[m, k]
    end = 0
    for j, k in enumerate(members):
        for entry in range(whole.strong_start[k], whole.strong_start[k + 1]):
            i = renumbered[whole.strong[entry]]
            if i >= 0 and part.effect[i, j] < 0:
                part.strong[end] = i
                part.strong_power[end] = whole.strong_power[entry]
                end += 1
        part.strong_start[j + 1] = end
