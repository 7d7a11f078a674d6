"""Pricing at Shannon rates. Sets carry their rates, and a weight is for the top rate."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import EMPTY, ActivationSet
from stdma.describing.sets import at_highest_rates
from stdma.model import Model
from stdma.network import generate
from stdma.network.schemes import SCHEMES
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import Candidates, ExactMethod, PricingResult, by_weight
from stdma.pricing.rates.curves import CurveSearch
from stdma.pricing.settings import Settings
from stdma.pricing.warm_up import pricing_warm_ups
from stdma.runtime.budget import Budget
from stdma.runtime.code_cache import WarmUp
from stdma.shannon.tables import TRIFLE, Levels, RateGrid

_WALK_STEPS = 48  # Of the lower table. Each walk's rates are raised afterwards, so this is enough.
_EXACT_STEPS = 48, 8  # On one channel, and on several, where the search takes each level alone.
_ALLOWANCES = 0.16, 0.08, 0.04, 0.02, 0.01, 1e-3, 1e-4, 0.0  # Shares of the weight, by stage.
_IMPROVES = 1 + 1e-7  # A set of this weight is surely new to a master.
_MOST_ADDED = 100
_RAISED_SETS = 60  # Of those that an exact search brings. The lighter ones seldom matter.
_WORK_PER_TABLE, _WORK_PER_SET = 2e-3, 3e-5


def engine_for(model: Model, settings: Settings, budget: Budget, *, by_rate: bool) -> PricingEngine:
    """Return the engine for a model. Unless weights count rates, the lowest rates will do."""
    kind = ShannonEngine if by_rate and model.network.shannon and len(model) else PricingEngine
    return kind(model, settings, budget)


def warm_ups_for(model: Model, settings: Settings, *, by_rate: bool) -> list[WarmUp]:
    """Return the warm-ups of `engine_for`."""
    if not (by_rate and model.network.shannon and len(model)):
        return pricing_warm_ups(model)
    if follows_curves(model, settings):
        return [_warm_up_curves]
    grid = RateGrid(model.transmissions, _WALK_STEPS, 0)
    return [_warm_up_curves, *pricing_warm_ups(_Table(model, grid, grid.levels(upper=True)).model)]


class ShannonEngine(PricingEngine):
    """What one heaviest set and column generation need: heavy sets, and exact pricing.

    Where the senders decide every rate, it searches the curve itself. Otherwise walks use the
    table below the curve, and exact pricing the table above it.

    Attributes:
        plain: With cancellation, an engine on the curve without it, if there can be one. Its sets
            hold too, and are found far sooner.
    """

    def __init__(self, model: Model, settings: Settings, budget: Budget) -> None:
        self.model, self.settings, self.custom = model, settings, None
        self.rng = np.random.default_rng(settings.seed)
        self.plain: ShannonEngine | None = None
        self._search: CurveSearch | _LowerTable
        if follows_curves(model, settings):
            self._search = CurveSearch(model, budget)
        else:
            if follows_curves(plain := Model(model.transmissions, SCHEMES["sud"]), settings):
                self.plain = ShannonEngine(plain, settings, budget)
            self._search = _LowerTable(model, settings, budget)
        self.exact = self._own_exact_method()

    def fork(self) -> ShannonEngine:
        """Return an engine for another task."""
        forked = copy.copy(self)
        (forked.rng,) = self.rng.spawn(1)
        forked.exact = self._own_exact_method()
        return forked

    def candidates(self, weights: Floats, members: Ints | None = None) -> Candidates:
        """Return the transmissions of positive weight, ready to search. No other can help."""
        members = by_weight(weights, self.rng.permutation(np.flatnonzero(weights > 0)))
        if isinstance(self._search, CurveSearch):
            return self._search.candidates(weights, members)
        plain = self.plain.candidates(weights) if self.plain else None
        return _TableCandidates(self._search, self._search.levels_at(weights), members, plain)

    def maximal(
        self, sets: Sequence[ActivationSet], weights: Floats, members: Ints, budget: Budget
    ) -> list[ActivationSet]:
        """Return the sets as they are: a further link would lower the rates of the others."""
        return list(sets)

    def crowding(self, load: Floats, budget: Budget) -> Floats:
        """Return, for each transmission, the sum of the others' `load` x their closeness."""
        return self._search.crowding(load, budget)

    def _own_exact_method(self) -> ExactMethod:
        search = self._search
        return search if isinstance(search, CurveSearch) else _Refinement(self.model, self.settings)


def follows_curves(model: Model, settings: Settings) -> bool:
    """Return whether pricing needs no tables: on one channel, the senders decide every rate."""
    is_plain = model.senders_decide_rates and model.resources.channels == 1
    return is_plain and settings.pricing != "ilp"


class _Table:
    """The model of one table, and the way between its levels and the true rates."""

    def __init__(self, curve: Model, grid: RateGrid, levels: Levels) -> None:
        self.curve, self.levels = curve, levels
        self.model = Model(grid.transmissions(self.levels), curve.scheme)

    def raised(self, sets: Sequence[ActivationSet], budget: Budget) -> list[ActivationSet]:
        """Return sets of levels at the highest true rates that their cancellations allow."""
        owner, needs = self.levels.owner.tolist(), self.levels.needs.tolist()
        slowest = [
            ActivationSet.of([owner[t] for t in s], s.channels, rates=[needs[t] for t in s])
            for s in sets
            if s
        ]
        budget.work += len(sets) * _WORK_PER_SET  # To spend it could stop the task, and lose them.
        curve = self.curve
        return at_highest_rates(curve.transmissions, curve.scheme, slowest) if slowest else []


