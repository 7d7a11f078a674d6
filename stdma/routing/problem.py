"""What the objectives of a routing have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from stdma.colgen.frames import Frame
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import StopReason
from stdma.routing.graph import FlowGraph
from stdma.runtime.budget import Budget
from stdma.scheduling.problem import Best, DualSolution, Plan


class RoutingProblem(ABC):
    """One objective, over the paths that `graph` offers.

    Attributes:
        best: The best plan, and the best bound with its prices.
    """

    graph: FlowGraph
    objective: str
    whole: bool
    best: Best

    @abstractmethod
    def on(self, graph: FlowGraph, start: Frame, *, reports: bool) -> RoutingProblem:
        """Return the same objective on other paths. If it `reports`, this one gets its plans."""

    @abstractmethod
    def offer(self, plan: Plan) -> None:
        """Keep a plan, whose frame carries its routes, if it is the best."""

    @abstractmethod
    def certify(self, duals: DualSolution) -> None:
        """Take the bound from prices under which no set is worth more than 1."""

    @abstractmethod
    def solve(self, engine: PricingEngine, budget: Budget) -> None:
        """Improve the plan and the bound, until they meet or prices can prove no more."""

    @abstractmethod
    def fields(self, settings: Settings, cut_short: StopReason | None) -> dict[str, Any]:
        """Return the result's flows, slots, value and bounds."""
