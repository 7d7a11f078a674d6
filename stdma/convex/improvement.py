"""Column generation for the open master."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stdma.arrays import Ints
from stdma.colgen.frames import project
from stdma.colgen.loop import ColumnGeneration, Duals
from stdma.convex.open_master import OpenMaster
from stdma.convex.standing import Standing
from stdma.pricing.finder import SetFinder
from stdma.pricing.settings import Settings
from stdma.results import StopReason
from stdma.runtime.budget import Budget
from stdma.sets import EMPTY, ActivationSet, alone

_FORAGE_FROM = 20  # Members. Smaller masters converge in a few rounds anyway.
_MEMBERS_PER_FORAY = 6
_MOST_FORAYS = 64
_WALKS = 16
_SWEEPS = 1
_STEP = 0.05
_LAST_MOMENT_S = 0.2


def improve(
    standing: Standing,
    members: Ints,
    known: Iterable[ActivationSet],
    finder: SetFinder,
    budget: Budget,
) -> None:
    """Generate sets of `members` for the standing's model, until it is closed."""
    master = _ForagingMaster(standing, members, finder)
    singles = [alone(t) for t in members.tolist()]
    master.add(finder.maximal(singles, np.ones(len(finder.model)), members, budget))
    master.add(project(dict.fromkeys(known, 1.0), members))
    with budget.limited(until=standing.closed):
        ColumnGeneration(finder).run(master, budget)


def polishing_time(standing: Standing, settings: Settings, cut_short: StopReason | None) -> float:
    """Return the seconds that an LP may take, after the run, to pick few of the sets in use."""
    left = settings.time_limit - standing.progress().seconds
    return _LAST_MOMENT_S if cut_short else max(left, _LAST_MOMENT_S)


class _ForagingMaster(OpenMaster):
    """A conic solve costs as much as thousands of moves of local search, so each gets many sets."""

    def __init__(self, standing: Standing, members: Ints, finder: SetFinder) -> None:
        super().__init__(standing, members)
        self._finder = finder
        self._duals: Duals | None = None

    def solve(self, budget: Budget) -> Duals | None:
        """Add the sets that are heavy near the last duals, and solve."""
        if self._duals and len(self.members) >= _FORAGE_FROM:
            self._forage(self._duals, budget)
        self._duals = super().solve(budget)
        return self._duals

    def _forage(self, duals: Duals, budget: Budget) -> None:
        """Guess the next duals: whatever a new set supplies becomes a little cheaper."""
        finder, weights, starts = self._finder, duals.weights.copy(), duals.in_use or [EMPTY]
        for _ in range(min(len(self.members) // _MEMBERS_PER_FORAY, _MOST_FORAYS)):
            picked = [starts[i] for i in finder.rng.integers(len(starts), size=_WALKS)]
            sets = finder.heavy_sets(finder.support(weights), picked, _SWEEPS, budget)
            self.add(finder.maximal(sets, weights, self.members, budget))
            for chosen in sets:
                worth = weights[list(chosen)].sum()
                weights[list(chosen)] /= max(worth, 1.0) ** _STEP
