"""Local search on an ordered frame: give packets other paths or slots, and close the gaps."""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.pricing.engine import PricingEngine
from stdma.routing.delay.hops import Hops
from stdma.routing.delay.list_scheduling import ListScheduler, OrderedFrame
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.delay.queues import Batch
from stdma.runtime.budget import Budget

# A new path has at most so many hops beyond the fewest: longer ones take more airtime than they
# free. It is sought in so many slots beyond its hops, since each slot has to be priced.
_DETOUR, _WINDOW = 2, 48
# What a hop costs, where displacing a transmission costs 1. It varies at random up to twice this.
_HOP_COST = 0.2
# The most slots by which hops are misranked when a frame is justified, so that trials differ.
_NOISE = 4.0
# The share of the moves that take a packet of the last slot, which alone can shorten the frame.
_LATE_SHARE = 0.5
# The share of the moves that add hops, but no slot, and are kept so as to leave a plateau.
_UPHILL_SHARE = 0.1
_WORK_PER_SLOT = 3e-5


def search_routes(
    frame: OrderedFrame, problem: OneFrameProblem, engine: PricingEngine, budget: Budget
) -> None:
    """Search on from `frame`, or from the problem's own when that is shorter, until stopped."""
    scheduler, rng, hops = ListScheduler(engine), engine.rng, problem.hops
    while True:
        if problem.best.value < len(frame.slots):
            frame = problem.frame
        batches, last = frame.restarted(), len(frame.slots) - 1
        late = [i for i, batch in enumerate(batches) if batch.due[-1] == last]
        moved = rng.choice(late) if rng.random() < _LATE_SHARE else rng.integers(len(batches))
        batches[moved] = _reinserted(batches[moved], frame, hops, engine, budget)
        trial = scheduler.earliest_due_first(batches, frame.slots, budget)
        trial = scheduler.justified(trial, budget, noise=_NOISE * rng.random())
        problem.offer(trial)
        if _size(trial) <= _size(frame) or (
            len(trial.slots) == len(frame.slots) and rng.random() < _UPHILL_SHARE
        ):
            frame = trial


def _size(frame: OrderedFrame) -> tuple[int, int]:
    return len(frame.slots), sum(map(len, frame.slots))


def _reinserted(
    batch: Batch, frame: OrderedFrame, hops: Hops, engine: PricingEngine, budget: Budget
) -> Batch:
    """Return the batch on a path, and due in slots, where it disturbs the others least."""
    graph, model, fewest = hops.graph, engine.model, int(hops.fewest[batch.flow])
    before, after = hops.around(np.array([batch.flow]), np.arange(model.link_count))
    links = np.flatnonzero(before[0] + 1 + after[0] <= fewest + _DETOUR)
    span = max(min(len(frame.slots) - 1, fewest + _WINDOW), fewest)
    first = int(engine.rng.integers(max(len(frame.slots) - span, 1)))
    costs = _HOP_COST * (1 + engine.rng.random((span, len(links))))
    for cost, chosen in zip(costs, frame.slots[first : first + span], strict=True):
        sending = np.bincount(chosen, minlength=len(model)).astype(float)
        disturbance = engine.crowding(sending, budget) + sending
        cost += np.minimum.reduceat(disturbance, model.first[:-1])[links]
    budget.spend(span * _WORK_PER_SLOT)
    targets = np.flatnonzero(hops.is_target[hops.commodity[batch.flow]])
    ends = graph.tail[links], graph.head[links]
    path = _cheapest_timed_path(costs, *ends, graph.sources[batch.flow][0], targets, graph.nodes)
    # Half a slot early, a hop goes ahead of those that have the slot now.
    route, due = zip(*((int(links[k]), first + t - 0.5) for t, k in path), strict=True)
    return batch._replace(route=route, due=due)


def _cheapest_timed_path(
    costs: Floats, tail: Ints, head: Ints, source: int, targets: Ints, nodes: int
) -> list[tuple[int, int]]:
    """Return the (slot, link) of each hop, given costs [slot, link]. Waiting is free."""
    least = np.full((len(costs) + 1, nodes), np.inf)  # To be at a node before a slot.
    least[0, source] = 0.0
    for slot, cost in enumerate(costs):
        least[slot + 1] = least[slot]
        np.minimum.at(least[slot + 1], head, least[slot, tail] + cost)
    node, path = targets[least[-1, targets].argmin()], []
    for slot in reversed(range(len(costs))):
        if least[slot + 1, node] < least[slot, node]:
            link = int(np.argmin(np.where(head == node, least[slot, tail] + costs[slot], np.inf)))
            path.append((slot, link))
            node = tail[link]
    return path[::-1]
