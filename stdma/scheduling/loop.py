"""Column generation: the one loop that every master runs on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from stdma.activation.finder import SetFinder
from stdma.activation.protocol import Findings
from stdma.arrays import ActivationSet, Floats, Ints
from stdma.pacing import Pace

CONVERGED = 1 + 1e-12
"""The weight that no set may exceed if a master's value is to be exact."""

_WALKS = 24
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 24
_WALK_SHARE = 4  # Of the work that the master takes.
_SMOOTHING = 0.6
_SMOOTHED_FROM = 40  # Members. Smaller masters converge in a few rounds anyway.
_EXACT_SHARE = 4
_LONGEST_WALKS = 1.0  # Nominal seconds.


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
    """Feeds a master, from cheap pricing to exact, and learns what exact pricing costs."""

    def __init__(self, finder: SetFinder) -> None:
        self.finder = finder
        self._exact_work = 0.0  # What the last exact pricing took, or more than it was given.

    def run(self, master: Master, pace: Pace, *, effort: float = math.inf) -> None:
        """Go on until the master is content or proven optimal, or `effort` finds no better set."""
        centre, started = None, pace.work
        while quote := master.solve(pace):
            if len(master.members) >= _SMOOTHED_FROM:
                # Duals jump about. Sets that are heavy under their running mean stay useful.
                past = quote.weights if centre is None else centre
                centre = _SMOOTHING * past + (1 - _SMOOTHING) * quote.weights
            sets = self._by_custom_pricer(quote)
            if not sets and self.finder.settings.pricing == "ilp":
                sets = self._exactly(master, quote, math.inf, pace) or []
            elif not sets:
                sets = self._by_search(master, quote, centre, pace.work - started, effort, pace)
            started = pace.work
            if not master.add(self.finder.maximal(sets, quote.weights, master.members, pace)):
                return

    def _by_custom_pricer(self, quote: Quote) -> list[ActivationSet]:
        pricer = self.finder.custom
        return _above(pricer.propose(quote.weights), quote.weights, 1.0) if pricer else []

    def _by_search(
        self,
        master: Master,
        quote: Quote,
        centre: Floats | None,
        round_work: float,
        effort: float,
        pace: Pace,
    ) -> list[ActivationSet]:
        """Return improving sets. Local search gets as much work as the master took, and more
        while it finds nothing; exact search joins in once it would cost little more."""
        started, sets = pace.work, []
        worthwhile = (1 + quote.enough) / 2 if math.isinf(effort) else 1.0
        for found in self._walks(quote, centre, pace):
            sets = _above(sets + found, quote.weights, 1.0)
            spent = pace.work - started
            if _above(sets[:1], quote.weights, worthwhile):
                if spent >= _WALK_SHARE * round_work or 2 * len(sets) >= len(master.members):
                    break
            elif spent > effort:
                break
            elif spent > _LONGEST_WALKS or _EXACT_SHARE * spent > self._exact_work:
                budget = math.inf if spent > _LONGEST_WALKS else max(2 * _EXACT_SHARE * spent, 0.01)
                exact = self._exactly(master, quote, min(budget, _EXACT_SHARE * effort), pace)
                started += pace.work - started - spent
                if exact is not None:
                    return exact + sets
        return sets

    def _walks(
        self, quote: Quote, centre: Floats | None, pace: Pace
    ) -> Iterator[list[ActivationSet]]:
        """Yield batches of heavy sets, by ever longer walks from the sets in use."""
        finder = self.finder
        starts = [quote.in_use[i] for i in finder.rng.permutation(len(quote.in_use))] or [()]
        starts *= -(-_WALKS // len(starts))
        if centre is not None:
            yield finder.heavy_sets(finder.support(centre), starts[:_WALKS], _FEWEST_SWEEPS, pace)
        support, sweeps = finder.support(quote.weights), _FEWEST_SWEEPS
        while True:
            for first in range(0, len(starts), _WALKS):
                yield finder.heavy_sets(support, starts[first : first + _WALKS], sweeps, pace)
            sweeps = min(2 * sweeps, _MOST_SWEEPS)

    def _exactly(
        self, master: Master, quote: Quote, budget: float, pace: Pace
    ) -> list[ActivationSet] | None:
        """Return sets that weigh more than enough; None if the budget settles nothing."""
        findings, started = Findings(), pace.work

        def answered() -> bool:
            return bool(findings.sets) and pace.work > started + max(0.05, self._exact_work)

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


def _above(sets: list[ActivationSet], weights: Floats, floor: float) -> list[ActivationSet]:
    """Return the sets that weigh clearly more than `floor`, heaviest first."""
    listed = weights.tolist()
    weight = {chosen: sum(listed[t] for t in chosen) for chosen in sets}
    return sorted((s for s in weight if weight[s] > floor + 1e-9), key=lambda s: -weight[s])
