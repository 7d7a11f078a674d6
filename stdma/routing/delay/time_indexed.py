"""Whether every packet can arrive within a given number of slots, as an integer program.

For each commodity c and slot t, x[c, k, t] packets cross link k and w[c, v, t] wait at node v:

    w[c, v, t] + (x out of v in slot t) = w[c, v, t - 1] + (x into v in slot t - 1),

with the demands on the right in slot 0, and no packet away from its targets after the last slot.
In each slot, whole variables y give the links their capacities, within the same `SlotRules`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, kron

from stdma.backends import Milp, SparseRows
from stdma.common.arrays import Floats, Ints
from stdma.routing.delay.hops import Hops
from stdma.routing.delay.queues import Batch


class SlotRules(NamedTuple):
    """A slot chooses whole y >= 0 with `rows` y <= `limits`, and link k carries (`rates` y)[k]."""

    rates: csr_array
    rows: csr_array
    limits: Floats


class TimeExpandedFlow:
    """The packets' variables for a frame of `horizon` slots, without those that come too late.

    Attributes:
        links: Those that some packet can cross in time.
        size: The number of variables x.
    """

    def __init__(self, hops: Hops, horizon: int) -> None:
        self._hops, self.horizon = hops, horizon
        everywhere, arcs = np.arange(len(hops.graph.tail)), []
        for commodity in np.unique(hops.commodity[hops.flows]):
            flows = hops.flows[hops.commodity[hops.flows] == commodity]
            before, after = (side.min(axis=0) for side in hops.around(flows, everywhere))
            links = np.flatnonzero(before + after < horizon)
            slots = horizon - before[links] - after[links]
            arcs.append(np.array([np.full(len(links), commodity), links, before[links], slots]))
        self._arcs = np.hstack(arcs).astype(np.int64)  # Commodity, link, first slot, slots.
        self.links, self.size = np.unique(self._arcs[1]), int(self._arcs[3].sum())

    def program(self, rules: SlotRules) -> Milp:
        """Return the program, whose columns are x, then w, then y slot by slot. It has no cost."""
        graph, (commodity, link, slot) = self._hops.graph, self._crossings()
        balances, supply = self._balances(commodity, link, slot)
        x, waits = np.arange(self.size), balances.shape[1] - self.size
        loads = csr_array(
            (np.ones(self.size), (slot * len(graph.tail) + link, x)),
            shape=(self.horizon * len(graph.tail), balances.shape[1]),
        )
        used, each_slot = np.flatnonzero(np.diff(loads.indptr)), eye_array(self.horizon)
        rates = rules.rates.minimum(graph.demand.sum())  # Capacity beyond that weakens the LP.
        capacities = kron(each_slot, rates, format="csr")[used]
        blocks: Any = [
            [balances, None],
            [loads[used], -capacities],
            [None, kron(each_slot, rules.rows)],
        ]
        matrix = block_array(blocks, format="csr")
        matrix.eliminate_zeros()
        limits = np.concatenate([np.zeros(len(used)), np.tile(rules.limits, self.horizon)])
        column = np.arange(matrix.shape[1])
        return Milp(
            cost=np.zeros(len(column)),
            rows=SparseRows(matrix.indptr, matrix.indices, matrix.data),
            row_lower=np.concatenate([supply, np.full(len(limits), -np.inf)]),
            row_upper=np.concatenate([supply, limits]),
            lower=np.zeros(len(column)),
            upper=np.full(len(column), np.inf),
            integer=(column < self.size) | (column >= self.size + waits),
        )

    def choices(self, solution: Floats, rules: SlotRules) -> Ints:
        """Return y as [slot, variable]."""
        count = self.horizon * rules.rates.shape[1]
        return solution[-count:].reshape(self.horizon, -1).astype(np.int64)

    def batches(self, solution: Floats) -> list[Batch]:
        """Return a solution's packets at their sources, each hop due in the slot that it has."""
        hops, graph = self._hops, self._hops.graph
        held: dict[tuple[int, int], list[Batch]] = defaultdict(list)  # By commodity and node.
        for f in hops.flows.tolist():
            held[hops.commodity[f], graph.sources[f][0]].append(
                Batch(f, (), graph.demand[f].item(), ())
            )
        crossings = np.array([*self._crossings(), solution[: self.size]], np.int64)
        crossings = crossings[:, crossings[3] > 0]
        # Nodes forward first what came first, so no packet leaves in the slot that brings it.
        for commodity, link, slot, count in crossings.T[np.argsort(crossings[2])].tolist():
            queue = held[commodity, graph.tail[link]]
            while count:
                flow, route, amount, due, _ = queue[0]
                sent = min(amount, count)
                queue[:1] = [Batch(flow, route, amount - sent, due)] if sent < amount else []
                onward = Batch(flow, (*route, link), sent, (*due, slot))
                held[commodity, graph.head[link]].append(onward)
                count -= sent
        return [_without_loops(batch, graph.tail) for queue in held.values() for batch in queue]

    def _crossings(self) -> tuple[Ints, Ints, Ints]:
        """Return the commodity, link and slot of each x."""
        commodity, link, first, _ = np.repeat(self._arcs, self._arcs[3], axis=1)
        offsets = np.repeat(np.cumsum(self._arcs[3]) - self._arcs[3], self._arcs[3])
        return commodity, link, first + np.arange(self.size) - offsets

    def _balances(self, commodity: Ints, link: Ints, slot: Ints) -> tuple[csr_array, Floats]:
        """Return the rows [(commodity, node, slot), x and w], and their right-hand sides."""
        hops, graph, horizon = self._hops, self._hops.graph, self.horizon
        senders, sender = np.unique(commodity * graph.nodes + graph.tail[link], return_inverse=True)
        relayed = np.flatnonzero(~hops.is_target[commodity, graph.head[link]])
        relay = np.searchsorted(senders, (commodity * graph.nodes + graph.head[link])[relayed])
        shape = len(senders) * horizon, self.size
        leaves = csr_array((np.ones(self.size), (sender * horizon + slot, range(self.size))), shape)
        arrivals = relay * horizon + slot[relayed] + 1, relayed
        arrives = csr_array((np.ones(len(relayed)), arrivals), shape)
        stays = eye_array(horizon, horizon - 1) - eye_array(horizon, horizon - 1, k=-1)
        rows = block_array([[leaves - arrives, kron(eye_array(len(senders)), stays)]], format="csr")
        origins = (hops.commodity * graph.nodes + [s[0] for s in graph.sources])[hops.flows]
        first_slots = np.searchsorted(senders, origins) * horizon
        return rows, np.bincount(first_slots, graph.demand[hops.flows], shape[0]).astype(float)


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
