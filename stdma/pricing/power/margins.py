"""The final powers of a result: those that leave its weakest decoding step the widest margin.

A search returns least powers, at which some signal only just decodes. A margin on all thresholds
keeps the problem of the same form, so bisection finds the widest that a set allows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from stdma.common.arrays import Floats, Ints, flatten
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.model.gains import compile_gains
from stdma.model.kernels.gains import Gains
from stdma.network import DATA
from stdma.pricing.power.feasibility import LeastPowers, at_shares, by_channel, shares_of
from stdma.pricing.power.kernels.adjustment import UNKNOWN, new_powers, raise_powers
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP

_WORK = 0.6  # Nominal seconds for a whole result, since they come after the time limit.
_PRECISION_DB = 1e-4  # Of the margin.
_LARGEST_EXACT = 150  # Members. One linear system of more takes longer than a set is allowed.
_ROUGH_PRECISION_DB = 0.1  # Best responses overshoot by about so much.
_ROUGH_HEADROOM = 0.1  # They can only raise powers, so they start from this share of the last.
_WORK_PER_CALL = 3e-5
_WORK_PER_SET, _WORK_PER_PAIR = 2e-4, 1e-8


def with_widest_margins(
    model: Model, sets: Sequence[ActivationSet]
) -> tuple[list[ActivationSet], Floats]:
    """Return the sets with the powers that maximise the least margin of the data on each channel.

    The array has, for each member of each set in turn, a margin that its channel is sure to have.
    A set that is too large to solve exactly in its share of the work gets the best that is found.
    """
    budget, (starts, members) = Budget(), flatten(sets)
    shares = np.concatenate([np.zeros(0), *(shares_of(model, chosen) for chosen in sets)])
    margins = np.ones(len(members))
    groups = [
        start + np.array(places)
        for start, chosen in zip(starts[:-1], sets, strict=True)
        for places in by_channel(model, chosen).values()
    ]
    for done, group in enumerate(sorted(groups, key=len)):  # The large get what the small save.
        best = _Bisection(shares[group])
        if len(group) > 1:
            _widen(
                model, members[group], best, (_WORK - budget.work) / (len(groups) - done), budget
            )
        shares[group] = best.shares / best.shares.max()  # A common rise helps against noise.
        margins[group] = 10 ** (best.margin_db / 10)
    widened = [
        at_shares(model, members[start:end], chosen.channels, shares[start:end])
        for chosen, (start, end) in zip(sets, pairwise(starts), strict=True)
    ]
    return widened, margins


def _widen(model: Model, members: Ints, best: _Bisection, work: float, budget: Budget) -> None:
    """Improve `best` for the members on one channel: exactly, or else by best responses."""
    with budget.limited(work=work):
        budget.spend(_WORK_PER_SET + _WORK_PER_PAIR * len(members) ** 2)
        gains, count = compile_gains(model, members, budget), len(members)
        most_db = 10 * math.log10(gains.margin[gains.phase == DATA].min())
        if count <= _LARGEST_EXACT:
            exact = partial(LeastPowers(gains, count).shares, np.arange(count), budget)
            with budget.limited(work=work / 2) as exactly:
                best.run(exact, most_db, _PRECISION_DB, budget)
            if exactly.finished:
                return
        rough = partial(_by_best_responses, gains, best, budget)
        best.run(rough, most_db, _ROUGH_PRECISION_DB, budget)


class _Bisection:
    """The widest margin so far, and shares that have it."""

    def __init__(self, shares: Floats) -> None:
        self.shares, self.margin_db = shares, 0.0

    def run(
        self,
        shares_for: Callable[[float], Floats | None],
        most_db: float,
        precision_db: float,
        budget: Budget,
    ) -> None:
        while most_db - self.margin_db > precision_db:
            margin_db = (self.margin_db + most_db) / 2
            if (shares := shares_for(10 ** (margin_db / 10))) is None:
                most_db = margin_db
            else:
                self.shares, self.margin_db = shares, margin_db
            budget.spend()


def _by_best_responses(
    gains: Gains, best: _Bisection, budget: Budget, margin: float
) -> Floats | None:
    powers, count = new_powers(gains, 1), len(best.shares)
    powers.size[0], powers.members[0], powers.slack[0] = count, np.arange(count), UNKNOWN
    powers.shares[0] = np.maximum(best.shares * _ROUGH_HEADROOM, gains.least)
    powers.scale[0] = 1 / margin
    converged = raise_powers(gains, powers)
    budget.work += _WORK_PER_CALL + powers.steps[0] * STEP
    return powers.shares[0] if converged else None


def warm_up(model: Model) -> None:
    """Run the kernels of this module once."""
    budget, first = Budget(), np.arange(1)
    gains = compile_gains(model, first, budget)
    LeastPowers(gains, 1).shares(first, budget)
    _by_best_responses(gains, _Bisection(np.ones(1)), budget, 1.0)
