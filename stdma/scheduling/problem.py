"""The problem of the least length, and what the tasks of a run know about it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from stdma.colgen.formulation import Formulation
from stdma.colgen.frames import Frame, checking_time, frame_of, project
from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.errors import SolverError
from stdma.model import Model
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Incumbent, OnChange
from stdma.scheduling.demands import Demands

LP_ROUNDING = 1e-7
"""How far a value from the LP solver may lie from a whole number that it stands for."""

_DUAL_SMOOTHING = 0.85
"""The share of the past in the running mean of the LP's duals, which jump from solve to solve."""


class Requirement(Protocol):
    """What a frame must serve: link demands, or flows that have yet to be routed."""

    @property
    def model(self) -> Model:
        """The whole network."""

    @property
    def links(self) -> Ints:
        """The links whose airtime counts, in ascending order."""

    @property
    def whole(self) -> bool:
        """Whether durations are whole numbers."""

    def formulation(self) -> Formulation:
        """Return a master problem for the LP. It may generate columns of its own."""

    def integer_formulation(self) -> Formulation:
        """Return a master problem for branching, with all of its own columns from the start."""

    def dual_objective(self, prices: Floats) -> float:
        """Return the least sum of price x amount served, over links, that meets the requirement."""

    def demands(self, traffic: Any) -> Demands:
        """Return the link demands of the traffic that a formulation has chosen."""

    def within(self, links: Ints) -> Requirement:
        """Return the subnetwork relaxation, in which only `links` need airtime."""


class Plan(NamedTuple):
    """A frame and, where the requirement leaves a choice such as routes, the traffic in it."""

    frame: Frame
    traffic: Any = None

    @property
    def length(self) -> float:
        """The sum of the durations."""
        return math.fsum(self.frame.values())


class DualSolution(NamedTuple):
    """Link prices under which no activation set is worth more than 1.

    If there are `parts`, each is a share with such prices, and `prices` is their weighted sum.
    """

    prices: Floats
    parts: tuple[tuple[float, Floats], ...] = ()


Best: TypeAlias = Incumbent[Plan, DualSolution]
Solver: TypeAlias = Callable[["LengthProblem", PricingEngine, Budget], object]


class Relaxation(NamedTuple):
    """The best solution so far of the LP on the whole requirement."""

    length: float
    sets: list[ActivationSet]
    weights: Floats  # A running mean of its duals.


