"""What the heuristics share: between activation sets and the slots that kernels hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.model.kernels.radios import Radios
from stdma.pricing.kernels.local_search import ANY_CHANNEL, Packing
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP

_BATCH_ENTRIES = 50_000  # So many entries of a stack are packed within a few milliseconds.
_WORK_PER_CALL = 1e-4


def packing_of(
    sets: Sequence[ActivationSet], shared: Ints, number: Mapping[int, int] | None = None
) -> Packing:
    """Return the entries that put each set in a slot, on its own channels, followed by `shared`.

    With `number`, the sets' members are renumbered, and those without a number are left out.
    """
    if not any(sets):  # As first-fit asks, for slot after slot.
        return Packing(np.zeros(len(sets) + 1, np.int64), shared, np.full(len(shared), ANY_CHANNEL))
    kept = sets if number is None else [[number[t] for t in s if t in number] for s in sets]
    starts = np.fromiter(accumulate(map(len, kept), initial=0), np.int64, len(sets) + 1)
    own = np.array([t for members in kept for t in members], np.int64)
    channels = np.full(len(own) + len(shared), ANY_CHANNEL)
    for i, chosen in enumerate(sets):
        if chosen.channels:
            channels[starts[i] : starts[i + 1]] = [
                ANY_CHANNEL if channel is None else channel
                for t, channel in zip(chosen, chosen.channels, strict=True)
                if number is None or t in number
            ]
    return Packing(starts, np.concatenate([own, shared]), channels)


def sets_of(places: Ints, transmissions: Ints, slots: int, channels: int) -> list[ActivationSet]:
    """Return the activation set of each slot, given each member's set in the stack, ascending."""
    ends = np.searchsorted(places, np.arange(slots + 1) * channels).tolist()
    members = transmissions.tolist()
    if channels == 1:
        return [ActivationSet(sorted(members[ends[i] : ends[i + 1]])) for i in range(slots)]
    used = (places % channels).tolist()
    return [
        ActivationSet.of(members[ends[i] : ends[i + 1]], used[ends[i] : ends[i + 1]])
        for i in range(slots)
    ]


def batches(sets: Sequence[ActivationSet], width: int) -> Iterator[Sequence[ActivationSet]]:
    """Yield the sets in runs that are short enough for one call, if a slot has `width` entries."""
    size = _BATCH_ENTRIES // (width + 1) + 1
    for first in range(0, len(sets), size):
        yield sets[first : first + size]


def radios_of(model: Model, members: Ints) -> Radios | None:
    """Return the radios of these transmissions, or None if there is only one channel."""
    resources = model.resources
    return resources.radios_of(model.link[members]) if resources.channels > 1 else None


def most_radios(radios: Radios | None) -> int:
    """Return how often a transmission may be worth offering to one slot."""
    return 1 if radios is None else int(radios.per_node.max(initial=1))


def run_bursts(burst: Callable[[], bool], steps: Ints, budget: Budget) -> None:
    """Call a kernel until it says that it is done, and count its `steps` as work."""
    done = False
    while not done:
        steps[0] = 0
        done = burst()
        budget.spend(_WORK_PER_CALL + steps[0] * STEP)


def heaviest_first(sets: list[ActivationSet], weight: Floats) -> list[ActivationSet]:
    """Return the distinct sets, by descending `weight`."""
    return list(dict.fromkeys(sets[i] for i in np.argsort(-weight, kind="stable").tolist()))
