"""Masters that minimise the length, and turn exact pricing into lower bounds.

Both use Farley's bound: if no set weighs more than H under the duals, then the duals over H are
feasible, and the length is at least the dual objective over H.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.master import LpSolution, RestrictedMaster
from stdma.colgen.pricing import CONVERGED, Duals
from stdma.common.arrays import Ints
from stdma.common.sets import ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.runtime.budget import Budget
from stdma.scheduling.problem import LP_ROUNDING, LengthProblem, Plan

_SMALL = 24
"""Up to this many members, converging costs nothing and gives the sharpest prices."""


class _LengthMaster:
    def __init__(self, lp: RestrictedMaster, problem: LengthProblem) -> None:
        self.lp, self.problem = lp, problem
        self.latest: LpSolution | None = None

    @property
    def members(self) -> Ints:
        """The transmissions that its sets may hold."""
        return self.lp.formulation.members

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many were new."""
        self.problem.best.sets_added += (added := self.lp.add(sets))
        return added

    def provable(self) -> float:
        """Return the most that pricing could prove, as the LP stands."""
        return math.inf if self.latest is None else self.problem.provable(self.latest.length)

    def _enough(self, length: float) -> float:
        """Return the H that proves as much as is wanted, or else as much as can be."""
        problem = self.problem
        if not problem.requirement.whole:
            # A relaxation that falls well short of the incumbent need not be solved to the end.
            shortfall = min(max(problem.length - length, 0.0), length)
            target = min(problem.target_bound(), length - shortfall / 10)
            return max(length / target * (1 - 1e-12), CONVERGED)
        if len(self.members) <= _SMALL:
            return CONVERGED
        # Any bound above the whole number below will be rounded up. Aim a little above it.
        to_exceed = min(self.provable(), problem.target_bound()) - 1
        return max(length / (to_exceed + min(length - to_exceed, 1.0) / 4), CONVERGED)


class RootMaster(_LengthMaster):
    """The LP on the problem's requirement, or on a subnetwork. Its bounds hold for the problem."""

    @classmethod
    def of(cls, problem: LengthProblem) -> RootMaster:
        """Return the master on the whole requirement, with the best sets known."""
        master = cls(RestrictedMaster(problem.requirement.formulation()), problem)
        master.add(problem.good_sets(master.members))
        return master

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far. Return None if the bound cannot be raised from here."""
        problem, formulation = self.problem, self.lp.formulation
        is_whole_lp = len(formulation.links) == len(problem.requirement.links)
        if is_whole_lp and problem.relaxation:
            self.add(problem.relaxation.sets)  # Another task may have got further.
        self.latest = solution = self.lp.solve(budget, provisional=True)
        assert solution is not None  # Single transmissions alone meet any requirement.
        if is_whole_lp:
            problem.relax(solution.length, list(solution.frame), solution.weights)
            if not problem.requirement.whole and solution.length < problem.length:
                problem.offer(Plan(solution.frame, formulation.traffic(solution.values)))
        if self.provable() <= problem.bound:
            return None
        weights, enough = solution.weights / solution.heaviest, self._enough(solution.length)
        return Duals(weights, list(solution.frame), enough, solution.provisional)

    def take_bound(self, duals: Duals, heaviest: float) -> None:
        """Hand the problem the prices under which no set is worth more than 1."""
        formulation, weights = self.lp.formulation, duals.weights / heaviest
        self.problem.certify(formulation.model.link_prices(weights))
        self.problem.best.tighten(formulation.own_bound(weights))


def solve_whole_lp(problem: LengthProblem, engine: PricingEngine, budget: Budget) -> None:
    """Generate sets for the LP on all links, until exact pricing has proved its bound."""
    ColumnGeneration(engine).run(RootMaster.of(problem), budget)


class NodeMaster(_LengthMaster):
    """The LP under decisions made by branching or diving. Its `bound` holds under those alone.

    Once `converge` is set, pricing goes on even where it cannot raise the rounded bound.
    """

    def __init__(self, lp: RestrictedMaster, problem: LengthProblem, bound: float) -> None:
        super().__init__(lp, problem)
        self.bound, self.converge = bound, False

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far. Return None if the bound is final."""
        self.latest = solution = self.lp.solve(budget, provisional=True)
        if solution is None:
            self.bound = math.inf
            return None
        if self.bound >= self.problem.length:
            return None
        if self.provable() <= self.bound and not self.converge:
            return None
        enough = CONVERGED if self.converge else self._enough(solution.length)
        weights = solution.weights / solution.heaviest
        return Duals(weights, list(solution.frame), enough, solution.provisional)

    def dual_objective(self) -> float:
        """Return the objective of the latest duals, less what the LP solver may have erred."""
        assert self.latest is not None
        return (self.latest.length * (1 - 1e-11) - LP_ROUNDING) / self.latest.heaviest

    def take_bound(self, duals: Duals, heaviest: float) -> None:
        """Raise this node's bound."""
        self.bound = max(self.bound, self.problem.best.rounded(self.dual_objective() / heaviest))
