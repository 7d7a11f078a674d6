"""Minimum-length schedules for link demands."""

from __future__ import annotations

from collections.abc import Mapping

from stdma.network import Network
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import scheme_named
from stdma.pricing.custom import Pricer
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings, transmissions_of
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, StopReason, with_frame_slots
from stdma.runtime.budget import Budget, Task
from stdma.runtime.run import run
from stdma.scheduling.demands import Demands
from stdma.scheduling.outcome import earlier_frame, schedule_fields
from stdma.scheduling.problem import LengthProblem, first_problem
from stdma.scheduling.strategy import length_warm_ups, serve_demands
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


def run_to_schedule(task: Task, problem: LengthProblem, settings: Settings) -> Schedule:
    """Run a task that works on the problem, and return the verified result."""

    def conclude(cut_short: StopReason | None) -> Schedule:
        result = Schedule(**schedule_fields(problem, settings, cut_short))
        verify_result(problem.requirement.model.network, result)
        return result

    return run(
        task, problem.best, conclude, settings, warm_ups=length_warm_ups(problem.requirement.model)
    )
