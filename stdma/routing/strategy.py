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
from stdma.runtime.methods import Method, beside, in_background, in_turn, limited, together
from stdma.scheduling.heuristics.first_order import has_only_rates
from stdma.scheduling.heuristics.slot_search import shorten
from stdma.scheduling.job import Job, on_problem
from stdma.scheduling.masters import solve_whole_lp
from stdma.scheduling.problem import LengthProblem
from stdma.scheduling.strategy import FIRST_ORDER_FROM, length_warm_ups, minimise_length

SMALL = 100
"""Links. Up to so many, column generation by the simplex method is the faster."""

MEDIUM, QUICK_WORK = 300, 0.25
"""Up to so many links it still proves a network with one narrow place, within this work."""

PRICEABLE, WARM_UP_WORK, PRICING_WORK = 200, 0.3, 4.0
"""Transmissions. Exact search prices so few at once. The simplex method then converges within the
last work, if it starts from what the first-order master has found in the first."""

LARGEST_LP = 800
"""Links in use. With more, one solve by the simplex method takes seconds."""

BASELINE_FRACTION = 0.1
"""The most of the time limit that goes to the shortest paths, and does not help other paths."""

LATER_BASELINE_WORK = 1.0
"""On a large network they get a first frame alone, and then this much in the background."""


def is_large(graph: FlowGraph, settings: Settings) -> bool:
    """Return whether to route by the first-order master. It needs local search."""
    return bool(np.count_nonzero(graph.usable) > SMALL and settings.pricing != "ilp")


def _shorten(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    SHORTEN(Job(problem, engine, minimise_length), budget)


SHORTEN = in_turn(
    Method(
        "annealing",
        Job.anneal,
        lambda job: job.links >= FIRST_ORDER_FROM and has_only_rates(job.model),
    ),
    Method("slot search", on_problem(shorten)),
)
"""For the whole slots of given routes. Neither method ends by itself, so the first is used."""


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

    def simplex(self, budget: Budget) -> None:
        self.flows.known_paths = paths_of(self.problem.plan.traffic)
        minimise_length(self.problem, self.engine, budget)

    def exact_pricing(self, budget: Budget) -> None:
        self.flows.known_paths = paths_of(self.problem.plan.traffic)
        estimate = self.primal(budget).estimate.master
        self.problem.share_sets(estimate.listed(np.arange(len(estimate.sets))))
        solve_whole_lp(self.problem, self.engine, budget)

    def primal(self, budget: Budget) -> PrimalSearch:
        if self._primal is None:
            self._primal = PrimalSearch(
                self.problem, self.engine.fork(), LARGEST_LP, _shorten, budget
            )
        return self._primal

    def first_order(self, budget: Budget) -> None:
        self.primal(budget).run(budget)

    def cliques(self, budget: Budget) -> None:
        self._dual_search(budget).add_cliques(budget)

    def subnetworks(self, budget: Budget) -> None:
        self._dual_search(budget).add_subnetworks(lambda: self.primal(budget).estimate, budget)

    def _dual_search(self, budget: Budget) -> DualSearch:
        self._dual = self._dual or DualSearch(self.problem, self.engine, budget)
        return self._dual


_FIRST_ORDER = Method("first-order routing", _Joint.first_order)
_EXACT = Method("exact pricing", _Joint.exact_pricing)

_BOUND = in_turn(
    limited(
        in_turn(
            Method("cliques", _Joint.cliques),
            Method("routed subnetworks", _Joint.subnetworks),  # The last is the whole network.
            _EXACT,
        ),
        until=lambda job: job.problem.has_the_lps_bound(),
    ),
    Method("simplex", _Joint.simplex, lambda job: job.flows.whole),
)

ROUTE_JOINTLY = in_turn(
    Method(
        "quick simplex",
        limited(_Joint.simplex, work=lambda _: QUICK_WORK),
        lambda job: len(job.flows.links) <= MEDIUM and (job.is_large() or job.needs_packets()),
    ),
    Method(
        "simplex",
        beside(_Joint.simplex, Method("packets", _FIRST_ORDER, _Joint.needs_packets)),
        lambda job: not job.is_large(),
    ),
    Method(
        "warm simplex",
        in_turn(
            limited(_FIRST_ORDER, work=lambda _: WARM_UP_WORK),
            limited(_EXACT, work=lambda _: PRICING_WORK),
        ),
        lambda job: job.is_large() and len(job.flows.model) <= PRICEABLE,
    ),
    Method("large mesh", in_turn(_Joint.primal, together(_FIRST_ORDER, _BOUND)), _Joint.is_large),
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
        fits = int(graph.usable.sum()) <= MEDIUM or not self.is_large()
        return graph.single and not self.problem.whole and fits

    def start_baseline(self, budget: Budget) -> None:
        """Solve it; or on a large network, only improve on TDMA."""
        best, tdma, is_large = self.baseline.best, self.baseline.best.value, self.is_large()
        with budget.limited(until=lambda: is_large and best.value != tdma):
            self.solve_baseline(budget, math.inf)

    def solve(self, budget: Budget) -> None:
        self.problem.solve(self.engine.fork(), budget)

    def branch(self, budget: Budget) -> None:
        with budget.limited(until=self.problem.best.within_gap):
            branch_on_paths(self.problem, self.engine.fork(), budget)

    def bound_sum(self, budget: Budget) -> None:
        bound_sum(self.problem.graph, self.problem.certify, self.engine.fork(), budget)

    def solve_baseline(self, budget: Budget, work: float = LATER_BASELINE_WORK) -> None:
        work = min(work, BASELINE_FRACTION * self.engine.settings.time_limit) * budget.work_factor
        with budget.limited(until=self.baseline.best.within_gap, work=work):
            budget.spend()
            self.baseline.solve(self.engine.fork(), budget)


SOLVE = in_turn(
    Method("shortest paths", _Run.start_baseline),
    together(
        Method("shortest paths", in_background(_Run.solve_baseline), _Run.is_large),
        Method(
            "sum bound",
            _Run.bound_sum,
            lambda run: run.is_large() and run.problem.objective == "sum",
        ),
        beside(Method("branching on paths", _Run.branch, _Run.suits_branching), _Run.solve),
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
