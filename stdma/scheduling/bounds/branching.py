"""Proving whole-slot optima above the LP's: branch-and-price on airtimes, then enumeration.

Enumeration lists every set that a shorter schedule could use. Let no set weigh more than H under
duals with the objective W. The L slots of a schedule weigh W or more together, so each weighs at
least W - (L - 1) H. Each can be made maximal. The integer master over those sets therefore
decides whether length L can be reached.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.common.arrays import Floats
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.runtime.methods import is_on
from stdma.scheduling.heuristics.rounding import dive, solve_integer_master
from stdma.scheduling.masters import NodeMaster
from stdma.scheduling.problem import LengthProblem

_LONGEST_TRUSTED = 1e8
"""Beyond this length, one slot is too near a MILP solver's rounding for its word to be a proof."""

_MOST_LISTED = 3000
"""Transmissions. The stack of a listing grows with their square, and so many would never end."""

_INTEGRALITY = 1e-6
"""How far from a whole number a MILP solver takes a value for whole."""

_LEAST_PRIORITY = 0.02
"""Added to the duals by which an airtime is chosen for branching, since many of them are 0."""

_SETS_AT_ROOT, _SETS_AT_LEAF = 3_000, 200_000
"""The most sets to enumerate where branching is still an alternative, and where it is not. A
larger integer master would not end anyway."""


@dataclass(order=True)
class _Node:
    """Limits on the airtime of each member. The lowest bound comes first, and then the newest."""

    bound: float
    age: int
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


def branch_and_price(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Raise the bound to the optimum, unless a leaf has too many sets to list.

    Where links have no choice of mode or route, all airtimes are given and the root is a leaf.
    """
    lp, pricing = (
        RestrictedMaster(problem.requirement.integer_formulation()),
        ColumnGeneration(engine),
    )
    lp.add(problem.good_sets(lp.formulation.members))
    airtimes = lp.formulation.airtimes
    nodes = [_Node(problem.bound, 0, np.zeros(airtimes), np.full(airtimes, np.inf))]
    open_leaves, age = math.inf, 0  # The lowest bound of a leaf that could not be closed.
    while nodes and nodes[0].bound < problem.length:
        node = heapq.heappop(nodes)
        master = NodeMaster(lp, problem, node.bound)
        try:
            split = _solve_node(node, master, pricing, budget)
        finally:
            rest = nodes[0].bound if nodes else math.inf
            with problem.best.lock:  # A pruned node may well have a bound above the length.
                problem.best.tighten(min(master.bound, rest, open_leaves, problem.length))
        if split is None:
            open_leaves = min(open_leaves, master.bound)
            continue
        member, value = split
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[member], upper[member] = math.ceil(value), math.floor(value)
        age -= 2
        heapq.heappush(nodes, _Node(master.bound, age + 1, node.lower, upper))
        heapq.heappush(nodes, _Node(master.bound, age, lower, node.upper))


def _solve_node(
    node: _Node, master: NodeMaster, pricing: ColumnGeneration, budget: Budget
) -> tuple[int, float] | None:
    """Raise the master's bound. Return a member and its airtime, if that is to be split."""
    problem = master.problem
    master.lp.limit_airtimes(node.lower, node.upper)
    pricing.run(master, budget)
    if master.bound >= problem.length:
        return None
    split = _most_fractional(master)
    if split is None or node.age == 0:
        if is_on("dive"):  # That usually spares the enumeration.
            dive(master.lp, problem, pricing, budget)
        master.converge = True
        pricing.run(master, budget)
        if (
            master.bound < problem.length <= _LONGEST_TRUSTED
            and len(master.members) <= _MOST_LISTED
        ):
            most_sets = _SETS_AT_LEAF if split is None else _SETS_AT_ROOT
            _enumerate(master, pricing.engine, most_sets, budget)
    return split if master.bound < problem.length else None


def _most_fractional(master: NodeMaster) -> tuple[int, float] | None:
    assert master.latest is not None
    values = master.latest.values[: master.lp.formulation.airtimes]
    distance = np.abs(values - np.round(values))
    distance[distance < _INTEGRALITY] = 0.0
    if not distance.any():
        return None
    # Splitting moves the bound most where the airtime has a high dual.
    member = int(np.argmax(distance * (master.latest.weights[master.members] + _LEAST_PRIORITY)))
    return member, float(values[member])


def _enumerate(node: NodeMaster, engine: PricingEngine, most_sets: int, budget: Budget) -> None:
    """Raise the node's bound a slot at a time, until it is closed or the sets are too many."""
    assert node.latest is not None
    problem, solver = node.problem, engine.settings.milp_solver
    sets = engine.maximal_sets(node.latest.weights / node.latest.heaviest, node.members, budget)
    while node.bound < problem.length:
        floor = node.dual_objective() - (node.bound - 1) * sets.heaviest * (1 + 1e-12)
        useful = list(islice(sets.above(floor - 1e-9, budget), most_sets + 1))
        if len(useful) > most_sets:
            return
        # With no weight to reach, the same sets decide every length at once.
        below = problem.length if floor <= 0 else node.bound + 1
        bound = solve_integer_master(node.lp, useful, problem, budget, below=below, solver=solver)
        if math.isfinite(bound):
            node.bound = max(node.bound, math.ceil(bound - _INTEGRALITY))
        if node.bound < below:
            budget.spend()
            return
