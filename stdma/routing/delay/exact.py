"""Proofs for small networks: rule out one length after another with the time-indexed program.

Its slots choose either among all maximal activation sets, or among single transmissions under
valid inequalities, which are added as its solutions turn out to break them.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import islice

import numpy as np
from scipy.sparse import csr_array

from stdma.backends import MilpOutcome, solve_milp
from stdma.common.arrays import Floats, Ints, flatten
from stdma.common.sets import EMPTY, ActivationSet
from stdma.pricing.cliques import clique_cover
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.routing.delay.list_scheduling import ListScheduler, OrderedFrame
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.time_indexed import SlotRules, TimeExpandedFlow
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Incumbent

# HiGHS takes about a second over the first LP of so many crossings, and that grows as the square.
# It reports no work meanwhile, so that is counted beforehand, and the other methods go first.
_CROSSINGS_IN_A_SECOND = 2000
_MOST_CHOICES = 200_000  # Sets x slots, which keeps the program within about 200 MB.
_LIFTED = 40  # Transmissions tried in each cut, the nearest first. Each takes an exact search.
_CLASH_WORK = 2.0  # To find fewer flows that clash. The error is as true without.


class TimeIndexedSearch:
    """Decides lengths and deadlines by programs of up to `most_crossings` variables."""

    def __init__(
        self, problem: OneFrameProblem, engine: PricingEngine, most_crossings: int
    ) -> None:
        self._problem, self._engine, self._most_crossings = problem, engine, most_crossings
        self._inequalities = _Inequalities(engine)

    def run(self, budget: Budget) -> None:
        """Raise the bound until a frame meets it. Return early if the programs grow too large."""
        problem, best = self._problem, self._problem.best
        with budget.limited(until=problem.is_on_time):
            self._meet_deadlines(budget)
        while not best.within_gap():
            length = round(best.bound)
            with budget.limited(until=partial(_is_ruled_out, best, length)):
                if self._fits(problem.hops.flows, length, budget) is not False:
                    return
                best.tighten(length + 1)

    def _meet_deadlines(self, budget: Budget) -> None:
        """Find a frame that is on time, or flows that clash. Other flows can always wait."""
        problem, windows, flows = (
            self._problem,
            self._problem.hops.windows,
            self._problem.hops.flows,
        )

        def fits(some: Ints) -> bool | None:
            return self._fits(some, int(windows.deadline[some].max()), budget)

        settled = 0.0  # The flows that are due by this slot fit.
        while late := windows.lateness(problem.frame.batches):
            later = windows.deadline[flows][windows.deadline[flows] > settled]
            settled = max(windows.deadline[list(late)].max(), later.min(initial=math.inf))
            if (
                settled == math.inf
                or (verdict := fits(flows[windows.deadline[flows] <= settled])) is None
            ):
                return
            if not verdict:
                clash = flows[windows.deadline[flows] <= settled]
                problem.refute(clash.tolist(), is_final=False)
                with budget.limited(work=_CLASH_WORK):
                    for flow in clash:
                        if len(clash) > 1 and fits(clash[clash != flow]) is False:
                            clash = clash[clash != flow]
                            problem.refute(clash.tolist(), is_final=False)
                problem.refute(clash.tolist())
                return

    def _fits(self, flows: Ints, horizon: int, budget: Budget) -> bool | None:
        """Return whether the flows can arrive within so many slots, or None if that stays open.

        Each solution on the way is offered as a frame, with the other flows after it.
        """
        flow = TimeExpandedFlow(self._problem.hops, flows, horizon, budget)
        if flow.is_stuck or flow.size > self._most_crossings:
            return False if flow.is_stuck else None
        budget.spend(_first_lp_work(flow))
        if (verdict := self._decide_by_cuts(flow, budget)) is None:
            verdict = self._decide_by_sets(flow, budget)
        return None if verdict and flow.is_relaxed else verdict

    def _decide_by_cuts(self, flow: TimeExpandedFlow, budget: Budget) -> bool | None:
        """Solve and add cuts, until the question is decided or no cut is found."""
        engine, inequalities = self._engine, self._inequalities
        members = engine.model.modes_of(flow.links)
        inequalities.cover_conflicts(flow.links, budget)
        while True:
            rules = inequalities.rules(members)
            if (outcome := self._solve(flow, rules, budget)).solution is None:
                return False if outcome.complete else None
            wanted = [np.repeat(members, n) for n in flow.choices(outcome.solution, rules)]
            slots = [engine.pack(EMPTY, order, budget) for order in wanted]
            self._offer(flow, outcome.solution, slots, budget)
            failed = [w for w, slot in zip(wanted, slots, strict=True) if len(slot) < len(w)]
            if not sum(inequalities.cut_off(order, members, budget) for order in failed):
                return None if failed else True

    def _decide_by_sets(self, flow: TimeExpandedFlow, budget: Budget) -> bool | None:
        """Decide over all maximal sets, unless they are too many."""
        model, most = self._engine.model, _MOST_CHOICES // flow.horizon
        listed = self._engine.maximal_sets(np.ones(len(model)), model.modes_of(flow.links), budget)
        sets = list(islice(listed.above(0.0, budget), most))
        if len(sets) == most:
            return None
        starts, members = flatten(sets)
        by_set = csr_array(
            (model.rate[members], model.link[members], starts), (len(sets), model.link_count)
        )
        by_set.sum_duplicates()
        rules = SlotRules(by_set.T.tocsr(), csr_array(np.ones((1, len(sets)))), np.ones(1))
        if (outcome := self._solve(flow, rules, budget)).solution is None:
            return False if outcome.complete else None
        slots = [sets[number] for number in flow.choices(outcome.solution, rules).argmax(axis=1)]
        self._offer(flow, outcome.solution, slots, budget)
        return True

    def _solve(self, flow: TimeExpandedFlow, rules: SlotRules, budget: Budget) -> MilpOutcome:
        outcome = solve_milp(flow.program(rules), budget, solver=self._engine.settings.milp_solver)
        if outcome.solution is not None or not outcome.complete:  # A proof is passed on at once.
            budget.spend(_first_lp_work(flow))
        return outcome

    def _offer(
        self, flow: TimeExpandedFlow, solution: Floats, slots: list[ActivationSet], budget: Budget
    ) -> None:
        """Play the solution's packets through `slots`, and through more if those fall short."""
        if flow.is_relaxed:
            return
        problem, planned = self._problem, set(flow.flows.tolist())
        others = [
            batch._replace(due=tuple(flow.horizon + time for time in batch.due))
            for batch in problem.frame.restarted()
            if batch.flow not in planned
        ]
        scheduler = ListScheduler(self._engine, problem.hops.windows)
        frame = scheduler.earliest_due_first(flow.batches(solution) + others, slots, budget)
        problem.offer(frame)
        budget.spend()
        problem.offer(scheduler.justified(frame, budget))
        budget.spend()


