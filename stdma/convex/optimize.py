"""Users' own convex models, optimised over everything that a network can achieve."""

from __future__ import annotations

import math

import numpy as np

from stdma.colgen import frames
from stdma.convex.improvement import improve, polishing_time
from stdma.convex.model import Builder, ConvexModel
from stdma.convex.standing import Standing
from stdma.errors import InputError, SolverError
from stdma.model import Model
from stdma.network import Network
from stdma.network.schemes import scheme_named
from stdma.pricing.custom import Pricer
from stdma.pricing.finder import SetFinder, warm_up
from stdma.pricing.settings import Settings
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, StopReason
from stdma.runtime.budget import Budget
from stdma.scheduling.outcome import by_link, earlier_frame, frame_fields, slots_of
from stdma.verification import verify_result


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
    standing = Standing(ConvexModel(compiled, model, airtime=airtime), gap=gap)
    earlier = earlier_frame(start, compiled, settings.scheme)

    def task(budget: Budget) -> None:
        finder = SetFinder(compiled, settings, budget, pricer)
        improve(standing, np.arange(len(compiled)), earlier, finder, budget)

    def reserve() -> float:
        return frames.checking_time(standing.point.shares) if standing.point else 0.0

    cut_short = settings.run(task, standing, warm_ups=[warm_up], reserve=reserve)
    with standing.lock:  # A task may still be winding down.
        result = _optimum(standing, compiled, settings, cut_short)
        standing.warn_if_stalled(cut_short)
    verify_result(network, result)
    return result


def _optimum(
    standing: Standing,
    model: Model,
    settings: Settings,
    cut_short: StopReason | None,
) -> Optimum:
    convex, point = standing.convex, standing.point
    if point is None:
        raise _no_point(cut_short)
    convex.restore(point)
    seconds = polishing_time(standing, settings, cut_short)
    frame = convex.supply.frame_for(point.variables[convex.usage.name()], point.shares, seconds)
    stretch = max(math.fsum(frame.values()), 1.0)  # Above 1 by a solver's tolerance at most.
    frame = {chosen: time / stretch for chosen, time in frame.items()}
    sent = frames.airtime(frame, len(model)) * model.rate
    slots = slots_of(frame, model, settings.scheme, whole=False)
    return Optimum(
        **frame_fields(standing, slots, settings, cut_short),
        prices=by_link(model, model.link_prices(standing.weights)),
        value=point.value,
        bound=standing.bound,
        capacities=by_link(model, np.bincount(model.link, sent).astype(float)),
        variables={name: point.variables[name] for name in convex.names},
    )


def _no_point(cut_short: StopReason | None) -> BaseException:
    if cut_short == StopReason.INTERRUPT:
        return KeyboardInterrupt()
    if cut_short == StopReason.TIME_LIMIT:
        return SolverError("No schedule met the model's constraints in time. Raise time_limit.")
    return SolverError(
        "Clarabel could not solve the model. Bring its numbers near 1, as by dividing the "
        "capacities by a typical rate, and leave its constraints some room."
    )
