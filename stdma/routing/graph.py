"""The links as a directed graph, and paths through it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from stdma.common.arrays import Bools, Floats, Ints, flatten, owners
from stdma.errors import InputError
from stdma.model import Model
from stdma.network.description import sites_of

Route: TypeAlias = tuple[int, ...]
"""Indices of links, from one of a flow's sources to one of its targets."""

Routes: TypeAlias = Sequence[dict[Route, float]]
"""For each flow, its paths with the amounts that they carry."""

Path: TypeAlias = tuple[int, Route]
"""A flow's number, and a route that it may take."""

NEGLIGIBLE = 1e-9
"""The share of a flow below which a path is a solver's rounding."""


def along(routes: list[Route], amounts: Floats) -> Routes:
    """Return the routes in which each flow keeps to its one path."""
    pairs = zip(routes, amounts.tolist(), strict=True)
    return [{route: amount} if amount else {} for route, amount in pairs]


def delivered(routes: Routes) -> Floats:
    """Return the amount that each flow's paths carry."""
    return np.array([math.fsum(paths.values()) for paths in routes])


def scaled(routes: Routes, factor: float) -> Routes:
    """Return the routes with every amount multiplied by `factor`."""
    return [{route: amount * factor for route, amount in paths.items()} for paths in routes]


def paths_of(routes: Routes) -> list[Path]:
    """Return the paths of all flows."""
    return [(flow, route) for flow, paths in enumerate(routes) for route in paths]


class FlowGraph:
    """A network's links and flows, by node index. Every flow can reach a target.

    A site is one node here: its first. Flows with a common end form one *commodity*. One
    shortest-path tree serves all of them, and in a model on arcs they share their variables. Each
    flow goes by the end that is a list, or else by the one that more flows share.

    Attributes:
        tail, head: [link] Its sender, and its (first) receiver.
        usable: [link] Whether flows may use it. They use no multicast link, and none within a site.
        sources, targets: [flow] The nodes at any of which it may start, and end.
        outbound: [flow] Whether its commodity is that of its sources, and not of its targets.
        commodity: [flow] Its commodity, numbered from 0.
    """

    def __init__(self, model: Model) -> None:
        network, ids = model.network, model.transmissions.propagation.ids
        self.model, self.nodes, self.top_rate = model, len(ids), model.top_rate
        index = dict(zip(ids, model.transmissions.site.tolist(), strict=True))
        index |= {site: index[node] for node, site in sites_of(network).items()}
        self.tail = np.array([index[link.tx] for link in network.links], np.int64)
        self.head = np.array([index[link.receivers[0]] for link in network.links], np.int64)
        self.usable = np.array([not link.multicast for link in network.links], np.bool_)
        self.usable &= self.tail != self.head
        self.sources = [tuple(sorted({index[n] for n in flow.sources})) for flow in network.flows]
        self.targets = [tuple(sorted({index[n] for n in flow.targets})) for flow in network.flows]
        self.demand = np.array([flow.demand for flow in network.flows], float)

        ends = list(zip(self.sources, self.targets, strict=True))
        leaving, arriving = Counter(self.sources), Counter(self.targets)
        self.outbound = np.array(
            [len(t) == 1 and (len(s) > 1 or leaving[s] > arriving[t]) for s, t in ends]
        )
        self.commodity = np.zeros(len(ends), np.int64)
        self._forests: list[_Forest] = []
        for outbound in np.unique(self.outbound).tolist():
            forest = _Forest(self, np.flatnonzero(self.outbound == outbound), outbound)
            self.commodity[forest.flows] = forest.tree + sum(len(f.roots) for f in self._forests)
            self._forests.append(forest)
        for flow in np.flatnonzero(np.isinf(self.distances(np.ones(len(self.tail))))).tolist():
            raise InputError(self._no_path(flow))

    def distances(self, lengths: Floats) -> Floats:
        """Return the length of each flow's shortest path, given the links' lengths."""
        distances = np.empty(len(self.demand))
        for forest in self._forests:
            distances[forest.flows] = forest.distances(lengths)
        return distances

    def shortest_routes(self, lengths: Floats | None = None) -> list[Route]:
        """Return each flow's shortest path. By default that is by airtime, or so by hops."""
        if lengths is None:
            return list(self._by_airtime)
        routes = self.routes_below(lengths, np.full(len(self.demand), np.inf))
        return [routes[flow] for flow in range(len(self.demand))]

    def routes_below(self, lengths: Floats, limits: Floats) -> dict[int, Route]:
        """Return the shortest path of each flow for which that is shorter than its limit."""
        routes: dict[int, Route] = {}
        for forest in self._forests:
            routes |= forest.routes_below(lengths, limits[forest.flows])
        return routes

    def carrying(self, paths: Sequence[Path], parts: Floats, amounts: Floats) -> Routes:
        """Return routes that deliver exactly `amounts`, split over `paths` in the ratio of `parts`.

        A flow with no part at all, which a solver has overlooked, takes its shortest path.
        """
        routes: list[dict[Route, float]] = [{} for _ in amounts]
        for i in np.flatnonzero(parts > 0).tolist():
            flow, route = paths[i]
            routes[flow][route] = routes[flow].get(route, 0.0) + float(parts[i])
        for flow, amount in enumerate(amounts.tolist()):
            split = routes[flow] or {self._by_airtime[flow]: 1.0}
            total = math.fsum(split.values())
            kept = {route: part for route, part in split.items() if part > NEGLIGIBLE * total}
            total = math.fsum(kept.values())
            routes[flow] = {route: part / total * amount for route, part in kept.items() if amount}
        return routes

    def is_path(self, flow: int, route: Route) -> bool:
        """Return whether `route` leads from a source of the flow to a target, without a loop."""
        nodes = [*self.tail[list(route[:1])].tolist(), *self.head[list(route)].tolist()]
        is_chain = self.tail[list(route)].tolist() == nodes[:-1] and len(set(nodes)) == len(nodes)
        ends = bool(route) and nodes[0] in self.sources[flow] and nodes[-1] in self.targets[flow]
        return is_chain and ends

    def flags(self, ends: Sequence[tuple[int, ...]]) -> Bools:
        """Return [flow, node]: whether the node is among the flow's `sources` or `targets`."""
        starts, nodes = flatten(ends)
        flags = np.zeros((len(ends), self.nodes), np.bool_)
        flags[owners(starts), nodes] = True
        return flags

    def costs(self, prices: Floats, fixed: list[Route] | None) -> Floats:
        """Return the price of each flow's path: the `fixed` one, or else the cheapest."""
        return self.distances(prices) if fixed is None else self.incidence(fixed).T @ prices

    def incidence(self, routes: Sequence[Route]) -> csr_array:
        """Return [link, path]: 1 where the path uses the link."""
        starts, links = flatten(routes)
        entries = np.ones(len(links)), (links, owners(starts))
        return csr_array(entries, shape=(len(self.tail), len(routes)))

    def loads(self, routes: Routes) -> Floats:
        """Return the amount that each link carries, summed without rounding errors."""
        parts: dict[int, list[float]] = {}
        for paths in routes:
            for route, amount in paths.items():
                for link in route:
                    parts.setdefault(link, []).append(amount)
        loads = np.zeros(len(self.tail))
        loads[list(parts)] = list(map(math.fsum, parts.values()))
        return loads

    @cached_property
    def search_work(self) -> float:
        """The nominal seconds of one search for all flows' shortest paths."""
        trees = sum(len(forest.roots) for forest in self._forests)
        return 2e-4 + trees * (len(self.tail) * 6e-9 + self.nodes * 1e-7)

    @cached_property
    def _by_airtime(self) -> list[Route]:
        return self.shortest_routes(1 / self.top_rate)

    def _no_path(self, flow: int) -> str:
        asked = self.model.network.flows[flow]
        ends = self.tail[self.usable], self.head[self.usable]
        links = csr_array((np.ones(len(ends[0])), ends), shape=(self.nodes, self.nodes))
        part = connected_components(links, directed=False)[1]
        remedy = "Add links, raise the power, or leave the flow out."
        if np.isin(part[list(self.sources[flow])], part[list(self.targets[flow])]).any():
            remedy = (
                "Links have a direction. If each row of your link table stands for both, "
                "give --both-ways. Otherwise add links, or leave the flow out."
            )
        if self.model.transmissions.has_multicast:
            remedy = f"Flows do not use multicast links. {remedy}"
        return (
            f"flows, entry {flow + 1}: no path of links leads from "
            f"{' or '.join(map(repr, asked.sources))} to "
            f"{' or '.join(map(repr, asked.targets))}. {remedy}"
        )