def _first_lp_work(flow: TimeExpandedFlow) -> float:
    return (flow.size / _CROSSINGS_IN_A_SECOND) ** 2


def _is_ruled_out(best: Incumbent[OrderedFrame, None], length: int) -> bool:
    return best.bound > length


class _Inequalities:
    """Groups of transmissions, each with the most of them that an activation set can hold."""

    def __init__(self, engine: PricingEngine) -> None:
        self._engine, self._model = engine, engine.model
        self._most: dict[tuple[int, ...], float] = {}
        starts, links, capacities = self._model.resources.node_cliques
        for clique, capacity in zip(np.split(links, starts[1:-1]), capacities, strict=True):
            self._add(self._model.modes_of(clique), capacity)

    def rules(self, members: Ints) -> SlotRules:
        """Return the rules for a slot that counts how often it holds each of `members`."""
        model = self._model
        starts, columns = flatten(list(self._most))
        rows = csr_array((np.ones(len(columns)), columns, starts), (len(self._most), len(model)))
        entries = model.rate[members], (model.link[members], np.arange(len(members)))
        rates = csr_array(entries, (model.link_count, len(members)))
        return SlotRules(rates, rows[:, members], np.array(list(self._most.values())))

    def cover_conflicts(self, links: Ints, budget: Budget) -> None:
        """Add maximal cliques of the conflict graph, until each conflict of `links` is in one."""
        for clique in clique_cover(self._engine.link_conflicts(links, budget), budget):
            capacity = self._model.resources.clique_capacity(links[clique])
            self._add(self._model.modes_of(links[clique]), capacity)

    def cut_off(self, wanted: Ints, members: Ints, budget: Budget) -> bool:
        """Add a group that the transmissions `wanted` overfill. Return whether there is a new one.

        It starts as a least part of them that does not fit, and takes in others of `members`.
        """
        engine, part = self._engine, wanted
        for t in np.unique(wanted):
            rest = part[part != t]
            if len(engine.pack(EMPTY, rest, budget)) < len(rest):
                part = rest
        group = np.isin(np.arange(len(self._model)), part).astype(float)
        most = self._most_of(group, budget)
        if most >= len(part):  # They do fit, though not on the channels that were tried.
            return False
        others = members[group[members] == 0]
        for t in others[np.argsort(-engine.crowding(group, budget)[others])[:_LIFTED]]:
            group[t] = 1.0
            group[t] = self._most_of(group, budget) <= most
        return self._add(np.flatnonzero(group), most)

    def _most_of(self, group: Floats, budget: Budget) -> int:
        priced = PricingResult()
        self._engine.exact.heaviest(group, 0.0, priced, budget)
        return math.floor(priced.upper_bound + 1e-6)

    def _add(self, group: Ints, most: float) -> bool:
        key = tuple(group.tolist())
        new = most < self._most.get(key, math.inf)
        if new:
            self._most[key] = most
        return new
