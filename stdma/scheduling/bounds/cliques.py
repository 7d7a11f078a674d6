"""Bounds from links of which only few can send at once: those at a node, and cliques.

If a slot holds at most c transmissions of some links, the length is at least the sum of their
airtimes over c. The prices 1 / (c x top rate) on those links certify it.
"""

from __future__ import annotations

from stdma.pricing.cliques import heavy_clique
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.problem import LengthProblem, certify_clique

# A pass of local search tries every link once. Greedy cliques are as good on few links, and on
# many the passes would delay everything else.
_LINKS_PER_ROUND, _PASSES_PER_ROUND, _MOVES_PER_WALK = 40, 8, 3000


def bound_by_clique(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Take the bound from a heavy clique of the conflict graph, found by local search."""
    demands = problem.demands
    links = engine.most_crowded(demands.links, demands.least_time, budget)
    conflict = engine.link_conflicts(links, budget)
    passes = min(len(links) // _LINKS_PER_ROUND * _PASSES_PER_ROUND, _MOVES_PER_WALK // len(links))
    clique = links[heavy_clique(conflict, demands.least_time[links], passes, engine.rng, budget)]
    certify_clique(clique, engine.model.resources.clique_capacity(clique), demands, problem)
