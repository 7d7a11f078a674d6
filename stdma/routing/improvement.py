"""Column generation for the open master."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stdma.activation.finder import SetFinder
from stdma.activation.settings import Settings
from stdma.arrays import ActivationSet, Ints
from stdma.pacing import Pace
from stdma.results import StopReason
from stdma.routing.open_master import OpenMaster
from stdma.routing.standing import Standing
from stdma.scheduling.frames import project
from stdma.scheduling.loop import ColumnGeneration, Quote

_FORAGE_FROM = 20  # Members. Smaller masters converge in a few rounds anyway.
_MEMBERS_PER_FORAY = 6
_MOST_FORAYS = 64
_WALKS = 16
_SWEEPS = 1
_STEP = 0.05
_LAST_MOMENT_S = 0.2


def improve(
    standing: Standing, members: Ints, known: Iterable[ActivationSet], finder: SetFinder, pace: Pace
) -> None:
    """Generate sets of `members` for the standing's model, until it is closed."""
    master = _ForagingMaster(standing, members, finder)
    singles = [(t,) for t in members.tolist()]
    master.add(finder.maximal(singles, np.ones(len(finder.transmissions)), members, pace))
    master.add(project(dict.fromkeys(known, 1.0), members))
    with pace.until(standing.closed):
        ColumnGeneration(finder).run(master, pace)


def polishing_time(standing: Standing, settings: Settings, cut_short: StopReason | None) -> float:
    """Return the seconds that an LP may take, after the run, to pick few of the sets in use."""
    left = settings.time_limit - standing.progress().seconds
    return _LAST_MOMENT_S if cut_short else max(left, _LAST_MOMENT_S)


class _ForagingMaster(OpenMaster):
    """A conic solve costs as much as thousands of moves of local search, so each gets many sets."""

    def __init__(self, standing: Standing, members: Ints, finder: SetFinder) -> None:
        super().__init__(standing, members)
        self._finder = finder
        self._quote: Quote | None = None

    def solve(self, pace: Pace) -> Quote | None:
        """Add the sets that are heavy near the last duals, and solve."""
        if self._quote and len(self.members) >= _FORAGE_FROM:
            self._forage(self._quote, pace)
        self._quote = super().solve(pace)
        return self._quote

    def _forage(self, quote: Quote, pace: Pace) -> None:
        """Guess the next duals: whatever a new set supplies becomes a little cheaper."""
        finder, weights, starts = self._finder, quote.weights.copy(), quote.in_use or [()]
        for _ in range(min(len(self.members) // _MEMBERS_PER_FORAY, _MOST_FORAYS)):
            picked = [starts[i] for i in finder.rng.integers(len(starts), size=_WALKS)]
            sets = finder.heavy_sets(finder.support(weights), picked, _SWEEPS, pace)
            self.add(finder.maximal(sets, weights, self.members, pace))
            for chosen in sets:
                worth = weights[list(chosen)].sum()
                weights[list(chosen)] /= max(worth, 1.0) ** _STEP
