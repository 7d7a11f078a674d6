"""Heavy activation sets, quickly and without proof."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stdma.activation.kernels.local_search import Climb, climb
from stdma.activation.packing import stack_of
from stdma.activation.support import Support
from stdma.arrays import ActivationSet
from stdma.compiled import STEP, random_state
from stdma.pacing import Pace


def heavy_sets(
    support: Support,
    starts: Sequence[ActivationSet],
    moves: int,
    rng: np.random.Generator,
    pace: Pace,
) -> list[ActivationSet]:
    """Walk from each start, and return the distinct best sets, heaviest first."""
    count = len(support.members)
    order = np.arange(count, dtype=np.uint16)
    state = Climb(
        support.weights,
        stack_of(support.coupling, [support.inward(start) for start in starts], order, spare=1),
        np.zeros((len(starts), count), np.bool_),
        np.zeros(len(starts)),
        np.full(len(starts), moves),
        order,
        np.empty(count, np.uint16),
        random_state(rng),
    )
    done = False
    while not done:
        done = climb(support.coupling, state)
        pace.spend(1e-4 + state.sets.steps[0] * STEP)
        state.sets.steps[0] = 0
    ranked = np.argsort(-state.best_weight, kind="stable")
    return list(dict.fromkeys(support.outward(state.best[walk]) for walk in ranked))
