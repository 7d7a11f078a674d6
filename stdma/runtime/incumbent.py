"""The best value of a run and its proven bound, over time."""

from __future__ import annotations

import threading
import time

from stdma.results import OPTIMALITY_TOLERANCE, Progress, Status, StopReason, relative_gap

_HISTORY_STEP = 1e-4
"""A smaller relative change than this replaces the last entry of the history."""


class Scoreboard:
    """Shared by the tasks of a run, which hold `lock` while they change it.

    A bound within `tolerance` of the value proves it optimal; one within `gap` ends the run.
    """

    def __init__(
        self, value: float, bound: float, *, gap: float, tolerance: float = OPTIMALITY_TOLERANCE
    ) -> None:
        self.lock = threading.RLock()
        self.value, self.bound = value, bound
        self.gap, self.tolerance = gap, tolerance
        self.start_clock()

    def start_clock(self) -> None:
        """Count time, and keep history, from now."""
        self._started = time.perf_counter()
        self.history = [Progress(seconds=0.0, value=self.value, bound=self.bound)]

    def progress(self) -> Progress:
        """Return the present state."""
        seconds = time.perf_counter() - self._started
        return Progress(seconds=seconds, value=self.value, bound=self.bound)

    def post(self, value: float, bound: float) -> None:
        """Record a better value or a tighter bound."""
        self.value, self.bound = value, bound
        if len(self.history) > 1:
            before = self.history[-2]
            change = max(relative_gap(before.value, value), relative_gap(before.bound, bound))
            if change < _HISTORY_STEP:
                self.history.pop()
        self.history.append(self.progress())

    def distance(self) -> float:
        """Return the relative distance between the value and the bound."""
        return relative_gap(self.value, self.bound)

    def closed(self) -> bool:
        """Return whether the run may end."""
        return self.distance() <= max(self.gap, self.tolerance / 100)

    def verdict(self, cut_short: StopReason | None) -> tuple[Status, StopReason]:
        """Return the status and the reason to stop, given why the run was cut short, if it was."""
        proved = self.distance() <= self.tolerance
        status = Status.OPTIMAL if proved else Status.FEASIBLE
        if cut_short == StopReason.INTERRUPT:
            return status, cut_short
        return status, StopReason.PROOF if proved else cut_short or StopReason.GAP
