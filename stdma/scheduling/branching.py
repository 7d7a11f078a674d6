"""Proving whole-slot optima above the LP's: branch-and-price on airtimes, then enumeration."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from stdma.arrays import Floats
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import RestrictedMaster
from stdma.runtime.budget import Budget
from stdma.scheduling.dive import dive
from stdma.scheduling.enumeration import enumerate_gap
from stdma.scheduling.ledger import Ledger
from stdma.scheduling.masters import NodeMaster

_SETS_AT_ROOT = 3_000
_SETS_AT_LEAF = 200_000


@dataclass(order=True)
class _Node:
    """Limits on the airtime of each member. The lowest bound comes first, and then the newest."""

    bound: float
    age: int
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


def branch_and_price(
    program: RestrictedMaster, ledger: Ledger, pricing: ColumnGeneration, budget: Budget
) -> None:
    """Raise the bound to the optimum, unless a leaf has too many sets to list.

    Where links have no choice of mode or route, all airtimes are given and the root is a leaf.
    """
    airtimes = int(program.formulation.integer.sum())
    nodes = [_Node(ledger.bound, 0, np.zeros(airtimes), np.full(airtimes, np.inf))]
    unsettled, age = math.inf, 0  # The lowest bound of a leaf that could not be settled.
    while nodes and nodes[0].bound < ledger.value:
        node = heapq.heappop(nodes)
        master = NodeMaster(program, ledger, node.bound)
        try:
            split = _solve_node(node, master, pricing, budget)
        finally:
            rest = nodes[0].bound if nodes else math.inf
            ledger.raise_bound(min(master.bound, rest, unsettled, ledger.value))
        if split is None:
            unsettled = min(unsettled, master.bound)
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
    program, ledger = master.program, master.ledger
    program.limit_airtimes(node.lower, node.upper)
    pricing.run(master, budget)
    if master.bound >= ledger.value:
        return None
    split = _most_fractional(master, len(node.lower))
    if split is None or node.age == 0:
        dive(program, ledger, pricing, budget)
        master.converge = True
        pricing.run(master, budget)
        if master.bound < ledger.value:
            formulation, free = program.formulation, slice(len(node.lower), None)
            lower = np.concatenate([node.lower, formulation.lower[free]])
            upper = np.concatenate([node.upper, formulation.upper[free]])
            most = _SETS_AT_LEAF if split is None else _SETS_AT_ROOT
            limited = replace(formulation, lower=lower, upper=upper)
            enumerate_gap(master, limited, pricing.finder, most, budget)
    return split if master.bound < ledger.value else None


def _most_fractional(master: NodeMaster, airtimes: int) -> tuple[int, float] | None:
    assert master.latest is not None
    values = master.latest.side[:airtimes]
    distance = np.abs(values - np.round(values))
    distance[distance < 1e-6] = 0.0
    if not distance.any():
        return None
    # Splitting moves the bound most where the airtime is dear.
    member = int(np.argmax(distance * (master.latest.weights[master.members] + 0.02)))
    return member, float(values[member])
