"""The amounts that links must be served."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from stdma.backends import Milp
from stdma.colgen.formulation import AirtimeFormulation, Cuts, Formulation, MatrixEntries
from stdma.colgen.frames import Frame, airtime, frame_of
from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.sets import alone
from stdma.common.tolerances import least_service
from stdma.model import Model


def rounding_room(amount: Floats) -> Floats:
    """Return by how much a sum of floating-point numbers may miss the `amount` that it stands for.

    This is far less than the model's tolerance, which `Demands` has taken off already.
    """
    return np.maximum(np.minimum(amount * 1e-12, 1e-7), amount * 2e-15)


def slots_for(amount: Floats, rate: Floats) -> Floats:
    """Return the whole slots in which `rate` serves `amount`."""
    return np.ceil((amount - rounding_room(amount)) / rate)


_FEW_MODES = 64
"""Up to so many transmissions, rates are not capped: branching is quick there, and the plain LP
gives the prices that prove the most."""


class Demands:
    """A `Requirement` of one amount for each link.

    In whole slots, each amount is the least that the verifier accepts, rounded up to a multiple of
    what divides all of its link's rates. So the solvers and the verifier agree on every count.
    """

    def __init__(self, model: Model, amount: Floats, *, whole: bool) -> None:
        self.model, self.whole, self._asked = model, whole, amount
        self.top_rate = model.top_rate
        self.amount = _in_whole_slots(model, amount) if whole else amount
        self.links = np.flatnonzero(self.amount > 0)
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

    def formulation(self, *, for_bounds: bool = False) -> Formulation:
        """Return a capacity row for each link, and no columns.

        Rows `for_bounds` are tighter, but whole slots that meet them may serve a little too little.
        """
        needed = np.where(self._has_modes(), self.amount / self.top_rate, self.least_time)
        rows = Milp.covering(needed[self.links])
        if self.whole and len(self.members) > max(len(self.links), _FEW_MODES):
            return _WholeSlotFormulation(self, rows, rounded=for_bounds)
        return Formulation(self.model, self.links, rows)

    def integer_formulation(self) -> Formulation:
        """Return, if links have a choice of modes, airtimes with a rounding cut for each mode."""
        model, members = self.model, self.members
        if len(members) == len(self.links):
            return self.formulation()
        link, rate = model.link[members], model.rate[members]
        entries, lower = [], np.zeros(len(members))
        for t, k in enumerate(link.tolist()):
            modes = np.flatnonzero(link == k)
            values, lower[t] = _rounding_cut(rate[modes], self.amount[k], rate[t])
            entries.append(MatrixEntries(np.full(len(modes), t), modes, values))
        return AirtimeFormulation(self.formulation(), Cuts(entries, lower))

    def dual_objective(self, prices: Floats) -> float:
        """Return the sum of price x demand."""
        return math.fsum((prices * self.amount)[prices > 0].tolist())

    def demands(self, traffic: None) -> Demands:
        """Return these very demands."""
        return self

    def within(self, links: Ints) -> Demands:
        """Return the demands of `links` alone."""
        amount = np.zeros(len(self.amount))
        amount[links] = self._asked[links]
        return Demands(self.model, amount, whole=self.whole)

    def surplus(self, frame: Frame) -> Floats:
        """Return by how much `frame` serves each link more than its demand."""
        sent = airtime(frame, len(self.model)) * self.model.rate
        served: Floats = np.bincount(self.model.link, sent, len(self.amount)) - self.amount
        return served

    def shortfall(self, frame: Frame) -> Floats:
        """Return how much each link lacks, where that is more than rounding."""
        missing = -self.surplus(frame)
        return np.where(missing > rounding_room(self.amount), missing, 0.0)

    def topped_up(self, frame: Frame) -> Frame:
        """Return `frame` with more time for each link that lacks service."""
        missing = self.shortfall(frame)
        if not missing.any():
            return frame
        rest = self._alone(self.time_for(missing, self.top_rate))
        holder = {t: chosen for chosen in frame for t in chosen}
        extra = ((holder.get(single[0], single), time) for single, time in rest.items())
        return frame_of([*frame.items(), *extra])

    def fitted(self, frame: Frame) -> Frame:
        """Return `frame` trimmed and topped up, so that it just serves the demands."""
        return self.topped_up(self.trimmed(frame))

    def trimmed(self, frame: Frame) -> Frame:
        """Return `frame` without the transmissions that no demand needs."""
        link, rate = self.model.link.tolist(), self.model.rate.tolist()
        spare = (self.surplus(frame) + rounding_room(self.amount)).tolist()
        slots = []
        for chosen, duration in sorted(frame.items(), key=lambda slot: slot[1]):
            kept = []
            for t in chosen:
                kept.append(spare[link[t]] < rate[t] * duration)
                if not kept[-1]:
                    spare[link[t]] -= rate[t] * duration
            slots.append((chosen.subset(kept), duration))
        return frame_of(slots)

    def one_at_a_time(self) -> Frame:
        """Return the TDMA frame: each link alone, at its highest rate."""
        return self._alone(self.least_time)

    def _alone(self, times: Floats) -> Frame:
        link, rate = self.model.link, self.model.rate
        fastest = np.flatnonzero((rate == self.top_rate[link]) & (times[link] > 0))
        links, first = np.unique(link[fastest], return_index=True)
        return dict(zip(map(alone, fastest[first].tolist()), times[links].tolist(), strict=True))

    def _has_modes(self) -> Bools:
        return np.diff(self.model.first) > 1


class _WholeSlotFormulation(Formulation):
    """In whole slots, a rate above a link's demand serves it no better than the demand itself.

    If `rounded`, a link's row is its tightest rounding cut.
    """

    def __init__(self, demands: Demands, rows: Milp, *, rounded: bool) -> None:
        super().__init__(demands.model, demands.links, rows)
        most = np.maximum(rows.row_lower, 0.0)[self.row[self.members]]
        self.entry[self.members] = np.minimum(self.entry[self.members], most)
        first, rate = demands.model.first, demands.model.rate
        for k, needed in zip(self.links.tolist(), rows.row_lower, strict=True) if rounded else ():
            modes = slice(first[k], first[k + 1])
            self.entry[modes] = needed * _tightest_cut(tuple(rate[modes]), demands.amount[k])

    def own_bound(self, weights: Floats) -> float:
        """Return the dual objective, if no set weighs more than 1."""
        duals = np.full(len(self.links), np.inf)
        members = self.members
        np.minimum.at(duals, self.row[members], weights[members] / self.entry[members])
        return math.fsum((duals * self.problem.row_lower).tolist())


def _in_whole_slots(model: Model, amount: Floats) -> Floats:
    link, rate, step = model.link, model.rate, model.top_rate.copy()
    for k in np.unique(link[(rate < step[link]) & (amount[link] > 0)]).tolist():
        first, end = np.searchsorted(link, (k, k + 1))
        step[k] = _common_divisor(tuple(rate[first:end].tolist()))
    if model.network.shannon:  # Nothing divides a range of rates.
        source = model.transmissions
        step[link[source.threshold_at(np.arange(len(source)), source.rate) > source.threshold]] = 0
    least = least_service(amount)
    rounded = np.ceil(least / np.where(step > 0, step, 1.0)) * step
    return np.where(step > 0, rounded, least + rounding_room(least))


@lru_cache
def _common_divisor(rates: tuple[float, ...]) -> float:
    """Return the greatest divisor of rates that are simple fractions, such as 5.5; or else 0."""
    fractions = [Fraction(rate).limit_denominator(1000) for rate in rates]
    if tuple(map(float, fractions)) != rates:
        return 0.0
    numerator = math.gcd(*(fraction.numerator for fraction in fractions))
    return numerator / math.lcm(*(fraction.denominator for fraction in fractions))


@lru_cache(maxsize=4096)
def _tightest_cut(rates: tuple[float, ...], amount: float) -> Floats:
    """Return what a slot at each rate counts for, so that slots that serve `amount` sum to 1.

    Most rates of real tables are multiples of the lowest, so most demands can be rounded up.
    """
    cuts = [_rounding_cut(np.array(rates), amount, divisor) for divisor in rates]
    shares = [np.minimum(np.array(rates) / amount, 1.0), *(row / least for row, least in cuts)]
    return min(shares, key=lambda row: float(row @ np.power(rates, -2.0)))


def _rounding_cut(rates: Floats, amount: float, divisor: float) -> tuple[Floats, float]:
    """Return the mixed-integer rounding of `rates` . airtimes >= `amount`, divided by `divisor`."""
    least = float(slots_for(np.array(amount), np.array(divisor)))
    last = min(amount / divisor - (least - 1), 1.0)  # What the last slot has to serve.
    whole, part = np.divmod(rates / divisor, 1.0)
    return np.minimum(whole + np.minimum(part / last * (1 + 1e-9), 1.0), least), least
