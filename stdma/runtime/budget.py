"""Time limits, Ctrl-C and the sharing of cores between search tasks.

A task is plain sequential code that calls `Budget.spend` every few milliseconds. Each runs in a
thread of its own, but only `threads` of them at a time, and the one that has spent least goes
next. Work is counted, never timed, so with one thread the order of events is reproducible.
The caller's thread only watches: it sees Ctrl-C and the deadline whatever a solver is doing.

Work is in *nominal seconds*: a count of steps, times about what one step takes. The `_WORK_PER_`
constants beside each method are those times. They decide whose turn it is, never what is feasible.
"""

from __future__ import annotations

import contextvars
import copy
import heapq
import itertools
import math
import operator
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from stdma.results import StopReason

TURN = 0.02
"""The work, in nominal seconds, that a task does before it offers its core to another."""

_WATCH_INTERVAL_S = 0.1
"""How often the caller's thread looks up: soon enough for a progress line and for Ctrl-C."""

_GRACE_S = 0.15
"""How long a stopped task gets to hand in its last bound. Kernels return within 10 ms."""

Task = Callable[["Budget"], object]

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


class Stopped(Exception):
    """Unwinds a task whose time is up or whose goal is met."""


@dataclass
class Attempt:
    """Whether a block under `Budget.limited` ran to its end."""

    finished: bool = False


class _Cores:
    """Hands a fixed number of cores to the waiting tasks that have worked least."""

    def __init__(self, count: int, deadline: float) -> None:
        self.deadline = deadline
        self.halted = False
        self.failure: BaseException | None = None
        self._free = count
        self._waiting: list[tuple[float, int, threading.Event]] = []
        self._serial = itertools.count()
        self._lock = threading.Lock()

    def enqueue(self, work: float, turn: threading.Event) -> None:
        with self._lock:
            heapq.heappush(self._waiting, (work, next(self._serial), turn))

    def release(self) -> None:
        with self._lock:
            self._free += 1
            while self._free and self._waiting:
                self._free -= 1
                heapq.heappop(self._waiting)[2].set()


class Budget:
    """One task's work budget. `Budget(time_limit)` limits work in the calling thread."""

    def __init__(self, time_limit: float = math.inf, threads: int = 1) -> None:
        self._cores = _Cores(threads - 1, time.perf_counter() + time_limit)
        self._goals: tuple[Callable[[], bool], ...] = ()
        self._work_limit = math.inf
        self._turn_ends = TURN
        self.work = 0.0
        self.threads = threads
        self.work_factor = 1.0  # A task that counts its work twice gets half the share of cores.

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return max(self._cores.deadline - time.perf_counter(), 0.0)

    @property
    def over(self) -> bool:
        """Whether the task should stop."""
        cores = self._cores
        if cores.halted or self.work >= self._work_limit or time.perf_counter() >= cores.deadline:
            return True
        return any(map(operator.call, self._goals))

    def spend(self, work: float = 0.0) -> None:
        """Count `work` nominal seconds, let other tasks catch up, and raise `Stopped` if over."""
        self.work += work * self.work_factor
        if self.work >= self._turn_ends:
            self._turn_ends = self.work + TURN
            turn = threading.Event()
            self._cores.enqueue(self.work, turn)
            self._cores.release()
            wait_for(turn)
        if self.over:
            raise Stopped

    @contextmanager
    def limited(
        self, *, work: float = math.inf, until: Callable[[], bool] | None = None
    ) -> Iterator[Attempt]:
        """Leave the block, at a `spend`, once `work` has been spent or `until()` holds.

        The code after the block runs either way, and learns from the `Attempt` which it was.
        """
        outer, attempt = (self._goals, self._work_limit), Attempt()
        if until is not None and until not in self._goals:  # Goals are tested at every `spend`.
            self._goals = (*self._goals, until)
        self._work_limit = min(self._work_limit, self.work + work)
        try:
            yield attempt
            attempt.finished = True
        except Stopped:
            self._goals, self._work_limit = outer
            if self.over:
                raise
        finally:
            self._goals, self._work_limit = outer

    def together(self, *tasks: Task) -> None:
        """Run the tasks side by side until all have ended. Raise `Stopped` if any was stopped."""
        running, lock, resumed = len(tasks), threading.Lock(), threading.Event()
        finished: list[bool] = []

        def run(task: Task, budget: Budget, turn: threading.Event) -> None:
            nonlocal running
            wait_for(turn)
            finished.append(budget._attempt(task))
            with lock:
                running -= 1
                self.work = max(self.work, budget.work)
                if not running:
                    self._cores.enqueue(self.work, resumed)
            self._cores.release()

        for task in tasks:
            budget, turn = copy.copy(self), threading.Event()
            self._cores.enqueue(self.work, turn)
            start_thread(run, task, budget, turn)
        self._cores.release()
        wait_for(resumed)
        self.spend()
        if not all(finished):
            raise Stopped

    def beside(self, task: Task, *helpers: Task) -> None:
        """Run the tasks side by side, and stop the helpers when the first task ends."""
        ended = threading.Event()

        def lead(budget: Budget) -> None:
            task(budget)
            ended.set()

        with self.limited(until=ended.is_set):
            self.together(lead, *helpers)

    def map(
        self, function: Callable[[_Item, Budget], _Value], items: Sequence[_Item]
    ) -> list[_Value]:
        """Return the function's value for each item. The threads share them, if there are many."""
        waiting, values = iter(range(len(items))), dict[int, _Value]()

        def take_turns(budget: Budget) -> None:
            for i in waiting:
                values[i] = function(items[i], budget)

        if (threads := min(self.threads, len(items) // 2)) > 1:
            self.together(*[take_turns] * threads)
        else:
            take_turns(self)
        return [values[i] for i in range(len(items))]

    def _attempt(self, task: Task) -> bool:
        """Return whether the task ran to its end."""
        try:
            task(self)
        except Stopped:
            return False
        except BaseException as failure:  # Raised again in the caller's thread.
            self._cores.failure = self._cores.failure or failure
            self._cores.halted = True
            return False
        return True


def start_thread(function: Callable[..., object], *arguments: object) -> None:
    """Start a thread that inherits this one's context, such as the name of the running method."""
    run = contextvars.copy_context().run
    threading.Thread(target=run, args=(function, *arguments), name="stdma").start()


def wait_for(event: threading.Event) -> None:
    """Wait in short spells, since on Windows a wait without a timeout is deaf to Ctrl-C."""
    while not event.wait(_WATCH_INTERVAL_S):
        pass


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def supervise(
    task: Task, *, time_limit: float, threads: int, watch: Callable[[], object]
) -> StopReason | None:
    """Run `task` in the background; return why it was cut short, or None if it ended itself.

    `watch` is called at intervals, and stops the task by returning true. A task that is inside a
    long solver call is left to wind down alone, so it must publish its results as it goes.
    """
    budget = Budget(time_limit, threads)
    cores, ended = budget._cores, threading.Event()

    def run() -> None:
        budget._attempt(task)
        ended.set()

    reason = None
    try:
        start_thread(run)
        while budget.remaining and not ended.wait(min(_WATCH_INTERVAL_S, budget.remaining)):
            if watch():
                break
        if not (ended.is_set() and budget.remaining):
            reason = StopReason.TIME_LIMIT
    except KeyboardInterrupt:
        reason = StopReason.INTERRUPT
    finally:
        cores.halted = True
        ended.wait(_GRACE_S)
    if cores.failure is not None:
        raise cores.failure
    return reason
