"""The searches in a conflict graph, in memory that grows with its edges."""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.graphs import Graph
from stdma.common.sets import EMPTY, ActivationSet
from stdma.errors import InputError
from stdma.network import MAX_TRANSMISSIONS
from stdma.pricing.graphs.annealing import GraphCandidates
from stdma.pricing.graphs.exact import GraphMethod, doll_problem
from stdma.pricing.graphs.kernels.annealing import fill
from stdma.pricing.protocol import PricingResult, by_weight
from stdma.pricing.search.dolls import Listing
from stdma.runtime.budget import Budget

_WORK_PER_EDGE = 1e-8


class GraphSearch:
    """A `SetSearch`, and its own `Neighbourhoods`. Each link is a vertex."""

    def __init__(self, graph: Graph, dense: float) -> None:
        self.graph, self.neighbourhoods, self._dense = graph, self, dense

    def on_one_channel(self) -> GraphSearch:
        """Return this search, since a graph has one channel."""
        return self

    def candidates(self, weights: Floats, members: Ints) -> GraphCandidates:
        """Return `members`, which are given heaviest first, prepared for heuristics."""
        return GraphCandidates(self.graph, weights, members)

    def pack(self, base: ActivationSet, order: Ints, budget: Budget) -> ActivationSet:
        """Return `base`, and whatever fits of `order` in turn."""
        active = np.zeros(self.graph.size, np.bool_)
        fill(self.graph, active, np.concatenate([np.array(base, np.int64), order]))
        budget.spend(len(order) * _WORK_PER_EDGE)
        return ActivationSet(np.flatnonzero(active).tolist())

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`."""
        method = GraphMethod(self.graph, np.random.default_rng(0), self._dense)
        method.heaviest(weights, floor, priced, budget)

    def maximal_sets(self, weights: Floats, members: Ints, budget: Budget) -> Listing:
        """Return a lister of the maximal sets among `members`, which should be few."""
        return Listing(doll_problem(self.graph, weights, by_weight(weights, members)), budget)

    def crowding(self, load: Floats, budget: Budget) -> Floats:
        """Return, for each link, its own `load` and that of its neighbours."""
        links, neighbours = self.graph.edges()
        budget.spend(len(links) * _WORK_PER_EDGE)
        return load + np.bincount(links, load[neighbours], len(load))

    def link_conflicts(self, links: Ints, budget: Budget) -> Bools:
        """Return [m, k]: whether two of `links` can never send at once."""
        if len(links) > MAX_TRANSMISSIONS:
            raise InputError(
                f"The conflict graph has {len(links):,} links. Only schedule and activate take "
                f"more than {MAX_TRANSMISSIONS:,}. Use fewer links."
            )
        return self.graph.between(links, links) | np.eye(len(links), dtype=np.bool_)

    def independent_parts(self, members: Ints, budget: Budget) -> list[Ints]:
        """Split `members` into parts whose activation sets can be joined at will."""
        return [members[own] for own in self.graph.among(members).components()]


def warm_up() -> None:
    """Run each kernel once, on a cycle, which no rule reduces."""
    ring, weights, rng = np.arange(5), np.ones(5), np.random.default_rng(0)
    search = GraphSearch(Graph.of(5, ring, np.roll(ring, 1)), dense=1.0)
    search.candidates(weights, ring).local_search([EMPTY], 1, rng, Budget())
    search.heaviest(weights, 0.0, PricingResult(), Budget())
