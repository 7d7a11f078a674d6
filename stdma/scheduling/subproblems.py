"""Problems that are solved for the sake of another: its independent parts, and full power."""

from __future__ import annotations

import math

import numpy as np

from stdma.colgen.frames import Frame, frame_of, overlay
from stdma.common.arrays import Ints
from stdma.common.sets import ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import Best, LengthProblem, Plan, Solver, first_problem

_FIRST_TURN = 2.0
"""Nominal seconds. A part's turns double, since each starts afresh."""


_FULL_POWER_WORK = 1.0
"""Nominal seconds. Under power control, the far quicker search at full power gets this much."""

_FULL_POWER_LAG = 1.15
"""It then goes on while its frame is at most this many times as long as the best."""


def serve_at_full_power(
    solve: Solver, problem: LengthProblem, engine: PricingEngine, budget: Budget
) -> None:
    """Offer the plans of a search without power control, for as long as it may keep up."""
    own, demands = engine.at_full_power(budget), problem.demands
    same = Demands(own.model, demands.amount, whole=demands.whole)
    fixed = first_problem(
        same, problem.best.gap, on_change=lambda best: problem.offer(best.solution)
    )

    def is_beaten() -> bool:
        return fixed.best.within_gap() or fixed.bound >= problem.length

    def is_far_behind() -> bool:
        return is_beaten() or fixed.length > _FULL_POWER_LAG * problem.length

    for work, until in ((_FULL_POWER_WORK, is_beaten), (math.inf, is_far_behind)):
        with budget.limited(work=work, until=until):
            budget.spend()
            solve(fixed, own, budget)


def minimise_parts(
    solve: Solver, problem: LengthProblem, engine: PricingEngine, budget: Budget
) -> None:
    """If the network falls into parts, work on whichever has the longest frame, until stopped.

    Their frames run at the same time.
    """
    demands = problem.demands
    parts = engine.independent_parts(demands.members, budget)
    if len(parts) < 2:
        return
    plans = [Plan(frame) for frame in _split(problem.plan.frame, parts)]
    lengths, turns = [plan.length for plan in plans], [_FIRST_TURN] * len(parts)

    def take_turn(i: int) -> None:
        own_demands = demands.within(np.unique(demands.model.link[parts[i]]))

        def report(best: Best) -> None:
            plans[i], lengths[i] = best.solution, best.solution.length
            problem.adopt_bound(best)
            if max(lengths) < problem.length * (1 - 1e-12):
                problem.offer(Plan(overlay([plan.frame for plan in plans])))

        part = LengthProblem(
            own_demands, plans[i], gap=problem.best.gap, floor=problem.bound, on_change=report
        )
        with budget.limited(work=turns[i]):
            solve(part, engine, budget)
        turns[i] *= 2

    while True:
        take_turn(lengths.index(max(lengths)))
        budget.spend(1e-3)


def _split(frame: Frame, parts: list[Ints]) -> list[Frame]:
    home = {t: i for i, members in enumerate(parts) for t in members.tolist()}
    slots: list[list[tuple[ActivationSet, float]]] = [[] for _ in parts]
    for chosen, duration in frame.items():
        homes = [home.get(t) for t in chosen]
        for i in {part for part in homes if part is not None}:
            slots[i].append((chosen.subset(part == i for part in homes), duration))
    return [frame_of(own) for own in slots]
