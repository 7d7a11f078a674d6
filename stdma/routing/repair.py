"""The repair of a routing: flows keep their paths, and others take those that need fewest cells.

`stdma.scheduling.repair` explains the cells, and the words used here.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence, Set
from dataclasses import replace
from functools import partial
from itertools import compress, product
from typing import Any, NamedTuple

import numpy as np

from stdma.io.slots import timed_path
from stdma.pricing.settings import Settings
from stdma.results import Path, Routing, Transmission, link_loads
from stdma.routing.carrying import routes_within
from stdma.routing.delay.attempts import allowed_risk, attempts_along, needed_attempts, risk_of
from stdma.routing.graph import NEGLIGIBLE, FlowGraph, Route
from stdma.routing.outcome import routed_flow, routed_flows
from stdma.scheduling.repair import (
    Deployed,
    Draft,
    Fill,
    LateError,
    Use,
    cells_of,
    repaired,
    serve_loads,
)

_MOST_ATTEMPTS = 1000  # Stands for a link that can never be reliable enough.
_ROUTING_SECONDS = 1.0  # For the LP of the new paths. Cut short, they only need more cells.


def repaired_routing(
    keep: object,
    graph: FlowGraph,
    solve: Callable[[Settings], Routing],
    settings: Settings,
    frame_slots: int | None,
    *,
    whole: bool,
) -> Routing:
    """Return the repair of `keep` for the network's flows."""
    deployed = Deployed(keep, graph.model.transmissions, settings, whole=whole)
    fill: Fill[Routing] = partial(_serve_flows, graph)
    return repaired(deployed, solve, fill, settings, frame_slots)


def _serve_flows(
    graph: FlowGraph, draft: Draft, fresh: Routing, pinned: Set[Hashable]
) -> dict[str, Any]:
    """Put the flows into the draft, and return the result's fields for them."""
    network, choice = graph.model.network, _PathChoice(graph, draft, fresh)
    if fresh.one_frame:
        paths = _Packets(graph, draft).placed(choice, fresh, pinned)
        pdr = {link.id: link.pdr for link in network.links if link.pdr < 1}
        flows = tuple(routed_flow(flow, paths[f], pdr) for f, flow in enumerate(network.flows))
    else:
        routes: list[dict[Route, float]] = [defaultdict(float) for _ in network.flows]
        for f, path in choice.all_others():
            routes[f][choice.route(path)] += path.amount
        flows = routed_flows(graph, routes)
        serve_loads(draft, fresh, pinned, link_loads(flows))
    return {"flows": flows, "shortest_path_value": None}


