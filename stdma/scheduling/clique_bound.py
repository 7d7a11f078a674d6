"""The first lower bound: links of which no two can send at once."""

from __future__ import annotations

import numpy as np

from stdma.pricing.cliques import heavy_clique
from stdma.pricing.finder import SetFinder
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.ledger import Ledger

_MOVES_PER_WALK = 3000


def certify_clique(demands: Demands, ledger: Ledger, finder: SetFinder, budget: Budget) -> None:
    """Find a clique that needs much time, and give the ledger its prices."""
    links = np.flatnonzero(demands.amount)
    conflict = finder.link_conflicts(links, budget)
    sweeps = min(len(links) // 40 * 8, _MOVES_PER_WALK // len(links))
    clique = links[heavy_clique(conflict, demands.least_time[links], sweeps, finder.rng, budget)]
    prices = np.zeros(len(demands.amount))
    prices[clique] = 1 / (
        demands.top_rate[clique] * demands.model.resources.clique_capacity(clique)
    )
    ledger.certify(prices)
