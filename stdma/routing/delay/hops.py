"""Where packets can go, the hops before and after each link, and the bounds that follow."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from stdma.common.arrays import Floats, Ints, flatten, owners
from stdma.routing.delay.attempts import AttemptGraph, repeated, tight_attempts
from stdma.routing.delay.windows import Windows
from stdma.routing.fixed import FixedRoutes
from stdma.routing.graph import FlowGraph, Route
from stdma.runtime.budget import Budget

_WORK_PER_STEP = 1e-5


class Hops:
    """Where the flows' packets can go: over any links or, with `FixedRoutes`, along those.

    Attributes:
        flows: The flows that have packets.
        fewest: [flow] The hops of its shortest path, or all attempts of its fixed route.
    """

    def __init__(self, graph: FlowGraph) -> None:
        self.graph, self.windows = graph, Windows(graph.model.network.flows)
        self.flows = np.flatnonzero(graph.demand)
        if isinstance(graph, FixedRoutes):
            starts, links = flatten(graph.routes)
            self.fewest, flow = np.diff(starts).astype(float), owners(starts)
            # Each link's first attempt, counted from 1, and its last.
            first = np.flatnonzero(np.diff(flow * len(graph.tail) + links, prepend=-1))
            shape, at = (len(graph.routes), len(graph.tail)), (flow[first], links[first])
            self._first, self._last = (
                csr_array(((place - starts[flow[first]]).astype(float), at), shape=shape)
                for place in (first + 1, np.append(first[1:], len(links)))
            )
        else:
            ends = graph.tail[graph.usable], graph.head[graph.usable]
            adjacency = csr_array((np.ones(len(ends[0])), ends), shape=(graph.nodes, graph.nodes))
            self._from_source, self._source_row = _hops_from(graph.sources, adjacency)
            self._to_target, self._target_row = _hops_from(graph.targets, adjacency.T.tocsr())
            starts, nodes = flatten(graph.sources)
            onward = self._to_target[self._target_row[owners(starts)], nodes]
            self.fewest = np.minimum.reduceat(onward, starts[:-1])

    def around(self, flows: Ints, links: Ints) -> tuple[Floats, Floats]:
        """Return [flow, link] twice: the fewest hops before a packet crosses it, and after.

        Both are infinite where the flow cannot use the link.
        """
        graph = self.graph
        if isinstance(graph, FixedRoutes):
            first, last = (place[flows][:, links].toarray() for place in (self._first, self._last))
            before, after, barred = first - 1.0, self.fewest[flows, None] - last, first == 0
        else:
            to_target = self._to_target[self._target_row[flows]]
            before = self._from_source[np.ix_(self._source_row[flows], graph.tail[links])]
            after = to_target[:, graph.head[links]]
            barred = (to_target[:, graph.tail[links]] == 0) | ~graph.usable[links]
            barred |= before + after >= (graph.max_hops or math.inf)
        return np.where(barred, np.inf, before), np.where(barred, np.inf, after)

    def is_restricted(self, flow: int) -> bool:
        """Return whether a packet's choices at a node depend on more than its flow's targets."""
        graph = self.graph
        if isinstance(graph, FixedRoutes) or graph.max_hops is not None:
            return True
        needs_retries = isinstance(graph, AttemptGraph) and graph.risk[flow] < math.inf
        return bool(needs_retries or (graph.single and graph.demand[flow] > 1))

    def routes_within(self, flow: int, slots: int, budget: Budget) -> Iterator[Route]:
        """Yield every route of a flow that has at most so many attempts, and none to spare."""
        graph = self.graph
        if isinstance(graph, FixedRoutes):
            yield from [graph.routes[flow]] * (len(graph.routes[flow]) <= slots)
        elif isinstance(graph, AttemptGraph):
            for path in self._paths_within(flow, slots, graph.least_attempts(flow), budget):
                pdrs = graph.pdr[list(path)].tolist()
                for attempts in tight_attempts(pdrs, graph.risk.item(flow), slots, budget):
                    yield repeated(path, attempts)
        else:
            yield from self._paths_within(flow, slots, np.ones(len(graph.tail)), budget)

    def bound(self, prices: Floats) -> tuple[float, Ints]:
        """Return a bound on the frame, and flows that cannot all meet their deadlines, if any.

        No set may be worth more than 1 at the prices. Take the flows that cannot reach a priced
        link before the slot h, and need at least q more hops after any. They use priced links only
        between the first h slots and the last q. Each slot is worth 1 at most, so the frame has
        h + q + (the cost of their cheapest paths) slots or more. This is the bound of one machine
        with heads and tails, from job-shop scheduling. With q less the deadline, it is lateness.
        """
        cost = self.graph.demand * self.graph.distances(prices)
        flows = np.flatnonzero(cost > 0)
        if not len(flows):
            return 0.0, flows
        before, after = (hops.min(axis=1) for hops in self.around(flows, np.flatnonzero(prices)))
        heads, cost = before + self.windows.release[flows], cost[flows]
        lateness, late = _latest_end(heads, after - self.windows.deadline[flows], cost)
        is_late = lateness > 1e-6 * cost.sum()  # Prices and costs are not exact.
        return _latest_end(heads, after, cost)[0], flows[late if is_late else late[:0]]

    def _paths_within(
        self, flow: int, slots: int, least: Floats, budget: Budget
    ) -> Iterator[Route]:
        """Yield the paths without loops on which the links' `least` attempts fit the slots."""
        graph, leaving = self.graph, defaultdict(list)
        [before], [after] = self.around(np.array([flow]), np.arange(len(least)))
        for link in np.flatnonzero(before + least + after <= slots).tolist():
            leaving[graph.tail[link]].append(link)
        stack: list[tuple[Route, tuple[int, ...], float]] = [
            ((), (source,), 0.0) for source in graph.sources[flow]
        ]
        while stack:
            path, nodes, used = stack.pop()
            if nodes[-1] in graph.targets[flow]:
                yield path
            for link in leaving[nodes[-1]]:
                fits = used + least[link] + after[link] <= slots
                fits &= len(path) + after[link] < (graph.max_hops or math.inf)
                if fits and graph.head[link] not in (*nodes, *graph.sources[flow]):
                    stack.append(((*path, link), (*nodes, graph.head[link]), used + least[link]))
            budget.spend(_WORK_PER_STEP)


def _hops_from(ends: Sequence[tuple[int, ...]], adjacency: csr_array) -> tuple[Floats, Ints]:
    """Return [row, node]: the hops from the nearest node of an end; and each end's row."""
    rows = {nodes: row for row, nodes in enumerate(dict.fromkeys(ends))}
    starts, nodes = flatten(list(rows))
    table = dijkstra(adjacency, indices=nodes, unweighted=True)
    return np.minimum.reduceat(table, starts[:-1]), np.array([rows[nodes] for nodes in ends])


def _latest_end(heads: Floats, tails: Floats, costs: Floats) -> tuple[float, Ints]:
    """Return the most that the least head, the costs and the least tail of some jobs add up to.

    Return those jobs too.
    """
    (head_values, head), (tail_values, tail) = (
        np.unique(values, return_inverse=True) for values in (heads, tails)
    )
    table = np.zeros((len(head_values), len(tail_values)))
    np.add.at(table, (head, tail), costs)
    beyond = table[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
    ends = np.where(beyond > 0, head_values[:, None] + tail_values + beyond, -np.inf)
    least_head, least_tail = np.unravel_index(ends.argmax(), ends.shape)
    return float(ends.max()), np.flatnonzero((head >= least_head) & (tail >= least_tail))
