"""Minimum-length schedules for link demands."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from stdma.colgen.frames import Frame, frame_of, project
from stdma.model import Model
from stdma.network import Network
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import scheme_named
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings, transmissions_of
from stdma.pricing.warm_up import pricing_warm_ups
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, StopReason, with_frame_slots
from stdma.runtime.budget import Budget, Task
from stdma.runtime.incumbent import OnChange
from stdma.runtime.run import run
from stdma.scheduling import crowded
from stdma.scheduling.bounds.cliques import bound_by_clique, bound_by_nodes
from stdma.scheduling.bounds.subnetworks import bound_by_subnetworks
from stdma.scheduling.demands import Demands
from stdma.scheduling.heuristics import first_order, slot_search
from stdma.scheduling.heuristics.first_fit import first_fit_frame
from stdma.scheduling.heuristics.max_weight import FEW_RATE_TABLES, max_weight_frame, quick_frame
from stdma.scheduling.outcome import earlier_frame, schedule_fields
from stdma.scheduling.parts import minimise_parts
from stdma.scheduling.problem import DualSolution, LengthProblem, Plan
from stdma.scheduling.strategy import StrategyParams, minimise_length
from stdma.verification import verify_result


def schedule(
    network: Network,
    *,
    scheme: str = "sic",
    stages: int | None = None,
    fractional: bool = False,
    frame_slots: int | None = None,
    time_limit: float = 60,
    gap: float = 0,
    seed: int = 0,
    threads: int | None = None,
    pricing: str = "auto",
    formulation: str | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, object] | None = None,
    pricer: Pricer | None = None,
    start: Schedule | Routing | Optimum | None = None,
    progress: ProgressCallback | None = None,
) -> Schedule:
    """Return a verified schedule that serves every link's demand in the least time.

    The time limit and Ctrl-C give the best schedule so far, with a valid lower bound.

    Args:
        scheme: "sud", "slic", "pic" or "sic".
        stages: How many signals a SIC receiver may cancel, where its link does not say.
        fractional: Allow any durations, and not only whole slots.
        frame_slots: The number of slots in the frame; the result says whether it `fits`. A
            demand that is a speed then needs frame_slots x demand / rate slots.
        time_limit: In seconds. A first run's compilation is not counted.
        gap: Stop once the bound is within this share of the length.
        seed: With one thread and one seed, a run that ends by proof is reproducible.
        threads: How many cores to use; by default all.
        pricing: "search" for compiled search alone, "ilp" for ILPs alone, or "auto".
        formulation: The ILP to price by, such as "13" for the paper's equation (13).
        solver: A MILP solver that cvxpy knows, for the ILPs and the integer master.
        solver_options: Options for the MILP solver, by its own names.
        pricer: A heuristic of one's own; see `Pricer`.
        start: An earlier result, whose activation sets are used where they still work.
        progress: Called with a `Progress` about ten times a second.
    """
    settings = Settings(
        scheme=scheme_named(scheme, stages),
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        threads=threads,
        pricing=pricing,
        formulation=formulation,
        solver=solver,
        solver_options=solver_options,
        progress=progress,
    )
    network = in_frame(transmissions_of(network).network, frame_slots)
    demands = Demands.of(settings.compile(network), whole=not fractional)
    start_frame = earlier_frame(start, demands.model, settings.scheme)
    problem = first_problem(demands, settings.gap, start=start_frame)

    def task(budget: Budget) -> None:
        serve_demands(problem, PricingEngine(demands.model, settings, budget, pricer), budget)

    return with_frame_slots(run_to_schedule(task, problem, settings), frame_slots)


def length_warm_ups(model: Model) -> list[Callable[[], object]]:
    """Return the calls that compile what a search for the least length needs."""
    also = [crowded.warm_up] if crowded.may_be_crowded(model) else []
    if model.rate_tables is not None and first_order.may_be_annealed(model.on_one_channel()):
        also.append(first_order.warm_up)
    at_full_power = length_warm_ups(model.at_full_power()) if model.power_control else []
    return pricing_warm_ups(model, slot_search.warm_up, *also) + at_full_power


def first_problem(
    demands: Demands,
    gap: float,
    *,
    start: Frame | None = None,
    on_change: OnChange[Plan, DualSolution] | None = None,
) -> LengthProblem:
    """Return the problem with the busiest node's bound, and TDMA's frame or else `start`."""
    slots = project(start or {}, demands.members).items()
    start = frame_of((s, math.ceil(time) if demands.whole else time) for s, time in slots)
    tdma = Plan(demands.one_at_a_time())
    problem = LengthProblem(demands, tdma, gap=gap, start=start, on_change=on_change)
    bound_by_nodes(demands, problem)
    if start:
        problem.offer(Plan(demands.fitted(start)))
    return problem


def serve_demands(
    problem: LengthProblem,
    engine: PricingEngine,
    budget: Budget,
    params: StrategyParams = StrategyParams(),
) -> None:
    """Improve the problem's plan and bound until it is within its gap."""
    demands = problem.requirement.demands(None)
    serve = partial(_serve, demands, problem.start, problem, engine, params)
    if demands.model.power_control and engine.settings.pricing != "ilp":
        budget.beside(serve, partial(_serve_at_full_power, demands, problem, engine, params))
    else:
        serve(budget)


