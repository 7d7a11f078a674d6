"""Masters that minimise the length, and turn exact pricing into lower bounds."""

from __future__ import annotations

import math
from collections.abc import Iterable

from stdma.arrays import Ints
from stdma.colgen.master import RestrictedMaster, Solution
from stdma.colgen.pricing import CONVERGED, Duals
from stdma.runtime.budget import Budget
from stdma.scheduling.ledger import LP_ROUNDING, Ledger, Plan
from stdma.sets import ActivationSet

_SMALL = 24  # Up to this many members, converging costs nothing and gives the sharpest prices.


class _LengthMaster:
    def __init__(self, program: RestrictedMaster, ledger: Ledger) -> None:
        self.program, self.ledger = program, ledger
        self.latest: Solution | None = None

    @property
    def members(self) -> Ints:
        """The transmissions that its sets may hold."""
        return self.program.requirement.members

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many were new."""
        return self.program.add(sets)

    def reach(self) -> float:
        """Return the most that pricing could prove, as the LP stands."""
        return math.inf if self.latest is None else self.ledger.reach(self.latest.length)

    def _enough(self, worth: float) -> float:
        """Return the weight that proves as much as is wanted, or else as much as can be."""
        if not self.ledger.requirement.whole:
            # A relaxation that falls well short of the incumbent need not be solved to the end.
            shortfall = min(max(self.ledger.value - worth, 0.0), worth)
            target = min(self.ledger.wanted(), worth - shortfall / 10)
            return max(worth / target * (1 - 1e-12), CONVERGED)
        if len(self.members) <= _SMALL:
            return CONVERGED
        to_exceed = min(self.reach(), self.ledger.wanted()) - 1
        return max(worth / (to_exceed + min(worth - to_exceed, 1.0) / 4), CONVERGED)


class RootMaster(_LengthMaster):
    """The LP on a requirement or on a relaxation of it. Its prices go to the ledger."""

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far. Return None if the bound cannot be raised from here."""
        ledger, requirement = self.ledger, self.program.requirement
        if requirement is ledger.requirement and ledger.relaxation:
            self.add(ledger.relaxation.sets)  # Another task may have got further.
        self.latest = solution = self.program.solve(budget, hasty=True)
        assert solution is not None  # Single transmissions alone meet any requirement.
        if requirement is ledger.requirement:
            ledger.relax(solution.length, list(solution.frame), solution.weights)
            if not requirement.whole:
                ledger.offer(Plan(solution.frame, solution.side))
        if self.reach() <= ledger.bound:
            return None
        prices = requirement.model.link_prices(solution.weights / solution.heaviest)
        weights = requirement.model.weights_at(prices)
        return Duals(
            weights, list(solution.frame), self._enough(solution.length), self.program.unsettled
        )

    def certify(self, duals: Duals, heaviest: float) -> None:
        """Hand the ledger the prices under which no set is worth more than 1."""
        model = self.program.requirement.model
        self.ledger.certify(model.link_prices(duals.weights / heaviest))


class NodeMaster(_LengthMaster):
    """The LP under decisions made by branching or diving. Its `bound` holds under those alone.

    Once `converge` is set, pricing goes on even where it cannot raise the rounded bound.
    """

    def __init__(self, program: RestrictedMaster, ledger: Ledger, bound: float) -> None:
        super().__init__(program, ledger)
        self.bound, self.converge = bound, False

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far. Return None if the bound is settled."""
        self.latest = solution = self.program.solve(budget, hasty=True)
        if solution is None:
            self.bound = math.inf
            return None
        if self.bound >= self.ledger.value or (self.reach() <= self.bound and not self.converge):
            return None
        enough = CONVERGED if self.converge else self._enough(solution.length)
        return Duals(
            solution.weights / solution.heaviest,
            list(solution.frame),
            enough,
            self.program.unsettled,
        )

    def worth(self) -> float:
        """Return what the latest duals values the requirement at, on the safe side."""
        assert self.latest is not None
        return (self.latest.length * (1 - 1e-11) - LP_ROUNDING) / self.latest.heaviest

    def certify(self, duals: Duals, heaviest: float) -> None:
        """Take Farley's bound: dividing the duals by `heaviest` makes them feasible."""
        self.bound = max(self.bound, self.ledger.rounded(self.worth() / heaviest))
