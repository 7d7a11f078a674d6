"""Ever shorter plans, from the joint master on the whole network."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stdma.colgen.frames import Frame, project
from stdma.colgen.master import RestrictedMaster
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY
from stdma.pricing.engine import PricingEngine
from stdma.routing.flows import Flows, demands_for
from stdma.routing.graph import Routes, paths_of, scaled
from stdma.routing.large_scale.master import JointMaster, JointMasterParams
from stdma.routing.large_scale.packets import PacketRouting
from stdma.runtime.budget import Budget
from stdma.scheduling.heuristics.rounding import rounded_frame
from stdma.scheduling.heuristics.slot_search import shorten
from stdma.scheduling.problem import Best, LengthProblem, Plan


@dataclass(frozen=True)
class PrimalParams:
    """How the master's solutions become plans. Work is in nominal seconds.

    Attributes:
        first_work: What the master gets before the first plan is made. Some dozens of rounds
            already beat the shortest paths.
        growth: Each stage gets this many times the work of the last, up to `most_work`.
        base_cost: A share of the first prices. It halves at each stage, down to `least_base_cost`.
        final_penalty: The factor by which the penalty rises in the last third of a stage, so that
            the sets serve the paths closely. Before that, steady prices matter more.
        price_memory: The share of the past in the mean prices.
        reroutings: Passes over the packets, with `rounds_between` of the master after each.
        slot_work: The work of the slot search, as a multiple of the stage's.
        most_whole_slots: A longer frame loses little if it is made fractional and then rounded.
        largest_lp: Links in use. With more, a fractional plan is made of about `slots` equal
            slots, since the simplex method would take seconds and the master is far from
            converged. The LP is then solved only to close a gap below `narrow_gap`.
        progress: After each stage that shortens the plan by less than this share, the bound's
            task gets more of the cores: up to `most_work_factor` times as much as this one.
    """

    first_work: float = 0.12
    growth: float = 1.5
    most_work: float = 1.5
    base_cost: float = 0.04
    least_base_cost: float = 0.004
    final_penalty: float = 3.0
    price_memory: float = 0.9
    reroutings: int = 6
    rounds_between: int = 4
    slot_work: float = 1.5
    most_whole_slots: int = 1500
    largest_lp: int = 800
    slots: int = 250
    narrow_gap: float = 0.02
    progress: float = 0.003
    most_work_factor: float = 4.0
    master: JointMasterParams = JointMasterParams()


class Estimate(NamedTuple):
    """What the master on the whole network has found, without proof."""

    weights: Floats  # For each link, the mean of its recent prices.
    airtime: Floats
    frame: Frame
    length: float


class PrimalSearch:
    """Improves the master in stages, and offers the problem a plan after each.

    Attributes:
        estimate: Other tasks may read it at any time.
    """

    def __init__(
        self,
        problem: LengthProblem,
        flows: Flows,
        engine: PricingEngine,
        params: PrimalParams,
        budget: Budget,
    ) -> None:
        self._problem, self._flows, self._engine, self._params = problem, flows, engine, params
        routes: Routes = problem.plan.traffic
        airtime = flows.graph.loads(routes) / flows.graph.top_rate
        self._first_weights = weights = _crowding_weights(airtime, flows, engine, budget)
        # These prices do not know the bottlenecks yet, so they can make a frame look far too short.
        length = max(float(weights @ airtime), problem.best.certified / 2)
        self._master = JointMaster(flows, routes, length, params.base_cost * weights, params.master)
        self._master.set_subnetwork(flows.graph.usable, weights, 1.0)
        self._master.add_sets(problem.known_sets)
        self.estimate = Estimate(weights, airtime, {}, length)

    def run(self, budget: Budget) -> None:
        """Go on until stopped."""
        params, master = self._params, self._master
        work, base_cost = params.first_work, params.base_cost
        while True:
            master.base_cost, before = base_cost * self._first_weights, self._problem.length
            self._iterate(2 / 3 * work, 1.0, budget)
            self._iterate(1 / 3 * work, params.final_penalty, budget)
            self._offer_plans(params.slot_work * work, budget)
            stalled = self._problem.length > before * (1 - params.progress)
            work_factor = budget.work_factor + (1 if stalled else -1)
            budget.work_factor = min(max(work_factor, 1.0), params.most_work_factor)
            work = min(work * params.growth, params.most_work)
            base_cost = max(base_cost / 2, params.least_base_cost)

    def _iterate(self, work: float, penalty: float, budget: Budget) -> None:
        master, params, end = self._master, self._params, budget.work + work * budget.work_factor
        master.params = replace(params.master, penalty=params.master.penalty * penalty)
        while budget.work < end:
            master.iterate(self._engine, budget)
            if penalty == 1:
                past = params.price_memory * self.estimate.weights
                mean = past + (1 - params.price_memory) * master.weights
                self.estimate = Estimate(mean, master.airtime(), master.frame(), master.length)

    def _offer_plans(self, work: float, budget: Budget) -> None:
        """Make the master's solution feasible, in the ways that suit its size."""
        params, whole = self._params, self._flows.whole
        length = max(self._master.length, self._problem.bound)
        is_small = np.count_nonzero(self._master.airtime()) <= params.largest_lp
        if whole and length <= params.most_whole_slots:
            plans = [self._in_packets(1.0, budget)]
            # With rate tables a slot can serve a trickle slowly, so packets may round needlessly.
            if is_small and self._flows.model.rate_tables is not None:
                plans.append(self._vertex(budget))
            self._offer_slots(plans, 1.0, work, budget)
            return
        if not is_small:
            quantum = 2.0 ** round(math.log2(length / params.slots))
            self._offer_slots([self._in_packets(quantum, budget)], quantum, work, budget)
        if is_small or self._problem.best.distance() < params.narrow_gap:
            plan = self._vertex(budget)
            if whole:
                self._offer_slots([plan], 1.0, work, budget)
            else:
                self._problem.offer(plan)

    def _vertex(self, budget: Budget) -> Plan:
        """Solve the LP on the master's columns by the simplex method, which meets every row."""
        formulation = self._flows.formulation_on(paths_of(self._master.routes()))
        lp = RestrictedMaster(formulation)
        lp.add(project(dict.fromkeys(self._master.sets, 1.0), formulation.members))
        solution = lp.solve(budget)
        assert solution is not None  # Single transmissions alone meet any requirement.
        return Plan(solution.frame, formulation.traffic(solution.values))

    def _in_packets(self, quantum: float, budget: Budget) -> Plan:
        """Return routes of packets that fill slots of length `quantum`, and a rough frame."""
        engine, params, master = self._engine, self._params, self._master.fork()
        master.params = params.master
        packets = PacketRouting(master, quantum, engine.rng)
        for _ in range(params.reroutings):
            packets.reroute(master, budget)
            airtime = packets.airtime()
            for _ in range(params.rounds_between):
                master.price_sets(airtime, engine, budget)
                master.descend(budget, airtime)
        return Plan(master.frame(), packets.routes())

    def _offer_slots(self, rough: list[Plan], quantum: float, work: float, budget: Budget) -> None:
        """Round frames to slots of length `quantum`, and shorten the shortest for `work`."""
        engine, graph, rounded = self._engine, self._flows.graph, []
        for frame, routes in rough:
            demands = demands_for(graph, scaled(routes, 1 / quantum), whole=True)
            frame = {chosen: time / quantum for chosen, time in frame.items()}
            frame = rounded_frame(frame, demands, engine, self._master.weights, budget)
            rounded.append((Plan(frame, routes), demands))
        (frame, routes), demands = min(rounded, key=lambda pair: pair[0].length)

        def pass_on(best: Best) -> None:
            slots = best.solution.frame.items()
            self._problem.offer(Plan({chosen: time * quantum for chosen, time in slots}, routes))

        fixed = LengthProblem(demands, Plan(frame), gap=0, on_change=pass_on)
        pass_on(fixed.best)
        with budget.limited(work=work * budget.work_factor):
            shorten(fixed, engine, budget)


def _crowding_weights(
    airtime: Floats, flows: Flows, engine: PricingEngine, budget: Budget
) -> Floats:
    """Return first prices: a link's closeness to the airtime, so that a heavy set weighs 1."""
    model = flows.model
    crowding = engine.crowding((airtime / np.diff(model.first))[model.link], budget)
    weights = np.minimum.reduceat(crowding, model.first[:-1]) + airtime
    in_use = model.weights_at(weights * (airtime > 0) / model.top_rate)
    heavy = engine.heavy_sets(engine.candidates(in_use), [EMPTY], 1, budget)[0]
    return weights / math.fsum(in_use[list(heavy)])