def _serve_at_full_power(
    demands: Demands,
    problem: LengthProblem,
    engine: PricingEngine,
    params: StrategyParams,
    budget: Budget,
) -> None:
    """Offer the plans of a search without power control, for as long as it may keep up."""
    own = engine.at_full_power(budget)
    same = Demands(own.model, demands.amount, whole=demands.whole)
    fixed = first_problem(
        same, problem.best.gap, on_change=lambda best: problem.offer(best.solution)
    )

    def is_beaten() -> bool:
        return fixed.best.within_gap() or fixed.bound >= problem.length

    def is_far_behind() -> bool:
        return is_beaten() or fixed.length > params.full_power_lag * problem.length

    for work, until in ((params.full_power_work, is_beaten), (math.inf, is_far_behind)):
        with budget.limited(work=work, until=until):
            budget.spend()
            _serve(same, {}, fixed, own, params, budget)


def _serve(
    demands: Demands,
    earlier: Frame,
    problem: LengthProblem,
    engine: PricingEngine,
    params: StrategyParams,
    budget: Budget,
) -> None:
    model = demands.model
    crowding = engine.crowding(demands.least_time[model.link], budget)
    urgency = np.bincount(model.link, crowding) / np.bincount(model.link)
    problem.offer(Plan(quick_frame(demands, engine, urgency, budget)))
    if model.rate_tables is not None and len(demands.links):
        _start_with_rates(demands, problem, engine, params, budget)
    if earlier:
        problem.offer(
            Plan(demands.fitted(first_fit_frame(demands, engine, urgency, budget, earlier)))
        )
    parts = engine.independent_parts(demands.members, budget)
    if len(parts) > 1:
        minimise_parts(demands, parts, problem, engine, budget, params)
    else:
        bound_by_clique(demands, problem, engine, budget)
        minimise_length(problem, engine, budget, params)


def _start_with_rates(
    demands: Demands,
    problem: LengthProblem,
    engine: PricingEngine,
    params: StrategyParams,
    budget: Budget,
) -> None:
    """Offer the frame of max-weight scheduling. That can take seconds, so bounds do not wait."""

    def offer(budget: Budget) -> None:
        problem.offer(Plan(max_weight_frame(demands, engine, budget)))

    bound_by_clique(demands, problem, engine, budget)
    if len(demands.links) <= FEW_RATE_TABLES:
        offer(budget)
    else:
        bound = partial(bound_by_subnetworks, problem, engine.fork(), params=params.subnetworks)
        budget.beside(offer, bound)


def run_to_schedule(task: Task, problem: LengthProblem, settings: Settings) -> Schedule:
    """Run a task that works on the problem, and return the verified result."""

    def conclude(cut_short: StopReason | None) -> Schedule:
        result = Schedule(**schedule_fields(problem, settings, cut_short))
        verify_result(problem.requirement.model.network, result)
        return result

    return run(
        task, problem.best, conclude, settings, warm_ups=length_warm_ups(problem.requirement.model)
    )
