"""The hops that lie before and after each link, and the bounds on a frame that follow from them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from stdma.common.arrays import Floats, Ints, flatten, owners
from stdma.routing.fixed import FixedRoutes
from stdma.routing.graph import FlowGraph


class Hops:
    """Where the flows' packets can go: over any links or, with `FixedRoutes`, along those.

    Attributes:
        flows: The flows that have packets.
        commodity: [flow] Packets of one commodity have the same choices at every node.
        is_target: [commodity, node]
        fewest: [flow] The hops of its shortest path.
    """

    def __init__(self, graph: FlowGraph) -> None:
        fixed = graph.routes if isinstance(graph, FixedRoutes) else None
        self.graph, self._is_fixed = graph, fixed is not None
        self.flows = np.flatnonzero(graph.demand)
        kinds = list(zip(graph.targets, fixed or [()] * len(graph.targets), strict=True))
        number = {kind: c for c, kind in enumerate(dict.fromkeys(kinds))}
        self.commodity = np.array([number[kind] for kind in kinds])
        self.is_target = np.zeros((len(number), graph.nodes), np.bool_)
        for (targets, _), c in number.items():
            self.is_target[c, list(targets)] = True
        self.fewest = graph.distances(np.ones(len(graph.tail)))
        if fixed is None:
            shape, usable = (graph.nodes, graph.nodes), graph.usable
            ends = graph.tail[usable], graph.head[usable]
            adjacency = csr_array((np.ones(len(ends[0])), ends), shape=shape)
            sources, self._source_row = np.unique(
                [s[0] for s in graph.sources], return_inverse=True
            )
            self._from_source = dijkstra(adjacency, indices=sources, unweighted=True)
            backwards = adjacency.T.tocsr()
            self._to_target = np.array(
                [dijkstra(backwards, indices=t, unweighted=True, min_only=True) for t, _ in number]
            )
        else:
            starts, links = flatten(fixed)
            places = np.arange(len(links)) - starts[owners(starts)] + 1.0
            self._place = csr_array((places, links, starts), shape=(len(fixed), len(graph.tail)))

    def around(self, flows: Ints, links: Ints) -> tuple[Floats, Floats]:
        """Return [flow, link] twice: the fewest hops before a packet crosses it, and after.

        Both are infinite where the flow cannot use the link.
        """
        graph = self.graph
        if not self._is_fixed:
            commodity = self.commodity[flows]
            before = self._from_source[np.ix_(self._source_row[flows], graph.tail[links])]
            after = self._to_target[np.ix_(commodity, graph.head[links])]
            barred = self.is_target[np.ix_(commodity, graph.tail[links])] | ~graph.usable[links]
            barred |= np.isinf(before + after)
        else:
            place = self._place[flows][:, links].toarray().astype(np.float64)
            before, after, barred = place - 1.0, self.fewest[flows, None] - place, place == 0
        return np.where(barred, np.inf, before), np.where(barred, np.inf, after)

    def bound(self, prices: Floats) -> float:
        """Return a bound on the frame, from prices under which no set is worth more than 1.

        Take the flows that need at least h hops to reach a priced link, and at least q more after
        any. They use priced links only between the first h slots and the last q. Each slot is worth
        1 at most, so the frame has h + q + (the cost of their cheapest paths) slots or more.
        This is the bound of one machine with heads and tails, from job-shop scheduling.
        """
        cost = self.graph.demand * self.graph.distances(prices)
        flows = np.flatnonzero(cost > 0)
        if not len(flows):
            return 0.0
        before, after = self.around(flows, np.flatnonzero(prices))
        heads, head = np.unique(before.min(axis=1), return_inverse=True)
        tails, tail = np.unique(after.min(axis=1), return_inverse=True)
        table = np.zeros((len(heads), len(tails)))
        np.add.at(table, (head, tail), cost[flows])
        beyond = table[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
        return float((heads[:, None] + tails + beyond)[beyond > 0].max())
