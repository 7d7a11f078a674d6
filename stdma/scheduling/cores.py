"""Lower bounds from cores: sub-networks that are small enough to price exactly.

Any sub-network's bound holds for the whole, and its prices, zero elsewhere, are the certificate.
"""

from __future__ import annotations

import numpy as np

from stdma.activation.cliques import heavy_clique
from stdma.activation.finder import SetFinder
from stdma.activation.proximity import conflicts, crowding
from stdma.arrays import ActivationSet, Floats, Ints
from stdma.pacing import Pace
from stdma.scheduling.demands import Demands
from stdma.scheduling.frames import Frame, airtime
from stdma.scheduling.ledger import Ledger
from stdma.scheduling.loop import ColumnGeneration
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.program import Program
from stdma.scheduling.requirement import all_modes

_FIRST_SIZE = 28
_GROWTH = 1.2
_LINKS_PER_SEED = 100
_MOST_SEEDS = 32
_LARGEST_RIVAL = 125  # New cores join the contest up to this size.
_CLIQUE_MOVES = 3000  # For each walk.
_EFFORT = 0.005
_EASY_PROOF = 0.7
_MARGIN = 0.003
_REFINEMENTS = 2


def certify_clique(demands: Demands, ledger: Ledger, finder: SetFinder, pace: Pace) -> None:
    """Take the bound from links of which no two can send at once."""
    members = demands.members
    links, first = np.unique(demands.transmissions.link[members], return_index=True)
    conflict = conflicts(finder.coupling, members, pace)
    if len(links) < len(members):
        for axis in (0, 1):
            conflict = np.logical_and.reduceat(conflict, first, axis)
    sweeps = min(len(links) // 4, _CLIQUE_MOVES // len(links))
    clique = links[heavy_clique(conflict, demands.least_time[links], sweeps, finder.rng, pace)]
    prices = np.zeros(len(demands.amount))
    prices[clique] = 1 / demands.top_rate[clique]
    ledger.certify(prices)


class Core:
    """A sub-network that grows where its prices point."""

    def __init__(self, ledger: Ledger, finder: SetFinder, weights: Floats, load: Floats) -> None:
        self._ledger, self._weights, self._load = ledger, weights, load
        self._pricing = ColumnGeneration(finder)
        self._links: Ints = np.unique(finder.transmissions.link[weights > 0])
        self.master: RootMaster | None = None
        self.estimate = 0.0  # The LP's length, as far as local search can tell.
        self._solve_work = 0.0

    def grow(self, size: int, pace: Pace) -> None:
        """Take in links, up to `size`: those of high load that are close to the dear ones."""
        finder, requirement = self._pricing.finder, self._ledger.requirement
        transmissions = finder.transmissions
        pull = crowding(finder.coupling, self._weights, pace) * np.sqrt(self._load)
        score = np.full(len(transmissions.network.links), -1.0)
        np.maximum.at(score, transmissions.link[requirement.members], pull[requirement.members])
        score[self._links] = np.inf
        self._solve(np.argsort(-score, kind="stable")[: max(size, len(self._links))], pace)

    def take_dearest(self, size: int, pace: Pace) -> None:
        """Become the `size` links of the highest weight."""
        weight = np.bincount(self._pricing.finder.transmissions.link, self._weights)
        self._solve(np.argsort(-weight, kind="stable")[: min(size, len(self._links))], pace)

    def prove(self, pace: Pace) -> None:
        """Price exactly, if that could raise the bound."""
        assert self.master is not None
        with pace.until(work=max(_EASY_PROOF, 6 * self._solve_work)):
            self._pricing.run(self.master, pace)
            return
        target = self._target()
        self._shrink(target, pace)
        for _ in range(_REFINEMENTS if self.estimate >= target else 0):
            smallest = self._links, self._weights, self.master, self.estimate
            self.grow(int(len(self._links) * _GROWTH), pace)
            self._shrink(target, pace)
            if len(self._links) > len(smallest[0]) or self.estimate < min(target, smallest[3]):
                self._links, self._weights, self.master, self.estimate = smallest
        self._pricing.run(self.master, pace)

    def _target(self) -> float:
        """Return the least estimate that is about as good as the present one."""
        ledger = self._ledger
        if ledger.requirement.whole:
            return (min(ledger.reach(self.estimate), ledger.wanted()) - 1) * (1 + _MARGIN)
        return self.estimate - (self.estimate - ledger.bound) / 10

    def _shrink(self, target: float, pace: Pace) -> None:
        """Drop the cheapest links while the core still promises `target`.

        Exact pricing takes about twice as long for every two links more.
        """
        ledger, transmissions = self._ledger, self._pricing.finder.transmissions
        step = len(self._links) // 16
        while step and self.estimate > max(target, ledger.bound):
            before = self._links, self._weights, self.master, self.estimate
            paid = self._weights * airtime(self._frame(), len(transmissions))
            dearness = np.bincount(transmissions.link, paid)[self._links]
            self._solve(self._links[np.argsort(dearness, kind="stable")[step:]], pace)
            if self.estimate < target:
                self._links, self._weights, self.master, self.estimate = before
                step //= 2

    def _frame(self) -> Frame:
        return self.master.latest.frame if self.master and self.master.latest else {}

    def _solve(self, links: Ints, pace: Pace) -> None:
        """Make `links` the core, and solve its LP as far as a little effort goes."""
        finder, ledger = self._pricing.finder, self._ledger
        started, members = pace.work, all_modes(finder.transmissions, links)
        known = [*ledger.plan.frame, *self._frame(), *self._useful()]
        known += ledger.relaxation.sets if ledger.relaxation else []
        self.master = master = RootMaster(Program(ledger.requirement.within(members)), ledger)
        master.add(finder.maximal(known, self._weights, members, pace))
        self._pricing.run(master, pace, effort=_EFFORT)
        assert master.latest is not None
        self._links, self._weights = links, master.latest.weights
        self.estimate, self._solve_work = master.latest.length, pace.work - started

    def _useful(self) -> list[ActivationSet]:
        return (
            self.master.program.pool.heaviest(self._weights, 3 * len(self._links))
            if self.master
            else []
        )


def grow_cores(ledger: Ledger, finder: SetFinder, pace: Pace) -> None:
    """Grow cores from the most crowded places, and drop the less promising at each step."""
    requirement = ledger.requirement
    links = len(np.unique(requirement.transmissions.link[requirement.members]))
    if links < _FIRST_SIZE * _GROWTH:
        return
    load = requirement.demands(ledger.plan.side).least_time[requirement.transmissions.link]
    priced = ledger.prices[requirement.transmissions.link]
    seeds = [priced, *_seeds(finder, load, min(links // _LINKS_PER_SEED + 1, _MOST_SEEDS), pace)]
    cores = [Core(ledger, finder, weights, load) for weights in seeds]
    size, heeded = float(_FIRST_SIZE), None
    while size * _GROWTH < links:
        if ledger.pressure is not heeded and size < _LARGEST_RIVAL < links / 2:
            heeded = ledger.pressure
            cores += _cores_under_pressure(ledger, finder, load, size, pace)
        for core in cores:
            core.grow(int(size), pace)
        if ledger.relaxation:
            cores.append(Core(ledger, finder, ledger.relaxation.weights, load))
            cores[-1].take_dearest(int(size), pace)
        cores.sort(key=lambda core: -core.estimate)
        cores[0].prove(pace)
        del cores[max(2 * len(cores) // 3, 1) :]
        size *= _GROWTH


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
