"""Methods as plug-ins: each has a name and a condition, and a table says which run side by side.

A table is built from `Method`, `in_turn`, `beside`, `together` and `limited`. It is called with a
*job*, which holds the problem and whatever its methods share. An incumbent notes which method
improved it.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from stdma.runtime.budget import Budget

Job = TypeVar("Job")
Step = Callable[[Job, Budget], object]

LOGGER = logging.getLogger("stdma")

_running = ContextVar("running", default="")
_switched_off = ContextVar("switched_off", default=frozenset[str]())


@dataclass(frozen=True)
class Method(Generic[Job]):
    """A heuristic, a bound or a pricer, which is run on a job only `when` it applies."""

    name: str
    run: Step[Job]
    when: Callable[[Job], bool] = lambda _: True

    def applies(self, job: Job) -> bool:
        """Return whether the method would run on `job` as it now stands."""
        return is_on(self.name) and self.when(job)

    def __call__(self, job: Job, budget: Budget) -> None:
        if self.applies(job):
            with named(self.name):
                self.run(job, budget)


def in_turn(*steps: Step[Job]) -> Step[Job]:
    """Return a step that takes the steps one after another."""

    def run(job: Job, budget: Budget) -> None:
        for step in steps:
            step(job, budget)

    return run


def together(*steps: Step[Job]) -> Step[Job]:
    """Return a step that takes the steps side by side, until all have ended."""
    return lambda job, budget: budget.together(*(partial(step, job) for step in steps))


def beside(*steps: Step[Job]) -> Step[Job]:
    """Return a step that takes those steps that apply, until the first of them has ended."""

    def run(job: Job, budget: Budget) -> None:
        tasks = [partial(s, job) for s in steps if not isinstance(s, Method) or s.applies(job)]
        if len(tasks) > 1:
            budget.beside(*tasks)
        elif tasks:
            tasks[0](budget)

    return run


def in_background(step: Step[Job], when: Callable[[Job], bool] = lambda _: True) -> Step[Job]:
    """Return a step that gets a quarter as much time as each step beside it, `when` that holds."""

    def run(job: Job, budget: Budget) -> None:
        budget.work_factor *= 4 if when(job) else 1
        step(job, budget)

    return run


def limited(
    step: Step[Job],
    *,
    work: Callable[[Job], float] = lambda _: math.inf,
    until: Callable[[Job], bool] = lambda _: False,
) -> Step[Job]:
    """Return a step that ends once it has spent this `work`, or `until` holds."""

    def run(job: Job, budget: Budget) -> None:
        with budget.limited(work=work(job), until=partial(until, job)):
            budget.spend()
            step(job, budget)
        budget.spend()

    return run


@contextmanager
def named(name: str) -> Iterator[None]:
    """Credit the improvements made in a block, and in the tasks that it starts, to `name`."""
    token = _running.set(name)
    try:
        yield
    finally:
        _running.reset(token)


def running_method() -> str:
    """Return the name of the innermost method that this task is in."""
    return _running.get() or "result"


def is_within_method() -> bool:
    """Return whether this task belongs to a method of some run."""
    return bool(_running.get())


@contextmanager
def switched_off(*names: str) -> Iterator[None]:
    """Leave these methods out of the runs that a block starts, to measure what they earn."""
    token = _switched_off.set(frozenset(names))
    try:
        yield
    finally:
        _switched_off.reset(token)


def is_on(name: str) -> bool:
    """Return whether a method may run."""
    return name not in _switched_off.get()
