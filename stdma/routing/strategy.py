"""Which method runs on which routing, and in what order.

`SOLVE` is for a whole run: the shortest paths as a baseline, and then all paths. It leaves the
least length over split flows, to which every objective comes down, to `ROUTE_JOINTLY`. A method
runs only if its condition holds. Work is in nominal seconds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.pricing.warm_up import pricing_warm_ups
from stdma.routing.branching import branch_on_paths
from stdma.routing.fixed import FixedRoutes
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph, paths_of
from stdma.routing.large_scale import master, packets
from stdma.routing.large_scale.dual import DualSearch
from stdma.routing.large_scale.primal import PrimalSearch
from stdma.routing.large_scale.sum_bound import bound_sum
from stdma.routing.problem import RoutingProblem
from stdma.runtime.budget import Budget
from stdma.runtime.methods import Method, beside, in_turn, together
from stdma.scheduling.problem import LengthProblem
from stdma.scheduling.strategy import length_warm_ups, minimise_length

SMALL = 100
"""Links. Up to so many, column generation by the simplex method is the faster."""

MEDIUM, QUICK_WORK = 300, 0.25
"""Up to so many links it still proves a network with one narrow place, within this work."""

LARGEST_LP = 800
"""Links in use. With more, one solve by the simplex method takes seconds."""

BASELINE_FRACTION = 0.1
"""The part of the time limit that the shortest paths may take before other paths are tried."""

FIRST_BASELINE_WORK, LATER_BASELINE_WORK, BASELINE_WORK_FACTOR = 0.05, 1.5, 4
"""On a large network they get a moment alone, and then go on in the background."""


def is_large(graph: FlowGraph, settings: Settings) -> bool:
    """Return whether to route by the first-order master. It needs local search."""
    return bool(np.count_nonzero(graph.usable) > SMALL and settings.pricing != "ilp")


@dataclass
class _Joint:
    """A problem on `Flows`, and the searches that its methods share."""

    problem: LengthProblem
    flows: Flows
    engine: PricingEngine
    _primal: PrimalSearch | None = None
    _dual: DualSearch | None = None

    def is_large(self) -> bool:
        return is_large(self.flows.graph, self.engine.settings)

    def needs_packets(self) -> bool:
        """Return whether it asks for single paths in whole slots, which dives round poorly."""
        flows = self.flows
        return flows.graph.single and flows.whole and self.engine.settings.pricing != "ilp"

    def simplex(self, budget: Budget, work: float = math.inf) -> None:
        self.flows.known_paths = paths_of(self.problem.plan.traffic)
        with budget.limited(work=work):
            minimise_length(self.problem, self.engine, budget)
        budget.spend()

    def primal(self, budget: Budget) -> PrimalSearch:
        if self._primal is None:
            self._primal = PrimalSearch(self.problem, self.engine.fork(), LARGEST_LP, budget)
        return self._primal

    def dual(self, budget: Budget) -> DualSearch:
        self._dual = self._dual or DualSearch(self.problem, self.engine, budget)
        return self._dual

    def subnetworks(self, budget: Budget) -> None:
        self.dual(budget).add_subnetworks(lambda: self.primal(budget).estimate, budget)


_FIRST_ORDER = Method[_Joint]("first-order routing", lambda job, at: job.primal(at).run(at))

ROUTE_JOINTLY = in_turn(
    Method[_Joint](
        "quick simplex",
        lambda job, budget: job.simplex(budget, QUICK_WORK),
        lambda job: len(job.flows.links) <= MEDIUM and (job.is_large() or job.needs_packets()),
    ),
    lambda job, budget: (_LARGE if job.is_large() else _SMALL)(job, budget),
)
_SMALL = beside(_Joint.simplex, Method("first-order routing", _FIRST_ORDER, _Joint.needs_packets))
_LARGE = in_turn(
    _Joint.primal,
    together(
        _FIRST_ORDER,
        in_turn(
            Method[_Joint]("cliques", lambda job, budget: job.dual(budget).add_cliques(budget)),
            Method("routed subnetworks", _Joint.subnetworks),
            _Joint.simplex,  # Exact search has priced the whole network, so a proof is in reach.
        ),
    ),
)


def route_jointly(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Improve the plan and the bound of a problem on `Flows` until it is within its gap."""
    flows = problem.requirement
    assert isinstance(flows, Flows)
    with budget.limited(until=problem.best.within_gap):
        budget.spend()
        ROUTE_JOINTLY(_Joint(problem, flows, engine), budget)


class _Run(NamedTuple):
    """A routing's problem, and the same on shortest paths. Each method forks the engine."""

    problem: RoutingProblem
    baseline: RoutingProblem
    engine: PricingEngine

    def is_large(self) -> bool:
        return is_large(self.problem.graph, self.engine.settings)

    def suits_branching(self) -> bool:
        graph = self.problem.graph
        fits = np.count_nonzero(graph.usable) <= MEDIUM or not self.is_large()
        return graph.single and not self.problem.whole and fits

    def start_baseline(self, budget: Budget) -> None:
        self._solve_baseline(FIRST_BASELINE_WORK if self.is_large() else math.inf, budget)

    def continue_baseline(self, budget: Budget) -> None:
        budget.work_factor = BASELINE_WORK_FACTOR
        self._solve_baseline(LATER_BASELINE_WORK, budget)

    def solve(self, budget: Budget) -> None:
        self.problem.solve(self.engine.fork(), budget)

    def branch(self, budget: Budget) -> None:
        with budget.limited(until=self.problem.best.within_gap):
            branch_on_paths(self.problem, self.engine.fork(), budget)

    def bound_sum(self, budget: Budget) -> None:
        bound_sum(self.problem.graph, self.problem.certify, self.engine.fork(), budget)

    def _solve_baseline(self, work: float, budget: Budget) -> None:
        work = min(work, BASELINE_FRACTION * self.engine.settings.time_limit)
        with budget.limited(until=self.baseline.best.within_gap, work=work * budget.work_factor):
            budget.spend()
            self.baseline.solve(self.engine.fork(), budget)


_BRANCHING = Method("branching on paths", _Run.branch, _Run.suits_branching)

SOLVE = in_turn(
    Method("shortest paths", _Run.start_baseline),
    together(
        Method("shortest paths", _Run.continue_baseline, _Run.is_large),
        Method[_Run](
            "sum bound",
            _Run.bound_sum,
            lambda run: run.is_large() and run.problem.objective == "sum",
        ),
        lambda run, budget: (
            beside(_BRANCHING, _Run.solve) if _BRANCHING.applies(run) else _Run.solve
        )(run, budget),
    ),
)


def solve_routing(
    problem: RoutingProblem, baseline: RoutingProblem, engine: PricingEngine, budget: Budget
) -> None:
    """Solve the problem, with `baseline` for its shortest paths unless it has no others."""
    (_Run.solve if baseline is problem else SOLVE)(_Run(problem, baseline, engine), budget)


def routing_warm_ups(graph: FlowGraph, settings: Settings) -> list[Callable[[], object]]:
    """Return the calls that compile what a routing on this graph needs."""
    calls = length_warm_ups(graph.model)
    if not isinstance(graph, FixedRoutes) and (graph.single or is_large(graph, settings)):
        calls += [*pricing_warm_ups(graph.model, master.warm_up), packets.warm_up]
    return calls
