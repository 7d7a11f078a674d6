"""Heavy activation sets, quickly and without proof."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stdma.pricing.kernels.local_search import Climb, climb
from stdma.pricing.packing import stack_of
from stdma.pricing.support import Support
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP, random_state
from stdma.sets import ActivationSet

_TEMPERATURES = (0.1, 0.25)
"""The range of a walk's typical loss in a move, as a share of a member's mean weight."""


def heavy_sets(
    support: Support,
    starts: Sequence[ActivationSet],
    sweeps: int,
    rng: np.random.Generator,
    budget: Budget,
) -> list[ActivationSet]:
    """Walk from each start, and return the distinct best sets, heaviest first."""
    count = len(support.members)
    order = np.arange(count, dtype=np.int64)
    stack = stack_of(support.coupling, [support.inward(start) for start in starts], order)
    start_weights = np.einsum("wt,t->w", stack.active, support.weights)
    mean_weights = start_weights / np.maximum(stack.size[:, 0], 1)
    state = Climb(
        weights=support.weights,
        sets=stack,
        temperature=mean_weights * rng.uniform(*_TEMPERATURES, len(starts)),
        sweeps_left=np.full(len(starts), sweeps),
        best=stack.active.copy(),
        best_weight=start_weights,
        evicted=np.empty(count, np.int64),
        random=random_state(rng),
    )
    done = False
    while not done:
        done = climb(support.coupling, state)
        budget.spend(1e-4 + state.sets.steps[0] * STEP)
        state.sets.steps[0] = 0
    ranked = np.argsort(-state.best_weight, kind="stable")
    return list(dict.fromkeys(support.outward(state.best[walk]) for walk in ranked))
