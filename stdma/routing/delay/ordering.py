"""The delay of a frame that repeats, and an order of its slots that keeps the delay low.

Each frame's packets wait at their sources when it starts. One that misses a hop goes on in the
next frame, so the order of the slots decides the delay, though not the throughput.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from stdma.common.arrays import flatten, owners
from stdma.network import Network, Transmissions, with_candidate_links
from stdma.results import Routing
from stdma.routing.delay.queues import Batch, Queues
from stdma.verification.signals import rate_of

# A set whose links feed each other, as under full duplex, is played in this many steps at most.
# Packets move one hop in a step, so with longer steps the delay is overstated a little.
_PIPELINE_STEPS = 64
# Sets are split into about this many pieces in all. More would lengthen the result for little gain.
_MOST_PIECES = 400
# Orders are tried on paths with about this many hops in all, which takes a second for all orders.
_MOST_HOPS = 10_000
# Orders are tried for so long even after the time limit, so that small routings get all of them.
_LEAST_SECONDS = 0.25


class SlotRun(NamedTuple):
    """Consecutive slots of one activation set, in each of which link k carries up to `rates[k]`."""

    duration: int
    rates: Mapping[int, float]


def worst_delay(network: Network, routing: Routing) -> int | None:
    """Return the slots from the start of a frame until the last of its packets has arrived.

    A fractional routing has no whole slots, and gives None.
    """
    if routing.fractional:
        return None
    if routing.one_frame:
        paths = (path for flow in routing.flows for path in flow.paths)
        return max((path.attempts[-1][-1] + 1 for path in paths), default=0)
    network = with_candidate_links(network)
    return _delay(*_traffic(network, routing), len(network.links))


def in_playing_order(network: Network, routing: Routing, seconds: float = math.inf) -> Routing:
    """Return the routing with its whole slots in an order that gives a low worst delay.

    An activation set is split into several runs only if that lowers the delay. After so many
    `seconds`, no further order is tried.
    """
    if routing.fractional or len(routing.slots) < 2:
        return routing
    deadline = time.perf_counter() + max(seconds, _LEAST_SECONDS)
    (runs, batches), links = _sampled(*_traffic(network, routing)), len(network.links)
    longest, piece = max(run.duration for run in runs), math.ceil(routing.length / _MOST_PIECES)

    def rank(order: list[tuple[int, int]]) -> tuple[int, int]:
        played = [SlotRun(slots, runs[number].rates) for number, slots in order]
        return _delay(played, batches, links), len(order)

    best = [(number, run.duration) for number, run in enumerate(runs)]
    least = rank(best)
    for step, by_hops in dict.fromkeys([(piece, True), (longest, True), (piece, False)]):
        order = _greedy_order(runs, batches, links, step=step, by_hops=by_hops)
        least, best = min((least, best), (rank(order), order), key=lambda tried: tried[0])
        if time.perf_counter() > deadline:
            break
    slots = tuple(replace(routing.slots[number], duration=duration) for number, duration in best)
    return replace(routing, slots=slots)


class UnplayedSlots:
    """The slots of a frame, from which a list scheduler takes those that suit the queues."""

    def __init__(self, runs: Sequence[SlotRun]) -> None:
        self._durations = np.array([run.duration for run in runs], np.int64)
        self._left = self._durations.copy()
        self._starts, self._link = flatten([list(run.rates) for run in runs])
        self._rate = np.array([rate for run in runs for rate in run.rates.values()])

    def __bool__(self) -> bool:
        return bool(self._left.any())

    def take(self, queues: Queues, most: int, *, by_hops: bool) -> tuple[int, int]:
        """Take up to `most` slots of the run that would be least idle. Return which, and how many.

        Capacity that is idle now is missing when its packets come. With `by_hops`, a busy link
        counts by the hops that its first packet has left. Ties go to the run that is least played.
        """
        sizes, durations = np.diff(self._starts), np.clip(self._left, 1, most)
        capacity = self._rate * np.repeat(durations, sizes)
        busy = np.minimum(queues.waiting[self._link] / capacity, 1.0)
        if by_hops:
            busy *= np.where(busy > 0, -queues.first_due[self._link], 0.0)
        score = np.where(self._left > 0, np.add.reduceat(busy, self._starts[:-1]) / sizes, -1.0)
        best = int(np.argmax((score == score.max()) * self._left / self._durations))
        self._left[best] -= durations[best]
        return best, int(durations[best])


def _traffic(network: Network, routing: Routing) -> tuple[list[SlotRun], list[Batch]]:
    """Return a routing's slots and paths, with links by their place in the network."""
    every = Transmissions.of(network)
    index = every.link_index
    runs = []
    for slot in routing.slots:
        rates: dict[int, float] = defaultdict(float)
        for sent in slot.transmissions:
            rates[index[sent.link]] += rate_of(every, sent) * network.links[index[sent.link]].pdr
        runs.append(SlotRun(round(slot.duration), rates))
    batches = [
        Batch.farthest_first(f, tuple(map(index.__getitem__, path.links)), path.amount)
        for f, flow in enumerate(routing.flows)
        for path in flow.paths
    ]
    return runs, batches


