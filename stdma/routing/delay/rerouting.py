"""Local search on an ordered frame: give packets other paths or slots, and close the gaps."""

from __future__ import annotations

import math

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.pricing.engine import PricingEngine
from stdma.routing.delay.attempts import AttemptGraph, path_of, repeated
from stdma.routing.delay.hops import Hops
from stdma.routing.delay.list_scheduling import ListScheduler, OrderedFrame
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.queues import Batch
from stdma.routing.fixed import FixedRoutes
from stdma.runtime.budget import Budget

# A new path has at most so many hops beyond the fewest: longer ones take more airtime than they
# free. It is sought in so many slots beyond its hops, since each slot has to be priced.
_DETOUR, _WINDOW = 2, 48
# What a hop costs, where displacing a transmission costs 1. It varies at random up to twice this.
_HOP_COST = 0.2
# The most slots by which hops are misranked when a frame is justified, so that trials differ.
_NOISE = 4.0
# The share of the moves that take a packet which is late, or else one of the last slot.
_LATE_SHARE = 0.5
# The share of the moves that add hops, but no slot, and are kept so as to leave a plateau.
_UPHILL_SHARE = 0.1
_WORK_PER_SLOT = 3e-5


def search_routes(
    frame: OrderedFrame, problem: OneFrameProblem, engine: PricingEngine, budget: Budget
) -> None:
    """Search on from `frame`, or from the problem's own when that is better, until stopped."""
    rng, hops = engine.rng, problem.hops
    scheduler = ListScheduler(engine, hops.windows)
    while True:
        frame = min(frame, problem.frame, key=problem.rank)
        batches, last = frame.restarted(), len(frame.slots) - 1
        flows = hops.windows.lateness(frame.batches)
        late = [
            i for i, b in enumerate(batches) if (b.flow in flows if flows else b.due[-1] == last)
        ]
        moved = rng.choice(late) if rng.random() < _LATE_SHARE else rng.integers(len(batches))
        batches[moved] = new = _reinserted(batches[moved], frame, hops, engine, budget)
        for i, other in enumerate(batches) if hops.graph.single else ():
            if other.flow == new.flow and other.route != new.route:
                due = tuple(other.due[0] + hop for hop in range(len(new.route)))
                batches[i] = other._replace(route=new.route, due=due)
        trial = scheduler.earliest_due_first(batches, frame.slots, budget)
        trial = scheduler.justified(trial, budget, noise=_NOISE * rng.random())
        problem.offer(trial)
        is_uphill = sum(map(len, trial.slots)) > sum(map(len, frame.slots))
        if (problem.rank(trial), is_uphill) <= (problem.rank(frame), rng.random() < _UPHILL_SHARE):
            frame = trial


def _reinserted(
    batch: Batch, frame: OrderedFrame, hops: Hops, engine: PricingEngine, budget: Budget
) -> Batch:
    """Return the batch on a path, and due in slots, where it disturbs the others least."""
    graph, model, flow, rng = hops.graph, engine.model, batch.flow, engine.rng
    own, least = len(path_of(batch.route)), np.ones(model.link_count)
    if isinstance(graph, AttemptGraph):
        least = graph.least_attempts(flow)
    [before], [after] = hops.around(np.array([flow]), np.arange(model.link_count))
    links = np.flatnonzero(before + after < max(hops.fewest[flow] + _DETOUR, own))
    release, retries = hops.windows.release.item(flow), len(batch.route) - own
    room = max(int(min(len(frame.slots) - 1, hops.windows.deadline[flow])) - retries - release, own)
    span = min(room, own + _WINDOW)
    first = release + int(rng.integers(room - span + 1))
    costs = _HOP_COST * (1 + rng.random((span, len(links))))
    for cost, chosen in zip(costs, frame.slots[first : first + span], strict=False):
        sending = np.bincount(chosen, minlength=len(model)).astype(float)
        disturbance = engine.crowding(sending, budget) + sending
        cost += np.minimum.reduceat(disturbance, model.first[:-1])[links]
    budget.spend(span * _WORK_PER_SLOT)
    ends = graph.tail[links], graph.head[links], graph.sources[flow], graph.targets[flow]
    timed = _cheapest_timed_path(costs * least[links], *ends, graph.nodes)
    route = path = tuple(int(links[k]) for _, k in timed)
    if not path or len(path) > (graph.max_hops or math.inf):
        return batch
    if isinstance(graph, AttemptGraph):
        route = repeated(path, graph.attempts(flow, path, 1 + rng.random(model.link_count)))
    elif isinstance(graph, FixedRoutes):
        route = batch.route
    # Half a slot early, a hop goes ahead of those that have the slot now. Retries follow at once.
    slot_of, due = {links[k]: first + slot - 0.5 for slot, k in timed}, [-math.inf]
    for link in route:
        due.append(max(slot_of[link], due[-1] + 1))
    return batch._replace(route=route, due=tuple(due[1:]))


def _cheapest_timed_path(
    costs: Floats,
    tail: Ints,
    head: Ints,
    sources: tuple[int, ...],
    targets: tuple[int, ...],
    nodes: int,
) -> list[tuple[int, int]]:
    """Return the (slot, link) of each hop, given costs [slot, link]. Waiting is free."""
    least = np.full((len(costs) + 1, nodes), np.inf)  # To be at a node before a slot.
    least[0, list(sources)] = 0.0
    for slot, cost in enumerate(costs):
        least[slot + 1] = least[slot]
        np.minimum.at(least[slot + 1], head, least[slot, tail] + cost)
    node, path = min(targets, key=least[-1].item), []
    for slot in reversed(range(len(costs))):
        if least[slot + 1, node] < least[slot, node]:
            link = int(np.argmin(np.where(head == node, least[slot, tail] + costs[slot], np.inf)))
            path.append((slot, link))
            node = tail[link]
    return path[::-1]
