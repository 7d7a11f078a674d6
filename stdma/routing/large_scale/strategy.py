"""Which method solves a joint routing, and how its tasks share the time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.routing.flows import Flows
from stdma.routing.graph import FlowGraph, paths_of
from stdma.routing.large_scale import master, packets
from stdma.routing.large_scale.dual import DualParams, DualSearch
from stdma.routing.large_scale.primal import PrimalParams, PrimalSearch
from stdma.runtime.budget import Budget
from stdma.scheduling.problem import LengthProblem
from stdma.scheduling.strategy import minimise_length


@dataclass(frozen=True)
class RoutingParams:
    """The methods of a joint routing.

    Attributes:
        most_small: Links. Up to so many, column generation by the simplex method is the faster.
        most_medium: Links. Up to so many it still proves a network with one narrow place at once,
            so it is tried first, for `quick_work` nominal seconds.
    """

    most_small: int = 100
    most_medium: int = 300
    quick_work: float = 0.25
    primal: PrimalParams = PrimalParams()
    dual: DualParams = DualParams()


def is_large(graph: FlowGraph, settings: Settings, params: RoutingParams = RoutingParams()) -> bool:
    """Return whether to route by the joint master. It needs local search."""
    return bool(np.count_nonzero(graph.usable) > params.most_small and settings.pricing != "ilp")


def mesh_warm_ups(*, whole: bool) -> list[Callable[[], None]]:
    """Return what compiles the kernels that a large network needs."""
    return [master.warm_up, *[packets.warm_up] * whole]


def route_jointly(
    problem: LengthProblem,
    engine: PricingEngine,
    budget: Budget,
    params: RoutingParams = RoutingParams(),
) -> None:
    """Improve the plan and the bound of a problem on `Flows` until it is within its gap."""
    flows = problem.requirement
    assert isinstance(flows, Flows)
    if not is_large(flows.graph, engine.settings, params):
        minimise_length(problem, engine, budget)
        return
    with budget.limited(until=problem.best.within_gap):
        if len(flows.links) <= params.most_medium:
            with budget.limited(work=params.quick_work):
                minimise_length(problem, engine, budget)
        budget.spend()
        primal = PrimalSearch(problem, flows, engine.fork(), params.primal, budget)

        def prove(budget: Budget) -> None:
            DualSearch(problem, flows, engine, params.dual, budget).run(
                lambda: primal.estimate, budget
            )
            # Exact search can price the whole network, so a proof is within reach.
            flows.known_paths = paths_of(problem.plan.traffic)
            minimise_length(problem, engine, budget)

        budget.together(prove, primal.run)
