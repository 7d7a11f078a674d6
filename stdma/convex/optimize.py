"""Users' own convex models, optimised over everything that a network can achieve."""

from __future__ import annotations

import math
import warnings
from functools import partial

import numpy as np

from stdma.colgen import frames
from stdma.convex.linearised import may_be_linearised
from stdma.convex.master import generate_columns
from stdma.convex.relaxation import bound_by_cliques
from stdma.convex.user_problem import LAST_LP_S, Builder, UserProblem
from stdma.errors import InputError, SolverError, StdmaWarning
from stdma.network import Network
from stdma.network.schemes import scheme_named
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.pricing.warm_up import pricing_warm_ups
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, StopReason
from stdma.runtime.budget import Budget
from stdma.runtime.run import run
from stdma.scheduling import crowded
from stdma.scheduling.outcome import by_link, described_slots, earlier_frame, frame_fields
from stdma.verification import verify_result

_EASY_TO_PRICE = 24
"""Transmissions. Exact search over so few gives a better bound than cliques do, and sooner."""


def optimize(
    network: Network,
    model: Builder,
    *,
    airtime: bool = False,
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
        airtime: Also pass `model` a mapping from mode id (None without modes) to a vector of the
            share of time that each link sends in that mode, as a model of energy needs.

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
    compiled = settings.compile(network)
    if not network.links:
        raise InputError("network: it has no links, so there are no capacities. List the links.")
    problem = UserProblem(compiled, model, airtime=airtime, gap=gap)
    earlier = earlier_frame(start, compiled, settings.scheme)

    def task(budget: Budget) -> None:
        engine = PricingEngine(compiled, settings, budget, pricer)
        tasks = [partial(generate_columns, problem, earlier, engine)]
        if len(compiled) > _EASY_TO_PRICE:
            tasks.append(partial(bound_by_cliques, problem, engine.fork()))
        budget.beside(*tasks)

    def conclude(cut_short: StopReason | None) -> Optimum:
        result = _optimum(problem, settings, cut_short)
        verify_result(network, result)
        return result

    warm_ups = pricing_warm_ups(compiled, *[crowded.warm_up] * may_be_linearised(compiled))
    result = run(task, problem.best, conclude, settings, warm_ups=warm_ups)
    if result.stopped_by == StopReason.GAP and not problem.best.within_gap():
        message = (
            f"Clarabel's accuracy ran out at a value of {result.value:.9g} and a bound of "
            f"{result.bound:.9g}. Leave the model's constraints some room, and keep the terms of "
            "its objective within a few orders of magnitude of each other."
        )
        warnings.warn(message, StdmaWarning, stacklevel=2)
    return result


def _optimum(problem: UserProblem, settings: Settings, cut_short: StopReason | None) -> Optimum:
    best, model, point = problem.best, problem.model, problem.best.solution
    if point is None:
        raise _no_point(cut_short)
    problem.restore(point)
    best.finish(point.value)
    seconds = max(0.0 if cut_short else settings.time_limit - best.seconds(), LAST_LP_S)
    frame = problem.rows.frame_for(point.variables[problem.usage.name()], point.shares, seconds)
    stretch = max(math.fsum(frame.values()), 1.0)  # Above 1 by a solver's tolerance at most.
    frame = {chosen: time / stretch for chosen, time in frame.items()}
    sent = frames.airtime(frame, len(model)) * model.rate
    slots = described_slots(frame, model, whole=False)
    return Optimum(
        **frame_fields(best, slots, settings, cut_short),
        prices=by_link(model, model.link_prices(best.certificate.weights)),
        value=point.value,
        bound=best.bound,
        capacities=by_link(model, np.bincount(model.link, sent).astype(float)),
        variables={name: point.variables[name] for name in problem.names},
    )


def _no_point(cut_short: StopReason | None) -> BaseException:
    if cut_short == StopReason.INTERRUPT:
        return KeyboardInterrupt()
    if cut_short == StopReason.TIME_LIMIT:
        return SolverError("No schedule met the model's constraints in time. Raise time_limit.")
    return SolverError(
        "Clarabel could not solve the model. Leave its constraints some room, and remove any "
        "limits that are far beyond what the variables can reach."
    )
