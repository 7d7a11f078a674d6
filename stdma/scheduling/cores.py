"""Lower bounds for large networks, from a contest among growing cores."""

from __future__ import annotations

import numpy as np

from stdma.arrays import Floats
from stdma.pricing.finder import SetFinder
from stdma.runtime.budget import Budget
from stdma.scheduling.core import GROWTH, Core
from stdma.scheduling.ledger import Ledger

_FIRST_SIZE = 28
_LINKS_PER_SEED = 100
_MOST_SEEDS = 32
_SEEDS_UNDER_PRESSURE = 8
_FIRST_CONTEST = 90  # The size at which it ends. Each later one goes half as far again.


def grow_cores(ledger: Ledger, finder: SetFinder, budget: Budget) -> None:
    """Grow cores from the most crowded places, and later from where the slot search is stuck."""
    requirement, link = ledger.requirement, ledger.requirement.model.link
    links = len(np.unique(link[requirement.members]))
    if links < _FIRST_SIZE * GROWTH:
        return
    load = requirement.demands(ledger.plan.side).least_time[link]
    crowded = _seeds(finder, load, min(links // _LINKS_PER_SEED + 1, _MOST_SEEDS), budget)
    cores = [Core(ledger, finder, seed, load) for seed in (ledger.prices[link], *crowded)]
    last_size, largest = float(_FIRST_CONTEST), links / GROWTH
    while True:
        cores = [_contest(cores, min(last_size, largest), ledger, finder, load, budget)]
        if last_size >= largest:
            return
        last_size *= 1.5
        if ledger.pressure is not None and not ledger.relaxation:
            cores += _cores_under_pressure(ledger, finder, load * ledger.pressure[link], budget)


def _contest(
    cores: list[Core],
    last_size: float,
    ledger: Ledger,
    finder: SetFinder,
    load: Floats,
    budget: Budget,
) -> Core:
    """Grow the cores in steps, and at each prove the best and drop the worst. Return the winner."""
    size = float(max(min(core.size for core in cores) * GROWTH, _FIRST_SIZE))
    while size < last_size:
        growing = [core for core in cores if core.size < size or not core.estimate]
        for core in growing:
            core.grow(int(size), budget)
        if ledger.relaxation:
            growing.append(Core(ledger, finder, ledger.relaxation.weights, load))
            growing[-1].keep_dearest(int(size), budget)
        ahead = [core for core in cores if core not in growing]
        growing.sort(key=lambda core: -core.estimate)
        if growing:
            growing[0].prove(budget)
        cores = ahead + growing[: max(2 * len(growing) // 3, 1)]
        size *= GROWTH
    return max(cores, key=lambda core: core.estimate)


def _cores_under_pressure(
    ledger: Ledger, finder: SetFinder, strain: Floats, budget: Budget
) -> list[Core]:
    seeds = _seeds(finder, strain, _SEEDS_UNDER_PRESSURE, budget)
    return [Core(ledger, finder, seed, strain) for seed in seeds]


def _seeds(finder: SetFinder, load: Floats, count: int, budget: Budget) -> list[Floats]:
    """Return weights that each single out a crowded transmission, apart from the others."""
    seeds = []
    crowded = finder.crowding(load, budget) * (load > 0)
    for _ in range(count):
        seed = np.zeros(len(load))
        seed[crowded.argmax()] = 1.0
        seeds.append(seed)
        crowded[np.argsort(-finder.crowding(seed, budget))[: 2 * _FIRST_SIZE]] *= 0.3
        crowded[seed > 0] = 0.0
    return seeds
