"""Users' own convex models, optimised over everything that a network can achieve."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from stdma.activation.custom import Pricer
from stdma.activation.finder import SetFinder, warm_up
from stdma.activation.settings import Settings, transmissions_of
from stdma.arrays import ActivationSet, Ints
from stdma.decoding import verify_result
from stdma.decoding.schemes import scheme_named
from stdma.errors import InputError, SolverError
from stdma.network import Network
from stdma.pacing import Pace
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, StopReason
from stdma.routing.model import Builder, Model, Standing
from stdma.routing.open_master import OpenMaster
from stdma.scheduling.demands import Demands
from stdma.scheduling.frames import Frame, frame_of, project
from stdma.scheduling.loop import ColumnGeneration
from stdma.scheduling.outcome import by_link, earlier_frame, frame_fields, slots_of, tidy
from stdma.scheduling.program import Program, Solution
from stdma.scheduling.requirement import Requirement

_NOISE = 1e-9
"""A share of time below this is an interior-point solver's way of saying zero."""


def optimize(
    network: Network,
    model: Builder,
    *,
    scheme: str = "sic",
    stages: int | None = None,
    time_limit: float = 60,
    gap: float = 0,
    seed: int = 0,
    pricing: str = "auto",
    pricer: Pricer | None = None,
    start: Schedule | Routing | Optimum | None = None,
    progress: ProgressCallback | None = None,
) -> Optimum:
    """Return the optimum of a convex model over all link capacities that a schedule can give.

    Args:
        model: A function from a cvxpy vector to a `cvxpy.Problem`. The vector holds, in the order
            of `network.links`, the amount that each link is served in one unit of time.

    The other options are those of `schedule`. Link demands play no part.
    """
    settings = Settings(
        scheme=scheme_named(scheme, stages),
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        pricing=pricing,
        progress=progress,
    )
    transmissions = transmissions_of(network)
    if not network.links:
        raise InputError("network: it has no links, so there are no capacities. List the links.")
    standing = Standing(Model(transmissions, model), gap=gap)
    earlier = earlier_frame(start, transmissions, settings.scheme)

    def task(pace: Pace) -> None:
        finder = SetFinder(transmissions, settings, pace, pricer)
        improve(standing, np.arange(len(transmissions)), earlier, finder, pace)

    cut_short = settings.run(task, standing, warm_ups=[warm_up])
    with standing.lock:
        if (point := standing.point) is None:
            raise _no_point(cut_short)
        capacities = point.capacities.clip(0)
        demands = Demands(transmissions, capacities, whole=False)
        frame = tidy(basic_solution(demands, point.shares).frame, demands)
        stretch = max(math.fsum(frame.values()), 1.0)  # Above 1 by a solver's tolerance at most.
        frame = {chosen: time / stretch for chosen, time in frame.items()}
        slots = slots_of(frame, transmissions, settings.scheme, whole=False)
        sense = standing.model.sense
        result = Optimum(
            **frame_fields(standing, slots, settings, cut_short),
            prices=by_link(transmissions, standing.prices),
            value=point.value,
            bound=sense * max(sense * standing.bound, sense * point.value),
            capacities=by_link(transmissions, capacities / stretch),
            variables=point.variables,
        )
    verify_result(network, result)
    return result


def improve(
    standing: Standing, members: Ints, known: Iterable[ActivationSet], finder: SetFinder, pace: Pace
) -> None:
    """Generate sets of `members` for the standing's model, until it is closed."""
    master = OpenMaster(finder.transmissions, members, standing)
    singles = [(t,) for t in members.tolist()]
    master.add(finder.maximal(singles, np.ones(len(finder.transmissions)), members, pace))
    master.add(project(dict.fromkeys(known, 1.0), members))
    with pace.until(standing.closed):
        ColumnGeneration(finder).run(master, pace)


def basic_solution(requirement: Requirement, shares: Frame) -> Solution:
    """Meet the requirement with few of the sets in use, and without an interior point's noise."""
    if not len(requirement.members):
        return Solution(0.0, {}, np.zeros(0), np.zeros(0), 0.0)
    program = Program(requirement)
    in_use = frame_of((chosen, time - _NOISE) for chosen, time in shares.items())
    program.add(project(in_use, requirement.members))
    solution = program.solve(Pace())
    assert solution is not None  # Single transmissions alone meet any requirement.
    return solution


def _no_point(cut_short: StopReason | None) -> BaseException:
    if cut_short == StopReason.INTERRUPT:
        return KeyboardInterrupt()
    if cut_short == StopReason.TIME_LIMIT:
        return SolverError("No schedule met the model's constraints in time. Raise time_limit.")
    return SolverError(
        "Clarabel could not solve the model. Scale its numbers to about 1, and leave its "
        "constraints some room."
    )
