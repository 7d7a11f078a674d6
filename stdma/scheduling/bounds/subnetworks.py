"""Lower bounds for large networks, from subnetworks that are small enough to price exactly.

Leaving links out is a relaxation. So a subnetwork's bound holds for the whole network, and its
prices, zero elsewhere, are the certificate. Several subnetworks are grown from crowded places.
Local search estimates the LP of each, and only the most promising is priced exactly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stdma.colgen.frames import Frame, airtime
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.common.arrays import Floats, Ints
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.masters import RootMaster
from stdma.scheduling.problem import LengthProblem

_FIRST_SIZE, _FIRST_SIZE_WITH_ORDERS = 28, 10
"""So many links are priced exactly in milliseconds; fewer where power control makes the order of
decoding a choice."""

_GROWTH = 1.2
"""The factor of each step. Exact pricing takes several times as long after it."""

_FIRST_ROUND = 90
"""The size at which one subnetwork is left. Each later round goes half as far again, with new
seeds where the slot search is stuck."""

_LINKS_PER_SEED = 100  # About the size of the neighbourhood that decides a bound.
_MOST_SEEDS = 32  # More would delay the first proofs on thousands of links.
_LATER_SEEDS = 8  # Fewer do in later rounds, since the slot search knows the tight places.
_EFFORT = 0.005  # Nominal seconds of local search in vain, after which an LP counts as estimated.
_EASY_PROOF = 0.7  # Nominal seconds of exact pricing, after which a subnetwork is made smaller.
_MARGIN = 0.003  # By this share, exact pricing may be expected to lower an estimate.
_REFINEMENTS = 2  # How often to grow and shrink again, to reach the same bound on fewer links.

_WIDE_GAP = 0.025
"""If a hard proof would raise the bound by more than this share, one that gives half as much is
made. The rest waits for a larger subnetwork, in which fewer links will give as much."""


def bound_by_subnetworks(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Grow and prove subnetworks, until they are nearly the whole network."""
    requirement, link = problem.requirement, engine.model.link
    has_orders = engine.model.power_control and engine.model.caps.any()
    first_size = _FIRST_SIZE_WITH_ORDERS if has_orders else _FIRST_SIZE
    largest = len(requirement.links) / _GROWTH
    if largest < first_size:
        return
    load = problem.demands.least_time[link]

    hard_from = math.inf

    def around(weights: Floats, load: Floats) -> _Subnetwork:
        return _Subnetwork(problem, engine, weights, load)

    def seeded(load: Floats, count: int) -> list[_Subnetwork]:
        return [around(seed, load) for seed in _seeds(engine, load, count, budget)]

    def best_of(candidates: list[_Subnetwork], last_size: float) -> _Subnetwork:
        """Grow all in steps, and at each prove the best and drop the worst third."""
        nonlocal hard_from
        size = max(min(one.size for one in candidates) * _GROWTH, first_size)
        while size < last_size:
            growing = [one for one in candidates if one.size < size or not one.estimate]
            for one in growing:
                one.grow(int(size), budget)
            if problem.relaxation:
                growing.append(around(problem.relaxation.weights, load))
                growing[-1].keep_highest_priced(int(size), budget)
            ahead = [one for one in candidates if one not in growing]
            growing.sort(key=lambda one: -one.estimate)
            if growing:
                hard_from = growing[0].prove(hard_from, budget)
            candidates = ahead + growing[: max(2 * len(growing) // 3, 1)]
            size *= _GROWTH
        return max(candidates, key=lambda one: one.estimate)

    count = min(len(requirement.links) // _LINKS_PER_SEED + 1, _MOST_SEEDS)
    candidates = [around(problem.prices[link], load), *seeded(load, count)]
    last_size = float(_FIRST_ROUND)
    while True:
        candidates = [best_of(candidates, min(last_size, largest))]
        if last_size >= largest:
            return
        last_size *= 1.5
        if problem.link_weights is not None and not problem.relaxation:
            candidates += seeded(load * problem.link_weights[link], _LATER_SEEDS)


def _seeds(engine: PricingEngine, load: Floats, count: int, budget: Budget) -> list[Floats]:
    """Return weights that each single out a crowded transmission, apart from the others."""
    seeds = []
    crowding = engine.crowding(load, budget) * (load > 0)
    for _ in range(count):
        seed = np.zeros(len(load))
        seed[crowding.argmax()] = 1.0
        seeds.append(seed)
        crowding[_highest(engine.crowding(seed, budget), 2 * _FIRST_SIZE)] *= 0.3
        crowding[seed > 0] = 0.0
    return seeds


class _Estimate(NamedTuple):
    """Some links, and their LP as far as local search has solved it."""

    links: Ints
    weights: Floats
    frame: Frame
    length: float = 0.0
    master: RootMaster | None = None
    work: float = 0.0


class _Subnetwork:
    """Starts as the links that have `weights`, and grows towards those with a high `load`."""

    def __init__(
        self, problem: LengthProblem, engine: PricingEngine, weights: Floats, load: Floats
    ) -> None:
        self._problem, self._engine, self._load = problem, engine, load
        self._pricing = ColumnGeneration(engine)
        self._link = engine.model.link
        links = np.intersect1d(self._link[weights > 0], problem.requirement.links)
        self._now = _Estimate(links, weights, {})

    @property
    def estimate(self) -> float:
        """The length of its LP, as far as local search can tell."""
        return self._now.length

    @property
    def size(self) -> int:
        """The number of its links."""
        return len(self._now.links)

    def grow(self, size: int, budget: Budget) -> None:
        """Take in links, up to `size`: those that interfere most with the highly priced ones."""
        closeness = self._engine.crowding(self._now.weights, budget) * np.sqrt(self._load)
        score = np.maximum.reduceat(closeness, self._engine.model.first[:-1])
        score[self._now.links] = np.inf
        self._keep(score, max(size, self.size), budget)

    def keep_highest_priced(self, size: int, budget: Budget) -> None:
        """Keep at most `size` links, those of the highest weight."""
        self._keep(np.bincount(self._link, self._now.weights), min(size, self.size), budget)

    def prove(self, hard_from: float, budget: Budget) -> float:
        """Price exactly, if that could raise the bound.

        Proofs with `hard_from` priced links have been hard. Return that number as it now stands.
        """
        priced = int(np.count_nonzero(np.bincount(self._link, self._now.weights)))
        if priced < hard_from:
            with budget.limited(work=_EASY_PROOF * max(1, 8 * self._now.work)) as attempt:
                self._converge(budget)
            if attempt.finished:
                return hard_from
        problem, whole = self._problem, self._now
        target = self._target(self.estimate)
        is_last = problem.provable(self.estimate) >= problem.target_bound()
        is_wide = target > problem.bound * (1 + _WIDE_GAP)
        if is_wide:
            self._prove_on_fewer_links(self._target((target + problem.bound) / 2), budget)
            self._now = whole
        if is_last or (self.estimate >= target and not is_wide):
            self._prove_on_fewer_links(target, budget)
        return min(hard_from, priced)

    def _prove_on_fewer_links(self, target: float, budget: Budget) -> None:
        """Shrink, where that saves more work than the estimates take, and then price exactly."""
        is_quick = self._now.work < _EASY_PROOF / 2
        if is_quick or self.estimate > target * (1 + 3 * _MARGIN):
            self._shrink(target, budget)
        for _ in range(_REFINEMENTS if is_quick and self.estimate >= target else 0):
            smallest = self._now
            self.grow(int(self.size * _GROWTH), budget)
            self._shrink(target, budget)
            if self.size > len(smallest.links) or self.estimate < target:
                self._now = smallest
        self._converge(budget)

    def _converge(self, budget: Budget) -> None:
        assert self._now.master is not None
        self._pricing.run(self._now.master, budget)

    def _target(self, estimate: float) -> float:
        """Return the least estimate that is about as good as this one."""
        problem = self._problem
        if problem.requirement.whole:
            wanted = min(problem.provable(estimate), problem.target_bound())
            return (wanted - 1) * (1 + _MARGIN)
        return estimate - (estimate - problem.bound) / 10

    def _shrink(self, target: float, budget: Budget) -> None:
        """Drop the links that add least to the dual objective, while it still promises `target`.

        The time that exact pricing takes is exponential in their number.
        """
        step = self.size // 16
        while step and self.estimate > max(target, self._problem.bound):
            links, weights, frame, *_ = self._now
            added = np.bincount(self._link, weights * airtime(frame, len(self._link)))
            smaller = self._estimate(links[_highest(added[links], len(links) - step)], budget)
            if smaller.length >= target:
                self._now = smaller
            else:
                step //= 2

    def _keep(self, score: Floats | Ints, count: int, budget: Budget) -> None:
        links = self._problem.requirement.links
        self._now = self._estimate(links[_highest(score[links], count)], budget)

    def _estimate(self, links: Ints, budget: Budget) -> _Estimate:
        problem, past, started = self._problem, self._now, budget.work
        known = [*problem.plan.frame, *past.frame]
        if past.master:
            known += past.master.lp.pool.heaviest(past.weights, 3 * len(past.links))
        if problem.relaxation:
            known += problem.relaxation.sets
        part = problem.requirement.within(np.sort(links))
        formulation = (
            part.formulation(for_bounds=True) if isinstance(part, Demands) else part.formulation()
        )
        master = RootMaster(RestrictedMaster(formulation), problem)
        master.add(self._engine.maximal(known, past.weights, master.members, budget))
        self._pricing.run(master, budget, effort=_EFFORT)
        solution, work = master.latest, budget.work - started
        assert solution is not None
        return _Estimate(links, solution.weights, solution.frame, solution.length, master, work)


def _highest(score: Floats | Ints, count: int) -> Ints:
    return np.argsort(-score, kind="stable")[:count]
