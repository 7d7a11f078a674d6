"""Packets that wait at the links of their paths, and move on as slots are played."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

_ROUNDING = 1e-9
"""The share of a link's capacity that is a rounding of fractional amounts, and not traffic."""


class Batch(NamedTuple):
    """Packets of one flow that travel together.

    Attributes:
        route: The links of their path.
        due: For each hop, their place in that link's queue. The lowest is served first.
        times: For each hop that they have crossed, the slot in which they did.
    """

    flow: int
    route: tuple[int, ...]
    amount: float
    due: tuple[float, ...]
    times: tuple[int, ...] = ()

    @classmethod
    def farthest_first(
        cls, flow: int, route: tuple[int, ...], amount: float, end: int = 0
    ) -> Batch:
        """Return a batch whose hops are due just before `end`, so those far from it go first."""
        return cls(flow, route, amount, tuple(range(end - len(route), end)))


class Queues:
    """A priority queue at each link. At first, every batch waits at the first link of its path.

    Attributes:
        waiting: [link] The amount in its queue.
        first_due: [link] The lowest `due` in its queue; infinite if that is empty.
        arrived: The batches that have crossed their last hop, in order of arrival.
    """

    def __init__(self, link_count: int, batches: Iterable[Batch]) -> None:
        self.waiting = np.zeros(link_count)
        self.first_due = np.full(link_count, np.inf)
        self.arrived: list[Batch] = []
        self._heaps: list[list[tuple[float, int, Batch]]] = [[] for _ in range(link_count)]
        self._serial = itertools.count()
        self.extend(batches)

    def extend(self, batches: Iterable[Batch]) -> None:
        """Put more batches in the queues."""
        for batch in batches:
            self._enqueue(batch)

    def serve(self, capacity: Mapping[int, float], slot: int) -> dict[int, float]:
        """Move up to `capacity[link]` over each link, one hop only. Return what each carried."""
        moved: list[Batch] = []
        carried = {
            link: self._dequeue(link, room, moved)
            for link, room in capacity.items()
            if self._heaps[link]
        }
        for flow, route, amount, due, times in moved:
            self._enqueue(Batch(flow, route, amount, due, (*times, slot)))
        return carried

    def _enqueue(self, batch: Batch) -> None:
        hop = len(batch.times)
        if hop == len(batch.route):
            self.arrived.append(batch)
            return
        link = batch.route[hop]
        heapq.heappush(self._heaps[link], (batch.due[hop], next(self._serial), batch))
        self.waiting[link] += batch.amount
        self.first_due[link] = self._heaps[link][0][0]

    def _dequeue(self, link: int, capacity: float, moved: list[Batch]) -> float:
        """Append to `moved` the first batches that fill `capacity`, and return their amount."""
        heap, room, rounding = self._heaps[link], capacity, min(_ROUNDING * capacity, 0.5)
        carried = 0.0
        while heap:
            due, serial, batch = heap[0]
            if batch.amount <= room + rounding:
                heapq.heappop(heap)
            elif room > rounding:
                heap[0] = due, serial, batch._replace(amount=batch.amount - room)
                batch = batch._replace(amount=room)
            else:
                break
            moved.append(batch)
            room, carried = room - batch.amount, carried + batch.amount
        self.waiting[link] = self.waiting[link] - carried if heap else 0.0
        self.first_due[link] = heap[0][0] if heap else np.inf
        return carried
