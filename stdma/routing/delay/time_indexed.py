"""Whether packets can arrive within a given number of slots, as an integer program.

A packet moves along arcs from one *state* to another, and each arc crosses a link. In each slot t,
x[a, t] packets take the arc a, and w[s, t] wait in the state s:

    w[s, t] + (x out of s in slot t) = w[s, t - 1] + (x into s in slot t - 1),

with the demands on the right in slot 0, and no packet left waiting after the last slot. In each
slot, whole variables y give the links their capacities, within the same `SlotRules`.

A state is a node, with the packet's targets and deadline. Where its choices depend on more, as with
retries or a limit on hops, its routes are listed, and a state is the rest of a route.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array, kron

from stdma.backends import Milp, SparseRows
from stdma.common.arrays import Floats, Ints
from stdma.routing.delay.attempts import path_of
from stdma.routing.delay.hops import Hops
from stdma.routing.delay.queues import Batch
from stdma.routing.graph import Route
from stdma.runtime.budget import Budget

_ARRIVED = -1
_MOST_ROUTES = 2000  # For one flow. Each brings at least one arc for most slots.


class SlotRules(NamedTuple):
    """A slot chooses whole y >= 0 with `rows` y <= `limits`, and link k carries (`rates` y)[k]."""

    rates: csr_array
    rows: csr_array
    limits: Floats


class TimeExpandedFlow:
    """The variables of some flows' packets in `horizon` slots, without those that come too late.

    Attributes:
        links: Those that some packet can cross in time.
        size: The number of variables x, or of the w if they are more.
        is_stuck: Whether some packet cannot arrive in time even alone.
        is_relaxed: Whether a flow has too many routes to list, and may take any path instead.
    """

    def __init__(self, hops: Hops, flows: Ints, horizon: int, budget: Budget) -> None:
        self._hops, self.flows, self.horizon = hops, flows, horizon
        self._states: dict[Hashable, int] = {}
        self._spans: dict[tuple[int, int, int], tuple[int, int]] = {}  # By (from, to, link).
        self._start: dict[int, int] = {}  # For each flow, the state in which its packets begin.
        self._paths: dict[tuple[int, Route], list[tuple[int, int, int]]] = defaultdict(list)
        self._listed: set[int] = set()
        self.is_relaxed, alike = False, defaultdict(list)
        for flow in flows.tolist():
            end = int(min(horizon, hops.windows.deadline[flow]))
            if not (hops.is_restricted(flow) and self._list_routes(flow, end, budget)):
                alike[hops.graph.targets[flow], end].append(flow)
        for (targets, end), own in alike.items():
            self._add_nodes(np.array(own), targets, end)
            budget.spend(2e-6 * len(hops.graph.tail))
        self._arcs = np.array([(*arc, *span) for arc, span in self._spans.items()], np.int64)
        self._arcs = self._arcs.reshape(-1, 5).T  # From, to, link, first slot, slots.
        self.links, self._crossings = np.unique(self._arcs[2]), int(self._arcs[4].sum())
        self.size = max(self._crossings, len(self._states) * horizon)
        self.is_stuck = not np.isin(list(self._start.values()), self._arcs[0]).all()

    def program(self, rules: SlotRules) -> Milp:
        """Return the program, which has no cost.

        Its columns are x, w, a binary for each path of a flow that may not split, and y by slot.
        """
        graph, (arc, slot), x = self._hops.graph, self._each_crossing(), np.arange(self._crossings)
        moves, waits, supply = self._balances(arc, slot)
        loads = csr_array(
            (np.ones(len(x)), (slot * len(graph.tail) + self._arcs[2, arc], x)),
            shape=(self.horizon * len(graph.tail), len(x)),
        )
        used, each_slot = np.flatnonzero(np.diff(loads.indptr)), eye_array(self.horizon)
        # Capacity beyond all packets weakens the LP.
        capacities = kron(each_slot, rules.rates.minimum(graph.demand.sum()), format="csr")[used]
        taken, demands = self._path_choices(arc)
        blocks: Any = [
            [moves, waits, None, None],
            [taken, None, -diags_array(demands, shape=(len(demands),) * 2), None],
            [loads[used], None, None, -capacities],
            [None, None, None, kron(each_slot, rules.rows)],
        ]
        matrix = block_array(blocks, format="csr")
        matrix.eliminate_zeros()
        equal = np.append(supply, np.zeros(len(demands)))
        limits = np.concatenate([np.zeros(len(used)), np.tile(rules.limits, self.horizon)])
        column = np.arange(matrix.shape[1])
        return Milp(
            cost=np.zeros(len(column)),
            rows=SparseRows(matrix.indptr, matrix.indices, matrix.data),
            row_lower=np.concatenate([equal, np.full(len(limits), -np.inf)]),
            row_upper=np.concatenate([equal, limits]),
            lower=np.zeros(len(column)),
            upper=np.full(len(column), np.inf),
            integer=(column < len(x)) | (column >= len(x) + waits.shape[1]),
        )

    def choices(self, solution: Floats, rules: SlotRules) -> Ints:
        """Return y as [slot, variable]."""
        count = self.horizon * rules.rates.shape[1]
        return solution[-count:].reshape(self.horizon, -1).astype(np.int64)

    def batches(self, solution: Floats) -> list[Batch]:
        """Return a solution's packets at their sources, each hop due in the slot that it has."""
        graph, (arc, slot) = self._hops.graph, self._each_crossing()
        held: dict[int, list[Batch]] = defaultdict(list)
        for flow, state in self._start.items():
            held[state].append(Batch(flow, (), graph.demand[flow].item(), ()))
        crossings = np.array([*self._arcs[:3, arc], slot, solution[: len(arc)]], np.int64)
        crossings = crossings[:, crossings[4] > 0]
        # States forward first what came first, so no packet leaves in the slot that brings it.
        for state, onward, link, time, count in crossings.T[np.argsort(crossings[3])].tolist():
            while count:
                flow, route, amount, due, _ = held[state][0]
                sent = min(amount, count)
                held[state][:1] = [Batch(flow, route, amount - sent, due)] if sent < amount else []
                held[onward].append(Batch(flow, (*route, link), sent, (*due, time)))
                count -= sent
        return [
            batch if batch.flow in self._listed else _without_loops(batch, graph.tail)
            for batch in held[_ARRIVED]
        ]

    def _state(self, *key: Hashable) -> int:
        return self._states.setdefault(key, len(self._states))

    def _add_arc(self, arc: tuple[int, int, int], first: int, end: int) -> None:
        """Let packets take an arc from the slot `first` on, and before the slot `end`."""
        first = min(first, self._spans.get(arc, (first,))[0])
        if first < end:
            self._spans[arc] = first, end - first

    def _list_routes(self, flow: int, end: int, budget: Budget) -> bool:
        """Add the arcs of each route of a flow. Return False if there are too many."""
        hops, release = self._hops, self._hops.windows.release.item(flow)
        routes = list(islice(hops.routes_within(flow, end - release, budget), _MOST_ROUTES + 1))
        if len(routes) > _MOST_ROUTES:
            self.is_relaxed = True
            return False
        self._listed.add(flow)
        is_shared = len(routes) == 1 and not release
        self._start[flow] = start = self._state(end, routes[0]) if is_shared else self._state(flow)
        for route in routes:
            states = [start, *(self._state(end, route[i:]) for i in range(1, len(route))), _ARRIVED]
            for i, link in enumerate(route):
                arc = states[i], states[i + 1], link
                self._add_arc(arc, release + i, end - (len(route) - 1 - i))
            if hops.graph.single and hops.graph.demand[flow] > 1 and len(routes) > 1:
                self._paths[flow, path_of(route)].append((start, states[1], route[0]))
            budget.spend(2e-6 * len(route))
        return True

    def _add_nodes(self, flows: Ints, targets: tuple[int, ...], end: int) -> None:
        """Add the arcs of flows that may take any path to the same targets, by the same slot."""
        graph, release = self._hops.graph, self._hops.windows.release[flows]
        before, after = self._hops.around(flows, np.arange(len(graph.tail)))
        first, last = (before + release[:, None]).min(axis=0), end - after.min(axis=0)

        def state_at(node: int) -> int:
            return _ARRIVED if node in targets else self._state(end, targets, node)

        for k in np.flatnonzero(first < last).tolist():
            arc = state_at(graph.tail[k]), state_at(graph.head[k]), k
            self._add_arc(arc, int(first[k]), int(last[k]))
        for flow, leading, slot in zip(flows.tolist(), before == 0, release.tolist(), strict=True):
            is_plain = len(graph.sources[flow]) == 1 and not slot
            self._start[flow] = state_at(graph.sources[flow][0]) if is_plain else self._state(flow)
            for k in () if is_plain else np.flatnonzero(leading & (slot < last)).tolist():
                self._add_arc((self._start[flow], state_at(graph.head[k]), k), slot, int(last[k]))

    def _each_crossing(self) -> tuple[Ints, Ints]:
        """Return the arc and the slot of each x."""
        first, slots = self._arcs[3:]
        arc = np.repeat(np.arange(len(slots)), slots)
        return arc, first[arc] + np.arange(len(arc)) - (np.cumsum(slots) - slots)[arc]

    def _balances(self, arc: Ints, slot: Ints) -> tuple[csr_array, csr_array, Floats]:
        """Return the rows [(state, slot)] over x and over w, and their right-hand sides."""
        (state, onward), horizon = self._arcs[:2, arc], self.horizon
        relayed, shape = np.flatnonzero(onward != _ARRIVED), (len(self._states) * horizon, len(arc))
        leaves = csr_array((np.ones(len(arc)), (state * horizon + slot, range(len(arc)))), shape)
        arrivals = (onward * horizon + slot + 1)[relayed], relayed
        arrives = csr_array((np.ones(len(relayed)), arrivals), shape)
        stays = eye_array(horizon, horizon - 1) - eye_array(horizon, horizon - 1, k=-1)
        first_slots = np.array(list(self._start.values())) * horizon
        supply = np.bincount(first_slots, self._hops.graph.demand[list(self._start)], shape[0])
        waits = csr_array(kron(eye_array(len(self._states)), stays))
        return leaves - arrives, waits, supply.astype(float)

    def _path_choices(self, arc: Ints) -> tuple[csr_array, Floats]:
        """Return [path, x]: the packets that start on it; and its flow's demand: all or none."""
        row = {first: i for i, arcs in enumerate(self._paths.values()) for first in arcs}
        path = np.array([row.get(key, -1) for key in self._spans])[arc]
        x = np.flatnonzero(path >= 0)
        taken = csr_array((np.ones(len(x)), (path[x], x)), shape=(len(self._paths), len(arc)))
        return taken, self._hops.graph.demand[[flow for flow, _ in self._paths]]


def _without_loops(batch: Batch, tail: Ints) -> Batch:
    """Let packets wait at a node, where they would leave it and come back."""
    kept: list[int] = []
    for hop, link in enumerate(batch.route):
        visited: Sequence[int] = [tail[batch.route[earlier]] for earlier in kept]
        if tail[link] in visited:
            del kept[visited.index(tail[link]) :]
        kept.append(hop)
    route = tuple(batch.route[hop] for hop in kept)
    return batch._replace(route=route, due=tuple(batch.due[hop] for hop in kept))
