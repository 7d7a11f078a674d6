"""Many sets between two solves of a conic master, which each cost thousands of moves of search."""

from __future__ import annotations

from collections.abc import Iterable

from stdma.colgen.loop import Duals
from stdma.common.sets import EMPTY, ActivationSet
from stdma.masters.linearised import LinearisedProblem
from stdma.masters.restricted import UsersMaster
from stdma.masters.user_problem import in_use
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.runtime.budget import Budget
from stdma.runtime.methods import is_on

_ROWS_PER_BATCH, _MOST_BATCHES = 6, 64  # A basis has a set for each row, so more rows need more.
_WALKS, _PASSES = 16, 1  # Of each batch. The duals are only a guess, so long walks are wasted.
# An exact search brings the heavy sets that walks miss, which halves the rounds on meshes: so many,
# of at least this weight. It gets so much work, and a few batches then do. Each time that it does
# not end, it waits for twice as many rounds.
_POOL_SIZE, _POOL_FLOOR, _POOL_WORK, _BATCHES_AFTER_POOL = 300, 0.98, 0.2, 8
_DUAL_STEP = 0.05  # A set's duals are divided by this power of its weight.


class MultiplePricing:
    """A master that, before each solve, gets further sets for a guess at its next duals."""

    def __init__(self, master: UsersMaster, engine: PricingEngine) -> None:
        self._master, self._engine, self.members = master, engine, master.members
        self._linearised = LinearisedProblem(engine)
        self._pool_wait, self._pool_pause = 0, 2  # In rounds.

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many were new."""
        return self._master.add(sets)

    def take_bound(self, duals: Duals, heaviest: float) -> None:
        """Take the bound that follows if no set weighs more than `heaviest` under `duals`."""
        self._master.take_bound(duals, heaviest)

    def solve(self, budget: Budget) -> Duals | None:
        """Add sets, solve over all so far, and return their duals."""
        if latest := self._master.latest:
            frame = in_use(latest.frame)
            if is_on("linearised problem") and self._linearised.suits(frame):
                self.add(self._linearised.sets(frame, self._master.weights, budget))
            else:
                self._walk(list(frame) or [EMPTY], budget)
        return self._master.solve(budget)

    def _walk(self, starts: list[ActivationSet], budget: Budget) -> None:
        """Add the sets of local search. What a new set serves gets a little cheaper."""
        engine, weights = self._engine, self._master.weights.copy()
        batches = min(engine.model.link_count // _ROWS_PER_BATCH, _MOST_BATCHES)
        if self._add_solution_pool(budget):
            batches = min(batches, _BATCHES_AFTER_POOL)
        for _ in range(batches):
            picked = [starts[i] for i in engine.rng.integers(len(starts), size=_WALKS)]
            sets = engine.heavy_sets(engine.candidates(weights), picked, _PASSES, budget)
            self.add(engine.maximal(sets, weights, self.members, budget))
            for members in map(list, sets):
                weights[members] /= max(weights[members].sum(), 1.0) ** _DUAL_STEP

    def _add_solution_pool(self, budget: Budget) -> bool:
        """Add the heaviest sets under the latest duals. Return whether the search has ended."""
        engine, weights, self._pool_wait = self._engine, self._master.weights, self._pool_wait - 1
        if self._pool_wait > 0 or engine.settings.pricing == "ilp":
            return False
        priced = PricingResult(pool_size=_POOL_SIZE)
        with budget.limited(work=_POOL_WORK) as attempt:
            engine.exact.heaviest(weights, _POOL_FLOOR, priced, budget)
        self.take_bound(Duals(weights, []), max(priced.upper_bound, 1.0))
        self.add(engine.maximal(priced.sets, weights, self.members, budget))
        if not attempt.finished:
            self._pool_wait = self._pool_pause = 2 * self._pool_pause
        return attempt.finished
