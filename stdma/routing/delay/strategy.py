"""How the methods for one frame share the time."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from stdma.common.arrays import Floats
from stdma.pricing.engine import PricingEngine
from stdma.routing.delay.exact import close_gap
from stdma.routing.delay.list_scheduling import ListScheduler, OrderedFrame
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.queues import Batch
from stdma.routing.delay.rerouting import search_routes
from stdma.routing.graph import Routes, along
from stdma.runtime.budget import Budget

# Nodes whose loads are tried as bounds, the busiest first. Each takes a search for all paths.
_BUSY_NODES = 30
# Local search goes on for so many times the work of ordering a frame, before it takes up the next.
_SEARCH_PER_ORDERING = 2.0


def minimise_frame(
    problem: OneFrameProblem, engine: PricingEngine, budget: Budget, *, work: float = math.inf
) -> None:
    """Improve the problem's frame and bound, until it is closed or `work` has been spent.

    The first frames, by priority rules on the shortest paths, are made however much they take.
    """
    graph, scheduler = problem.hops.graph, ListScheduler(engine)
    with budget.limited(until=problem.best.within_gap):
        budget.spend()
        packets = _packets(along(graph.shortest_routes(), graph.demand), graph.demand)
        if not problem.is_packed():
            problem.offer(scheduler.busiest_first(packets, budget))
        for prices in problem.busiest_nodes(_BUSY_NODES):
            problem.certify(prices)
            budget.spend(2 * graph.search_work)
        with budget.limited(work=work):
            _justify(problem, problem.frame, scheduler, budget)
            _justify(problem, scheduler.farthest_first(packets, budget), scheduler, budget)
            budget.together(
                partial(problem.solve_relaxation, engine.fork()),
                partial(close_gap, problem, engine.fork()),
                partial(_search, problem, engine.fork()),
            )


def _search(problem: OneFrameProblem, engine: PricingEngine, budget: Budget) -> None:
    """Improve frames by local search, and start again from each shorter frame without an order."""
    scheduler, relaxation = ListScheduler(engine), problem.relaxation
    taken, earliest = math.inf, 0.0

    def has_news() -> bool:
        return relaxation.length < min(taken, problem.best.value) and budget.work >= earliest

    frame = problem.frame
    while True:
        with budget.limited(until=has_news):
            search_routes(frame, problem, engine, budget)
        plan, started = relaxation.plan, budget.work
        packets = _packets(problem.routes_of(plan), problem.hops.graph.demand)
        frame = _justify(
            problem, scheduler.from_frame(plan.frame, packets, budget), scheduler, budget
        )
        taken, earliest = plan.length, budget.work + _SEARCH_PER_ORDERING * (budget.work - started)


def _justify(
    problem: OneFrameProblem, frame: OrderedFrame, scheduler: ListScheduler, budget: Budget
) -> OrderedFrame:
    """Offer the frame, and justify it for as long as that shortens it."""
    while True:
        problem.offer(frame)
        before, frame = frame, scheduler.justified(frame, budget)
        if len(frame.slots) == len(before.slots):
            return frame


def _packets(routes: Routes, demand: Floats) -> list[Batch]:
    """Return a batch for each path, with the amounts rounded to whole packets by remainder."""
    batches = []
    for flow, paths in enumerate(routes):
        amounts = np.array(list(paths.values()))
        whole = np.floor(amounts)
        whole[np.argsort(whole - amounts, kind="stable")[: round(demand[flow] - whole.sum())]] += 1
        pairs = zip(paths, whole.tolist(), strict=True)
        batches += [Batch.farthest_first(flow, route, count) for route, count in pairs if count]
    return batches
