"""Every flow's shortest path at once: by Dijkstra's algorithm, or within a number of hops."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol, TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from stdma.common.arrays import Bools, Floats, Ints

Route: TypeAlias = tuple[int, ...]
"""Indices of links, from one of a flow's sources to one of its targets."""

_LEVELS = 0.5, 0.0, 1.0
"""The heights of the potentials, as fractions of the distance. Each lowers other links."""


class Ends(Protocol):
    """The ends of the links and of the flows, as a `FlowGraph` has them."""

    nodes: int
    tail: Ints
    head: Ints
    usable: Bools
    sources: list[tuple[int, ...]]
    targets: list[tuple[int, ...]]


class Forest:
    """Shortest-path trees that all grow from sources, or all grow backwards from targets.

    A list of nodes gets a node of its own as the root, at no distance from each of them.

    Attributes:
        roots: [tree] The node from which it grows.
        tree: For each of `flows`, its tree.
        work: The nominal seconds of one search.
    """

    def __init__(self, graph: Ends, flows: Ints, outbound: bool) -> None:
        self.flows, self._outbound, self._nodes = flows, outbound, graph.nodes
        sides = (graph.sources, graph.targets) if outbound else (graph.targets, graph.sources)
        ends, leaves = ([side[f] for f in flows.tolist()] for side in sides)
        width = max(map(len, leaves))  # Shorter lists repeat a node.
        self._leaves = np.array([nodes + nodes[:1] * (width - len(nodes)) for nodes in leaves])
        lists = {nodes: graph.nodes + i for i, nodes in enumerate(dict.fromkeys(ends))}
        lists = {nodes: root for nodes, root in lists.items() if len(nodes) > 1}
        roots = [lists.get(nodes, nodes[0]) for nodes in ends]
        self.roots, self.tree = np.unique(roots, return_inverse=True)
        self.trees = len(self.roots)
        self.work = self.trees * (len(graph.tail) * 6e-9 + graph.nodes * 1e-7)
        self._size = size = max(graph.nodes, int(self.roots[-1]) + 1)

        # An arc stands for all links from one node to another, under the key parent x size + child.
        parent, child = (graph.tail, graph.head) if outbound else (graph.head, graph.tail)
        keys, usable = parent * size + child, np.flatnonzero(graph.usable)
        self._links = usable[np.argsort(keys[usable], kind="stable")]
        self._keys, self._first, self._arc = np.unique(
            keys[self._links], return_index=True, return_inverse=True
        )
        free = [root * size + node for nodes, root in lists.items() for node in nodes]
        parents, children = np.divmod(np.append(self._keys, np.array(free, np.int64)), size)
        self._children = children.astype(np.int32)
        self._starts = np.searchsorted(parents, np.arange(size + 1)).astype(np.int32)

    def table(self, lengths: Floats) -> Floats:
        """Return [tree, node]: the distance between the node and the root."""
        adjacency = self._adjacency(lengths[self._shortest(lengths)])
        return np.asarray(dijkstra(adjacency, indices=self.roots), np.float64)

    def distances(self, lengths: Floats) -> Floats:
        """Return the length of each flow's shortest path."""
        table = self.table(lengths)
        return np.asarray(table[self.tree[:, None], self._leaves].min(axis=1), dtype=np.float64)

    def routes_below(self, lengths: Floats, limits: Floats) -> dict[int, Route]:
        """Return the shortest path of each flow for which that is shorter than its limit."""
        link_of_arc = self._shortest(lengths)
        adjacency = self._adjacency(lengths[link_of_arc])
        table, parents = dijkstra(adjacency, indices=self.roots, return_predecessors=True)
        to_leaves = table[self.tree[:, None], self._leaves]
        wanted = walking = np.flatnonzero(to_leaves.min(axis=1) < limits)
        routes: dict[int, list[int]] = {i: [] for i in wanted.tolist()}
        node = self._leaves[wanted, to_leaves[wanted].argmin(axis=1)]
        while len(walking):
            parent = parents[self.tree[walking], node].astype(np.int64)
            onward = (parent >= 0) & (parent < self._nodes)
            links = link_of_arc[self._keys.searchsorted((parent * self._size + node)[onward])]
            walking, node = walking[onward], parent[onward]
            for i, link in zip(walking.tolist(), links.tolist(), strict=True):
                routes[i].append(link)
        step = -1 if self._outbound else 1
        return {int(self.flows[i]): tuple(links[::step]) for i, links in routes.items()}

    def _shortest(self, lengths: Floats) -> Ints:
        """Return, for each arc, the shortest of its links."""
        if len(self._keys) == len(self._links):
            return self._links
        return self._links[np.lexsort((lengths[self._links], self._arc))[self._first]]

    def _adjacency(self, arc_lengths: Floats) -> csr_array:
        values = np.zeros(len(self._children))  # A stored zero is an arc of length zero.
        values[: len(arc_lengths)] = arc_lengths
        return csr_array((values, self._children, self._starts), shape=(self._size, self._size))


