"""The heaviest independent set of a sparse graph: reductions, and then each part alone."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from stdma.backends import Milp, MilpSolver, SparseRows, solve_milp
from stdma.common.arrays import Bools, Floats, Ints, flatten
from stdma.common.graphs import Graph
from stdma.common.sets import ActivationSet
from stdma.errors import SolverError
from stdma.model.interference import conflict_graph
from stdma.pricing.cliques import sparse_clique_cover
from stdma.pricing.graphs.annealing import annealed
from stdma.pricing.graphs.kernels.annealing import fill
from stdma.pricing.graphs.kernels.branching import BEST, SLACK, Tree, branch, new_tree
from stdma.pricing.graphs.kernels.reductions import TRANSFERRED, new_reduction, reduce
from stdma.pricing.ilp.method import LARGEST_COST, PROVEN
from stdma.pricing.protocol import PricingResult, by_weight
from stdma.pricing.search.dolls import DollProblem, find_heaviest
from stdma.pricing.search.fixed import one_channel_problem
from stdma.pricing.search.slots import run_bursts
from stdma.runtime.budget import Budget
from stdma.runtime.methods import is_on

_FIRST_PASSES = 50  # Of annealing. Each later walk is twice as long,
_MOST_PASSES = 2**14  # up to this, since many walks find more than one very long one.
_BRANCHING_PER_WALK = 4  # Times the walk's work. Nearly all of a proof comes after the best set.
_FIRST_TURN = 0.05  # Nominal seconds. Each part gets these before any is searched to its end.
_POOL_SHARE = 0.96  # Of the best weight. Lighter sets are many, and of little use to a master.
_WORK_TO_START, _WORK_PER_EDGE = 5e-4, 2e-7
_ROUNDING = 1e-6  # A bound on whole weights is off by far less than this,
_MOST_UNITS = 1e5  # if no weight has more units than this.


@dataclass(frozen=True)
class GraphMethod:
    """An `ExactMethod` for a conflict graph.

    A part that is at least so `dense` goes to Russian dolls, and any other to branching on cliques.
    An ILP runs beside that if `needs_ilp` says so, given the part's size and its first gap.
    If several sets are wanted, Russian dolls search up to `few_for_pool` vertices as they are.
    """

    graph: Graph
    rng: np.random.Generator
    dense: float
    few_for_pool: int = 0
    needs_ilp: Callable[[int, float], bool] | None = None
    solver: MilpSolver = field(default_factory=MilpSolver)

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        members = by_weight(weights)
        if priced.pool_size > 1 and len(members) <= self.few_for_pool:
            find_heaviest(doll_problem(self.graph, weights, members), floor, priced, budget)
            return
        graph = self.graph.among(members)
        budget.spend(_WORK_TO_START + _WORK_PER_EDGE * len(graph.neighbours))
        state = new_reduction(graph, weights[members])
        if is_on("reductions"):
            run_bursts(partial(reduce, state), state.steps, budget)
        counted, left = math.fsum(state.gains), by_weight(state.weights)
        last_first = state.transferred[: state.counts[TRANSFERRED]][::-1]
        order, reported = np.concatenate([last_first, np.arange(graph.size)]), floor
        parts = [
            _Part(self, graph.among(left[own]), left[own], state.weights[left[own]])
            for own in sorted(graph.among(left).components(), key=len)
        ]

        for part in parts[-1:]:
            part.pool_room = priced.pool_size - 1

        def joined(*in_last_part: Bools) -> ActivationSet:
            active = np.zeros(graph.size, np.bool_)
            for part in parts:
                active[part.vertices] = part.best
            for chosen in in_last_part:
                active[parts[-1].vertices] = chosen
            fill(graph, active, order)
            return ActivationSet(np.sort(members[active]).tolist())

        def report() -> None:
            nonlocal reported
            if (weight := math.fsum(weights[list(chosen := joined())])) > reported:
                priced.sets.append(chosen)
                reported = weight
            bound = counted + math.fsum(part.bound for part in parts)
            priced.upper_bound = max(min(priced.upper_bound, bound), reported)

        try:
            for to_the_end in (False, True):
                total = counted + math.fsum(part.bound for part in parts)
                for part in parts:
                    # With the others at their bounds, this part must pass the rest of the floor.
                    others = total - part.bound
                    part.raise_floor(floor - others)
                    part.finish(report, budget) if to_the_end else part.begin(budget)
                    if not part.is_open and part.weight <= floor - others:
                        priced.upper_bound = min(priced.upper_bound, floor)
                        return
                    total = others + part.bound
        finally:
            report()
            pool = dict.fromkeys(joined(chosen) for part in parts[-1:] for chosen in part.pool)
            priced.sets[:0] = [s for s in pool if floor < weights[list(s)].sum() < reported]


def doll_problem(graph: Graph, weights: Floats, members: Ints) -> DollProblem:
    """Return the Russian-doll search over `members`, which are given heaviest first."""
    conflict = graph.between(members, members) | np.eye(len(members), dtype=np.bool_)
    return one_channel_problem(conflict_graph(conflict), weights, members)


class _Part:
    """A connected graph whose vertices are in descending weight, and what is known of it.

    Attributes:
        best: [v] The heaviest set so far, and `weight` its weight.
        bound: No set weighs more.
        is_open: Whether some set could still beat both that set and the floor.
        pool: Other sets above the floor, of which `pool_room` more are welcome.
    """

    def __init__(self, method: GraphMethod, graph: Graph, vertices: Ints, weights: Floats) -> None:
        self._method, self._graph, self.vertices = method, graph, vertices
        self._is_dense = graph.density() >= method.dense or not is_on("branching on cliques")
        # Bounds may be rounded down if all weights are whole in some unit.
        unit = float(weights[-1]) if (weights % 1).any() else 1.0
        self._is_whole = weights[0] < _MOST_UNITS * unit and not (weights % unit).any()
        self._unit = unit if self._is_whole else float(weights[0])
        self._weights, self._to_beat, self._passes = weights / self._unit, 0.0, _FIRST_PASSES
        self._tree: Tree | None = None
        self._lock = threading.Lock()
        self._on_change: Callable[[], object] = bool
        self.pool: list[Bools] = []
        self.pool_room, self._floor = 0, 0.0
        self.best, self.weight = np.zeros(graph.size, np.bool_), 0.0
        self.bound, self.is_open = math.fsum(weights), True
        fill(graph, self.best, np.arange(graph.size))
        self._offer(self.best)

    def raise_floor(self, floor: float) -> None:
        """Look only for sets that weigh more than `floor`."""
        floor /= self._unit
        self._floor = math.floor(floor) if self._is_whole else floor
        self._to_beat = max(self._to_beat, self._floor)

    def begin(self, budget: Budget) -> None:
        """Take a short turn, which solves most parts, and gives the others a set and a bound."""
        if self._is_dense:
            with budget.limited(work=_FIRST_TURN):
                self._search_dolls(budget)
        else:
            self._branch(budget, _FIRST_TURN)

    def finish(self, on_change: Callable[[], object], budget: Budget) -> None:
        """Search to the end, and tell of each better set or bound."""
        if not self.is_open:
            return
        self._on_change, needs_ilp = on_change, self._method.needs_ilp
        on_change()
        if self._is_dense:
            self._walk(budget)
            self._search_dolls(budget)
        elif needs_ilp and needs_ilp(self._graph.size, 1 - self.weight / self.bound):
            with budget.limited(until=lambda: not self.is_open):
                budget.together(self._branch, self._solve_ilp)
        else:
            self._branch(budget)

    def _offer(self, chosen: Bools) -> None:
        with self._lock:
            if (weight := math.fsum(self._weights[chosen])) * self._unit > self.weight:
                self.best, self.weight = chosen.copy(), weight * self._unit
                self._to_beat = max(self._to_beat, weight)
                self._on_change()

    def _tighten(self, bound: float) -> None:
        """Take a bound on the sets that beat what there was to beat: 0 if there are none."""
        with self._lock:
            bound = max(np.floor(bound + _ROUNDING) if self._is_whole else bound, self._to_beat)
            self.is_open &= bool(bound > self._to_beat)
            if bound * self._unit < self.bound:
                self.bound = float(bound * self._unit)
                self._on_change()

    def _walk(self, budget: Budget) -> None:
        if is_on("annealing by ejection"):
            graph, weights, passes = self._graph, self._weights, self._passes
            self._passes = min(2 * passes, _MOST_PASSES)
            self._offer(annealed(graph, weights, self.best, passes, self._method.rng, budget))

    def _branch(self, budget: Budget, work: float = math.inf) -> None:
        """Anneal and branch in turns."""
        end = budget.work + work
        while self.is_open and budget.work < end:
            started = budget.work
            self._walk(budget)
            turn = _BRANCHING_PER_WALK * (budget.work - started)
            if self._tree is None:
                cliques = flatten(sparse_clique_cover(self._graph, budget))
                self._tree = new_tree(self._graph, self._weights, *cliques)
                self._tree.record[SLACK] = 1 - _ROUNDING if self._is_whole else 0.0
            with budget.limited(work=turn or _FIRST_TURN):
                run_bursts(partial(self._burst, self._tree), self._tree.steps, budget)

    def _burst(self, tree: Tree) -> bool:
        wants_more = self.pool_room > 0 and not self._is_whole
        to_beat = max(self._floor, _POOL_SHARE * self._to_beat) if wants_more else self._to_beat
        tree.record[BEST] = to_beat
        done = branch(tree)
        if tree.record[BEST] > to_beat:
            self._offer(tree.best)
            self.pool += [tree.best.copy()] * wants_more
            self.pool_room -= 1
        self._tighten(0.0 if done else tree.bound[0])
        return not self.is_open

    def _solve_ilp(self, budget: Budget) -> None:
        assert self._tree is not None
        starts, members = self._tree.clique_starts, self._tree.clique_members
        scale = 1.0 if self._is_whole else LARGEST_COST
        size, rows, cutoff = self._graph.size, len(starts) - 1, -scale * self._to_beat
        ilp = Milp(
            cost=-scale * self._weights,
            rows=SparseRows(starts.astype(np.int64), members, np.ones(len(members))),
            row_lower=np.full(rows, -np.inf),
            row_upper=np.ones(rows),
            lower=np.zeros(size),
            upper=np.ones(size),
            integer=np.ones(size, np.bool_),
        )
        with suppress(SolverError):  # Branching goes on.
            outcome = solve_milp(ilp, budget, solver=self._method.solver, cutoff=cutoff)
            if outcome.solution is not None and ilp.admits(outcome.solution):
                self._offer(outcome.solution > 0.5)
            bound = -outcome.bound / scale
            self._tighten(0.0 if bound <= self._to_beat * PROVEN else bound)

    def _search_dolls(self, budget: Budget) -> None:
        everyone, priced = np.arange(self._graph.size), PricingResult()
        problem = doll_problem(self._graph, self._weights, everyone)
        try:
            find_heaviest(problem, self._to_beat, priced, budget)
        finally:
            for chosen in priced.sets:
                self._offer(np.isin(everyone, chosen))
            self._tighten(priced.upper_bound)
        self._tighten(0.0)
