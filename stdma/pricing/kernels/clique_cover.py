"""A bound for the exact search: of candidates that exclude each other, only one can count."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.interference import Interference
from stdma.pricing.kernels.working_set import WorkingSet
from stdma.runtime.compiled import inlined


class Cover(NamedTuple):
    """Scratch space for weighted cliques."""

    members: Ints  # [clique, i]
    size: Ints
    weight: Floats


def empty_cover(count: int) -> Cover:
    """Return room for a cover of `count` candidates."""
    return Cover(np.empty((count, count), np.uint16), np.empty(count, np.int64), np.empty(count))


@inlined
def tighten_by_cliques(
    interference: Interference,
    chosen: WorkingSet,
    candidates: Ints,
    weights: Floats,
    potential: Floats,
    cover: Cover,
) -> None:
    """Lower each `potential[i]` to the weight of cliques that cover the first i + 1 candidates.

    A candidate spreads its weight over the cliques that it can join, and opens one for the rest.
    """
    cliques, covered, most = 0, 0.0, 0.0
    for i, c in enumerate(candidates):
        left = weights[c]
        for q in range(cliques):
            if _excludes_all(interference, chosen, c, cover.members[q, : cover.size[q]]):
                cover.members[q, cover.size[q]] = c
                cover.size[q] += 1
                left -= cover.weight[q]
                if left <= 0:
                    break
        chosen.steps[0] += 2 * cliques
        if left > 0:
            cover.members[cliques, 0], cover.size[cliques], cover.weight[cliques] = c, 1, left
            cliques += 1
            covered += left
        most = min(most + weights[c], covered, potential[i])
        potential[i] = most


@inlined
def _excludes_all(interference: Interference, chosen: WorkingSet, c: int, others: Ints) -> bool:
    """Return whether, beside the chosen set, candidate c can send with none of `others`."""
    effect, noise, margin = interference.effect, chosen.noise, chosen.margin
    for m in others:
        if noise[c] + effect[m, c] <= margin[c] and noise[m] + effect[c, m] <= margin[m]:
            return False
    return True