class RestrictedForest:
    """Shortest paths of at most `max_hops` links, without the links `barred` to each flow.

    This is the algorithm of Bellman and Ford, backwards from the targets. Flows with the same
    targets and barred links share a tree.
    """

    def __init__(self, graph: Ends, max_hops: int, barred: Mapping[int, frozenset[int]]) -> None:
        self.flows, self._graph, self._max_hops = np.arange(len(graph.sources)), graph, max_hops
        kinds = [(nodes, barred.get(f, frozenset())) for f, nodes in enumerate(graph.targets)]
        number = {kind: tree for tree, kind in enumerate(dict.fromkeys(kinds))}
        self.tree, self.trees = [number[kind] for kind in kinds], len(number)
        usable = np.flatnonzero(graph.usable)
        self._links = usable[np.argsort(graph.tail[usable], kind="stable")]
        self._first_out = np.searchsorted(graph.tail[self._links], np.arange(graph.nodes + 1))
        self._at_targets = np.full((self.trees, graph.nodes), np.inf)
        self._barrier = np.zeros((self.trees, len(usable)))
        for (targets, links), tree in number.items():
            self._at_targets[tree, list(targets)] = 0.0
            self._barrier[tree, np.isin(self._links, list(links))] = np.inf
        self.work = min(max_hops, graph.nodes**0.5) * self._barrier.size * 8e-9

    def to_targets(self, lengths: Floats) -> list[Floats]:
        """Return [hops][tree, node]: the length to a target in so many hops at most."""
        costs, heads = lengths[self._links] + self._barrier, self._graph.head[self._links]
        senders, tables = np.flatnonzero(np.diff(self._first_out)), [self._at_targets]
        for _ in range(self._max_hops):
            table = tables[-1].copy()
            onward = np.minimum.reduceat(table[:, heads] + costs, self._first_out[senders], axis=1)
            if not (onward < table[:, senders]).any():
                break
            table[:, senders] = np.minimum(table[:, senders], onward)
            tables.append(table)
        return tables

    def distances(self, lengths: Floats) -> Floats:
        """Return the length of each flow's shortest path."""
        table, pairs = (
            self.to_targets(lengths)[-1],
            zip(self.tree, self._graph.sources, strict=True),
        )
        return np.array([min(table[tree, node] for node in nodes) for tree, nodes in pairs])

    def routes_below(self, lengths: Floats, limits: Floats) -> dict[int, Route]:
        """Return the paths that are shorter than their limits. Among equals, fewer hops win."""
        tables, routes = self.to_targets(lengths), {}
        for flow, (tree, sources) in enumerate(zip(self.tree, self._graph.sources, strict=True)):
            distance, node = min((tables[-1][tree, source], source) for source in sources)
            if distance < limits[flow]:
                route: list[int] = []
                for fewer, table in zip(tables[-2::-1], tables[::-1], strict=False):
                    if table[tree, node] < fewer[tree, node]:  # So no path has a loop.
                        out = slice(*self._first_out[node : node + 2])
                        links, heads = self._links[out], self._graph.head[self._links[out]]
                        costs = lengths[links] + self._barrier[tree, out] + fewer[tree, heads]
                        route.append(int(links[costs.argmin()]))
                        node = heads[costs.argmin()]
                routes[flow] = tuple(route)
        return routes


def least_lengths(graph: Ends, lengths: Floats, links: Ints) -> Floats:
    """Return lengths that are lower on `links`, and under which no flow's path is any shorter.

    A *potential* on the nodes that rises by a flow's distance from its sources to its targets keeps
    that distance, if each link is as long as the potential rises along it. The potentials used here
    rise only near the ends of the flow, and are level at some height in between.
    """
    flows, lengths = np.arange(len(graph.sources)), lengths.copy()
    forests = Forest(graph, flows, True), Forest(graph, flows, False)
    ends = np.stack([graph.tail[links], graph.head[links]])
    for level in _LEVELS:
        from_sources, to_targets = (forest.table(lengths)[:, : graph.nodes] for forest in forests)
        needed = np.zeros(len(links))
        for flow, (leaving, arriving) in enumerate(zip(*(f.tree for f in forests), strict=True)):
            distance = min(to_targets[arriving, node] for node in graph.sources[flow])
            rising = np.minimum(from_sources[leaving], level * distance)
            at_tail, at_head = np.maximum(rising, distance - to_targets[arriving])[ends]
            np.maximum(needed, at_head - at_tail, out=needed)
        lengths[links] = np.minimum(lengths[links], needed)
    return lengths