class _Forest:
    """Shortest-path trees that all grow from sources, or all grow backwards from targets.

    A list of nodes gets a node of its own as the root, at no distance from each of them.

    Attributes:
        roots: [tree] The node from which it grows.
        tree: For each of `flows`, its tree.
    """

    def __init__(self, graph: FlowGraph, flows: Ints, outbound: bool) -> None:
        self.flows, self._outbound, self._nodes = flows, outbound, graph.nodes
        sides = (graph.sources, graph.targets) if outbound else (graph.targets, graph.sources)
        ends, leaves = ([side[f] for f in flows.tolist()] for side in sides)
        width = max(map(len, leaves))  # Shorter lists repeat a node.
        self._leaves = np.array([nodes + nodes[:1] * (width - len(nodes)) for nodes in leaves])
        lists = {nodes: graph.nodes + i for i, nodes in enumerate(dict.fromkeys(ends))}
        lists = {nodes: root for nodes, root in lists.items() if len(nodes) > 1}
        roots = [lists.get(nodes, nodes[0]) for nodes in ends]
        self.roots, self.tree = np.unique(roots, return_inverse=True)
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

    def distances(self, lengths: Floats) -> Floats:
        table = dijkstra(self._adjacency(lengths[self._shortest(lengths)]), indices=self.roots)
        return np.asarray(table[self.tree[:, None], self._leaves].min(axis=1), dtype=np.float64)

    def routes_below(self, lengths: Floats, limits: Floats) -> dict[int, Route]:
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
