"""The shortest fractional frame at Shannon rates, by column generation on the curve itself."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from stdma.backends import Milp, SparseRows
from stdma.backends.warm_lp import WarmLp
from stdma.colgen.frames import Frame, checking_time
from stdma.colgen.loop import ColumnGeneration
from stdma.colgen.pricing import Duals
from stdma.common.arrays import Floats, flatten
from stdma.common.sets import ActivationSet, alone
from stdma.model import Model
from stdma.pricing.describing import final_transmissions
from stdma.pricing.settings import Settings
from stdma.results import LinkValues, Schedule, Slot, StopReason
from stdma.runtime.budget import Budget
from stdma.runtime.incumbent import Incumbent, round_up
from stdma.runtime.methods import Method, is_on
from stdma.runtime.run import run
from stdma.shannon.engine import ShannonEngine, follows_curves, warm_ups_for

_SETS_PER_LINK, _FEW_SETS = 8, 500  # A larger pool slows the LP, so its lighter half is dropped.
_PLAIN_SHARE, _PLAIN_EFFORT = 0.25, 0.01  # Of the time, and the work of walks in vain that ends it.
_FIRST_SUBNETWORK = 6, 20  # Links that are solved in moments: on tables, and on the curve itself.
_GROWTH, _SUBNETWORK_GAP = 1.25, 0.05  # A larger subnetwork gains more than a closer proof.
_PAUSE = 0.05  # Work, in which the prices of the whole LP settle.
_SMOOTHING = 0.8  # The share of the past in their mean, as they jump from round to round.


def fractional_schedule(
    model: Model, settings: Settings, start: list[ActivationSet], *, for_whole_slots: bool
) -> Schedule:
    """Return a schedule, not yet verified. For whole slots, the bound need only round up."""
    demand = np.array([link.demand for link in model.network.links], float)
    master = _Master(model, demand, settings.gap, for_whole_slots=for_whole_slots)

    def shorten(engine: ShannonEngine, budget: Budget) -> None:
        if engine.plain and is_on("sets without cancellation"):
            master.takes_bounds = False
            with budget.limited(work=_PLAIN_SHARE * settings.time_limit):
                ColumnGeneration(engine.plain).run(master, budget, effort=_PLAIN_EFFORT)
            master.takes_bounds = True
        ColumnGeneration(engine).run(master, budget)

    def bound_by_subnetworks(engine: ShannonEngine, budget: Budget) -> None:
        """Solve the LP of ever more of the dearest links. Its prices hold for the whole."""
        size = _FIRST_SUBNETWORK[follows_curves(model, settings)]
        while (size := math.ceil(size * _GROWTH)) * _GROWTH < np.count_nonzero(demand):
            budget.spend(_PAUSE)
            is_dear = np.isin(np.arange(len(demand)), np.argsort(-master.prices * demand)[:size])
            part = _Master(model, demand * is_dear, _SUBNETWORK_GAP, whole=master)
            with budget.limited(until=part.best.within_gap):
                ColumnGeneration(engine.fork()).run(part, budget)

    def task(budget: Budget) -> None:
        master.add(start)
        engine = ShannonEngine(model, settings, budget)
        budget.beside(
            partial(Method("column generation", shorten), engine),
            partial(Method("subnetworks", bound_by_subnetworks), engine.fork()),
        )

    def conclude(cut_short: StopReason | None) -> Schedule:
        best, ids = master.best, [link.id for link in model.network.links]
        sets = sorted(best.solution, key=lambda chosen: -best.solution[chosen])
        described = zip(sets, final_transmissions(model, sets), strict=True)
        return Schedule(
            **settings.result_fields(best, cut_short),
            fractional=True,
            length=best.value,
            slots=tuple(Slot(duration=best.solution[s], transmissions=t) for s, t in described),
            lower_bound=best.bound,
            price_bound=best.bound,
            prices=LinkValues(dict(zip(ids, best.certificate.tolist(), strict=True))),
            history=tuple(best.history),
        )

    warm_ups = warm_ups_for(model, settings, by_rate=True)
    return run(task, master.best, conclude, settings, warm_ups=warm_ups)


class _Master:
    """The master LP. A row is the share of a link's demand, and time counts in TDMA frames."""

    def __init__(
        self,
        model: Model,
        demand: Floats,
        gap: float,
        *,
        for_whole_slots: bool = False,
        whole: _Master | None = None,
    ) -> None:
        """The master of a subnetwork passes its bounds on to that of the `whole` network."""
        self._model, self._demand, self._whole = model, demand, whole
        self._for_whole_slots, self.takes_bounds = for_whole_slots, True
        needs = self._demand > 0
        self.members = np.flatnonzero(needs[model.link])
        fastest = np.lexsort((model.rate, model.link))[model.first[1:] - 1]
        airtime = self._demand / model.top_rate
        tdma = dict(zip(map(alone, fastest[needs].tolist()), airtime[needs].tolist(), strict=True))
        self._unit = math.fsum(tdma.values())
        self._per_amount = self._unit / np.where(needs, self._demand, np.inf)
        self.prices: Floats = np.zeros(model.link_count)  # A running mean of the LP's.
        self.best: Incumbent[Frame, Floats] = Incumbent(
            tdma, self._unit, self.prices, 0.0, gap=gap, checking_time=checking_time
        )
        starts, links, capacity = model.resources.node_cliques
        if tdma:  # The busiest node gives a first bound.
            node = (np.add.reduceat(airtime[links], starts[:-1]) / capacity).argmax()
            at_node = np.isin(np.arange(model.link_count), links[starts[node] : starts[node + 1]])
            self._certify(at_node / model.top_rate / capacity[node])
        self._lp = WarmLp(Milp.covering(needs.astype(float)))
        self._columns: dict[ActivationSet, Floats] = {}
        self.add(tdma)

    def add(self, sets: Iterable[ActivationSet]) -> int:
        """Add sets, and return how many were new."""
        model = self._model
        new = [chosen for chosen in dict.fromkeys(sets) if chosen not in self._columns]
        for chosen in new:
            served = model.rate[list(chosen)] * model.shares(chosen)
            column = np.bincount(model.link[list(chosen)], served, model.link_count)
            self._columns[chosen] = column * self._per_amount
        if new:
            starts, rows = flatten([np.flatnonzero(self._columns[s]).tolist() for s in new])
            values = np.concatenate([self._columns[s][self._columns[s] > 0] for s in new])
            self._lp.add_columns(SparseRows(starts, rows, values), 1.0)
        return len(new)

    def solve(self, budget: Budget) -> Duals | None:
        """Solve over the sets so far, and offer the frame."""
        optimum, sets = self._lp.solve(budget), list(self._columns)
        assert optimum is not None
        frame = {sets[j]: float(optimum.values[j]) for j in np.flatnonzero(optimum.values > 0)}
        served = sum(time * self._columns[chosen] for chosen, time in frame.items())
        stretch = self._unit / float(np.min(served, where=self._demand > 0, initial=1.0))
        frame = {chosen: time * stretch for chosen, time in frame.items()}
        self.best.offer(frame, math.fsum(frame.values()))
        if self._for_whole_slots and round_up(self.best.bound) >= self.best.value:
            return None
        if len(sets) > _FEW_SETS + _SETS_PER_LINK * self._model.link_count:
            cost = self._lp.reduced_costs()
            dropped = np.flatnonzero(cost > max(np.median(cost), 1e-6))
            self._lp.delete_columns(dropped)
            for j in dropped:
                del self._columns[sets[j]]
        prices = optimum.duals.clip(0) * self._per_amount
        self.prices = _SMOOTHING * self.prices + (1 - _SMOOTHING) * prices
        return Duals(self._model.weights_at(prices), list(frame))

    def take_bound(self, duals: Duals, heaviest: float) -> None:
        """Take the bound that follows if no set weighs more than `heaviest` under `duals`."""
        if self.takes_bounds:
            self._certify(self._model.link_prices(duals.weights) / heaviest)

    def _certify(self, prices: Floats) -> None:
        for master in filter(None, (self, self._whole)):
            master.best.certify(prices, math.fsum(prices * self._demand))