class _LowerTable(_Table):
    """Local search on the table below the curve."""

    def __init__(self, curve: Model, settings: Settings, budget: Budget) -> None:
        grid = RateGrid(curve.transmissions, _WALK_STEPS, 0)
        super().__init__(curve, grid, grid.levels(upper=False))
        self._engine = PricingEngine(self.model, settings, budget)
        self._first = np.searchsorted(self.levels.owner, np.arange(len(curve)))
        self._key = self.levels.owner + self.model.rate / curve.rate[self.levels.owner] / 2

    def levels_at(self, weights: Floats) -> Candidates:
        """Return all levels of the transmissions of positive weight, prepared for heuristics."""
        own = (weights / self.curve.rate)[self.levels.owner] * self.model.rate
        return self._engine.search.candidates(own, by_weight(own))

    def crowding(self, load: Floats, budget: Budget) -> Floats:
        """Return, for each transmission, the sum of the others' `load` x their closeness."""
        spread = np.bincount(self._first, load, len(self.model)).astype(float)
        return self._engine.crowding(spread, budget)[self._first]

    def rounded_down(self, chosen: ActivationSet) -> ActivationSet:
        """Return the set with each member at the highest level that its rate reaches, if any."""
        members = np.array(chosen, np.int64)
        key = members + self.curve.shares(chosen) / 2
        level = np.searchsorted(self._key, key, side="right") - 1
        return ActivationSet.of(level.tolist(), chosen.channels).subset(
            level >= self._first[members]
        )


@dataclass(frozen=True)
class _TableCandidates:
    table: _LowerTable
    levels: Candidates
    members: Ints
    plain: Candidates | None

    def local_search(
        self,
        starts: Sequence[ActivationSet],
        passes: int,
        rng: np.random.Generator,
        budget: Budget,
        heat: float = 1.0,
    ) -> list[ActivationSet]:
        """Anneal from each start, and return the best sets at their true rates."""
        starts = [self.table.rounded_down(start) for start in starts]
        return self.table.raised(
            self.levels.local_search(starts, passes, rng, budget, heat), budget
        )

    def fill(self, sets: Sequence[ActivationSet], budget: Budget) -> list[ActivationSet]:
        """Return the sets; and for an empty one, a heavy set without cancellation."""
        return [*sets, *(self.plain.fill(sets, budget) if self.plain else ())]


class _Refinement:
    """Exact pricing on the table above the curve, with steps added until its best set is true.

    A step at the rates to which a set can be raised makes the table exact for that set and its
    cancellations. There are finitely many of those, so this ends.

    A link at a very low rate can be cancelled by everyone, so countless sets nearly tie. Early
    stages therefore take a little off each link's weight, which rules such rates out, and add that
    allowance to the bound. A master's next round begins at the stage that last found it a set.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings, self._stage = model, settings, 0
        steps = _EXACT_STEPS[model.resources.channels > 1]
        self._grid = RateGrid(model.transmissions, steps, _MOST_ADDED)

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met.

        A master, which asks for a pool, gets its sets as soon as a stage has any that improve it.
        """
        is_for_master, needed = priced.pool_size > 1, floor
        for stage in range(self._stage if is_for_master else 0, len(_ALLOWANCES)):
            allowance = _ALLOWANCES[stage] * max(needed, weights.max())
            needed = self._search(weights, floor, needed, allowance, priced, budget)
            if priced.upper_bound <= needed or (is_for_master and needed > max(floor, _IMPROVES)):
                self._stage = stage if is_for_master else self._stage
                return

    def _search(
        self,
        weights: Floats,
        floor: float,
        needed: float,
        allowance: float,
        priced: PricingResult,
        budget: Budget,
    ) -> float:
        """Prove that no set exceeds `needed` + `allowance`, and return `needed`, or more."""
        model = self._model
        weight_of = partial(model.weight, weights)
        members = model.resources.most_channels[np.unique(model.link[weights > 0])].sum()
        while True:
            levels = self._grid.levels(upper=True)
            worth = (weights / model.transmissions.rate)[levels.owner] * levels.rate
            worth = np.maximum(worth - allowance / max(members, 1), 0.0)
            kept = (worth > 0) | (np.diff(levels.owner, append=len(model)) > 0)
            table = _Table(model, self._grid, Levels._make(column[kept] for column in levels))
            budget.spend(_WORK_PER_TABLE)
            exact = PricingEngine(table.model, self._settings, budget).exact
            relaxed = PricingResult(pool_size=_RAISED_SETS)
            try:
                exact.heaviest(worth[kept], needed, relaxed, budget)
            finally:
                priced.upper_bound = min(priced.upper_bound, relaxed.upper_bound + allowance)
                sets = sorted(table.raised(relaxed.sets, budget), key=weight_of)
                known = [*priced.sets, *(s for s in sets if weight_of(s) > floor)]
                priced.sets = sorted(dict.fromkeys(known), key=weight_of)
                is_finer = self._grid.refine(sets)
            needed = max([needed, *(weight_of(s) * (1 + 3 * TRIFLE) for s in sets[-1:])])
            if not is_finer or priced.upper_bound <= needed + allowance:
                return needed


def _warm_up_curves() -> None:
    settings, budget = Settings(scheme=SCHEMES["sud"]), Budget()
    model = settings.compile(generate("d2d", links=1))
    engine = ShannonEngine(model, settings, budget)
    engine.heavy_sets(engine.candidates(model.rate), [EMPTY], 1, budget)
    engine.exact.heaviest(model.rate, 0.0, PricingResult(), budget)
