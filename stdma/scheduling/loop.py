"""Column generation: the one loop that every master runs on."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from stdma.activation.finder import SetFinder
from stdma.activation.protocol import Findings
from stdma.arrays import ActivationSet, Floats, Ints
from stdma.pacing import Pace

CONVERGED = 1 + 1e-12
"""The weight that no set may exceed if a master's value is to be exact."""

_WALKS = 24
_FEWEST_MOVES = 6
_SMOOTHING = 0.7
_SMOOTHED_FROM = 40  # Members. Smaller masters converge in a few rounds anyway.
_EXACT_SHARE = 4
_LONGEST_WALKS = 0.5  # Nominal seconds.


class Quote(NamedTuple):
    """A master's duals, as weights under which a set improves it only if it weighs more than 1."""

    weights: Floats
    in_use: list[ActivationSet]
    enough: float = CONVERGED  # A proof that no set weighs more than this would do.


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
    """Feeds a master, from cheap pricing to exact, and learns how much effort pays."""

    def __init__(self, finder: SetFinder) -> None:
        self.finder = finder
        self._moves = float(_FEWEST_MOVES)
        self._exact_work = 0.0  # What the last exact pricing took, or more than it was given.

    def run(self, master: Master, pace: Pace, *, patience: int | None = None) -> None:
        """Go on until the master is content or proven optimal.

        With `patience`, prove nothing: stop when walks of that many moves find no better set.
        """
        centre = None
        while quote := master.solve(pace):
            if len(master.members) >= _SMOOTHED_FROM:
                # Duals jump about. Sets that are heavy under their running mean stay useful.
                past = quote.weights if centre is None else centre
                centre = _SMOOTHING * past + (1 - _SMOOTHING) * quote.weights
            sets = self._price(master, quote, centre, patience, pace)
            if not master.add(self.finder.maximal(sets, quote.weights, master.members, pace)):
                return

    def _price(
        self, master: Master, quote: Quote, centre: Floats | None, patience: int | None, pace: Pace
    ) -> list[ActivationSet]:
        """Return improving sets. While there are none worth a new round, work harder."""
        worthwhile = (1 + quote.enough) / 2 if patience is None else 1.0
        if self.finder.custom:
            sets = _above(self.finder.custom.propose(quote.weights), quote.weights, worthwhile)
            if sets:
                return sets
        if self.finder.settings.pricing == "ilp":
            return self._exactly(master, quote, np.inf, pace) or []
        guides = [quote.weights] if centre is None else [centre, quote.weights]
        while True:
            started = pace.work
            for guide in guides:
                sets = _above(self._walk(guide, quote.in_use, pace), quote.weights, 1.0)
                if _above(sets[:4], quote.weights, worthwhile):
                    self._moves *= 0.7 if len(sets) > _WALKS / 3 else 1.2
                    self._moves = max(self._moves, _FEWEST_MOVES)
                    return sets
            guides, spent = [quote.weights], pace.work - started
            if patience is not None:
                if self._moves >= patience:
                    self._moves = max(patience / 2, _FEWEST_MOVES)
                    return []
            elif (budget := _exact_budget(spent)) > self._exact_work / 2:
                found = self._exactly(master, quote, budget, pace)
                if found is not None:
                    return found + sets
            self._moves *= 3

    def _walk(
        self, weights: Floats, in_use: list[ActivationSet], pace: Pace
    ) -> list[ActivationSet]:
        finder = self.finder
        starts = [in_use[i] for i in finder.rng.permutation(len(in_use))[:_WALKS]]
        starts = (starts * _WALKS or [()])[:_WALKS]
        return finder.heavy_sets(finder.support(weights), starts, int(self._moves), pace)

    def _exactly(
        self, master: Master, quote: Quote, budget: float, pace: Pace
    ) -> list[ActivationSet] | None:
        """Return sets that weigh more than enough; None if the budget settles nothing."""
        findings, started = Findings(), pace.work

        def answered() -> bool:
            return bool(findings.sets) and pace.work > started + 0.05

        try:
            with pace.until(answered, work=budget):
                self.finder.exact.heaviest(quote.weights, quote.enough, findings, pace)
        finally:
            master.certify(quote, findings.upper_bound)
        self._exact_work = pace.work - started
        if findings.sets or findings.upper_bound <= quote.enough * (1 + 1e-9):
            return findings.sets
        self._exact_work *= 2
        return None


def _exact_budget(walked: float) -> float:
    return np.inf if walked > _LONGEST_WALKS else max(_EXACT_SHARE * walked, 0.02)


def _above(sets: list[ActivationSet], weights: Floats, floor: float) -> list[ActivationSet]:
    """Return the sets that weigh clearly more than `floor`, heaviest first."""
    listed = weights.tolist()
    weight = {chosen: sum(listed[t] for t in chosen) for chosen in sets}
    return sorted((s for s in weight if weight[s] > floor + 1e-9), key=lambda s: -weight[s])
