"""The search for one heaviest set, with a bound at any stop."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.colgen.frames import checking_time
from stdma.model import Model
from stdma.pricing.finder import SetFinder
from stdma.pricing.protocol import Findings
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Incumbent
from stdma.sets import EMPTY, alone

_QUICK_WORK = 0.1
_SMALL, _HANDICAP = 48, 10  # So few are likely to be proved, and the other tasks stand back.
_WALKS = 4
_FIRST_BLOCK = 24
_BLOCK_GROWTH = 1.3


class WeightProblem:
    """Maximise the weight of an activation set. No bound below `floor` is needed."""

    def __init__(self, model: Model, weights: Floats, floor: float, *, gap: float) -> None:
        self.weights, self.floor = weights, floor
        starts, links, capacity = model.resources.node_cliques
        most_at_once = np.full(model.link_count, np.inf)
        np.minimum.at(most_at_once, links, np.repeat(capacity, np.diff(starts)))
        bound = math.fsum(np.maximum.reduceat(weights, model.first[:-1]) * most_at_once)
        self.best = Incumbent(
            EMPTY,
            0.0,
            None,
            bound,
            maximise=True,
            gap=gap,
            checking_time=lambda chosen: checking_time({chosen: 1}),
        )
        if weights.any():
            self.take(Findings([alone(int(weights.argmax()))]))

    def closed(self) -> bool:
        """Return whether the run may end."""
        return self.best.bound <= self.floor or self.best.closed()

    def take(self, findings: Findings) -> None:
        """Keep a heavier set and a lower bound, if `findings` has them."""
        for chosen in findings.sets:
            self.best.offer(chosen, math.fsum(self.weights[list(chosen)]))
        self.best.tighten(findings.upper_bound)


def find_heaviest(problem: WeightProblem, finder: SetFinder, budget: Budget) -> None:
    """Improve the problem's set and bound until it is closed."""
    if finder.settings.pricing == "ilp":
        _prove(problem, finder, budget)
        return
    _walk(problem, finder, 10, budget)
    with budget.limited(work=_QUICK_WORK):
        _prove(problem, finder, budget)
    budget.spend()
    small = np.count_nonzero(problem.weights) <= _SMALL

    def paced(
        task: Callable[[WeightProblem, SetFinder, Budget], None], own: SetFinder, budget: Budget
    ) -> None:
        budget.handicap = _HANDICAP if small and task is not _prove else 1
        task(problem, own, budget)

    budget.together(
        *(partial(paced, t, finder.fork()) for t in (_prove, _keep_walking, _bound_by_blocks))
    )


def _prove(problem: WeightProblem, finder: SetFinder, budget: Budget) -> None:
    findings = Findings()

    def share_bound() -> bool:
        if findings.upper_bound < problem.best.bound:
            problem.take(findings)
        return False

    floor = problem.best.value * max(1 / (1 - problem.best.gap * (1 - 1e-6)), 1 + 1e-14)
    try:
        with budget.limited(until=share_bound):
            finder.exact.heaviest(problem.weights, max(floor, problem.floor), findings, budget)
    finally:
        problem.take(findings)


def _walk(problem: WeightProblem, finder: SetFinder, sweeps: int, budget: Budget) -> None:
    starts = [problem.best.solution, *[EMPTY] * (_WALKS - 1)]
    problem.take(
        Findings(finder.heavy_sets(finder.support(problem.weights), starts, sweeps, budget))
    )


def _keep_walking(problem: WeightProblem, finder: SetFinder, budget: Budget) -> None:
    support, sweeps = finder.support(problem.weights), 100
    while True:
        started = budget.work
        problem.take(Findings(finder.heavy_sets(support, [problem.best.solution], sweeps, budget)))
        sweeps *= 2 if budget.work - started < 0.3 else 1


def _bound_by_blocks(problem: WeightProblem, finder: SetFinder, budget: Budget) -> None:
    """No set outweighs the sum of the heaviest sets of the blocks of a partition."""
    weights, size = problem.weights, float(_FIRST_BLOCK)
    while size < np.count_nonzero(weights) / _BLOCK_GROWTH:
        total = 0.0
        for block in _blocks(finder, weights, int(size), budget):
            findings, inside = Findings(), np.zeros(len(weights))
            inside[block] = weights[block]
            finder.exact.heaviest(inside, 0.0, findings, budget)
            total += findings.upper_bound
        problem.take(Findings(upper_bound=total))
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
