"""From the LP to whole slots: by rounding, by diving, and by the integer master over given sets."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stdma.backends import MilpSolver, solve_milp
from stdma.colgen.frames import Frame, frame_of, project
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import LpSolution, RestrictedMaster
from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics.first_fit import first_fit_frame
from stdma.scheduling.heuristics.max_weight import max_weight_frame, quick_frame
from stdma.scheduling.masters import NodeMaster
from stdma.scheduling.problem import LP_ROUNDING, LengthProblem, Plan

_TRIES = 3
"""How many sets a step tries to round up before it accepts a longer frame."""

_EFFORT = 0.003
"""Nominal seconds of pricing in vain after each step. A dive proves nothing, so this is little."""

_PERTURBATION = 0.3
"""What chance adds to the fractional parts in a repeated dive, so that it takes another way."""

_ROUNDED_UP = 0.3
"""A duration that lacks at most this share of a slot is rounded up. The heuristics fill a slot less
well than the LP does."""

_FEW_RATE_TABLES = 400
"""Links. On more, a careful pass of max-weight scheduling takes seconds."""


def rounded_frame(
    frame: Frame, demands: Demands, engine: PricingEngine, urgency: Floats, budget: Budget
) -> Frame:
    """Round the durations to whole slots, and fit in what the links then lack.

    `urgency` orders the links, unless they have rate tables.
    """
    slots = project(frame, demands.members).items()
    frame = frame_of((chosen, float(math.floor(time + _ROUNDED_UP))) for chosen, time in slots)
    if demands.model.rate_tables is None:
        return demands.fitted(first_fit_frame(demands, engine, urgency, budget, frame))
    return demands.fitted(completed_frame(frame, demands, engine, budget))


def completed_frame(frame: Frame, demands: Demands, engine: PricingEngine, budget: Budget) -> Frame:
    """Return the frame, followed by slots for whatever it leaves unserved."""
    missing = demands.shortfall(frame)
    if not missing.any():
        return frame
    rest = Demands(demands.model, missing, whole=demands.whole)
    if demands.model.rate_tables is not None and len(rest.links) <= _FEW_RATE_TABLES:
        more = max_weight_frame(rest, engine, budget)
    else:
        more = quick_frame(rest, engine, rest.least_time, budget)
    return frame_of([*frame.items(), *more.items()])


def dive(
    lp: RestrictedMaster,
    problem: LengthProblem,
    pricing: ColumnGeneration,
    budget: Budget,
    *,
    repeat: int = 0,
) -> None:
    """Round one duration up at a time, and price again, until all are whole or there is no gain.

    Each `repeat` leaves one more slot of every set open, and prices for longer.
    """
    master = NodeMaster(lp, problem, 0.0)
    master.solve(budget)
    master.bound = max(master.provable(), problem.bound)  # The length aimed at.
    perturbation, fixed = _PERTURBATION if repeat else 0.0, Frame()
    try:
        while (solution := master.latest) is not None and master.bound < problem.length:
            parts = _fractional_parts(solution, fixed)
            if not parts:
                frame = frame_of((s, float(round(time))) for s, time in solution.frame.items())
                problem.offer(Plan(frame, lp.formulation.traffic(solution.values)))
                return
            floors = {s: math.floor(t + LP_ROUNDING) - repeat for s, t in solution.frame.items()}
            fixed |= {s: time for s, time in floors.items() if time > fixed.get(s, 0)}
            merit = {
                s: part + perturbation * pricing.engine.rng.random() for s, part in parts.items()
            }
            for chosen in sorted(merit, key=merit.__getitem__, reverse=True)[:_TRIES]:
                attempt = fixed | {chosen: math.ceil(solution.frame[chosen])}
                lp.fix(attempt)
                pricing.run(master, budget, effort=_EFFORT * (1 + repeat) ** 2)
                if master.provable() <= master.bound:
                    break
            fixed = attempt
            master.bound = max(master.bound, master.provable())
    finally:
        lp.fix({})


def solve_integer_master(
    lp: RestrictedMaster,
    sets: Sequence[ActivationSet],
    problem: LengthProblem,
    budget: Budget,
    *,
    below: float,
    solver: MilpSolver,
) -> float:
    """Offer the best frame of `sets` shorter than `below`. Return a bound on such frames."""
    program = lp.integer_program(sets)
    outcome = solve_milp(program, budget, solver=solver, cutoff=below)
    if outcome.solution is not None:
        values, durations = np.split(outcome.solution, [len(program.cost) - len(sets)])
        frame = frame_of(zip(sets, durations.tolist(), strict=True))
        problem.offer(Plan(frame, lp.formulation.traffic(values)))
    return outcome.bound


def _fractional_parts(solution: LpSolution, fixed: Frame) -> Frame:
    error = max(LP_ROUNDING, solution.length * 1e-14)
    free = {s: time for s, time in solution.frame.items() if time > fixed.get(s, 0)}
    return {s: time % 1 for s, time in free.items() if abs(time - round(time)) > error}
