"""Solving independent parts of a network apart. Their frames run at the same time."""

from __future__ import annotations

import numpy as np

from stdma.colgen.frames import Frame, frame_of, overlay
from stdma.common.arrays import Ints
from stdma.common.sets import ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.bounds.cliques import bound_by_clique
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import Best, LengthProblem, Plan
from stdma.scheduling.strategy import StrategyParams, minimise_length

_FIRST_TURN = 2.0
"""Nominal seconds. A part's turns double, since each starts afresh."""


def minimise_parts(
    demands: Demands,
    parts: list[Ints],
    problem: LengthProblem,
    engine: PricingEngine,
    budget: Budget,
    params: StrategyParams,
) -> None:
    """Work on whichever part has the longest frame, until the problem is within its gap."""
    plans = [Plan(frame) for frame in _split(problem.plan.frame, parts)]
    lengths, turns = [plan.length for plan in plans], [_FIRST_TURN] * len(parts)

    def take_turn(i: int) -> None:
        own_demands = demands.within(np.unique(demands.model.link[parts[i]]))

        def report(best: Best) -> None:
            plans[i], lengths[i] = best.solution, best.solution.length
            problem.certify(*best.certificate)
            problem.best.tighten(best.bound)
            if max(lengths) < problem.length * (1 - 1e-12):
                problem.offer(Plan(overlay([plan.frame for plan in plans])))

        part = LengthProblem(
            own_demands, plans[i], gap=problem.best.gap, floor=problem.bound, on_change=report
        )
        with budget.limited(work=turns[i]):
            bound_by_clique(own_demands, part, engine, budget)
            minimise_length(part, engine, budget, params)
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
