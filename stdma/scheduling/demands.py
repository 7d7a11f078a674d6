"""The amounts that links must be served."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.backends import Milp, SparseRows
from stdma.colgen.frames import Frame, airtime, frame_of
from stdma.colgen.requirement import Entries, with_airtime_columns
from stdma.model import Model
from stdma.sets import alone

_NO_ENTRIES = Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def rounding_room(amount: Floats) -> Floats:
    """Return by how much service may miss `amount`, so that 3 slots at rate 0.1 serve 0.3."""
    return np.maximum(np.minimum(amount * 1e-9, 1e-7), amount * 2e-15)


def slots_for(amount: Floats, rate: Floats) -> Floats:
    """Return the whole slots in which `rate` serves `amount`."""
    return np.ceil((amount - rounding_room(amount)) / rate)


class Demands:
    """A `Requirement` of one amount for each link.

    In whole slots, each amount is rounded up to a multiple of what divides all of its link's rates.
    """

    def __init__(self, model: Model, amount: Floats, *, whole: bool) -> None:
        self.model, self.whole = model, whole
        self.top_rate = model.top_rate
        self.amount = _in_whole_slots(model, amount) if whole else amount
        self.members = np.flatnonzero(self.amount[model.link] > 0)
        self.least_time = self.time_for(self.amount, self.top_rate)

    @classmethod
    def of(cls, model: Model, *, whole: bool) -> Demands:
        """Return the network's own demands."""
        amount = np.array([link.demand for link in model.network.links], dtype=float)
        return cls(model, amount, whole=whole)

    def time_for(self, amount: Floats, rate: Floats) -> Floats:
        """Return the durations in which `rate` serves `amount`."""
        return slots_for(amount, rate) if self.whole else amount / rate

    def formulation(self, *, cuts: bool = False) -> Milp:
        """Return a row for each transmission and, if links have a choice, one for each link."""
        link, rate = self.model.link[self.members], self.model.rate[self.members]
        links, row = np.unique(link, return_inverse=True)
        if len(links) == len(link):
            return _fixed_airtimes(self.least_time[links])
        columns, top = np.arange(len(link)), self.top_rate[links]
        entries, lower = [Entries(row, columns, rate / top[row])], [self.amount[links] / top]
        if cuts:
            for t in columns:
                modes = np.flatnonzero(row == row[t])
                values, least = _rounding_cut(rate[modes], self.amount[link[t]], rate[t])
                entries.append(Entries(np.full(len(modes), len(links) + t), modes, values))
                lower.append(np.array([least]))
        needed = np.concatenate(lower)
        return with_airtime_columns(len(link), 0, entries, needed, np.full(len(needed), np.inf))

    def bundling(self) -> None:
        """Link demands have few side variables, if any."""

    def worth(self, prices: Floats) -> float:
        """Return the sum of price x demand."""
        return math.fsum((prices * self.amount)[prices > 0])

    def demands(self, side: Floats) -> Demands:
        """Return these very demands."""
        return self

    def within(self, members: Ints) -> Demands:
        """Return the demands of the links of `members` alone."""
        links = self.model.link[members]
        amount = np.zeros(len(self.amount))
        amount[links] = self.amount[links]
        return Demands(self.model, amount, whole=self.whole)

    def surplus(self, frame: Frame) -> Floats:
        """Return by how much `frame` serves each link more than its demand."""
        sent = airtime(frame, len(self.model)) * self.model.rate
        served: Floats = np.bincount(self.model.link, sent, len(self.amount)) - self.amount
        return served

    def one_at_a_time(self) -> Frame:
        """Return the TDMA frame: each link alone, at its highest rate."""
        link, rate = self.model.link, self.model.rate
        fastest = self.members[rate[self.members] == self.top_rate[link[self.members]]]
        _, first = np.unique(link[fastest], return_index=True)
        return frame_of((alone(int(t)), float(self.least_time[link[t]])) for t in fastest[first])


def _in_whole_slots(model: Model, amount: Floats) -> Floats:
    link, rate, step = model.link, model.rate, model.top_rate
    for k in np.unique(link[(rate < step[link]) & (amount[link] > 0)]).tolist():
        first, end = np.searchsorted(link, (k, k + 1))
        step[k] = _common_divisor(tuple(rate[first:end].tolist()))
    rounded = slots_for(amount, np.where(step > 0, step, 1.0)) * step
    return np.where(step > 0, rounded, amount - rounding_room(amount))


@lru_cache
def _common_divisor(rates: tuple[float, ...]) -> float:
    """Return the greatest divisor of rates that are simple fractions, such as 5.5; or else 0."""
    fractions = [Fraction(rate).limit_denominator(1000) for rate in rates]
    if tuple(map(float, fractions)) != rates:
        return 0.0
    numerator = math.gcd(*(fraction.numerator for fraction in fractions))
    return numerator / math.lcm(*(fraction.denominator for fraction in fractions))


def _fixed_airtimes(needed: Floats) -> Milp:
    nothing = np.zeros(0)
    return Milp(
        cost=nothing,
        rows=SparseRows.from_entries(len(needed), *_NO_ENTRIES),
        row_lower=needed,
        row_upper=np.full(len(needed), np.inf),
        lower=nothing,
        upper=nothing,
        integer=nothing.astype(np.bool_),
    )


def _rounding_cut(rates: Floats, amount: float, divisor: float) -> tuple[Floats, float]:
    """Return the mixed-integer rounding of `rates` . airtimes >= `amount`, divided by `divisor`."""
    least = float(slots_for(np.array(amount), np.array(divisor)))
    last = min(amount / divisor - (least - 1), 1.0)  # What the last slot has to serve.
    whole, part = np.divmod(rates / divisor, 1.0)
    return np.minimum(whole + np.minimum(part / last * (1 + 1e-9), 1.0), least), least
