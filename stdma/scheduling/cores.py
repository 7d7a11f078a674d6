"""Lower bounds from cores: sub-networks that are small enough to price exactly.

Any sub-network's bound holds for the whole, and its prices, zero elsewhere, are the certificate.
"""

from __future__ import annotations

import numpy as np

from stdma.activation.cliques import heavy_clique
from stdma.activation.finder import SetFinder
from stdma.activation.proximity import conflicts, crowding
from stdma.arrays import Floats, Ints
from stdma.pacing import Pace
from stdma.scheduling.demands import Demands
from stdma.scheduling.frames import project
from stdma.scheduling.ledger import Ledger
from stdma.scheduling.loop import ColumnGeneration
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.program import Program
from stdma.scheduling.requirement import all_modes

_FIRST_SIZE = 28
_GROWTH = 1.2
_LINKS_PER_SEED = 100
_MOST_SEEDS = 32
_EFFORT = 0.005


def certify_clique(demands: Demands, ledger: Ledger, finder: SetFinder, pace: Pace) -> None:
    """Take the bound from links of which no two can send at once."""
    members = demands.members
    links, first = np.unique(demands.transmissions.link[members], return_index=True)
    conflict = conflicts(finder.coupling, members, pace)
    if len(links) < len(members):
        for axis in (0, 1):
            conflict = np.logical_and.reduceat(conflict, first, axis)
    moves = min(len(links) // 2, 300)
    clique = links[heavy_clique(conflict, demands.least_time[links], moves, finder.rng, pace)]
    prices = np.zeros(len(demands.amount))
    prices[clique] = 1 / demands.top_rate[clique]
    ledger.certify(prices)


class Core:
    """A sub-network that grows where its prices point."""

    def __init__(self, ledger: Ledger, finder: SetFinder, weights: Floats) -> None:
        self._ledger, self._weights = ledger, weights
        self._pricing = ColumnGeneration(finder)
        self._links: Ints = np.unique(finder.transmissions.link[weights > 0])
        self.master: RootMaster | None = None
        self.estimate = 0.0  # The LP's length, as far as local search can tell.

    def grow(self, size: int, load: Floats, pace: Pace) -> None:
        """Take in links, up to `size`: those of high `load` that are close to the dear ones."""
        finder, requirement = self._pricing.finder, self._ledger.requirement
        transmissions = finder.transmissions
        pull = crowding(finder.coupling, self._weights, pace) * np.sqrt(load)
        score = np.full(len(transmissions.network.links), -1.0)
        np.maximum.at(score, transmissions.link[requirement.members], pull[requirement.members])
        score[self._links] = np.inf
        self._links = np.argsort(-score, kind="stable")[: max(size, len(self._links))]
        members = all_modes(transmissions, self._links)

        known = project(self._ledger.plan.frame, members)
        if self.master and self.master.latest:
            known |= self.master.latest.frame
        self.master = master = RootMaster(Program(requirement.within(members)), self._ledger)
        master.add(finder.maximal(list(known), self._weights, members, pace))
        self._pricing.run(master, pace, effort=_EFFORT)
        assert master.latest is not None
        self.estimate = master.latest.length
        self._weights = master.latest.weights

    def prove(self, pace: Pace) -> None:
        """Price exactly, if that could raise the bound."""
        assert self.master is not None
        self._pricing.run(self.master, pace)


def grow_cores(ledger: Ledger, finder: SetFinder, pace: Pace) -> None:
    """Grow cores from the most crowded places, and drop the less promising at each step."""
    requirement = ledger.requirement
    links = len(np.unique(requirement.transmissions.link[requirement.members]))
    if links < _FIRST_SIZE * _GROWTH:
        return
    load = requirement.demands(ledger.plan.side).least_time[requirement.transmissions.link]
    seeds = _seeds(ledger, finder, load, min(links // _LINKS_PER_SEED + 1, _MOST_SEEDS), pace)
    cores = [Core(ledger, finder, weights) for weights in seeds]
    size = float(_FIRST_SIZE)
    while size * _GROWTH < links:
        for core in cores:
            core.grow(int(size), load, pace)
        cores.sort(key=lambda core: -core.estimate)
        cores[0].prove(pace)
        del cores[(2 * len(cores) + 1) // 3 :]
        size *= _GROWTH


def _seeds(ledger: Ledger, finder: SetFinder, load: Floats, count: int, pace: Pace) -> list[Floats]:
    """Return weights on the links priced so far, and on crowded links that lie apart."""
    transmissions = finder.transmissions
    seeds = [ledger.prices[transmissions.link] * transmissions.rate]
    crowded = crowding(finder.coupling, load, pace) * (load > 0)
    for _ in range(count):
        seed = np.zeros(len(load))
        seed[crowded.argmax()] = 1.0
        seeds.append(seed)
        crowded[np.argsort(-crowding(finder.coupling, seed, pace))[:_FIRST_SIZE]] *= 0.5
        crowded[seed > 0] = 0.0
    return seeds
