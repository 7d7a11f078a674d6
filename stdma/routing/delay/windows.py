"""The slots in which each flow may send."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from stdma.network import Flow
from stdma.routing.delay.queues import Batch
from stdma.routing.graph import Route


class Windows:
    """Each flow makes its attempts from the slot `release` on, and before the slot `deadline`.

    Attributes:
        release: [flow]
        deadline: [flow] Infinite if it has none.
    """

    def __init__(self, flows: Sequence[Flow]) -> None:
        self.release = np.array([flow.release or 0 for flow in flows], np.int64)
        self.deadline = np.array([flow.deadline or math.inf for flow in flows], float)
        is_set = np.isfinite(self.deadline)
        self.has_deadlines = bool(is_set.any())
        after_all = 2 * self.deadline.max(initial=0, where=is_set)
        self._ends = np.where(is_set, self.deadline - after_all, 0).astype(np.int64).tolist()

    def batch(self, flow: int, route: Route, amount: float) -> Batch:
        """Return packets that give way to an earlier deadline, and to more hops ahead."""
        return Batch.farthest_first(flow, route, amount, self._ends[flow])

    def lateness(self, batches: Iterable[Batch]) -> dict[int, float]:
        """Return the late flows, each with the slots by which its batches are late in all."""
        late: dict[int, float] = {}
        for batch in batches if self.has_deadlines else ():
            if (slots := batch.times[-1] + 1 - self.deadline.item(batch.flow)) > 0:
                late[batch.flow] = late.get(batch.flow, 0.0) + slots
        return late

    def mirrored_release(self, length: int) -> list[int]:
        """Return [flow]: the deadline of each, as a release in the frame played backwards."""
        return [int(slot) for slot in np.maximum(length - self.deadline, 0).tolist()]
