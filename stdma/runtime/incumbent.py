"""The best solution of a run and its proven bound, over time."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Generic, TypeAlias, TypeVar

from stdma.errors import SolverError
from stdma.results import OPTIMALITY_TOLERANCE, Progress, Status, StopReason, relative_gap
from stdma.runtime.methods import LOGGER, running_method

Solution = TypeVar("Solution")
Certificate = TypeVar("Certificate")
OnChange: TypeAlias = Callable[["Incumbent[Solution, Certificate]"], object]

_HISTORY_STEP = 1e-4
"""A smaller relative change than this replaces the last entry of the history."""

_BOUND_ROUNDING = 2e-12
"""The relative error allowed for in a bound before it is rounded to a whole number."""


def round_up(bound: float) -> int:
    """Return the least whole number that a lower bound allows."""
    return math.ceil(bound - abs(bound) * _BOUND_ROUNDING)


class Incumbent(Generic[Solution, Certificate]):
    """The best solution and the best bound of one problem, shared by the tasks of a run.

    A value that lies beyond the bound, by more than rounding, refutes it: that is a `SolverError`.

    Args:
        solution: A first solution, and `value` its value; an infinite one if there is none yet.
        certificate: What proves the first `bound`.
        whole: Every solution has a whole value, so bounds are rounded.
        gap: The relative distance between value and bound at which the run may end.
        check: Raises `SolverError` for a solution that is not feasible.
        checking_time: The seconds that it takes to make a verified result of a solution.
        scale: The size against which gaps are measured. By default, that of the value or the bound.
        on_change: Gets this incumbent, under `lock`, after each improvement. A subproblem reports
            to its parent in this way.

    Attributes:
        certified: The bound that `certificate` proves, before rounding. `bound` may be tighter.
        sets_added: For the log. Whoever generates activation sets adds their number.
    """

    def __init__(
        self,
        solution: Solution,
        value: float,
        certificate: Certificate,
        bound: float,
        *,
        maximise: bool = False,
        whole: bool = False,
        gap: float = 0.0,
        check: Callable[[Solution], object] = lambda _: None,
        checking_time: Callable[[Solution], float] = lambda _: 0.0,
        scale: Callable[[], float] | None = None,
        on_change: OnChange[Solution, Certificate] | None = None,
    ) -> None:
        check(solution)
        self._sign, self._whole = -1 if maximise else 1, whole
        self._check, self._checking_time, self._scale = check, checking_time, scale
        self.gap, self.tolerance = gap, 0.0 if whole else OPTIMALITY_TOLERANCE
        self.solution, self.value = solution, value
        self.certificate, self.certified, self.bound = certificate, bound, self.rounded(bound)
        self._on_change = on_change or (lambda _: None)
        self.lock = threading.RLock()
        self._reserve = checking_time(solution)
        self.sets_added = 0
        self.start_clock()

    def offer(self, solution: Solution, value: float) -> None:
        """Check and keep a solution that is better, unless time is too short to verify it."""
        with self.lock:
            if self._sign * value < self._sign * self.value:
                reserve = self._checking_time(solution)
                if reserve <= self._reserve or self.seconds() + reserve <= self._verified_by:
                    self._check(solution)
                    self.solution, self._reserve = solution, reserve
                    self._record(value, self.bound)
                    self._on_change(self)

    def certify(self, certificate: Certificate, bound: float) -> None:
        """Take a bound, with a certificate by which others can check it."""
        with self.lock:
            if self._sign * bound > self._sign * self.certified:
                self.certificate, self.certified = certificate, bound
                if self._is_tighter(bound):
                    self._record(self.value, self.rounded(bound))
                self._on_change(self)

    def tighten(self, bound: float) -> None:
        """Take a bound that was proved without a certificate, as by branching."""
        with self.lock:
            if self._is_tighter(bound):
                self._record(self.value, self.rounded(bound))
                self._on_change(self)

    def finish(self, value: float) -> None:
        """Record the value of the result itself, which last touches may have changed."""
        with self.lock:
            self._record(value, self.bound)

    def rounded(self, bound: float) -> float:
        """Return the best value that a solution can have, given a bound."""
        if self._whole and math.isfinite(bound):
            return self._sign * round_up(self._sign * bound)
        return bound

    def distance(self) -> float:
        """Return the relative distance from the bound to the value; negative if it is refuted."""
        value, bound = self.value, self.bound
        if value == bound:
            return 0.0
        apart = self._sign * (value - bound)
        scale = self._scale() if self._scale else max(abs(value), abs(bound))
        return apart / scale if scale and math.isfinite(apart) else math.copysign(math.inf, apart)

    def within_gap(self) -> bool:
        """Return whether the run may end: at the gap asked for, or well within the tolerance."""
        return self.distance() <= max(self.gap, self.tolerance / 100)

    def verdict(self, cut_short: StopReason | None) -> tuple[Status, StopReason]:
        """Return the status and the reason to stop, given why the run was cut short, if it was."""
        proved = self.distance() <= self.tolerance
        status = Status.OPTIMAL if proved else Status.FEASIBLE
        if cut_short == StopReason.INTERRUPT:
            return status, cut_short
        return status, StopReason.PROOF if proved else cut_short or StopReason.GAP

    def start_clock(
        self, spent: float = 0.0, verified_by: float = math.inf, *, logged: bool = False
    ) -> None:
        """Count time from `spent` seconds, and keep history. The result is due at `verified_by`.

        Only a run's own incumbent is `logged`, not those of its subproblems.
        """
        self._started, self._verified_by = time.perf_counter() - spent, verified_by
        self._is_logged, self._is_in_round = logged, False
        self.history = [Progress(seconds=spent, value=self.value, bound=self.bound, method="start")]
        self.log(self.history[0])

    @contextmanager
    def one_round(self, remark: str) -> Iterator[None]:
        """Make one entry of the history and the log for a block, whatever it improves."""
        with self.lock:
            self._is_in_round = True
            try:
                yield
            finally:
                self._is_in_round = False
            self.history.append(replace(self.progress(), method=running_method()))
            self.log(self.history[-1], remark)

    def log(self, state: Progress, remark: str = "") -> None:
        """Write a line to the `stdma` logger, with the sets generated since the last one."""
        if self._is_logged:
            added, self.sets_added = self.sets_added, 0
            figures = f"value {state.value:<11.8g} bound {state.bound:<11.8g} sets +{added:<4}"
            line = f"{state.seconds:7.3f} s  {state.method:<22} {figures} {remark}"
            LOGGER.info("%s", line.rstrip())

    def seconds(self) -> float:
        """Return the time since the clock was started."""
        return time.perf_counter() - self._started

    def reserve(self) -> float:
        """Return the seconds to leave for verifying the present solution."""
        return self._reserve

    def progress(self) -> Progress:
        """Return the present state."""
        return Progress(seconds=self.seconds(), value=self.value, bound=self.bound)

    def _is_tighter(self, bound: float) -> bool:
        return self._sign * self.rounded(bound) > self._sign * self.bound

    def _record(self, value: float, bound: float) -> None:
        # A refuted bound stays, so that `finish` raises too, whoever catches this error.
        changed = (value, bound) != (self.value, self.bound)
        self.value, self.bound = value, bound
        if (distance := self.distance()) < -self.tolerance:
            raise SolverError(f"A bound of {bound} was reached for a solution of value {value}.")
        if distance < 0:
            self.bound = value
        if self._is_in_round or not changed:
            return
        if len(self.history) > 1:
            before = self.history[-2]
            change = max(relative_gap(before.value, value), relative_gap(before.bound, bound))
            if change < _HISTORY_STEP:
                self.history.pop()
        self.history.append(replace(self.progress(), method=running_method()))
        self.log(self.history[-1])
