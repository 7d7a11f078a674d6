"""Which transmissions get in each other's way. This guides searches, and proves nothing."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.pricing.kernels.coupling import CONFLICT, Coupling
from stdma.runtime.budget import Budget

_STRONG_SHARE = 0.1
"""What a cancellable interferer counts for, where a conflict counts for 1."""

_BLOCK_PAIRS = 200_000
_WORK_PER_PAIR = 6e-9


def crowding(coupling: Coupling, load: Floats, budget: Budget) -> Floats:
    """Return, for each transmission, the sum of the others' `load`, each times its closeness.

    Closeness is the share of a receiver's margin that the other takes, averaged over both ways.
    """
    everyone, loaded = np.arange(len(load)), np.flatnonzero(load)
    margin = coupling.own * coupling.ease
    total = np.zeros(len(load))
    sparse = 2 * len(loaded) < len(load)
    for block in _blocks(loaded if sparse else everyone, len(load), budget):
        caused = _shares(coupling.effect[block], margin)
        total += np.einsum("m,mk->k", load[block], caused)
        if sparse:
            suffered = _shares(coupling.effect[:, block], margin[block])
            total += np.einsum("mk,k->m", suffered, load[block])
        else:
            total[block] += np.einsum("mk,k->m", caused, load)
    return total / 2


def conflicts(coupling: Coupling, members: Ints, budget: Budget) -> Bools:
    """Return [m, k]: whether two of `members` can never share a slot."""
    rows = [
        (coupling.effect[block] == CONFLICT)[:, members]
        for block in _blocks(members, len(coupling.own), budget)
    ]
    return np.concatenate(rows)


def independent_parts(coupling: Coupling, members: Ints, budget: Budget) -> list[Ints]:
    """Split `members` into parts between which there is no interference and no shared node."""
    waiting = np.zeros(len(coupling.own), np.bool_)
    waiting[members] = True
    parts = []
    while waiting.any():
        part = [int(waiting.argmax())]
        waiting[part] = False
        for t in part:  # The list grows as neighbours are found.
            rest = np.flatnonzero(waiting)
            if not len(rest):
                break
            linked = rest[(coupling.effect[t, rest] != 0) | (coupling.effect[rest, t] != 0)]
            waiting[linked] = False
            part += linked.tolist()
            budget.spend(1e-5 + len(rest) * _WORK_PER_PAIR)
        parts.append(np.sort(part))
    return parts


def _shares(effect: Floats, margin: Floats) -> Floats:
    shares: Floats = np.minimum(effect / margin, 1.0)
    shares[effect < 0] = _STRONG_SHARE
    return shares


def _blocks(members: Ints, width: int, budget: Budget) -> Iterator[Ints]:
    height = _BLOCK_PAIRS // max(width, 1)
    for first in range(0, len(members), height):
        block = members[first : first + height]
        yield block
        budget.spend(len(block) * width * _WORK_PER_PAIR)
