"""From the LP's routes to routes that fill whole slots.

The LP splits flows freely, and each trickle on a link would cost a whole slot. So flows are cut
into packets that fill one slot. The packets are rerouted one at a time under the master's prices,
in turns with rounds in which the master's sets adapt to them. A flow that must keep to a single
path is one packet.
"""

from __future__ import annotations

import numpy as np

from stdma.colgen.frames import airtime
from stdma.common.arrays import Floats, Ints
from stdma.routing.graph import FlowGraph, Route, Routes
from stdma.routing.kernels.rerouting import ROUNDING, Labels, Links, Packets, reroute
from stdma.routing.large_scale.master import JointMaster
from stdma.routing.shortest_paths import RestrictedForest
from stdma.runtime.budget import Budget

_SINGLE_PACKETS = 2
"""On each path of the LP. The rest of its amount is one packet, which the LP has placed well."""

_BATCH = 200
"""Packets in one call of the kernel, which then takes some milliseconds."""

_WORK_PER_STEP = 1.5e-8
"""Nominal seconds to look at one link."""


class PacketRouting:
    """Packets that start on the paths of `master`, rounded at random. A slot lasts `quantum`."""

    def __init__(self, master: JointMaster, quantum: float, rng: np.random.Generator) -> None:
        self._graph = graph = master.flows.graph
        self._amounts, self._rng = master.amounts, rng
        per_slot = _mean_rates(master) * quantum
        size = float(np.median(per_slot[master.airtime() > 0]))
        cut = [
            (flow, amount, route)
            for flow, paths in enumerate(master.routes())
            for amount, route in _packets_of(
                paths, float(self._amounts[flow]), size, rng, graph.single
            )
        ]
        self._packets = packets = Packets(
            flow=np.array([flow for flow, _, _ in cut], np.int64),
            amount=np.array([amount for _, amount, _ in cut]),
            hops=np.array([len(route) for _, _, route in cut], np.int64),
            path=np.empty((len(cut), graph.nodes), np.int32),
            is_source=graph.flags(graph.sources),
            hops_left=_hops_left(graph),
            max_hops=graph.max_hops or graph.nodes,
        )
        self._links = _links_of(graph, per_slot)
        for row, (_, amount, route) in zip(packets.path, cut, strict=True):
            row[: len(route)] = route[::-1]
            self._links.load[list(route)] += amount
        self._labels = _labels(graph.nodes)

    def reroute(self, master: JointMaster, budget: Budget) -> None:
        """Give each packet in turn its cheapest path, beside the service of the master's sets."""
        links = self._links._replace(base_cost=master.base_cost, q=master.unloaded_prices())
        order = self._rng.permutation(len(self._packets.flow))
        for batch in np.split(order, range(_BATCH, len(order), _BATCH)):
            steps = reroute(links, self._packets, batch, master.penalty, self._labels)
            budget.spend(2e-5 + steps * _WORK_PER_STEP)

    def airtime(self) -> Floats:
        """Return the airtime of the whole slots that each link needs."""
        links = self._links
        slots: Floats = np.ceil(links.load / links.per_slot - ROUNDING).clip(0)
        return slots * links.airtime

    def routes(self) -> Routes:
        """Return the packets' paths. Each packet has one once it has been rerouted."""
        packets = self._packets
        rows = zip(packets.flow.tolist(), packets.hops.tolist(), packets.path, strict=True)
        paths = [(flow, tuple(row[:hops].tolist()[::-1])) for flow, hops, row in rows]
        return self._graph.carrying(paths, packets.amount, self._amounts)


def _mean_rates(master: JointMaster) -> Floats:
    """Return the mean rate at which the master's sets serve each link; by default its highest."""
    model = master.flows.model
    times = airtime(master.frame(master.durations), len(model))
    total, served = np.bincount(model.link, times), np.bincount(model.link, times * model.rate)
    has_choice = (total > 0) & (np.diff(model.first) > 1)
    return np.divide(served, total, out=model.top_rate.copy(), where=has_choice)


def _packets_of(
    paths: dict[Route, float], amount: float, size: float, rng: np.random.Generator, single: bool
) -> list[tuple[float, Route]]:
    """Cut one flow into packets, by systematic sampling. A last, small packet has no path yet."""
    if single or not paths:
        return [(amount, route) for route in paths]
    full = np.floor(amount / size + ROUNDING)
    ends = np.minimum(
        np.floor(np.cumsum(list(paths.values())) / amount * full + rng.random()), full
    )
    ends[-1] = full
    packets: list[tuple[float, Route]] = []
    for route, count in zip(paths, np.diff(ends, prepend=0.0).tolist(), strict=True):
        packets += [(size, route)] * int(min(count, _SINGLE_PACKETS))
        if count > _SINGLE_PACKETS:
            packets.append(((count - _SINGLE_PACKETS) * size, route))
    rest = amount - full * size
    return [*packets, (rest, ())] if rest > ROUNDING * min(size, amount) else packets


def _links_of(graph: FlowGraph, per_slot: Floats) -> Links:
    usable = np.flatnonzero(graph.usable)
    leaving = usable[np.argsort(graph.tail[usable], kind="stable")]
    first_out: Ints = np.searchsorted(graph.tail[leaving], np.arange(graph.nodes + 1))
    load, base_cost, q = np.zeros((3, len(per_slot)))
    airtime = per_slot / graph.top_rate
    return Links(first_out, leaving, graph.tail, graph.head, load, per_slot, airtime, base_cost, q)


def _hops_left(graph: FlowGraph) -> Ints:
    hops = ~graph.flags(graph.targets)
    if graph.max_hops:
        forest = RestrictedForest(graph, graph.max_hops, {})
        hops = forest.to_targets(np.ones(len(graph.tail)))[-1].clip(0, graph.nodes)[forest.tree]
    return np.ascontiguousarray(hops, np.int32)


def _labels(nodes: int) -> Labels:
    return Labels(np.empty(nodes), *np.empty((3, nodes), np.int64))


def warm_up() -> None:
    """Run the kernel once."""
    ints, floats = np.zeros(0, np.int64), np.zeros(0)
    path, flags = np.zeros((0, 1), np.int32), np.zeros((0, 1), np.bool_)
    links = Links(ints, ints, ints, ints, floats, floats, floats, floats, floats)
    reroute(links, Packets(ints, floats, ints, path, flags, path, 1), ints, 1.0, _labels(1))
