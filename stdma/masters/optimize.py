"""Users' own models, optimised over everything that a network can achieve."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from stdma.colgen import frames
from stdma.errors import InputError, SolverError, StdmaWarning, require_choice
from stdma.masters.linearised import may_be_linearised
from stdma.masters.strategy import STRATEGY, Job, one_link_at_a_time
from stdma.masters.user_problem import Builder, UserProblem
from stdma.network import Network
from stdma.network.schemes import scheme_named
from stdma.pricing.custom import Pricer
from stdma.pricing.settings import Settings
from stdma.pricing.warm_up import pricing_warm_ups
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, Slot, StopReason
from stdma.runtime.budget import Budget, Stopped
from stdma.runtime.methods import named
from stdma.runtime.run import run
from stdma.scheduling import crowded
from stdma.scheduling.outcome import by_link, described_slots, earlier_frame, frame_fields
from stdma.scheduling.strategy import length_warm_ups
from stdma.shannon.solve import at_shannon_rates
from stdma.verification import verify_result

_LAST_LP_S = 0.2
"""The seconds, at least, for the LP that picks few of the sets in use."""

_LAST_TRY_S = 10
"""How far past the time limit one link at a time may go, if there is no other solution."""


def optimize(
    network: Network,
    model: Builder,
    *,
    frame: Literal["unit", "fractional", "whole"] = "unit",
    airtime: bool = False,
    scheme: str = "sic",
    stages: int | None = None,
    time_limit: float = 60,
    gap: float = 0,
    seed: int = 0,
    threads: int | None = None,
    pricing: str = "auto",
    solver: str | None = None,
    solver_options: Mapping[str, object] | None = None,
    pricer: Pricer | None = None,
    start: Schedule | Routing | Optimum | None = None,
    progress: ProgressCallback | None = None,
) -> Optimum:
    """Return the optimum of a cvxpy model over all link capacities that a schedule can give.

    Args:
        model: A function that returns a `cvxpy.Problem`: convex, but for any integer variables.
            It gets `capacity`, the vector of the amounts that the frame serves `network.links`.
        frame: "unit" for shares of one unit of time, "fractional" for any durations, or "whole"
            for whole slots. With the last two, `model` also gets `length`, their sum.
        airtime: Also pass `model` a mapping from mode id (None without modes) to a vector of the
            time for which each link sends in that mode, as a model of energy needs.
        solver: A MILP solver that cvxpy knows. A model with both integers and cones needs one.

    The other options are those of `schedule`. Link demands play no part.
    """
    require_choice("frame", frame, ("unit", "fractional", "whole"))
    settings = Settings(
        scheme=scheme_named(scheme, stages),
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        threads=threads,
        pricing=pricing,
        solver=solver,
        solver_options=solver_options,
        progress=progress,
    )
    compiled = settings.compile(network)
    if not network.links:
        raise InputError("network: it has no links, so there are no capacities. List the links.")
    if network.shannon:
        return at_shannon_rates(optimize, settings, locals())
    problem = UserProblem(compiled, model, frame=frame, airtime=airtime, gap=gap)
    _require_solver(problem, settings.milp_solver.name)
    earlier = earlier_frame(start, compiled, settings.scheme)
    job = Job(problem, settings, pricer, earlier)

    def conclude(cut_short: StopReason | None) -> Optimum:
        if cut_short and not problem.best.solution and job.demands.applies:
            job.demands.first_problem(job.start)
        if cut_short == StopReason.TIME_LIMIT and not problem.best.solution:
            with named("one link at a time"), suppress(Stopped):
                one_link_at_a_time(
                    Job(problem, settings, None, {}), Budget(_LAST_TRY_S), work=math.inf
                )
        result = _optimum(problem, settings, cut_short)
        verify_result(network, result)
        return result

    warm_ups = pricing_warm_ups(compiled, *[crowded.warm_up] * may_be_linearised(compiled))
    warm_ups = length_warm_ups(compiled) if job.has_candidates or job.demands.applies else warm_ups
    result = run(partial(STRATEGY, job), problem.best, conclude, settings, warm_ups=warm_ups)
    if result.stopped_by == StopReason.GAP and not problem.best.within_gap():
        message = (
            f"The solver's accuracy ran out at a value of {result.value:.9g} and a bound of "
            f"{result.bound:.9g}. Leave the model's constraints some room, and keep the terms of "
            "its objective within a few orders of magnitude of each other."
        )
        warnings.warn(message, StdmaWarning, stacklevel=2)
    return result


def _require_solver(problem: UserProblem, solver: str | None) -> None:
    """Refuse a model with integers and cones, unless the solver that is named takes both."""
    if problem.program.is_linear or not problem.has_integers:
        return
    x, cones = cp.Variable(3, integer=True), problem.program.cones
    needed: dict[str, Any] = {
        "second-order": cones.second_order and cp.SOC(x[0], x[1:]),
        "exponential": cones.exponential and cp.ExpCone(x[0], x[1], x[2]),
        "power": cones.power and cp.PowCone3D(x[0], x[1], x[2], 0.5),
    }
    needed = {name: cone for name, cone in needed.items() if isinstance(cone, cp.Constraint)}
    with suppress(cp.SolverError):
        cp.Problem(cp.Minimize(0), [*needed.values()]).get_problem_data(solver or cp.HIGHS)
        return
    integers = "whole slots" if problem.frame == "whole" else "integer variables"
    able = "'SCIP', 'GUROBI' or 'MOSEK'" if [*needed] == ["second-order"] else "'MOSEK'"
    raise InputError(
        f"model: it has {integers} and {' and '.join(needed)} cones, which {solver or 'HiGHS'} "
        f"cannot solve. Give solver={able}, or replace its curves by line segments."
    )


def _optimum(problem: UserProblem, settings: Settings, cut_short: StopReason | None) -> Optimum:
    best, model, program = problem.best, problem.model, problem.program
    if (point := best.solution) is None:
        raise _no_point(cut_short)
    usage, is_whole = point.x[program.usage].clip(0), problem.frame == "whole"
    if is_whole or (program.is_linear and program.cost[program.length] > 0):
        frame = problem.rows.trimmed(point.frame, usage)
    else:
        seconds = max(0.0 if cut_short else settings.time_limit - best.seconds(), _LAST_LP_S)
        frame = problem.rows.frame_for(usage, point.frame, seconds)
    busy = math.fsum(frame.values())
    value, length = problem.restore(point.x, 1.0 if problem.frame == "unit" else busy)
    best.finish(value)
    if busy > length:  # By a solver's tolerance at most.
        frame = {chosen: time * length / busy for chosen, time in frame.items()}
    slots = described_slots(frame, model, whole=is_whole)
    if problem.frame != "unit" and length > busy:  # The model wants a longer frame.
        idle = round(length - busy) if is_whole else length - busy
        slots += (Slot(duration=idle, transmissions=()),)
    sent = frames.airtime(frame, len(model)) * model.rate
    return Optimum(
        **frame_fields(best, slots, settings, cut_short, whole=is_whole),
        prices=by_link(model, model.link_prices(best.certificate.weights)),
        value=value,
        bound=best.bound,
        capacities=by_link(model, np.bincount(model.link, sent).astype(float)),
        variables=problem.variables(),
        frame=problem.frame,
    )


def _no_point(cut_short: StopReason | None) -> BaseException:
    if cut_short == StopReason.INTERRUPT:
        return KeyboardInterrupt()
    if cut_short == StopReason.TIME_LIMIT:
        return SolverError("No schedule met the model's constraints in time. Raise time_limit.")
    return SolverError(
        "The solver could not solve the model. Leave its constraints some room, and remove any "
        "limits that are far beyond what the variables can reach."
    )
