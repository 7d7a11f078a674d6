"""The links as a directed graph, and paths through it."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from stdma.common.arrays import Bools, Floats, Ints, flatten, owners
from stdma.errors import InputError
from stdma.model import Model
from stdma.network.description import sites_of
from stdma.routing.shortest_paths import Forest, RestrictedForest
from stdma.routing.shortest_paths import Route as Route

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
        single: Whether each flow must keep to one path.
        max_hops: The most links that a path may have, if there is a limit.
        has_retries: Whether a route lists a link once for each attempt. Only the graph's own
            searches then find valid routes.
    """

    has_retries = False

    def __init__(self, model: Model, *, single: bool = False, max_hops: int | None = None) -> None:
        network, ids = model.network, model.transmissions.propagation.ids
        self.model, self.nodes, self.top_rate = model, len(ids), model.top_rate
        index = dict(zip(ids, model.transmissions.site.tolist(), strict=True))
        index |= {site: index[node] for node, site in sites_of(network).items()}
        self.tail: Ints = np.array([index[link.tx] for link in network.links], np.int64)
        self.head: Ints = np.array([index[link.receivers[0]] for link in network.links], np.int64)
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
        self._forests: list[Forest | RestrictedForest] = []
        for outbound in np.unique(self.outbound).tolist():
            forest = Forest(self, np.flatnonzero(self.outbound == outbound), outbound)
            self.commodity[forest.flows] = forest.tree + sum(f.trees for f in self._forests)
            self._forests.append(forest)
        if len(cut_off := np.flatnonzero(np.isinf(self.distances(np.ones(len(self.tail)))))):
            raise InputError(self._no_paths(cut_off.tolist()))
        self.single, self.max_hops = single, None
        if max_hops is not None and max_hops < self.nodes - 1:  # No path is longer anyway.
            self._require_hops(max_hops)
            self.max_hops, self._forests = max_hops, [RestrictedForest(self, max_hops, {})]

    def without(self, barred: Mapping[int, frozenset[int]]) -> FlowGraph | None:
        """Return the graph in which flows may split, but not use the links `barred` to each.

        Return None if a flow then has no path.
        """
        graph = copy.copy(self)
        graph.single = False
        graph._forests = [RestrictedForest(self, self.max_hops or self.nodes, barred)]
        for cached in ("_by_airtime", "search_work"):
            vars(graph).pop(cached, None)
        return graph if np.isfinite(graph.distances(1 / self.top_rate)).all() else None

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

        A flow with no part at all, which a solver has overlooked, takes its shortest path. One that
        must keep to a single path takes the one with the largest part.
        """
        routes: list[dict[Route, float]] = [{} for _ in amounts]
        for i in np.flatnonzero(parts > 0).tolist():
            flow, route = paths[i]
            routes[flow][route] = routes[flow].get(route, 0.0) + float(parts[i])
        for flow, amount in enumerate(amounts.tolist()):
            split = routes[flow] or {self._by_airtime[flow]: 1.0}
            if self.single:
                split = {max(split, key=split.__getitem__): 1.0}
            total = math.fsum(split.values())
            kept = {route: part for route, part in split.items() if part > NEGLIGIBLE * total}
            total = math.fsum(kept.values())
            routes[flow] = {route: part / total * amount for route, part in kept.items() if amount}
        return routes

    def is_path(self, flow: int, route: Route) -> bool:
        """Return whether `route` leads from a source of the flow to a target, as it may."""
        nodes = [*self.tail[list(route[:1])].tolist(), *self.head[list(route)].tolist()]
        is_chain = self.tail[list(route)].tolist() == nodes[:-1] and len(set(nodes)) == len(nodes)
        ends = bool(route) and nodes[0] in self.sources[flow] and nodes[-1] in self.targets[flow]
        return is_chain and ends and len(route) <= (self.max_hops or self.nodes)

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
        return 2e-4 + sum(forest.work for forest in self._forests)

    @cached_property
    def _by_airtime(self) -> list[Route]:
        return self.shortest_routes(1 / self.top_rate)

    def _require_hops(self, max_hops: int) -> None:
        hops = self.distances(np.ones(len(self.tail)))
        if count := np.count_nonzero(hops > max_hops):
            raise InputError(
                f"max_hops: {max_hops} is too few for {count:,} of the flows. Entry "
                f"{hops.argmax() + 1} of the flows needs the most: {hops.max():.0f} hops. "
                "Raise max_hops (--max-hops), add links, or leave these flows out."
            )

    def _no_paths(self, flows: list[int]) -> str:
        ends = self.tail[self.usable], self.head[self.usable]
        links = csr_array((np.ones(len(ends[0])), ends), shape=(self.nodes, self.nodes))
        part = connected_components(links, directed=False)[1]
        remedy = "Add links, or raise the power."
        if any(np.isin(part[[*self.sources[f]]], part[[*self.targets[f]]]).any() for f in flows):
            remedy = (
                "Links have a direction. If each row of your link table stands for both, "
                "give --both-ways. Otherwise add links."
            )
        if self.model.transmissions.has_multicast:
            remedy = f"Flows do not use multicast links. {remedy}"
        asked = ((flow + 1, self.model.network.flows[flow]) for flow in flows)
        lines = (
            f"flows, entry {number}: no path of links leads from "
            f"{' or '.join(map(repr, flow.sources))} to {' or '.join(map(repr, flow.targets))}."
            for number, flow in asked
        )
        return "\n".join([*lines, f"{remedy} --skip-unusable drops the flows without a path."])
