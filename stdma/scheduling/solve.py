"""Minimum-length schedules for link demands."""

from __future__ import annotations

import math
from collections.abc import Mapping

from stdma.colgen.frames import frame_of
from stdma.errors import InputError, require_choice
from stdma.network import Network
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import scheme_named
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.ilp.registry import choose_formulation, paper_formulation
from stdma.pricing.settings import Settings, transmissions_of
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, StopReason, with_frame_slots
from stdma.runtime.budget import Budget, Task
from stdma.runtime.methods import named
from stdma.runtime.run import run
from stdma.scheduling.demands import Demands
from stdma.scheduling.outcome import earlier_frame, schedule_fields, usable_frame
from stdma.scheduling.problem import LP_ROUNDING, LengthProblem, Plan, first_problem
from stdma.scheduling.repair import repaired_schedule
from stdma.scheduling.strategy import length_warm_ups, serve_demands
from stdma.shannon.solve import at_shannon_rates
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
    method: str = "auto",
    pricing: str = "auto",
    formulation: str | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, object] | None = None,
    pricer: Pricer | None = None,
    start: Schedule | Routing | Optimum | None = None,
    keep: object = None,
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
        method: "textbook" for plain column generation, as `stdma/textbook.py` has it.
        pricing: "search" for compiled search alone, "ilp" for ILPs alone, or "auto".
        formulation: The ILP to price by, such as "13" for the paper's equation (13).
        solver: A MILP solver that cvxpy knows, for the ILPs and the integer master.
        solver_options: Options for the MILP solver, by its own names.
        pricer: A heuristic of one's own; see `Pricer`.
        start: An earlier result, whose activation sets are used where they still work.
        keep: A deployed result or timetable, or its file, to change as little as possible. The
            result has the `changes`, and its bound is still for a frame with nothing kept.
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
    require_choice("method", method, ("auto", "textbook"))
    network = in_frame(transmissions_of(network).network, frame_slots)
    if network.shannon and network.links:
        return at_shannon_rates(schedule, settings, locals())
    demands = Demands.of(settings.compile(network), whole=not fractional)
    if method == "textbook" and (pricing == "search" or pricer or start):
        raise InputError(
            "method: the textbook method prices by an ILP alone, and starts from nothing. "
            "Leave out the pricing search, the pricer and the start, or use the method auto."
        )

    def solve(settings: Settings) -> Schedule:
        if method == "textbook":
            return _by_textbook(demands, settings)
        start_frame = earlier_frame(start, demands.model, settings.scheme)
        problem = first_problem(demands, settings.gap, start=start_frame)

        def task(budget: Budget) -> None:
            serve_demands(problem, PricingEngine(demands.model, settings, budget, pricer), budget)

        return run_to_schedule(task, problem, settings)

    if keep is None:
        return with_frame_slots(solve(settings), frame_slots)
    return repaired_schedule(keep, demands, solve, settings, frame_slots)


def _by_textbook(demands: Demands, settings: Settings) -> Schedule:
    """Run the textbook method, and keep the best frame and the best prices of its steps."""
    from stdma.textbook import column_generation  # It stands above all layers, as users' code does.

    model, whole = demands.model, demands.whole
    problem = LengthProblem(demands, Plan(demands.one_at_a_time()), gap=settings.gap)
    formulation = choose_formulation(model, settings.formulation or paper_formulation(model))

    def task(budget: Budget) -> None:
        with named("textbook"):
            for step in column_generation(
                model.network,
                fractional=not whole,
                time_limit=budget.remaining,
                scheme=settings.scheme.name,
                stages=settings.scheme.stages,
                formulation=formulation,
                solver=settings.solver,
                solver_options=settings.solver_options,
            ):
                frame = usable_frame(step.slots, model, settings.scheme)
                if whole:  # So that a run that is cut short has more to give than TDMA.
                    frame = frame_of((s, math.ceil(t - LP_ROUNDING)) for s, t in frame.items())
                with problem.best.one_round(f"{step.master} {step.length:.8g}"):
                    problem.best.sets_added = step.sets_added
                    problem.offer(Plan(frame))
                    problem.certify(step.prices)
                budget.spend()

    return run_to_schedule(task, problem, settings)


def run_to_schedule(task: Task, problem: LengthProblem, settings: Settings) -> Schedule:
    """Run a task that works on the problem, and return the verified result."""

    def conclude(cut_short: StopReason | None) -> Schedule:
        result = Schedule(
            **schedule_fields(problem, settings, cut_short),
            estimated_bound=problem.estimated_bound(),
        )
        verify_result(problem.requirement.model.network, result)
        return result

    return run(
        task, problem.best, conclude, settings, warm_ups=length_warm_ups(problem.requirement.model)
    )
