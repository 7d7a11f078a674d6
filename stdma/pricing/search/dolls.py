"""Running a Russian-doll search in bursts, on one thread or several."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.pricing.kernels.dolls import (
    BEST,
    DEPTH,
    DOLL,
    EXTRA,
    FOUND,
    SHARE,
    SHARES,
    TO_BEAT,
    Dolls,
    new_dolls,
)
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP

_WORK_PER_BURST = 1e-4
_WORK_ALONE = 0.05  # Then threads share each doll. In a shorter search they would mostly wait.
_REPORTS_PER_BURST = 256  # A kernel returns once it has found so many sets. Each takes a row.


class Kernel(NamedTuple):
    """A compiled search, with the state of one thread."""

    advance: Callable[[Dolls, int, bool], bool]  # Takes the last doll to solve, and `listing`.
    steps: Ints  # One element, in which it counts its work.


class DollProblem(NamedTuple):
    """Items to search over. Any order is exact, and heaviest first is mostly the fastest."""

    weights: Floats
    new_kernel: Callable[[], Kernel]
    decode: Callable[[Ints], ActivationSet]  # From a row of `Dolls.found`.


def find_heaviest(
    problem: DollProblem, floor: float, priced: PricingResult, budget: Budget
) -> None:
    """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
    _HeaviestSet(problem, floor, priced).run(budget)


class Listing:
    """`MaximalSets` by a search whose dolls have all been solved."""

    def __init__(self, problem: DollProblem, budget: Budget) -> None:
        self._problem, floors = problem, np.full(len(problem.weights), -math.inf)
        self._dolls = new_dolls(problem.weights, floors, _REPORTS_PER_BURST)
        for _ in _bursts(problem.new_kernel(), self._dolls, 0, budget):
            pass
        self.heaviest = float(self._dolls.bound[0])

    def above(self, floor: float, budget: Budget) -> Iterator[ActivationSet]:
        """Yield each maximal set that weighs more than `floor`."""
        dolls = self._dolls
        dolls.position[[DOLL, DEPTH]], dolls.record[TO_BEAT] = (len(dolls.weights), 0), floor
        for _ in _bursts(self._problem.new_kernel(), dolls, 0, budget, listing=True):
            yield from map(self._problem.decode, dolls.found[: dolls.position[FOUND]])


class _HeaviestSet:
    """One search for the heaviest set: alone at first, and then a doll at a time on all threads."""

    def __init__(self, problem: DollProblem, floor: float, priced: PricingResult) -> None:
        self._problem, self._floor, self._priced = problem, floor, priced
        self._outside = np.concatenate([[0.0], np.cumsum(problem.weights)])  # Of each doll.
        self._lead = new_dolls(problem.weights, floor - self._outside, _REPORTS_PER_BURST)
        self._lead.position[EXTRA] = priced.pool_size - 1
        self._pool: list[tuple[float, ActivationSet]] = []

    def run(self, budget: Budget) -> None:
        kernel = self._problem.new_kernel()
        try:
            with budget.limited(work=_WORK_ALONE if budget.threads > 1 else math.inf) as alone:
                self._advance(kernel, self._lead, 0, budget)
            if not alone.finished:
                self._advance(kernel, self._lead, self._lead.position[DOLL], budget)
                self._share_dolls(kernel, budget)
        finally:
            self._pool.sort()
            self._priced.sets += [chosen for _, chosen in self._pool[-self._priced.pool_size :]]

    def _share_dolls(self, kernel: Kernel, budget: Budget) -> None:
        lead, team = self._lead, [(kernel, self._lead)]
        for _ in range(1, budget.threads):
            team.append(
                (self._problem.new_kernel(), new_dolls(lead.weights, lead.floor, len(lead.found)))
            )
        for doll in reversed(range(lead.position[DOLL])):
            for share, (_, dolls) in enumerate(team):
                dolls.bound[:], dolls.record[:] = lead.bound, lead.record
                dolls.position[:] = lead.position
                dolls.position[[SHARE, SHARES]] = share, len(team)
            budget.together(*(partial(self._advance, *member, doll) for member in team))
            lead.record[:] = np.max([dolls.record for _, dolls in team], axis=0)
            lead.bound[doll] = lead.record.max()
            self._bound_by(doll)

    def _advance(self, kernel: Kernel, dolls: Dolls, last_doll: int, budget: Budget) -> None:
        for done in _bursts(kernel, dolls, last_doll, budget):
            if dolls.record[BEST] > self._floor:
                self._collect(dolls)
            if dolls.position[SHARES] == 1:
                self._bound_by(min(dolls.position[DOLL] + (not done), len(dolls.weights)))

    def _collect(self, dolls: Dolls) -> None:
        """Keep the sets above the floor. As a large pool fills, raise the floor to its median."""
        size, weight = self._priced.pool_size, dolls.found_weight[: dolls.position[FOUND]]
        best = np.argsort(weight)[-size:]
        best = best[weight[best] > self._floor]
        sets = map(self._problem.decode, dolls.found[best])
        self._pool += zip(weight[best].tolist(), sets, strict=True)
        if size > 2 * len(dolls.found) > dolls.position[EXTRA]:
            ranked = sorted(weight for weight, _ in self._pool)
            dolls.floor[0] = max([dolls.floor[0], *ranked[-(size // 2) :][:1]])
            dolls.position[EXTRA] += size // 2

    def _bound_by(self, doll: int) -> None:
        bound = max(self._floor, float(self._lead.bound[doll] + self._outside[doll]))
        self._priced.upper_bound = min(self._priced.upper_bound, bound)


def _bursts(
    kernel: Kernel, dolls: Dolls, last_doll: int, budget: Budget, *, listing: bool = False
) -> Iterator[bool]:
    """Run the search. After each burst, yield whether it is over; `found` has what it reported."""
    done = False
    while not done:
        dolls.position[FOUND] = kernel.steps[0] = 0
        done = kernel.advance(dolls, last_doll, listing)
        yield done
        budget.spend(_WORK_PER_BURST + kernel.steps[0] * STEP)
