"""Lower bounds for large networks, from a contest among growing cores."""

from __future__ import annotations

import numpy as np

from stdma.activation.finder import SetFinder
from stdma.activation.proximity import crowding
from stdma.arrays import Floats
from stdma.pacing import Pace
from stdma.scheduling.core import GROWTH, Core
from stdma.scheduling.ledger import Ledger

_FIRST_SIZE = 28
_LINKS_PER_SEED = 100
_MOST_SEEDS = 32
_LARGEST_RIVAL = 125  # Cores from the slot search join the contest up to this size.


def grow_cores(ledger: Ledger, finder: SetFinder, pace: Pace) -> None:
    """Grow cores from the most crowded places, and drop the less promising at each step."""
    requirement = ledger.requirement
    links = len(np.unique(requirement.transmissions.link[requirement.members]))
    if links < _FIRST_SIZE * GROWTH:
        return
    load = requirement.demands(ledger.plan.side).least_time[requirement.transmissions.link]
    priced = ledger.prices[requirement.transmissions.link]
    seeds = [priced, *_seeds(finder, load, min(links // _LINKS_PER_SEED + 1, _MOST_SEEDS), pace)]
    cores = [Core(ledger, finder, weights, load) for weights in seeds]
    size, heeded = float(_FIRST_SIZE), None
    while size * GROWTH < links:
        if ledger.pressure is not heeded and size < _LARGEST_RIVAL < links / 2:
            heeded = ledger.pressure
            cores += _cores_under_pressure(ledger, finder, load, size, pace)
        for core in cores:
            core.grow(int(size), pace)
        if ledger.relaxation:
            cores.append(Core(ledger, finder, ledger.relaxation.weights, load))
            cores[-1].keep_dearest(int(size), pace)
        cores.sort(key=lambda core: -core.estimate)
        cores[0].prove(pace)
        del cores[max(2 * len(cores) // 3, 1) :]
        size *= GROWTH


def _cores_under_pressure(
    ledger: Ledger, finder: SetFinder, load: Floats, size: float, pace: Pace
) -> list[Core]:
    """Return cores from the places where the slot search is stuck, nearly grown to `size`."""
    assert ledger.pressure is not None
    strain = load * ledger.pressure[finder.transmissions.link]
    cores = [Core(ledger, finder, seed, strain) for seed in _seeds(finder, strain, 3, pace)]
    for core in cores:
        for part in (3, 1.5):
            core.grow(int(size / part), pace)
    return cores


def _seeds(finder: SetFinder, load: Floats, count: int, pace: Pace) -> list[Floats]:
    """Return weights that each single out a crowded transmission, apart from the others."""
    seeds = []
    crowded = crowding(finder.coupling, load, pace) * (load > 0)
    for _ in range(count):
        seed = np.zeros(len(load))
        seed[crowded.argmax()] = 1.0
        seeds.append(seed)
        crowded[np.argsort(-crowding(finder.coupling, seed, pace))[: 2 * _FIRST_SIZE]] *= 0.3
        crowded[seed > 0] = 0.0
    return seeds
