"""One run of a solver: compile, search within the limits, and make a verified result."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, Generic, Protocol, TypeVar

from stdma.results import Activation, Optimum, ProgressCallback, Routing, Schedule, StopReason
from stdma.runtime.budget import Budget, Task, supervise, usable_cores, wait_for
from stdma.runtime.code_cache import WarmUp, clock, compiling
from stdma.runtime.incumbent import Incumbent
from stdma.runtime.methods import is_within_method

_Value = TypeVar("_Value")
_Result = TypeVar("_Result", Activation, Schedule, Routing, Optimum)

_OVERRUN_S = 0.8
"""How far past the time limit a last check may end, so that a short limit allows any solution."""

_THREADS_PER_CORE = 4
"""More threads than this only take memory."""


class Limits(Protocol):
    """The options of a run. See `stdma.schedule` for the meaning of each."""

    @property
    def time_limit(self) -> float: ...
    @property
    def started(self) -> float: ...
    @property
    def threads(self) -> int | None: ...
    @property
    def progress(self) -> ProgressCallback | None: ...


def run(
    task: Task,
    incumbent: Incumbent[Any, Any],
    conclude: Callable[[StopReason | None], _Result],
    limits: Limits,
    *,
    warm_ups: Iterable[WarmUp] = (),
) -> _Result:
    """Run `task` until the incumbent is within its gap, and return what `conclude` makes.

    `warm_ups` compile the kernels while the clock stands still. The task is stopped early enough
    to leave time for `conclude`, which is told why the task was cut short, if it was, and verifies
    its result. It holds the incumbent's lock, since a task may still be winding down.

    Both run in threads of their own. So a first Ctrl-C never loses the result, and HiGHS does not
    fix its number of threads for the caller's.
    """
    is_compiled = compiling(warm_ups, limits.threads)
    cut_short = _search(task, incumbent, limits) if is_compiled else StopReason.INTERRUPT

    def concluded() -> _Result:
        with incumbent.lock:
            result = conclude(cut_short)
            end = replace(incumbent.progress(), method="verifier")
            incumbent.log(end, f"{result.status}, stopped by {result.stopped_by}")
            return replace(result, seconds=end.seconds)

    outcome = _Aside(concluded)
    try:
        return outcome.result()
    except KeyboardInterrupt:
        return replace(outcome.result(), stopped_by=StopReason.INTERRUPT)


def _search(task: Task, incumbent: Incumbent[Any, Any], limits: Limits) -> StopReason | None:
    """Run the task, and return why it was cut short, if it was."""

    def until_within_gap(budget: Budget) -> None:
        with budget.limited(until=incumbent.within_gap):
            budget.spend()
            task(budget)

    def watch() -> bool:
        if limits.progress is not None:
            limits.progress(incumbent.progress())
        return incumbent.seconds() + incumbent.reserve() > limits.time_limit

    spent = max(clock() - limits.started, 0.0)
    incumbent.start_clock(spent, limits.time_limit + _OVERRUN_S, logged=not is_within_method())
    left = max(limits.time_limit - spent, 0.0)
    threads = min(limits.threads or usable_cores(), _THREADS_PER_CORE * usable_cores())
    try:
        reason = supervise(until_within_gap, time_limit=left, threads=threads, watch=watch)
        watch()
    except KeyboardInterrupt:
        return StopReason.INTERRUPT
    return reason


class _Aside(Generic[_Value]):
    """A call in a thread of its own, which the first `result` starts and any other awaits."""

    def __init__(self, function: Callable[[], _Value]) -> None:
        self._function, self._started = function, threading.Lock()
        self._outcome: Future[_Value] = Future()
        self._ended = threading.Event()

    def result(self) -> _Value:
        # Ctrl-C may come just before or just after a thread starts, so each call starts one.
        threading.Thread(target=self._call_once, name="stdma").start()
        wait_for(self._ended)
        return self._outcome.result()

    def _call_once(self) -> None:
        if self._started.acquire(blocking=False):
            try:
                self._outcome.set_result(self._function())
            except BaseException as failure:  # Raised again in the caller's thread.
                self._outcome.set_exception(failure)
            self._ended.set()
