"""Bounds from links of which only few can send at once: those at a node, and cliques.

If a slot holds at most c transmissions of some links, the length is at least the sum of their
airtimes over c. The prices 1 / (c x top rate) on those links certify it.
"""

from __future__ import annotations

import math

import numpy as np

from stdma.common.arrays import Ints
from stdma.pricing.cliques import heavy_clique
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.problem import LengthProblem

# A pass of local search tries every link once. Greedy cliques are as good on few links, and on
# many the passes would delay everything else.
_LINKS_PER_ROUND, _PASSES_PER_ROUND, _MOVES_PER_WALK = 40, 8, 3000


def bound_by_nodes(demands: Demands, problem: LengthProblem) -> None:
    """Take the bound from the busiest node. This needs no array over pairs of links."""
    if len(demands.links):
        starts, links, capacity = demands.model.resources.node_cliques
        node = (np.add.reduceat(demands.least_time[links], starts[:-1]) / capacity).argmax()
        _certify(links[starts[node] : starts[node + 1]], capacity[node], demands, problem)


def bound_by_clique(
    demands: Demands, problem: LengthProblem, engine: PricingEngine, budget: Budget
) -> None:
    """Take the bound from a heavy clique of the conflict graph, found by local search."""
    links = demands.links
    conflict = engine.link_conflicts(links, budget)
    passes = min(len(links) // _LINKS_PER_ROUND * _PASSES_PER_ROUND, _MOVES_PER_WALK // len(links))
    clique = links[heavy_clique(conflict, demands.least_time[links], passes, engine.rng, budget)]
    _certify(clique, engine.model.resources.clique_capacity(clique), demands, problem)


def _certify(links: Ints, capacity: float, demands: Demands, problem: LengthProblem) -> None:
    prices = np.zeros(len(demands.amount))
    prices[links] = 1 / (capacity * demands.top_rate[links])
    problem.certify(prices)
    if demands.whole:  # A link's last slot counts in full, however little is left to send in it.
        problem.best.tighten(math.fsum(demands.least_time[np.unique(links)]) / capacity)
