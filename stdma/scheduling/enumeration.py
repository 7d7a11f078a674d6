"""Closing a whole-slot gap by listing every set that a shorter schedule could use.

Let no set weigh more than H under prices that value the requirement at W. The L slots of a
schedule weigh W or more together, so each weighs at least W - (L - 1) H. Each can be made
maximal. The integer master over those sets therefore decides whether length L can be reached.
"""

from __future__ import annotations

import math
from itertools import islice

from stdma.backends import Milp
from stdma.pricing.finder import SetFinder
from stdma.runtime.budget import Budget
from stdma.scheduling.integer import shortest_plan
from stdma.scheduling.masters import NodeMaster

_LONGEST_TRUSTED = 1e8
"""Beyond this length, one slot is too near a MILP solver's rounding for its word to be a proof."""


def enumerate_gap(
    node: NodeMaster, formulation: Milp, finder: SetFinder, most_sets: int, budget: Budget
) -> None:
    """Raise the node's bound a slot at a time, until it is settled or the sets are too many.

    `model` holds the node's decisions.
    """
    assert node.latest is not None
    ledger, members = node.ledger, node.members
    if ledger.value > _LONGEST_TRUSTED:
        return
    weights = node.latest.weights / node.latest.heaviest
    sets = finder.maximal_sets(weights, members, budget)
    while node.bound < ledger.value:
        floor = node.worth() - (node.bound - 1) * sets.heaviest * (1 + 1e-12)
        useful = list(islice(sets.above(floor - 1e-9, budget), most_sets + 1))
        if len(useful) > most_sets:
            return
        # With no weight to reach, the same sets decide every length at once.
        below = ledger.value if floor <= 0 else node.bound + 1
        solver = finder.settings.solver
        plan, bound = shortest_plan(
            formulation, members, useful, budget, below=below, solver=solver
        )
        if plan is not None:
            ledger.offer(plan)
        if math.isfinite(bound):
            node.bound = max(node.bound, math.ceil(bound - 1e-6))
        if node.bound < below:
            budget.spend()
            return
