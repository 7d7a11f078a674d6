"""Ever shorter plans, from the joint master on the whole network."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stdma.colgen.frames import project
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY
from stdma.pricing.engine import PricingEngine
from stdma.routing.flows import Flows, demands_for
from stdma.routing.graph import Routes, paths_of, scaled
from stdma.routing.large_scale.master import JointMaster
from stdma.routing.large_scale.packets import PacketRouting
from stdma.runtime.budget import Budget
from stdma.scheduling.heuristics.rounding import rounded_frame
from stdma.scheduling.masters import NodeMaster
from stdma.scheduling.problem import Best, LengthProblem, Plan, Solver

_STAGES = 0.12, 2.2, 4.0
"""The master's work in the first stage, its growth from stage to stage, and the most, in nominal
seconds. Some dozens of rounds already beat the shortest paths."""

_BASE_COSTS = 0.04, 0.004
"""The first and the least cost of airtime, relative to the first prices. Each stage halves it."""

_FINAL_STIFFNESS = 3.0
"""For the last third of a fractional stage, so that the sets serve the paths closely."""

_PRICE_MEMORY = 0.9  # The weight of the past in the mean prices, which smooths some ten rounds.
_REROUTINGS, _ROUNDS_BETWEEN = 6, 4  # Passes over the packets, and the master's rounds after each.
_PRICING_WORK = 0.2  # Of the work to shorten a frame. The master has found most of the sets.
_MOST_WHOLE_SLOTS = 1500  # A longer frame loses little if it is made fractional and then rounded.
_EQUAL_SLOTS = 250  # Of a fractional plan that is made as for whole slots.
_NARROW_GAP = 0.02  # Only the simplex method closes the rest, so it is then worth its time.

_SLOT_WORK, _SURE_SLOT_WORK, _NEAR = 1.5, 1.5, 1.01
"""A frame is shortened for the first of these times its stage's work. After the second, in nominal
seconds, that stops within the third of the master's length, since only the master can gain more."""

_PROGRESS, _MOST_WORK_FACTOR = 0.003, 4.0
"""After each stage that gains less than this fraction, the bound gets more of the cores."""


class Estimate(NamedTuple):
    """What the master on the whole network has found, without proof."""

    prices: Floats  # For each link, the mean of its recent duals.
    master: JointMaster


