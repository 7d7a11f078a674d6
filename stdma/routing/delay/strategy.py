"""Which method runs for delivery within one frame, and in what order.

`START` makes a first frame, and `IMPROVE` goes on from there. A method runs only if its
condition holds, and all stop once the bound meets the length. Work is in nominal seconds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from stdma.pricing.engine import PricingEngine
from stdma.routing.delay.balancing import balanced_packets, bound_by_loads
from stdma.routing.delay.exact import TimeIndexedSearch
from stdma.routing.delay.list_scheduling import ListScheduler, OrderedFrame
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.rerouting import search_routes
from stdma.routing.fixed import FixedRoutes
from stdma.runtime.budget import Budget
from stdma.runtime.methods import Method, in_turn, is_on, named, together

MOST_CROSSINGS = 50_000
"""Variables of the time-indexed program. HiGHS would take ten minutes over its first LP."""

MOST_PACKETS = 100_000
"""With more, one packet is within a MILP solver's tolerances."""

SEARCH_PER_ORDERING = 2.0
"""Local search goes on for so many times the work of ordering a frame, before it takes the next."""


class _Job(NamedTuple):
    """A problem, and the engine that its methods use or fork."""

    problem: OneFrameProblem
    engine: PricingEngine

    def scheduler(self) -> ListScheduler:
        return ListScheduler(self.engine, self.problem.hops.windows)

    def fork(self) -> _Job:
        return _Job(self.problem, self.engine.fork())

    def nodes_decide(self) -> bool:
        """Return whether routes are free, and the nodes' loads matter more than interference."""
        graph = self.problem.hops.graph
        is_free = not isinstance(graph, FixedRoutes)
        return is_free and (graph.model.resources.channels > 1 or graph.has_retries)

    def busiest_first(self, budget: Budget) -> None:
        self.problem.offer(self.scheduler().busiest_first(self.problem.packets(), budget))

    def bound_by_loads(self, budget: Budget) -> None:
        bound_by_loads(self.problem, budget)

    def balance(self, budget: Budget) -> None:
        for packets in balanced_packets(self.problem, self.engine.rng, budget):
            self.justify(budget, self.scheduler().busiest_first(packets, budget))

    def keep_balancing(self, budget: Budget) -> None:
        job = self.fork()
        while True:
            job.balance(budget)

    def justify(self, budget: Budget, frame: OrderedFrame | None = None) -> OrderedFrame:
        """Offer a frame, by default the best, and justify it for as long as that improves it."""
        problem, scheduler, frame = self.problem, self.scheduler(), frame or self.problem.frame
        problem.offer(frame)
        while is_on("justification"):
            before, frame = frame, scheduler.justified(frame, budget)
            with named("justification"):
                problem.offer(frame)
            if problem.rank(frame) >= problem.rank(before):
                break
        return frame

    def relax(self, budget: Budget) -> None:
        self.problem.solve_relaxation(self.engine.fork(), budget)

    def prove(self, budget: Budget) -> None:
        TimeIndexedSearch(self.problem, self.engine.fork(), MOST_CROSSINGS).run(budget)

    def search(self, budget: Budget) -> None:
        """Reroute packets, and start again from each shorter frame of the relaxation."""
        job, problem, relaxation = self.fork(), self.problem, self.problem.relaxation
        frame, taken, earliest = problem.frame, math.inf, 0.0

        def has_news() -> bool:
            is_shorter = relaxation.length < min(taken, len(problem.frame.slots))
            return is_shorter and budget.work >= earliest and is_on("ordered relaxation")

        while True:
            with budget.limited(until=has_news):
                search_routes(frame, problem, job.engine, budget)
            plan, started = relaxation.plan, budget.work
            with named("ordered relaxation"):
                frame = job.scheduler().from_frame(plan.frame, problem.packets(plan), budget)
                frame = job.justify(budget, frame)
            taken = plan.length
            earliest = budget.work + SEARCH_PER_ORDERING * (budget.work - started)


_Method = Method[_Job]

START = _Method("busiest first", _Job.busiest_first, lambda job: not job.problem.is_packed())

IMPROVE = in_turn(
    _Job.justify,
    _Method("node LP", _Job.bound_by_loads, _Job.nodes_decide),
    _Method("load balancing", _Job.balance, _Job.nodes_decide),
    together(
        _Method("relaxation", _Job.relax),
        _Method(
            "time-indexed program",
            _Job.prove,
            lambda job: job.problem.hops.graph.demand.sum() <= MOST_PACKETS,
        ),
        _Method("rerouting", _Job.search),
        _Method("load balancing", _Job.keep_balancing, _Job.nodes_decide),
    ),
)


def minimise_frame(
    problem: OneFrameProblem, engine: PricingEngine, budget: Budget, *, work: float = math.inf
) -> None:
    """Improve the frame and the bound until they meet, or `IMPROVE` has had `work`."""
    with budget.limited(until=problem.best.within_gap):
        budget.spend()
        START(_Job(problem, engine), budget)
        with budget.limited(work=work):
            IMPROVE(_Job(problem, engine), budget)
