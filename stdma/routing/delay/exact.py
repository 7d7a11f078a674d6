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

from stdma.backends import solve_milp
from stdma.common.arrays import Bools, Floats, Ints, flatten
from stdma.common.sets import EMPTY, ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.routing.delay.list_scheduling import ListScheduler
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.time_indexed import SlotRules, TimeExpandedFlow
from stdma.runtime.budget import Budget

# HiGHS takes about a second over the first LP of so many crossings, and that grows as the square.
# It reports no work meanwhile, so that is counted beforehand, and the other methods go first.
_CROSSINGS_IN_A_SECOND = 2000
_MOST_CROSSINGS = 50_000  # By that rule, ten minutes.
_MOST_PACKETS = 100_000  # With more, one packet is within a MILP solver's tolerances.
_MOST_CHOICES = 200_000  # Sets x slots, which keeps the program within about 200 MB.
_LIFTED = 40  # Transmissions tried in each cut, the nearest first. Each takes an exact search.


def close_gap(problem: OneFrameProblem, engine: PricingEngine, budget: Budget) -> None:
    """Raise the bound until a frame meets it. Return early if the programs grow too large."""
    best, inequalities = problem.best, _Inequalities(engine)
    while not best.within_gap():
        flow = TimeExpandedFlow(problem.hops, round(best.bound))
        if flow.size > _MOST_CROSSINGS or problem.hops.graph.demand.sum() > _MOST_PACKETS:
            return
        with budget.limited(until=partial(_is_ruled_out, problem, flow.horizon)):
            budget.spend(_first_lp_work(flow))
            _decide_by_cuts(problem, flow, inequalities, engine, budget)
            _decide_by_sets(problem, flow, engine, budget)
            return


def _first_lp_work(flow: TimeExpandedFlow) -> float:
    return (flow.size / _CROSSINGS_IN_A_SECOND) ** 2


def _is_ruled_out(problem: OneFrameProblem, length: int) -> bool:
    return problem.best.bound > length


def _decide_by_cuts(
    problem: OneFrameProblem,
    flow: TimeExpandedFlow,
    inequalities: _Inequalities,
    engine: PricingEngine,
    budget: Budget,
) -> None:
    """Solve and add cuts, until the length is decided or no cut is found."""
    members = engine.model.modes_of(flow.links)
    inequalities.cover_conflicts(flow.links, budget)
    while True:
        rules = inequalities.rules(members)
        if (solution := _solve(problem, flow, rules, engine, budget)) is None:
            return
        wanted = [np.repeat(members, counts) for counts in flow.choices(solution, rules)]
        slots = [engine.pack(EMPTY, order, budget) for order in wanted]
        _offer(problem, flow, solution, slots, engine, budget)
        failed = [
            order for order, slot in zip(wanted, slots, strict=True) if len(slot) < len(order)
        ]
        if not sum(inequalities.cut_off(order, members, budget) for order in failed):
            return


def _decide_by_sets(
    problem: OneFrameProblem, flow: TimeExpandedFlow, engine: PricingEngine, budget: Budget
) -> None:
    """Decide the length over all maximal sets, unless they are too many."""
    model, most = engine.model, _MOST_CHOICES // flow.horizon
    listed = engine.maximal_sets(np.ones(len(model)), model.modes_of(flow.links), budget)
    sets = list(islice(listed.above(0.0, budget), most))
    if len(sets) == most:
        return
    starts, members = flatten(sets)
    by_set = csr_array(
        (model.rate[members], model.link[members], starts), (len(sets), model.link_count)
    )
    by_set.sum_duplicates()
    rules = SlotRules(by_set.T.tocsr(), csr_array(np.ones((1, len(sets)))), np.ones(1))
    if (solution := _solve(problem, flow, rules, engine, budget)) is not None:
        slots = [sets[number] for number in flow.choices(solution, rules).argmax(axis=1)]
        _offer(problem, flow, solution, slots, engine, budget)


def _solve(
    problem: OneFrameProblem,
    flow: TimeExpandedFlow,
    rules: SlotRules,
    engine: PricingEngine,
    budget: Budget,
) -> Floats | None:
    """Return a solution of the program. If it is proved to have none, raise the bound."""
    outcome = solve_milp(flow.program(rules), budget, solver=engine.settings.milp_solver)
    if outcome.complete and outcome.solution is None:
        problem.best.tighten(flow.horizon + 1)
    budget.spend(0.0 if outcome.solution is None else _first_lp_work(flow))
    return outcome.solution


def _offer(
    problem: OneFrameProblem,
    flow: TimeExpandedFlow,
    solution: Floats,
    slots: list[ActivationSet],
    engine: PricingEngine,
    budget: Budget,
) -> None:
    """Play the solution's packets through `slots`, and through more if those fall short."""
    scheduler = ListScheduler(engine)
    frame = scheduler.earliest_due_first(flow.batches(solution), slots, budget)
    problem.offer(frame)
    budget.spend()
    problem.offer(scheduler.justified(frame, budget))
    budget.spend()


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
        conflict = self._engine.link_conflicts(links, budget) & ~np.eye(len(links), dtype=np.bool_)
        uncovered = conflict.copy()
        for link in range(len(links)):
            while uncovered[link].any():
                clique = _greedy_clique(link, conflict, uncovered)
                uncovered[np.ix_(clique, clique)] = False
                capacity = self._model.resources.clique_capacity(links[clique])
                self._add(self._model.modes_of(links[clique]), capacity)
                budget.spend(2e-5 * len(clique))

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


def _greedy_clique(first: int, adjacent: Bools, uncovered: Bools) -> list[int]:
    """Return a maximal clique around `first` that has many of the `uncovered` edges."""
    clique, candidates, gain = [first], adjacent[first].copy(), uncovered[first].astype(np.int64)
    while candidates.any():
        clique.append(int(np.argmax(candidates * (gain + 1))))
        candidates &= adjacent[clique[-1]]
        gain += uncovered[clique[-1]]
    return sorted(clique)
