"""Routing packets one at a time, each on the path that adds least to the cost of whole slots.

A link's airtime a is that of the whole slots that its load needs. It costs
base_cost x a + max(0, q + r a)^2 / 2r: the link's term in the augmented Lagrangian.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.runtime.compiled import inlined, kernel, merged

ROUNDING = 1e-9
"""The share of a slot by which a sum of amounts may be too high."""

_TIE_BREAK = 1e-3
"""The share of its base cost that a packet pays where it fits into a slot that is needed anyway."""


class Links(NamedTuple):
    """The graph, and what each link carries and costs."""

    first_out: Ints  # Node n sends on the links leaving[first_out[n]:first_out[n + 1]].
    leaving: Ints
    tail: Ints
    head: Ints
    load: Floats
    per_slot: Floats  # The amount that one slot serves.
    airtime: Floats  # What one slot counts for.
    base_cost: Floats
    q: Floats  # With no load.


class Packets(NamedTuple):
    """Amounts that each take one path."""

    flow: Ints
    amount: Floats
    hops: Ints  # The length of its path; 0 if it has none yet.
    path: Ints  # [packet, hop]: links, from the target backwards.
    is_source: Bools  # [flow, node]
    hops_left: Ints  # [flow, node]: 0 at a target, and else the fewest hops to one, or fewer.
    max_hops: int


class Labels(NamedTuple):
    """Scratch space for Dijkstra's algorithm, with an entry for each node."""

    distance: Floats
    via: Ints
    hops: Ints
    frontier: Ints


@kernel
def reroute(links: Links, packets: Packets, order: Ints, r: float, labels: Labels) -> int:
    """Give each packet in `order` its cheapest path. Return the number of links looked at."""
    steps = 0
    for i in order:
        flow, amount = packets.flow[i], packets.amount[i]
        for k in packets.path[i, : packets.hops[i]]:
            links.load[k] -= amount
        is_source = packets.is_source[flow]
        node, looked_at = _search(links, packets, flow, amount, r, labels)
        steps, hops = steps + looked_at, 0
        while not is_source[node]:
            k = labels.via[node]
            links.load[k] += amount
            packets.path[i, hops], node, hops = k, links.tail[k], hops + 1
        packets.hops[i] = hops
    return steps


@merged
def _search(
    links: Links, packets: Packets, flow: int, amount: float, r: float, labels: Labels
) -> tuple[int, int]:
    """Return the nearest target, and the work. A mesh's frontier is too short to need a heap.

    A path goes on only where it can still arrive within the limit on hops. It is then not always
    the cheapest such path.
    """
    is_source, hops_left = packets.is_source[flow], packets.hops_left[flow]
    distance, frontier, size, steps = labels.distance, labels.frontier, 0, 0
    for node in range(len(distance)):
        distance[node] = np.inf
        if is_source[node]:
            distance[node], labels.hops[node], frontier[size], size = 0.0, 0, node, size + 1
    while True:
        nearest = 0
        for place in range(1, size):
            if distance[frontier[place]] < distance[frontier[nearest]]:
                nearest = place
        node, size = frontier[nearest], size - 1
        if not hops_left[node]:
            return node, steps
        frontier[nearest], hops = frontier[size], labels.hops[node] + 1
        for k in links.leaving[links.first_out[node] : links.first_out[node + 1]]:
            onward, steps = links.head[k], steps + 1
            if distance[onward] > distance[node] and hops + hops_left[onward] <= packets.max_hops:
                reached = distance[node] + _added_cost(links, k, amount, r)
                if reached < distance[onward]:
                    if distance[onward] == np.inf:
                        frontier[size], size = onward, size + 1
                    distance[onward], labels.via[onward], labels.hops[onward] = reached, k, hops


@inlined
def _added_cost(links: Links, k: int, amount: float, r: float) -> float:
    slots, added = links.load[k] / links.per_slot[k], amount / links.per_slot[k]
    before = np.ceil(slots - ROUNDING) * links.airtime[k]
    after = max(np.ceil(slots + added - ROUNDING), 1.0) * links.airtime[k]
    low, high = max(links.q[k] + r * before, 0.0), max(links.q[k] + r * after, 0.0)
    cost = links.base_cost[k] * (after - before + _TIE_BREAK * added * links.airtime[k])
    return float(cost + (high - low) * (high + low) / (2 * r))
