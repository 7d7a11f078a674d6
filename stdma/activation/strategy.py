"""The search for one heaviest set, with a bound at any stop: which method runs when."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stdma.activation.problem import WeightProblem
from stdma.common.arrays import Floats, Ints
from stdma.common.sets import EMPTY, ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.pricing.strategy import RACE_LINKS, RACE_SET, sparse_graph
from stdma.runtime.budget import Budget
from stdma.runtime.methods import Method, Step, in_turn, together

# Work is in nominal seconds.
QUICK_PROOF = 0.005  # Most exact searches end within this work, with no thread started.
HEAD_START = 0.1  # The first walks, and then the proof, get so much before the other methods.
STANDING_BACK = ((48, 10), (RACE_LINKS, 4))
"""Pairs of a number of links, on which a proof is likely, and how many times less time than the
proof each other method gets."""
FIRST_WALKS, FIRST_PASSES = 4, 10  # They give the exact search a good set to beat.
LATER_PASSES = 100  # Later walks double in length from here,
LONGEST_WALK = 0.3  # up to this work, since a walk's set reaches the incumbent only at its end.
FIRST_BLOCK = 24  # A block of so many transmissions is solved in milliseconds.
BLOCK_GROWTH = 1.3  # At this rate, each partition takes longer than all before it together.


class Job(NamedTuple):
    """A problem, and the engine of the task that works on it."""

    problem: WeightProblem
    engine: PricingEngine


def maximise_weight(job: Job, budget: Budget) -> None:
    """Improve the problem's set and bound until they are within its gap."""
    table = in_turn(
        Method("local search", _first_walks, when=_may_help),
        Method("exact pricing", _prove_quickly, when=_has_small_sets),
        together(
            Method("exact pricing", _prove),
            Method("long walks", _aside(_keep_walking), when=_may_help),
            Method("blocks", _aside(bound_by_blocks), when=_may_help),
            Method("walks at full power", _aside(_walk_at_full_power), when=_has_power_control),
        ),
    )
    table(job, budget)


def _may_help(job: Job) -> bool:
    """The exact method for a sparse graph anneals and bounds by itself, and so does an ILP."""
    return job.engine.settings.pricing != "ilp" and not sparse_graph(job.engine.model)


def _has_small_sets(job: Job) -> bool:
    return _may_help(job) and len(job.problem.best.solution) < RACE_SET


def _has_power_control(job: Job) -> bool:
    return _may_help(job) and job.engine.model.power_control


def _aside(step: Step[Job]) -> Step[Job]:
    """Return the step with an engine of its own, and with less time if a proof is likely."""

    def run(job: Job, budget: Budget) -> None:
        links = np.unique(job.engine.model.link[job.problem.weights > 0])
        budget.spend(HEAD_START)
        budget.work_factor = next((less for most, less in STANDING_BACK if len(links) <= most), 1)
        step(Job(job.problem, job.engine.fork()), budget)

    return run


def _first_walks(job: Job, budget: Budget) -> None:
    problem, engine = job
    candidates, starts = engine.candidates(problem.weights), [EMPTY] * FIRST_WALKS
    with budget.limited(work=HEAD_START):
        problem.take(PricingResult(candidates.fill([EMPTY], budget)))
        problem.take(PricingResult(engine.heavy_sets(candidates, starts, FIRST_PASSES, budget)))


def _prove_quickly(job: Job, budget: Budget) -> None:
    with budget.limited(work=QUICK_PROOF):
        _prove(job, budget)
    budget.spend()


def _prove(job: Job, budget: Budget) -> None:
    (problem, engine), priced = job, PricingResult()
    shared: list[ActivationSet] = []

    def share() -> bool:
        if priced.upper_bound < problem.best.bound or priced.sets[-1:] != shared:
            shared[:] = priced.sets[-1:]
            problem.take(PricingResult(shared, priced.upper_bound))
        return False

    # Only a set that leaves the gap open is of interest, and a tie by rounding is none.
    floor = problem.best.value * max(1 / (1 - problem.best.gap * (1 - 1e-6)), 1 + 1e-14)
    try:
        with budget.limited(until=share):
            engine.exact.heaviest(problem.weights, max(floor, problem.floor), priced, budget)
    finally:
        problem.take(priced)


def _keep_walking(job: Job, budget: Budget) -> None:
    problem, engine = job
    candidates, passes = engine.candidates(problem.weights), LATER_PASSES
    while True:
        started = budget.work
        sets = engine.heavy_sets(candidates, [problem.best.solution], passes, budget)
        problem.take(PricingResult(sets))
        passes *= 2 if budget.work - started < LONGEST_WALK else 1


def _walk_at_full_power(job: Job, budget: Budget) -> None:
    """These walks are far quicker than those under power control, and their sets count too."""
    _keep_walking(Job(job.problem, job.engine.at_full_power(budget)), budget)


def bound_by_blocks(job: Job, budget: Budget) -> None:
    """No set outweighs the sum of the heaviest sets of the blocks of a partition."""
    problem, engine = job
    weights, size = problem.weights, float(FIRST_BLOCK)
    while size < np.count_nonzero(weights) / BLOCK_GROWTH:
        bounds = []
        for block in _blocks(engine, weights, int(size), budget):
            priced, inside = PricingResult(), np.zeros(len(weights))
            inside[block] = weights[block]
            engine.exact.heaviest(inside, 0.0, priced, budget)
            bounds.append(priced.upper_bound)
        problem.take(PricingResult(upper_bound=math.fsum(bounds)))
        size *= BLOCK_GROWTH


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
