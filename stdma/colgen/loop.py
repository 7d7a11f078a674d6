"""Column generation: the one loop that every master runs on."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import Protocol

from stdma.colgen.pricing import Duals as Duals
from stdma.colgen.pricing import Pricing, Round
from stdma.common.arrays import Ints
from stdma.common.sets import ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget

_SMOOTHING = 0.6  # The share of the past in the mean. With more, its sets seldom improve the LP.
_SMOOTHED_FROM = 40  # Members. Smaller masters converge in a few rounds anyway.


class Master(Protocol):
    """A problem over the durations of activation sets."""

    @property
    def members(self) -> Ints:
        """The transmissions that its sets may hold."""

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many were new."""

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far. Return None if more sets, or a proof, would gain nothing."""

    def take_bound(self, duals: Duals, heaviest: float) -> None:
        """Take the bound that follows if no set weighs more than `heaviest` under `duals`."""


class ColumnGeneration:
    """Solves a master and prices its duals, in turns. Each task needs its own."""

    def __init__(self, engine: PricingEngine) -> None:
        self.engine = engine
        self._pricing = Pricing(engine)

    def run(self, master: Master, budget: Budget, *, effort: float = math.inf) -> None:
        """Go on until the master needs no more or is optimal, or `effort` finds no better set."""
        centre, started = None, budget.work
        while duals := master.solve(budget):
            if len(master.members) >= _SMOOTHED_FROM:
                # Duals jump about. Sets that are heavy under their running mean stay useful.
                past = duals.weights if centre is None else centre
                centre = _SMOOTHING * past + (1 - _SMOOTHING) * duals.weights
            take_bound = partial(master.take_bound, duals)
            asked = Round(
                duals,
                centre,
                take_bound,
                budget.work - started,
                0.0 if duals.provisional else effort,
            )
            sets = self._pricing.price(asked, budget)
            started = budget.work
            wanted = duals.weights if centre is None else centre
            added = master.add(self.engine.maximal(sets, wanted, master.members, budget))
            if not added and not duals.provisional:
                return