class _PathChoice:
    """Shares out the old paths among today's flows by their ends, and finds paths for the rest.

    Attributes:
        lacking: [flow] The amount that has no path yet.
    """

    def __init__(self, graph: FlowGraph, draft: Draft, fresh: Routing) -> None:
        self._graph, self._whole, self.lacking = graph, fresh.one_frame, graph.demand.copy()
        self._index = graph.model.transmissions.link_index
        self._spare = np.zeros(len(graph.tail))
        for cell in filter(None, draft.deployed.cells.values()):
            self._spare[self._index[cell.link]] += draft.served(cell)
        self._only: dict[int, Route] = {}  # The flows that must keep to one known path.
        if fresh.routing == "shortest":
            self._only = {
                f: self.route(p) for f, flow in enumerate(fresh.flows) for p in flow.paths
            }
        self._old: dict[tuple[int, int], list[tuple[int, Path]]] = defaultdict(list)
        for owner, path in draft.deployed.paths:
            if (
                0 < len(path.links) <= (graph.max_hops or math.inf)
                and {*path.links} <= self._index.keys()
            ):
                route = self.route(path)
                ends = graph.tail.item(route[0]), graph.head.item(route[-1])
                self._old[ends].append((owner, path))

    def route(self, path: Path) -> Route:
        """Return the indices of a path's links."""
        return tuple(self._index[link] for link in path.links)

    def old_paths(
        self, flows: Sequence[int], accept: Callable[[int, Path], bool] = lambda *_: True
    ) -> Iterator[tuple[int, Path]]:
        """Yield a flow and as much of an old path as it needs. All first take back their own."""
        graph = self._graph
        for own, f in product((True, False), flows):
            olds = (self._old[ends] for ends in product(graph.sources[f], graph.targets[f]))
            for old, i in ((each, k) for each in olds for k in range(len(each))):
                owner, path = old[i]
                if (owner == f) != own:
                    continue
                amount, route = min(path.amount, self.lacking.item(f)), self.route(path)
                amount = math.floor(amount) if self._whole else amount
                if amount <= NEGLIGIBLE * graph.demand[f] or self._only.get(f, route) != route:
                    continue
                if graph.is_path(f, route) and accept(f, taken := replace(path, amount=amount)):
                    old[i] = owner, replace(path, amount=path.amount - amount)
                    self.lacking[f] -= amount
                    self._spare[list(route)] -= amount * np.array([*map(len, path.attempts)] or 1)
                    if graph.single:
                        self._only[f] = route
                    yield f, taken

    def all_others(self) -> Iterator[tuple[int, Path]]:
        """Yield a flow and a path until nothing is lacking: first old paths, and then new ones."""
        graph, links = self._graph, self._graph.model.network.links
        yield from self.old_paths(range(len(self.lacking)))
        if not self.lacking.any():
            return
        flows = compress(graph.model.network.flows, self.lacking)
        risk = min(allowed_risk(flow.reliability) for flow in flows)
        attempts = np.minimum([needed_attempts(link.pdr, risk) for link in links], _MOST_ATTEMPTS)
        spare, rate = np.maximum(self._spare, 0) / attempts, graph.top_rate / attempts
        routes, _ = routes_within(graph, self.lacking, spare, rate, _ROUTING_SECONDS)
        for f, split in enumerate(routes):
            if split and (self._whole or graph.single or f in self._only):
                split = self._unsplit(f, split)
            for route, amount in split.items():
                yield f, Path(links=tuple(links[k].id for k in route), amount=amount)

    def _unsplit(self, f: int, split: dict[Route, float]) -> dict[Route, float]:
        """Return the flow on one path or, where it may split, in whole packets."""
        fullest = self._only.get(f) or max(split, key=split.__getitem__)
        may_split = not (self._graph.single or f in self._only)
        parts = {route: float(math.floor(a + 1e-6)) for route, a in split.items() if may_split}
        parts[fullest] = parts.get(fullest, 0.0) + self.lacking.item(f) - sum(parts.values())
        return {route: amount for route, amount in parts.items() if amount}