def _sampled(runs: list[SlotRun], batches: list[Batch]) -> tuple[list[SlotRun], list[Batch]]:
    """Return some of many batches, and runs that each link's part of them fills as all did."""
    starts, links = flatten([batch.route for batch in batches])
    if (every := math.ceil(len(links) / _MOST_HOPS)) <= 1:
        return runs, batches
    amounts, batch = np.array([batch.amount for batch in batches]), owners(starts)
    load = np.bincount(links, amounts[batch])
    kept = np.bincount(links, amounts[batch] * (batch % every == 0))
    share = {k: kept.item(k) / load.item(k) for k in np.flatnonzero(kept).tolist()}
    rates = ({k: rate * share.get(k, 1.0) for k, rate in run.rates.items()} for run in runs)
    return list(map(SlotRun, (run.duration for run in runs), rates)), batches[::every]


def _greedy_order(
    runs: list[SlotRun], batches: list[Batch], link_count: int, *, step: int, by_hops: bool
) -> list[tuple[int, int]]:
    """Return numbers of runs with their slots, chosen `step` slots at a time to suit the queues.

    A rule that does not go `by_hops` leaves packets with far to go for the next frame. So it plays
    two frames, and the order is that of the second, which starts with those packets under way.
    """
    queues = Queues(link_count, [])
    for _ in range(1 if by_hops else 2):
        queues.extend(batches)
        unplayed, pieces = UnplayedSlots(runs), []
        while unplayed:
            number, slots = unplayed.take(queues, step, by_hops=by_hops)
            queues.serve({link: rate * slots for link, rate in runs[number].rates.items()}, 0)
            pieces.append((number, slots))
    together = groupby(pieces, key=lambda piece: piece[0])
    return [(number, sum(slots for _, slots in same)) for number, same in together]


def _delay(runs: list[SlotRun], batches: list[Batch], link_count: int) -> int:
    """Return when the last batch arrives, if the runs repeat and so does the traffic.

    Every frame's packets take the same places in the slots. A place that one frame's packets take
    in any round is therefore taken for good, and the delay holds for all frames alike.
    """
    runs = list(_in_steps(runs, batches))
    queues, start, last_arrival = Queues(link_count, batches), 0, 0
    free = [{link: rate * run.duration for link, rate in run.rates.items()} for run in runs]
    # The frame can carry every load, so each round moves every packet at least one hop.
    for _ in range(max((len(batch.route) for batch in batches), default=0)):
        for run, room in zip(runs, free, strict=True):
            before = len(queues.arrived)
            for link, carried in queues.serve(room, start).items():
                room[link] -= carried
            for link in {batch.route[-1] for batch in queues.arrived[before:]}:
                idle = max(math.floor(room[link] / run.rates[link] + 1e-9), 0)
                last_arrival = max(last_arrival, start + max(run.duration - idle, 1))
            start += run.duration
        if not queues.waiting.any():
            break
    return last_arrival


def _in_steps(runs: list[SlotRun], batches: list[Batch]) -> Iterator[SlotRun]:
    """Split the runs within which a packet can cross several hops."""
    onward = defaultdict(set)
    for batch in batches:
        for link, following in pairwise(batch.route):
            onward[link].add(following)
    for run in runs:
        feeds = run.duration > 1 and any(onward[link] & run.rates.keys() for link in run.rates)
        steps = min(run.duration, _PIPELINE_STEPS) if feeds else 1
        cuts = [run.duration * step // steps for step in range(steps + 1)]
        yield from (SlotRun(end - start, run.rates) for start, end in pairwise(cuts))
