"""The search for one heaviest set, with a bound at any stop."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.pricing.finder import SetFinder
from stdma.pricing.protocol import Findings
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Scoreboard
from stdma.sets import EMPTY, ActivationSet, alone

_QUICK_WORK = 0.1
_SMALL, _HANDICAP = 48, 10  # So few are likely to be proved, and the other tasks stand back.
_WALKS = 4
_FIRST_BLOCK = 24
_BLOCK_GROWTH = 1.3


class Contest(Scoreboard):
    """A scoreboard of weights, with the heaviest set so far. No bound below `floor` is needed."""

    def __init__(self, weights: Floats, link: Ints, floor: float, *, gap: float) -> None:
        best_of_link = np.zeros(link.max(initial=0) + 1)
        np.maximum.at(best_of_link, link, weights)
        super().__init__(0.0, math.fsum(best_of_link), gap=gap)
        self.weights, self.floor = weights, floor
        self.chosen: ActivationSet = EMPTY
        if weights.any():
            self.take(Findings([alone(int(weights.argmax()))]))

    def closed(self) -> bool:
        """Return whether the run may end."""
        return self.bound <= self.floor or super().closed()

    def take(self, findings: Findings) -> None:
        """Keep a heavier set and a lower bound, if `findings` has them."""
        with self.lock:
            value = self.value
            for chosen in findings.sets:
                if (weight := math.fsum(self.weights[list(chosen)])) > value:
                    self.chosen, value = chosen, weight
            self.post(value, max(min(self.bound, findings.upper_bound), value))


def find_heaviest(contest: Contest, finder: SetFinder, budget: Budget) -> None:
    """Improve the contest's set and bound until it is closed."""
    if finder.settings.pricing == "ilp":
        _prove(contest, finder, budget)
        return
    _walk(contest, finder, 10, budget)
    with budget.limited(work=_QUICK_WORK):
        _prove(contest, finder, budget)
    budget.spend()
    small = np.count_nonzero(contest.weights) <= _SMALL

    def paced(
        task: Callable[[Contest, SetFinder, Budget], None], own: SetFinder, budget: Budget
    ) -> None:
        budget.handicap = _HANDICAP if small and task is not _prove else 1
        task(contest, own, budget)

    budget.together(
        *(partial(paced, t, finder.fork()) for t in (_prove, _keep_walking, _bound_by_blocks))
    )


def _prove(contest: Contest, finder: SetFinder, budget: Budget) -> None:
    findings = Findings()

    def share_bound() -> bool:
        if findings.upper_bound < contest.bound:
            contest.take(findings)
        return False

    floor = contest.value * max(1 / (1 - contest.gap * (1 - 1e-6)), 1 + 1e-14)
    try:
        with budget.limited(until=share_bound):
            finder.exact.heaviest(contest.weights, max(floor, contest.floor), findings, budget)
    finally:
        contest.take(findings)


def _walk(contest: Contest, finder: SetFinder, sweeps: int, budget: Budget) -> None:
    starts = [contest.chosen, *[EMPTY] * (_WALKS - 1)]
    contest.take(
        Findings(finder.heavy_sets(finder.support(contest.weights), starts, sweeps, budget))
    )


def _keep_walking(contest: Contest, finder: SetFinder, budget: Budget) -> None:
    support, sweeps = finder.support(contest.weights), 100
    while True:
        started = budget.work
        contest.take(Findings(finder.heavy_sets(support, [contest.chosen], sweeps, budget)))
        sweeps *= 2 if budget.work - started < 0.3 else 1


def _bound_by_blocks(contest: Contest, finder: SetFinder, budget: Budget) -> None:
    """No set outweighs the sum of the heaviest sets of the blocks of a partition."""
    weights, size = contest.weights, float(_FIRST_BLOCK)
    while size < np.count_nonzero(weights) / _BLOCK_GROWTH:
        total = 0.0
        for block in _blocks(finder, weights, int(size), budget):
            findings, inside = Findings(), np.zeros(len(weights))
            inside[block] = weights[block]
            finder.exact.heaviest(inside, 0.0, findings, budget)
            total += findings.upper_bound
        contest.take(Findings(upper_bound=total))
        size *= _BLOCK_GROWTH


def _blocks(finder: SetFinder, weights: Floats, size: int, budget: Budget) -> Iterator[Ints]:
    """Split the transmissions of positive weight into blocks of close neighbours."""
    left = weights > 0
    while left.any():
        block = np.zeros(len(weights))
        block[np.where(left, weights, 0).argmax()] = 1.0
        for count in (size // 4, size // 2, size):
            pull = np.where(left, finder.crowding(block, budget) + size * block, -1.0)
            block[np.argsort(-pull, kind="stable")[: min(count, left.sum())]] = 1.0
        left &= block == 0
        yield np.flatnonzero(block)