class PrimalSearch:
    """Improves the master in stages, and offers the problem a plan after each.

    With more than `largest_lp` links in use, the simplex method is too slow to make the plans.
    `shorten` improves a frame of whole slots for given routes.

    Attributes:
        estimate: Other tasks may read it at any time.
    """

    def __init__(
        self,
        problem: LengthProblem,
        engine: PricingEngine,
        largest_lp: int,
        shorten: Solver,
        budget: Budget,
    ) -> None:
        flows, routes = problem.requirement, problem.plan.traffic
        assert isinstance(flows, Flows)
        self._problem, self._flows, self._engine = problem, flows, engine
        self._largest_lp, self._shorten = largest_lp, shorten
        airtime = flows.graph.loads(routes) / flows.graph.top_rate
        self._first_prices = prices = _crowding_prices(airtime, flows, engine, budget)
        # These prices do not know the bottlenecks yet, so they can make a frame look far too short.
        length = max(float(prices @ airtime), problem.best.certified / 2)
        self._master = master = JointMaster(flows, routes, length, prices, walks=24, sampled=0.2)
        master.set_subnetwork(flows.links, prices, dict.fromkeys(problem.known_sets, 1e-9), budget)
        self.estimate = Estimate(prices, master.copy())

    def run(self, budget: Budget) -> None:
        """Go on until stopped."""
        (work, growth, most_work), (base_cost, least_base_cost) = _STAGES, _BASE_COSTS
        while True:
            self._master.base_cost, before = base_cost * self._first_prices, self._problem.length
            self._iterate(2 / 3 * work, 1.0, budget)
            self._iterate(1 / 3 * work, 1.0 if self._flows.whole else _FINAL_STIFFNESS, budget)
            self._offer_plans(_SLOT_WORK * work, budget)
            stalled = self._problem.length > before * (1 - _PROGRESS)
            work_factor = budget.work_factor + (1 if stalled else -1)
            budget.work_factor = min(max(work_factor, 1.0), _MOST_WORK_FACTOR)
            work, base_cost = min(work * growth, most_work), max(base_cost / 2, least_base_cost)

    def _iterate(self, work: float, stiffness: float, budget: Budget) -> None:
        master, end = self._master, budget.work + work * budget.work_factor
        master.stiffness = stiffness
        while budget.work < end:
            master.iterate(self._engine, budget)
            if stiffness == 1:
                mean = _PRICE_MEMORY * self.estimate.prices + (1 - _PRICE_MEMORY) * master.duals
                self.estimate = Estimate(mean, master.copy())

    def _offer_plans(self, work: float, budget: Budget) -> None:
        """Make the master's solution feasible, in the ways that suit its size."""
        problem, flows, master = self._problem, self._flows, self._master
        length, single = max(master.makespan, problem.bound), flows.graph.single
        in_slots = flows.whole and length <= _MOST_WHOLE_SLOTS
        quantum = 1.0 if in_slots else 2.0 ** round(math.log2(length / _EQUAL_SLOTS))
        is_small = np.count_nonzero(master.airtime()) <= self._largest_lp
        is_small |= flows.graph.has_retries  # The kernel for packets knows of none.
        # With rate tables a slot can serve a trickle slowly, so packets would round needlessly.
        by_simplex = is_small and not (in_slots and flows.model.rate_tables is None)
        routes = master.routes()
        if single or not by_simplex:
            adapted, packed = self._in_packets(quantum, budget)
            if not by_simplex:
                self._offer_slots(
                    Plan(adapted.frame(adapted.durations), packed), quantum, work, budget
                )
            master, routes = (adapted, packed) if single else (master, routes)
        if by_simplex or (not in_slots and problem.best.distance() < _NARROW_GAP):
            plan = self._vertex(master, routes, work * _PRICING_WORK, budget)
            if flows.whole:
                self._offer_slots(plan, 1.0, work, budget)
            else:
                problem.offer(plan)

    def _vertex(self, master: JointMaster, routes: Routes, work: float, budget: Budget) -> Plan:
        """Solve the LP on these paths by the simplex method, and seek more sets for `work`."""
        formulation = self._flows.formulation_on(paths_of(routes))
        lp, sets = RestrictedMaster(formulation), master.listed(np.arange(len(master.sets)))
        lp.add(project(dict.fromkeys(sets, 1.0), formulation.members))
        with budget.limited(work=work * budget.work_factor):
            on_paths = NodeMaster(lp, self._problem, 0.0)
            ColumnGeneration(self._engine).run(on_paths, budget, effort=work / 10)
        solution = lp.solve(budget)
        assert solution is not None  # Single transmissions alone meet any requirement.
        return Plan(solution.frame, formulation.traffic(solution.values))

    def _in_packets(self, quantum: float, budget: Budget) -> tuple[JointMaster, Routes]:
        """Return routes of packets that fill slots of length `quantum`, and a master for them."""
        engine, master = self._engine, self._master.copy()
        master.stiffness = 1.0
        packets = PacketRouting(master, quantum, engine.rng)
        for _ in range(_REROUTINGS):
            packets.reroute(master, budget)
            airtime = packets.airtime()
            for _ in range(_ROUNDS_BETWEEN):
                master.price_sets(airtime, engine, budget)
                master.descend(budget, airtime)
        return master, packets.routes()

    def _offer_slots(self, rough: Plan, quantum: float, work: float, budget: Budget) -> None:
        """Round a frame to slots of length `quantum`, and shorten it for `work`."""
        engine, routes = self._engine, rough.traffic
        demands = demands_for(self._flows.graph, scaled(routes, 1 / quantum), whole=True)
        frame = {chosen: time / quantum for chosen, time in rough.frame.items()}
        frame = rounded_frame(frame, demands, engine, self._master.duals, budget)

        def pass_on(best: Best) -> None:
            slots = best.solution.frame.items()
            self._problem.offer(Plan({chosen: time * quantum for chosen, time in slots}, routes))

        fixed = LengthProblem(demands, Plan(frame), gap=0, on_change=pass_on)
        pass_on(fixed.best)
        near = _NEAR * self._master.makespan / quantum
        end = budget.work + _SURE_SLOT_WORK * budget.work_factor
        with budget.limited(
            work=work * budget.work_factor, until=lambda: budget.work > end and fixed.length <= near
        ):
            self._shorten(fixed, engine, budget)


def _crowding_prices(
    airtime: Floats, flows: Flows, engine: PricingEngine, budget: Budget
) -> Floats:
    """Return first prices: a link's closeness to the airtime, so that a heavy set weighs 1."""
    model = flows.model
    crowding = engine.crowding((airtime / np.diff(model.first))[model.link], budget)
    weights = np.minimum.reduceat(crowding, model.first[:-1]) + airtime
    in_use = model.weights_at(weights * (airtime > 0) / model.top_rate)
    heavy = engine.heavy_sets(engine.candidates(in_use), [EMPTY], 1, budget)[0]
    return weights / math.fsum(in_use[list(heavy)])