class LengthProblem:
    """Minimise the length of a frame that meets `requirement`, starting from `plan`.

    It holds all that the tasks of a run share, and they change that only through its methods.

    Args:
        gap: The run may end once the bound is within this share of the length.
        floor: Lengths below count as this, as for a part of a network that another part outlasts.
        step: Whole slots count only in groups of so many, as when channels will share them.
        start: An earlier frame. It need not meet the requirement: its sets are used.
        on_change: Gets `best` after each improvement.

    Attributes:
        best: The shortest plan, and the best bound with its prices.
        relaxation: What the tasks that solve the LP have found.
        estimate: The most that prices would prove if local search found the heaviest set.
        link_weights: For each link, how hard the ejection search has found it to fit in.
    """

    def __init__(
        self,
        requirement: Requirement,
        plan: Plan,
        *,
        gap: float,
        floor: float = 0.0,
        step: int = 1,
        start: Frame | None = None,
        on_change: OnChange[Plan, DualSolution] | None = None,
    ) -> None:
        self.requirement, self._floor, self.start = requirement, floor, start or {}
        self.step = step
        self._lacks_nothing: Plan | None = None  # The last plan that needed no topping up.
        plan = self._topped_up(plan)
        is_graph = requirement.model.transmissions.is_graph
        self.best: Best = Incumbent(
            plan,
            max(plan.length, floor),
            DualSolution(np.zeros(requirement.model.link_count)),
            0.0,
            whole=requirement.whole,
            gap=gap,
            check=self._check,
            checking_time=lambda plan: checking_time(plan.frame, is_graph=is_graph),
            on_change=on_change,
        )
        self.best.tighten(floor)
        self.relaxation: Relaxation | None = None
        self.link_weights: Floats | None = None
        self.estimate = 0.0
        self._shared: list[ActivationSet] = []

    @property
    def plan(self) -> Plan:
        """The shortest plan so far."""
        return self.best.solution

    @property
    def demands(self) -> Demands:
        """What the links must be served in that plan."""
        return self.requirement.demands(self.plan.traffic)

    @property
    def length(self) -> float:
        """The length to beat."""
        return self.best.value

    @property
    def bound(self) -> float:
        """The best lower bound so far."""
        return self.best.bound

    @property
    def prices(self) -> Floats:
        """The link prices that prove the most."""
        return self.best.certificate.prices

    @property
    def known_sets(self) -> list[ActivationSet]:
        """The sets of the start, and those that a method has left for the others."""
        return [*self.start, *self._shared]

    def offer(self, plan: Plan) -> None:
        """Keep `plan` if it is the shortest, once it has what a solver's rounding lost."""
        if plan.length < self.length:
            plan = self._topped_up(plan)
            self.best.offer(plan, max(plan.length, self._floor))

    def certify(self, prices: Floats, parts: Iterable[tuple[float, Floats]] = ()) -> None:
        """Take the bound from link prices under which no activation set is worth more than 1."""
        bound = self.requirement.dual_objective(prices)
        self.best.certify(DualSolution(prices, tuple(parts)), bound)

    def adopt_bound(self, relaxed: Best, share: float = 1.0) -> None:
        """Take this `share` of a relaxation's bound and prices, and its count of sets."""
        prices, parts = relaxed.certificate
        self.best.sets_added, relaxed.sets_added = self.best.sets_added + relaxed.sets_added, 0
        self.certify(prices * share, [(weight, part * share) for weight, part in parts])
        self.best.tighten(relaxed.bound * share)

    def relax(self, length: float, sets: list[ActivationSet], weights: Floats) -> None:
        """Take note of a solution of the LP on the whole requirement."""
        with self.best.lock:
            latest = Relaxation(length, sets, weights)
            past = self.relaxation or latest
            mean = _DUAL_SMOOTHING * past.weights + (1 - _DUAL_SMOOTHING) * weights
            self.relaxation = (past if past.length < length else latest)._replace(weights=mean)

    def share_sets(self, sets: Iterable[ActivationSet]) -> None:
        """Leave sets for the masters that start later, in place of those that were left before."""
        self._shared = list(sets)

    def note_estimate(self, bound: float) -> None:
        """Take note of a bound that rests on local search, and so is not proved."""
        self.estimate = max(self.estimate, bound)

    def note_link_weights(self, weights: Floats) -> None:
        """Take note of how hard each link is to fit in."""
        self.link_weights = weights

    def good_sets(self, members: Ints) -> list[ActivationSet]:
        """Return the sets of the best plan, an earlier result and the LP, cut down to `members`."""
        sets = [
            *self.plan.frame,
            *self.known_sets,
            *(self.relaxation.sets if self.relaxation else ()),
        ]
        return list(project(dict.fromkeys(sets, 1.0), members))

    def provable(self, length: float) -> float:
        """Return the most that is worth proving by prices, if the LP has a solution of `length`."""
        if self.requirement.whole:
            most = self.best.rounded(length - LP_ROUNDING)
            return most - (most - 1) % self.step
        return length * (1 - 1e-9)

    def has_the_lps_bound(self) -> bool:
        """Return whether no prices can prove more than has been proved."""
        return self.relaxation is not None and self.provable(self.relaxation.length) <= self.bound

    def estimated_bound(self) -> float | None:
        """Return the estimate, if it says more than the bound does."""
        estimate = self.best.rounded(min(self.estimate, self.length))
        return estimate if estimate > self.bound * (1 + self.best.tolerance) else None

    def target_bound(self) -> float:
        """Return the bound that would end the run."""
        return self.best.rounded(self.length * (1 - self.best.gap))

    def _topped_up(self, plan: Plan) -> Plan:
        frame = self.requirement.demands(plan.traffic).topped_up(plan.frame)
        if frame is not plan.frame:
            return plan._replace(frame=frame)
        self._lacks_nothing = plan
        return plan

    def _check(self, plan: Plan) -> None:
        if plan is self._lacks_nothing:
            return
        short = np.flatnonzero(self.requirement.demands(plan.traffic).shortfall(plan.frame))
        if len(short):
            link = self.requirement.model.network.links[short[0]]
            raise SolverError(f"A frame was offered that does not serve link {link.id!r} in full.")


def first_problem(
    demands: Demands,
    gap: float,
    *,
    start: Frame | None = None,
    on_change: OnChange[Plan, DualSolution] | None = None,
) -> LengthProblem:
    """Return the problem with the busiest node's bound, and TDMA's frame or else `start`.

    This needs no array over pairs of links.
    """
    slots = project(start or {}, demands.members).items()
    start = frame_of((s, math.ceil(time) if demands.whole else time) for s, time in slots)
    tdma = Plan(demands.one_at_a_time())
    problem = LengthProblem(demands, tdma, gap=gap, start=start, on_change=on_change)
    if len(demands.links):
        starts, links, capacity = demands.model.resources.node_cliques
        node = (np.add.reduceat(demands.least_time[links], starts[:-1]) / capacity).argmax()
        certify_clique(links[starts[node] : starts[node + 1]], capacity[node], demands, problem)
    if start:
        problem.offer(Plan(demands.fitted(start)))
    return problem


def certify_clique(links: Ints, capacity: float, demands: Demands, problem: LengthProblem) -> None:
    """Take the bound from links of which a slot holds at most `capacity` transmissions."""
    prices = np.zeros(len(demands.amount))
    prices[links] = 1 / (capacity * demands.top_rate[links])
    problem.certify(prices)
    if demands.whole:  # A link's last slot counts in full, however little is left to send in it.
        problem.best.tighten(math.fsum(demands.least_time[np.unique(links)]) / capacity)
