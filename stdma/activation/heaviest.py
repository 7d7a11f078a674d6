"""The search for one heaviest set, with a bound at any stop."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from stdma.colgen.frames import checking_time
from stdma.common.arrays import Floats, Ints, owners
from stdma.common.sets import EMPTY, alone
from stdma.model import Model
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Incumbent


@dataclass(frozen=True)
class ActivationParams:
    """How local search, exact search and the bound by blocks share the time.

    Attributes:
        first_walks: Walks that give the exact search a good set to beat,
        first_passes: and their length.
        quick_work: Nominal seconds. Most exact searches end within it, with no thread started.
        few: So few links are likely to be proved, so the other tasks stand back:
        work_factor: each gets this many times less time.
        long_passes: Later walks double in length from here,
        longest_walk: up to this work, since a walk's set reaches the incumbent only at its end.
        first_block: A block of so many transmissions is solved in milliseconds.
        block_growth: At this rate, each partition takes longer than all before it together.
    """

    first_walks: int = 4
    first_passes: int = 10
    quick_work: float = 0.1
    few: int = 48
    work_factor: int = 10
    long_passes: int = 100
    longest_walk: float = 0.3
    first_block: int = 24
    block_growth: float = 1.3


class WeightProblem:
    """Maximise the weight of an activation set. No bound below `floor` is needed."""

    def __init__(self, model: Model, weights: Floats, floor: float, *, gap: float) -> None:
        self.weights, self.floor = weights, floor
        self.best = Incumbent(
            EMPTY,
            0.0,
            None,
            _bound_by_nodes(model, weights),
            maximise=True,
            gap=gap,
            checking_time=lambda chosen: checking_time({chosen: 1}),
        )
        if weights.any():
            self.take(PricingResult([alone(int(weights.argmax()))]))

    def within_gap(self) -> bool:
        """Return whether the run may end."""
        return self.best.bound <= self.floor or self.best.within_gap()

    def take(self, priced: PricingResult) -> None:
        """Keep a heavier set and a lower bound, if `priced` has them."""
        for chosen in priced.sets:
            self.best.offer(chosen, math.fsum(self.weights[list(chosen)]))
        self.best.tighten(priced.upper_bound)


def _bound_by_nodes(model: Model, weights: Floats) -> float:
    """Return a first bound, from the nodes' radios alone.

    Each link is counted at the one of its nodes that has most links. There, only the heaviest
    count, as many as the node has room for.
    """
    starts, links, capacity = model.resources.node_cliques
    group = owners(starts)
    largest_last = np.argsort(np.diff(starts)[group], kind="stable")
    home = np.zeros(model.link_count, np.int64)
    home[links[largest_last]] = group[largest_last]
    heaviest = np.zeros(len(capacity))
    np.maximum.at(heaviest, home[model.link], weights)
    return math.fsum(heaviest * capacity)


def maximise_weight(
    problem: WeightProblem,
    engine: PricingEngine,
    budget: Budget,
    params: ActivationParams = ActivationParams(),
) -> None:
    """Improve the problem's set and bound until it is within its gap."""
    if engine.settings.pricing == "ilp":
        _prove(problem, engine, budget)
        return
    starts = [problem.best.solution, *[EMPTY] * (params.first_walks - 1)]
    candidates = engine.candidates(problem.weights)
    problem.take(PricingResult(engine.heavy_sets(candidates, starts, params.first_passes, budget)))
    with budget.limited(work=params.quick_work):
        _prove(problem, engine, budget)
    budget.spend()
    few = len(np.unique(engine.model.link[problem.weights > 0])) <= params.few

    def in_background(task: Callable[..., None], own: PricingEngine, budget: Budget) -> None:
        budget.work_factor = params.work_factor if few else 1
        task(problem, own, budget, params)

    others = [
        partial(in_background, task, engine.fork()) for task in (_keep_walking, bound_by_blocks)
    ]
    if engine.model.power_control:  # Walks at full power are far quicker, and their sets count too.
        others.append(partial(in_background, _keep_walking, engine.at_full_power(budget)))
    budget.together(partial(_prove, problem, engine), *others)


def _prove(problem: WeightProblem, engine: PricingEngine, budget: Budget) -> None:
    priced = PricingResult()

    def share_bound() -> bool:
        if priced.upper_bound < problem.best.bound:
            problem.take(priced)
        return False

    # Only a set that leaves the gap open is of interest, and a tie by rounding is none.
    floor = problem.best.value * max(1 / (1 - problem.best.gap * (1 - 1e-6)), 1 + 1e-14)
    try:
        with budget.limited(until=share_bound):
            engine.exact.heaviest(problem.weights, max(floor, problem.floor), priced, budget)
    finally:
        problem.take(priced)


def _keep_walking(
    problem: WeightProblem, engine: PricingEngine, budget: Budget, params: ActivationParams
) -> None:
    candidates, passes = engine.candidates(problem.weights), params.long_passes
    while True:
        started = budget.work
        problem.take(
            PricingResult(engine.heavy_sets(candidates, [problem.best.solution], passes, budget))
        )
        passes *= 2 if budget.work - started < params.longest_walk else 1


def bound_by_blocks(
    problem: WeightProblem, engine: PricingEngine, budget: Budget, params: ActivationParams
) -> None:
    """No set outweighs the sum of the heaviest sets of the blocks of a partition."""
    weights, size = problem.weights, float(params.first_block)
    while size < np.count_nonzero(weights) / params.block_growth:
        total = 0.0
        for block in _blocks(engine, weights, int(size), budget):
            priced, inside = PricingResult(), np.zeros(len(weights))
            inside[block] = weights[block]
            engine.exact.heaviest(inside, 0.0, priced, budget)
            total += priced.upper_bound
        problem.take(PricingResult(upper_bound=total))
        size *= params.block_growth


def _blocks(engine: PricingEngine, weights: Floats, size: int, budget: Budget) -> Iterator[Ints]:
    """Split the transmissions of positive weight into blocks of close neighbours."""
    left = weights > 0
    while left.any():
        block = np.zeros(len(weights))
        block[np.where(left, weights, 0).argmax()] = 1.0
        for count in (size // 4, size // 2, size):
            pull = np.where(left, engine.crowding(block, budget) + size * block, -1.0)
            block[np.argsort(-pull, kind="stable")[: min(count, left.sum())]] = 1.0
        left &= block == 0
        yield np.flatnonzero(block)