class _Packets:
    """Books the attempts of packets that must arrive within the frame."""

    def __init__(self, graph: FlowGraph, draft: Draft) -> None:
        self._draft, self._network = draft, graph.model.network
        self._pdr = {link.id: link.pdr for link in self._network.links}
        self._rate = dict(zip(self._pdr, map(int, graph.top_rate), strict=True))
        self._room: dict[tuple[int, str], float] = defaultdict(float)  # By slot and link.

    def placed(
        self, choice: _PathChoice, fresh: Routing, pinned: Set[Hashable]
    ) -> list[list[Path]]:
        """Return each flow's paths with their times."""
        paths: list[list[Path]] = [[] for _ in self._network.flows]
        self._pin(fresh, pinned)
        order = sorted(range(len(paths)), key=lambda f: self._window(f)[1])
        for f in order:
            if f in pinned:
                paths[f], choice.lacking[f] = list(fresh.flows[f].paths), 0
        for f, kept in choice.old_paths(order, self._keeps):
            paths[f].append(kept)
        waiting = [(f, batch) for f, path in choice.all_others() for batch in self._batches(path)]
        waiting.sort(key=lambda job: self._window(job[0])[1])
        # Old cells come before new ones, and the old length before a longer frame.
        old = self._draft.deployed.length
        mixed = [Use.RETUNED, Use.NEW]
        for tries in (
            [([Use.RETUNED], old)],
            [(mixed, old), ([Use.NEW], old), (mixed, math.inf), ([Use.NEW], math.inf)],
        ):
            jobs, waiting = waiting, []
            for f, batch in jobs:
                timed = (self._timed(f, batch, uses, end) for uses, end in tries)
                if path := next(filter(None, timed), None):
                    paths[f].append(path)
                elif len(tries) > 1:
                    raise LateError(f)
                else:
                    waiting.append((f, batch))
        return paths

    def _pin(self, fresh: Routing, pinned: Set[Hashable]) -> None:
        for path in (p for f, flow in enumerate(fresh.flows) if f in pinned for p in flow.paths):
            for hop in _attempts(path):
                self._room[hop] -= path.amount
        for slot, cell in cells_of(fresh.slots) if pinned else ():
            if self._room.get((slot, cell.link), 0) < 0:
                self._draft.pin(slot, cell)
                self._room[slot, cell.link] += self._draft.served(cell)

    def _window(self, f: int) -> tuple[int, float]:
        flow = self._network.flows[f]
        return int(flow.release or 0), min(flow.deadline or math.inf, self._draft.most_slots)

    def _keeps(self, f: int, path: Path) -> bool:
        """Book an old path at its old times, if those still do for flow f."""
        (first, end), hops = self._window(f), _attempts(path)
        if not (hops and first <= hops[0][0] and hops[-1][0] < end):
            return False
        risk = sum(map(risk_of, (self._pdr[k] for k in path.links), map(len, path.attempts)))
        if risk > allowed_risk(self._network.flows[f].reliability):
            return False
        bookings = [self._book(slot, link, path.amount, Use.KEPT) for slot, link in hops]
        if not all(bookings):
            self._cancel(list(filter(None, bookings)))
        return all(bookings)

    def _batches(self, path: Path) -> list[Path]:
        """Return the path's packets in batches that each fit one cell."""
        size, amount = min(self._rate[link] for link in path.links), round(path.amount)
        return [replace(path, amount=min(size, amount - sent)) for sent in range(0, amount, size)]

    def _timed(self, f: int, path: Path, uses: Sequence[Use], end: float) -> Path | None:
        """Book each attempt in the earliest slot that has room, by the first of `uses` that can."""
        pdrs = [self._pdr[link] for link in path.links]
        risk = allowed_risk(self._network.flows[f].reliability)
        if not risk and min(pdrs) < 1:
            return None
        after, deadline = self._window(f)
        end, booked = min(end, deadline), list[_Booking]()
        attempts: dict[str, list[int]] = {link: [] for link in path.links}
        for link, tries in zip(path.links, attempts_along(pdrs, risk), strict=True):
            for _ in range(tries):
                options = (
                    (slot, use)
                    for use in uses
                    for slot in self._draft.slots_for(link, use, after, end)
                )
                found = (self._book(slot, link, path.amount, use) for slot, use in options)
                if not (booking := next(filter(None, found), None)):
                    self._cancel(booked)
                    return None
                booked.append(booking)
                attempts[link].append(booking.slot)
                after = booking.slot + 1
        return timed_path(attempts, path.amount)

    def _book(self, slot: int, link: str, amount: float, use: Use) -> _Booking | None:
        """Take room for `amount`, with as many further cells as that needs; or take nothing."""
        booking = _Booking(slot, link, amount, [])
        self._room[slot, link] -= amount
        while self._room[slot, link] < 0:
            if not (cell := self._draft.add(slot, link, use)):
                self._cancel([booking])
                return None
            booking.cells.append(cell)
            self._room[slot, link] += self._draft.served(cell)
        return booking

    def _cancel(self, bookings: Sequence[_Booking]) -> None:
        for slot, link, amount, cells in bookings:
            self._room[slot, link] += amount - sum(map(self._draft.served, cells))
            for cell in cells:
                self._draft.remove(slot, cell)


class _Booking(NamedTuple):
    slot: int
    link: str
    amount: float
    cells: list[Transmission]  # Those that were added for it.


def _attempts(path: Path) -> list[tuple[int, str]]:
    """Return the slot and the link of each attempt. A path without times has none."""
    return [
        (slot, k) for k, slots in zip(path.links, path.attempts, strict=False) for slot in slots
    ]
