"""The final powers of a result: those that leave its weakest decoding step the widest margin.

A search returns least powers, at which some signal only just decodes. A margin on all thresholds
keeps the problem of the same form, so bisection finds the widest that a set allows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.model import Model
from stdma.model.gains import compile_gains
from stdma.model.kernels.gains import Gains
from stdma.network import DATA
from stdma.pricing.power.feasibility import LeastPowers, at_shares, by_channel, shares_of
from stdma.pricing.power.kernels.adjustment import UNKNOWN, new_powers, raise_powers
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP
from stdma.sets import ActivationSet

_WORK = 1.0  # Nominal seconds for a whole result, since they come after the time limit.
_PRECISION_DB = 1e-4  # Of the margin.
_LARGEST_EXACT = 150  # Members. One linear system of more takes longer than a set is allowed.
_ROUGH_PRECISION_DB = 0.1  # Best responses overshoot by about so much.
_ROUGH_HEADROOM = 0.1  # They can only raise powers, so they start from this share of the last.
_WORK_PER_CALL = 3e-5


def with_widest_margins(model: Model, sets: Sequence[ActivationSet]) -> list[ActivationSet]:
    """Return the sets with the powers that maximise the least margin of the data on each channel.

    A set that is too large to solve exactly in its share of the work gets the best that is found.
    """
    budget = Budget()
    shares = [shares_of(model, chosen) for chosen in sets]
    groups = [
        (s, places) for s, one in enumerate(sets) for places in by_channel(model, one).values()
    ]
    groups.sort(key=lambda group: len(group[1]))  # What the small ones save, the large ones get.
    for done, (s, places) in enumerate(groups):
        members, given = np.array(sets[s])[places], shares[s][places]
        allowed = (_WORK - budget.work) / (len(groups) - done)
        widest = _widest(model, members, given, allowed, budget) if len(places) > 1 else given
        shares[s][places] = widest / widest.max()  # A common rise helps every step against noise.
    return [
        at_shares(model, np.array(chosen, np.int64), chosen.channels, own)
        for chosen, own in zip(sets, shares, strict=True)
    ]


def _widest(model: Model, members: Ints, shares: Floats, work: float, budget: Budget) -> Floats:
    """Return shares with a margin no less than that of `shares`, for members on one channel."""
    bisection, deadline = _Bisection(shares), budget.work + work
    with budget.limited(work=work):
        gains = compile_gains(model, members, budget)
        most_db = 10 * math.log10(gains.margin[gains.phase == DATA].min())
        if len(members) <= _LARGEST_EXACT:
            exact = partial(
                LeastPowers(gains, len(members)).shares, np.arange(len(members)), budget
            )
            with budget.limited(work=(deadline - budget.work) / 2) as exactly:
                bisection.run(exact, most_db, _PRECISION_DB, budget)
            if exactly.finished:
                return bisection.shares
        rough = partial(_by_best_responses, gains, bisection, budget)
        bisection.run(rough, most_db, _ROUGH_PRECISION_DB, budget)
    return bisection.shares


class _Bisection:
    """The widest margin so far, and shares that have it."""

    def __init__(self, shares: Floats) -> None:
        self.shares, self._margin_db = shares, 0.0

    def run(
        self,
        shares_for: Callable[[float], Floats | None],
        most_db: float,
        precision_db: float,
        budget: Budget,
    ) -> None:
        while most_db - self._margin_db > precision_db:
            margin_db = (self._margin_db + most_db) / 2
            if (shares := shares_for(10 ** (margin_db / 10))) is None:
                most_db = margin_db
            else:
                self.shares, self._margin_db = shares, margin_db
            budget.spend()


def _by_best_responses(
    gains: Gains, best: _Bisection, budget: Budget, margin: float
) -> Floats | None:
    powers, count = new_powers(gains, 1), len(best.shares)
    powers.size[0], powers.members[0], powers.slack[0] = count, np.arange(count), UNKNOWN
    powers.shares[0] = np.maximum(best.shares * _ROUGH_HEADROOM, gains.least)
    powers.scale[0] = 1 / margin
    settled = raise_powers(gains, powers)
    budget.work += _WORK_PER_CALL + powers.steps[0] * STEP
    return powers.shares[0] if settled else None


def warm_up(model: Model) -> None:
    """Run the kernels of this module once."""
    budget, first = Budget(), np.arange(1)
    gains = compile_gains(model, first, budget)
    LeastPowers(gains, 1).shares(first, budget)
    _by_best_responses(gains, _Bisection(np.ones(1)), budget, 1.0)
