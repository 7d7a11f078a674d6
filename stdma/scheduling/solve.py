"""Minimum-length schedules for link demands."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from stdma.colgen.frames import Frame, frame_of, project
from stdma.network import Network
from stdma.network.schemes import scheme_named
from stdma.pricing import finder as finding
from stdma.pricing.custom import Pricer
from stdma.pricing.finder import SetFinder
from stdma.pricing.settings import Settings
from stdma.results import Optimum, ProgressCallback, Routing, Schedule, StopReason
from stdma.runtime.budget import Budget, Task
from stdma.scheduling import slot_search
from stdma.scheduling.clique_bound import certify_clique
from stdma.scheduling.demands import Demands
from stdma.scheduling.greedy import first_fit
from stdma.scheduling.ledger import Ledger, Plan
from stdma.scheduling.outcome import checking_time, earlier_frame, schedule_fields, tidy
from stdma.scheduling.parts import minimise_parts
from stdma.scheduling.strategy import minimise_length
from stdma.verification import verify_result

WARM_UPS = (finding.warm_up, slot_search.warm_up)

_OVERRUN_S = 0.8
_BRIEF_S = 0.02


def schedule(
    network: Network,
    *,
    scheme: str = "sic",
    stages: int | None = None,
    fractional: bool = False,
    time_limit: float = 60,
    gap: float = 0,
    seed: int = 0,
    threads: int | None = None,
    pricing: str = "auto",
    formulation: str | None = None,
    solver: str | None = None,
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
        time_limit: In seconds. A first run's compilation is not counted.
        gap: Stop once the bound is within this share of the length.
        seed: With one thread and one seed, a run that ends by proof is reproducible.
        threads: How many cores to use; by default all.
        pricing: "search" for compiled search alone, "ilp" for ILPs alone, or "auto".
        formulation: The ILP to price by, such as "13" for the paper's equation (13).
        solver: A MILP solver that cvxpy knows, for the ILPs and the integer master.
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
        progress=progress,
    )
    demands = Demands.of(settings.compile(network), whole=not fractional)
    ledger = first_ledger(demands, settings.gap)
    earlier = start_from(earlier_frame(start, demands.model, settings.scheme), ledger, demands)

    def task(budget: Budget) -> None:
        finder = SetFinder(demands.model, settings, budget, pricer)
        serve_demands(demands, earlier, ledger, finder, budget)

    return run_to_schedule(task, demands, ledger, settings)


def first_ledger(demands: Demands, gap: float) -> Ledger:
    """Return a ledger with TDMA's frame, and the bound from the link that needs most time."""
    ledger = Ledger(demands, Plan(demands.one_at_a_time()), gap=gap)
    if len(demands.members):
        slowest = np.arange(len(demands.amount)) == demands.least_time.argmax()
        ledger.certify(slowest / demands.top_rate)
    return ledger


def start_from(earlier: Frame, ledger: Ledger, demands: Demands) -> Frame:
    """Offer an earlier frame, mended to meet the demands. Return the part of it that applies."""
    frame = project(earlier, demands.members)
    frame = frame_of((s, math.ceil(t) if demands.whole else t) for s, t in frame.items())
    if frame:
        ledger.known = list(frame)
        ledger.offer(Plan(tidy(frame, demands)))
    return frame


def serve_demands(
    demands: Demands, earlier: Frame, ledger: Ledger, finder: SetFinder, budget: Budget
) -> None:
    """Improve the ledger until it is closed."""
    model = demands.model
    crowded = finder.crowding(demands.least_time[model.link], budget)
    urgency = np.bincount(model.link, crowded) / np.bincount(model.link)
    ledger.offer(Plan(first_fit(demands, finder, urgency, budget)))
    if earlier:
        ledger.offer(Plan(tidy(first_fit(demands, finder, urgency, budget, earlier), demands)))
    parts = finder.independent_parts(demands.members, budget)
    if len(parts) > 1:
        minimise_parts(demands, parts, ledger, finder, budget)
    else:
        certify_clique(demands, ledger, finder, budget)
        minimise_length(ledger, finder, budget)


def run_to_schedule(task: Task, demands: Demands, ledger: Ledger, settings: Settings) -> Schedule:
    """Run a task that improves the ledger, and return the verified result."""
    latest = settings.time_limit + _OVERRUN_S
    ledger.affordable = lambda frame: ledger.progress().seconds + checking_time(frame) <= latest
    cut_short = settings.run(
        task, ledger, warm_ups=WARM_UPS, reserve=lambda: checking_time(ledger.plan.frame)
    )

    def finish() -> Schedule:
        with ledger.lock:  # A task may still be winding down.
            result = Schedule(**schedule_fields(ledger, demands, settings, cut_short))
        verify_result(demands.model.network, result)
        return result

    if checking_time(ledger.plan.frame) < _BRIEF_S:
        return finish()
    # Checking thousands of links takes a while, and a first Ctrl-C must not lose them.
    with ThreadPoolExecutor(1, "stdma") as aside:
        finishing = aside.submit(finish)
        try:
            return finishing.result()
        except KeyboardInterrupt:
            return replace(finishing.result(), stopped_by=StopReason.INTERRUPT)
