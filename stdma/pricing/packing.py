"""Building activation sets greedily."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stdma.arrays import Bools, Ints, flatten
from stdma.pricing.kernels.coupling import Coupling
from stdma.pricing.kernels.open_set import OpenSet, open_sets, pack
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP

_BATCH_ENTRIES = 50_000
NOTHING = np.zeros(0, np.int64)


def stack_of(coupling: Coupling, wanted: Sequence[Sequence[int]], extra: Ints = NOTHING) -> OpenSet:
    """Return one set for each of `wanted`: what fits of it, in order, and then of `extra`."""
    stack = open_sets(len(wanted), len(coupling.own))
    starts, flat = flatten(wanted)
    pack(coupling, stack, starts, flat, extra.astype(np.int64))
    return stack


def packed(
    coupling: Coupling, wanted: Sequence[Sequence[int]], extra: Ints, budget: Budget
) -> list[Bools]:
    """Like `stack_of`, in batches, and as flags over the transmissions."""
    sets: list[Bools] = []
    batch = _BATCH_ENTRIES // (len(coupling.own) + 1) + 1
    for first in range(0, len(wanted), batch):
        stack = stack_of(coupling, wanted[first : first + batch], extra)
        sets += list(stack.active)
        budget.spend(2e-5 + stack.steps[0] * STEP)
    return sets
