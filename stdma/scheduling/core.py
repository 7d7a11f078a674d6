"""A core: a sub-network that is small enough to price exactly.

Any sub-network's bound holds for the whole, and its prices, zero elsewhere, are the certificate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.colgen.frames import Frame, airtime
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.pricing.finder import SetFinder
from stdma.runtime.budget import Budget
from stdma.scheduling.ledger import Ledger
from stdma.scheduling.masters import RootMaster

GROWTH = 1.2

_EFFORT = 0.005
_EASY_PROOF = 0.7  # Nominal seconds. A core whose proof takes longer is made smaller first.
_MARGIN = 0.003  # By how much exact pricing may be expected to lower an estimate.
_REFINEMENTS = 2


class _Stage(NamedTuple):
    """A core's links, and their LP as far as a little effort has solved it."""

    links: Ints
    weights: Floats
    frame: Frame
    estimate: float = 0.0
    master: RootMaster | None = None
    work: float = 0.0


class Core:
    """Starts as the links that have `weights`, and grows towards those with a high `load`."""

    def __init__(self, ledger: Ledger, finder: SetFinder, weights: Floats, load: Floats) -> None:
        self._ledger, self._finder, self._load = ledger, finder, load
        self._pricing = ColumnGeneration(finder)
        self._link = finder.model.link
        self._stage = _Stage(np.unique(self._link[weights > 0]), weights, {})

    @property
    def estimate(self) -> float:
        """The length of its LP, as far as local search can tell."""
        return self._stage.estimate

    @property
    def size(self) -> int:
        """The number of its links."""
        return len(self._stage.links)

    def grow(self, size: int, budget: Budget) -> None:
        """Take in links, up to `size`: those that are close to the dear ones."""
        links, members = self._stage.links, self._ledger.requirement.members
        pull = self._finder.crowding(self._stage.weights, budget) * np.sqrt(self._load)
        score = np.full(len(self._ledger.prices), -1.0)
        np.maximum.at(score, self._link[members], pull[members])
        score[links] = np.inf
        self._stage = self._solve(_highest(score, max(size, len(links))), budget)

    def keep_dearest(self, size: int, budget: Budget) -> None:
        """Keep at most `size` links, those of the highest weight."""
        weight = np.bincount(self._link, self._stage.weights)
        self._stage = self._solve(_highest(weight, min(size, self.size)), budget)

    def prove(self, budget: Budget) -> None:
        """Price exactly, if that could raise the bound."""
        with budget.limited(work=max(_EASY_PROOF, 6 * self._stage.work)) as attempt:
            self._converge(budget)
        if attempt.finished:
            return
        target = self._target()
        self._shrink(target, budget)
        for _ in range(_REFINEMENTS if self.estimate >= target else 0):
            smallest = self._stage
            self.grow(int(self.size * GROWTH), budget)
            self._shrink(target, budget)
            if self.size > len(smallest.links) or self.estimate < target:
                self._stage = smallest
        self._converge(budget)

    def _converge(self, budget: Budget) -> None:
        assert self._stage.master is not None
        self._pricing.run(self._stage.master, budget)

    def _target(self) -> float:
        """Return the least estimate that is about as good as the present one."""
        ledger = self._ledger
        if ledger.requirement.whole:
            return (min(ledger.reach(self.estimate), ledger.wanted()) - 1) * (1 + _MARGIN)
        return self.estimate - (self.estimate - ledger.bound) / 10

    def _shrink(self, target: float, budget: Budget) -> None:
        """Drop the cheapest links while the core still promises `target`.

        The time that exact pricing takes is exponential in their number.
        """
        step = self.size // 16
        while step and self.estimate > max(target, self._ledger.bound):
            links, weights, frame, *_ = self._stage
            paid = np.bincount(self._link, weights * airtime(frame, len(self._link)))
            smaller = self._solve(links[_highest(paid[links], len(links) - step)], budget)
            if smaller.estimate >= target:
                self._stage = smaller
            else:
                step //= 2

    def _solve(self, links: Ints, budget: Budget) -> _Stage:
        """Return the stage at which `links` are the core."""
        ledger, past, started = self._ledger, self._stage, budget.work
        known = [*ledger.plan.frame, *past.frame]
        if past.master:
            known += past.master.program.pool.heaviest(past.weights, 3 * len(past.links))
        if ledger.relaxation:
            known += ledger.relaxation.sets
        members = self._finder.model.modes_of(links)
        master = RootMaster(RestrictedMaster(ledger.requirement.within(members)), ledger)
        master.add(self._finder.maximal(known, past.weights, members, budget))
        self._pricing.run(master, budget, effort=_EFFORT)
        solution, work = master.latest, budget.work - started
        assert solution is not None
        return _Stage(links, solution.weights, solution.frame, solution.length, master, work)


def _highest(score: Floats | Ints, count: int) -> Ints:
    return np.argsort(-score, kind="stable")[:count]
