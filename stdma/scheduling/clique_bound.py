"""The first lower bound: links of which no two can send at once."""

from __future__ import annotations

import numpy as np

from stdma.pricing.cliques import heavy_clique
from stdma.pricing.finder import SetFinder
from stdma.pricing.proximity import conflicts
from stdma.runtime.budget import Budget
from stdma.scheduling.demands import Demands
from stdma.scheduling.ledger import Ledger

_MOVES_PER_WALK = 3000


def certify_clique(demands: Demands, ledger: Ledger, finder: SetFinder, budget: Budget) -> None:
    """Find a clique that needs much time, and give the ledger its prices."""
    members = demands.members
    links, first = np.unique(demands.transmissions.link[members], return_index=True)
    conflict = conflicts(finder.coupling, members, budget)
    if len(links) < len(members):  # Two links conflict only if all their modes do.
        for axis in (0, 1):
            conflict = np.logical_and.reduceat(conflict, first, axis)
    sweeps = min(len(links) // 40 * 8, _MOVES_PER_WALK // len(links))
    clique = links[heavy_clique(conflict, demands.least_time[links], sweeps, finder.rng, budget)]
    prices = np.zeros(len(demands.amount))
    prices[clique] = 1 / demands.top_rate[clique]
    ledger.certify(prices)
