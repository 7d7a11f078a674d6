"""From a network's transmissions and a scheme to the kernels' `Coupling`."""

from __future__ import annotations

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.network import SINR_TOLERANCE, Transmissions
from stdma.network.schemes import Scheme
from stdma.pricing.kernels.coupling import CONFLICT, Coupling, mark_stretches
from stdma.runtime.budget import Budget

_ROUNDING_GUARD = 1e-12
"""Kernels are this much stricter than the verifier, which adds the same powers in another order."""

_BLOCK_PAIRS = 250_000


def couple(transmissions: Transmissions, scheme: Scheme, budget: Budget) -> Coupling:
    """Return the coupling of all pairs, computed for a block of receivers at a time."""
    count = len(transmissions)
    everyone = np.arange(count)
    ease = 1 / (transmissions.threshold * (1 - SINR_TOLERANCE + _ROUNDING_GUARD))
    cap = scheme.caps(transmissions).astype(np.int64)
    effect, own = np.empty((count, count)), np.empty(count)
    conflict = np.empty((count, count), dtype=bool)
    lists = []
    width = _BLOCK_PAIRS // max(count, 1)
    blocks = [slice(first, first + width) for first in range(0, max(count, 1), width)]
    for block in blocks:
        receivers = everyone[block]
        power = transmissions.received(everyone, receivers)
        own[block] = power[receivers, np.arange(len(receivers))]
        # Every transmission closes alone, and the guard must not say otherwise.
        own[block] = np.maximum(own[block], (1 + 1e-15) / ease[block])
        margin = own[block] * ease[block]
        others_margin = power * ease[:, None]
        strong = (power + others_margin > own[block] + margin) & (cap[block] > 0)
        strong &= others_margin >= own[block] + 1
        conflict[:, block] = (power + 1 > margin) & ~strong
        conflict[:, block] |= transmissions.clashes(everyone, receivers)
        lists.append(_list_strong(power, ease, *np.nonzero(strong.T)))
        np.putmask(power, strong, -1.0)
        effect[:, block] = power
        budget.spend(power.size * 2e-8)
    for block in blocks:
        np.putmask(effect[block], conflict[block] | conflict[:, block].T, CONFLICT)
        budget.spend()
    counts, senders, powers = (np.concatenate(column) for column in zip(*lists, strict=True))
    starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)
    parallel = not scheme.successive and scheme.cap > 1
    coupling = Coupling(effect, own, ease, cap, starts, senders, powers, parallel)
    mark_stretches(coupling)
    return coupling


def _list_strong(
    power: Floats, ease: Floats, receivers: Ints, senders: Ints
) -> tuple[Ints, Ints, Floats]:
    """Return how many strong interferers each receiver has, who they are, and their powers."""
    powers = power[senders, receivers]
    order = np.argsort(-powers * (1 + ease[senders]))
    order = order[np.argsort(receivers[order].astype(np.uint16), kind="stable")]
    counts = np.bincount(receivers, minlength=power.shape[1])
    return counts, senders[order].astype(np.uint16), powers[order]
