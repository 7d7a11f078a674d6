"""Methods as plug-ins: each has a name and a condition, and a table says which run side by side.

A table is built from `Method`, `in_turn`, `beside` and `together`, and is called with a *job*,
which holds the problem and whatever its methods share. An incumbent notes which method improved it.
"""

from __future__ import annotations

import logging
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


def beside(lead: Step[Job], *helpers: Step[Job]) -> Step[Job]:
    """Return a step that takes the steps side by side, until the first of them has ended."""
    return lambda job, budget: budget.beside(*(partial(step, job) for step in (lead, *helpers)))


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
