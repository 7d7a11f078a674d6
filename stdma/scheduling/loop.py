"""Column generation: the one loop that every master runs on."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import Protocol

from stdma.activation.finder import SetFinder
from stdma.arrays import ActivationSet, Ints
from stdma.pacing import Pace
from stdma.scheduling.pricing import Pricing, Round
from stdma.scheduling.pricing import Quote as Quote

_SMOOTHING = 0.6
_SMOOTHED_FROM = 40  # Members. Smaller masters converge in a few rounds anyway.


class Master(Protocol):
    """A problem over the durations of activation sets."""

    @property
    def members(self) -> Ints:
        """The transmissions that its sets may hold."""

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many were new."""

    def solve(self, pace: Pace) -> Quote | None:
        """Solve over the sets so far. Return None if more sets, or a proof, would gain nothing."""

    def certify(self, quote: Quote, heaviest: float) -> None:
        """Take the bound that follows if no set weighs more than `heaviest` under `quote`."""


class ColumnGeneration:
    """Feeds masters with sets. Each task needs its own."""

    def __init__(self, finder: SetFinder) -> None:
        self.finder = finder
        self._pricing = Pricing(finder)

    def run(self, master: Master, pace: Pace, *, effort: float = math.inf) -> None:
        """Go on until the master is content or proven optimal, or `effort` finds no better set."""
        centre, started = None, pace.work
        while quote := master.solve(pace):
            if len(master.members) >= _SMOOTHED_FROM:
                # Duals jump about. Sets that are heavy under their running mean stay useful.
                past = quote.weights if centre is None else centre
                centre = _SMOOTHING * past + (1 - _SMOOTHING) * quote.weights
            certify = partial(master.certify, quote)
            asked = Round(
                quote, centre, certify, pace.work - started, 0.0 if quote.provisional else effort
            )
            sets = self._pricing.price(asked, pace)
            started = pace.work
            wanted = quote.weights if centre is None else centre
            added = master.add(self.finder.maximal(sets, wanted, master.members, pace))
            if not added and not quote.provisional:
                return
