"""A `SetSearch` that keeps one entry for each rate table.

A dozen such modes cost a dozen numbers for each link, and not a dozen rows and columns of the
interference matrix. Modes of one link at different powers are tables of their own, in conflict.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.model.interference import compile_interference, inverse_thresholds
from stdma.model.kernels.interference import Interference, restrict
from stdma.model.kernels.radios import Radios
from stdma.pricing.kernels.dolls import Dolls
from stdma.pricing.kernels.local_search import Packing
from stdma.pricing.protocol import PricingResult, by_weight
from stdma.pricing.proximity import Proximity
from stdma.pricing.rates.kernels.exact_search import new_levels, search_rates
from stdma.pricing.rates.kernels.local_search import (
    Annealing,
    RatedSets,
    anneal,
    pack_rates,
    rated_sets,
)
from stdma.pricing.rates.kernels.tables import RateTables
from stdma.pricing.rates.senders import sender_problem
from stdma.pricing.search.channels import bound_by_channels
from stdma.pricing.search.dolls import DollProblem, Kernel, Listing, find_heaviest
from stdma.pricing.search.fixed import set_problem
from stdma.pricing.search.slots import (
    batches,
    heaviest_first,
    most_radios,
    packing_of,
    radios_of,
    run_bursts,
    sets_of,
)
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP, random_state

_TEMPERATURES = (0.05, 0.25)
"""The range of a walk's typical loss in a move at its start, as a share of a member's mean weight.
Colder walks stay near their start, and warmer ones forget it."""

_WORK_PER_PACKING = 5e-5


class RateSearch:
    """A `SetSearch` over the interference among the model's rate tables."""

    def __init__(self, model: Model, modes: Ints, interference: Interference) -> None:
        """`modes` is `model.rate_tables`, and `interference` that of their lowest levels."""
        self.model, self._modes, self._interference = model, modes, interference
        listed = modes >= 0
        self._table, self._level = np.empty((2, len(model)), np.int64)
        self._table[modes[listed]], self._level[modes[listed]] = np.nonzero(listed)
        # Every transmission decodes alone, and the kernels' strictness must not say otherwise.
        alone = (1 + 1e-15) / interference.wanted[: len(modes), None]
        inverse = inverse_thresholds(model.transmissions.threshold[modes])
        self._inverse_threshold = np.where(listed, np.maximum(inverse, alone), 0.0)
        self._radios = radios_of(model, modes[:, 0])
        middle = self._inverse_threshold[np.arange(len(modes)), listed.sum(axis=1) * 2 // 3]
        margin = interference.wanted[: len(modes)] * middle
        self.neighbourhoods = Proximity(model, interference, rows=self._table, margin=margin)

    @classmethod
    def of(cls, model: Model, modes: Ints, budget: Budget) -> RateSearch:
        """Return the search for `model`, whose `rate_tables` are `modes`."""
        return cls(model, modes, compile_interference(model, modes[:, 0], budget, any_rate=True))

    def on_one_channel(self) -> RateSearch:
        """Return the search in the same network with all links on a single channel."""
        return self._one_channel

    def candidates(self, weights: Floats, members: Ints) -> _RateCandidates:
        """Return `members`, which are given heaviest first, prepared for heuristics."""
        tables = self._tables_of(members)
        rates, modes = self._valued(tables, weights, members)
        radios = radios_of(self.model, self._modes[tables, 0])
        number = np.full(len(self._modes), -1)
        number[tables] = np.arange(len(tables))
        entries = number[self._table], self._level
        interference = restrict(self._interference, tables)
        return _RateCandidates(interference, radios, rates, modes, entries, members)

    def pack(self, base: ActivationSet, order: Ints, budget: Budget) -> ActivationSet:
        """Return `base`, and whatever fits of `order` in turn, on any channel."""
        return self._everything.pack(base, order, budget)

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        if self._radios is not None:
            bound_by_channels(self.model, self._one_channel, weights, floor, priced, budget)
        if priced.upper_bound > floor:
            find_heaviest(self.problem(weights, budget), floor, priced, budget)

    def problem(self, weights: Floats, budget: Budget) -> DollProblem:
        """Return the exact search for the heaviest set: by link or sender, on one channel."""
        members = by_weight(weights, self.model.undominated(weights))
        tables = self._tables_of(members)
        if self._radios is None and len(tables) < len(members):
            return self._problem_by_link(tables, weights, members)
        return self._problem_by_mode(weights, members, budget)

    def maximal_sets(self, weights: Floats, members: Ints, budget: Budget) -> Listing:
        """Return a lister of the maximal sets among `members`, in every combination of modes."""
        return Listing(self._problem_by_mode(weights, by_weight(weights, members), budget), budget)

    @cached_property
    def _one_channel(self) -> RateSearch:
        return RateSearch(self.model.on_one_channel(), self._modes, self._interference)

    @cached_property
    def _everything(self) -> _RateCandidates:
        tables = RateTables(self._inverse_threshold, np.zeros(self._modes.shape))
        entries, everyone = (self._table, self._level), np.arange(len(self.model))
        return _RateCandidates(
            self._interference, self._radios, tables, self._modes, entries, everyone
        )

    def _tables_of(self, members: Ints) -> Ints:
        """Return the tables of `members`, in the order in which they first come."""
        tables, first = np.unique(self._table[members], return_index=True)
        return tables[np.argsort(first)]

    def _valued(self, tables: Ints, weights: Floats, members: Ints) -> tuple[RateTables, Ints]:
        """Return these tables, and for each level the best of `members` that needs no more."""
        offered = np.full(len(weights) + 1, -1.0)  # The last entry stands for the padding.
        offered[members] = weights[members]
        modes = self._modes[tables]
        value = np.maximum.accumulate(offered[modes], axis=1)
        best = np.maximum.accumulate((offered[modes] == value) * np.arange(modes.shape[1]), axis=1)
        inverse = self._inverse_threshold[tables]
        # Below its first member, a table has that member's threshold.
        first = (value >= 0).argmax(axis=1)[:, None]
        best = np.maximum(best, first)
        inverse = np.minimum(inverse, np.take_along_axis(inverse, first, axis=1))
        inverse[np.arange(modes.shape[1]) > best[:, -1:]] = 0.0  # Higher levels gain nothing.
        modes = np.take_along_axis(modes, best, axis=1)
        return RateTables(inverse, weights[modes]), modes

    def _problem_by_link(self, tables: Ints, weights: Floats, members: Ints) -> DollProblem:
        interference = restrict(self._interference, tables)
        rates, modes = self._valued(tables, weights, members)
        if self.model.senders_decide_rates:
            nodes = self.model.transmissions.tx[modes[:, 0]]
            return sender_problem(interference, rates, modes, nodes)

        def new_kernel() -> Kernel:
            levels = new_levels(interference, rates)

            def advance(dolls: Dolls, last_doll: int, _listing: bool) -> bool:
                return search_rates(interference, rates, levels, dolls, last_doll)

            return Kernel(advance, levels.sets.steps)

        def decode(row: Ints) -> ActivationSet:
            return ActivationSet.of(modes[row > 0, row[row > 0] - 1].tolist())

        return DollProblem(rates.value[:, -1].copy(), new_kernel, decode)

    def _problem_by_mode(self, weights: Floats, members: Ints, budget: Budget) -> DollProblem:
        interference = compile_interference(self.model, members, budget)
        return set_problem(self.model, interference, weights, members)


class _RateCandidates:
    """A `Candidates` of some rate tables.

    Args:
        modes: [table, level] The transmission that a link sends with at that level.
        entries: For each transmission of the model, its table here or -1, and its level.
        members: The transmissions to fill sets with, in order.
    """

    def __init__(
        self,
        interference: Interference,
        radios: Radios | None,
        tables: RateTables,
        modes: Ints,
        entries: tuple[Ints, Ints],
        members: Ints,
    ) -> None:
        self._interference, self._radios, self._tables = interference, radios, tables
        self._modes, (self._table, self._level) = modes, entries
        self._channels = 1 if radios is None else len(radios.twin)
        self._top_level = np.count_nonzero(tables.inverse_threshold, axis=1) - 1
        self.members, self._order = members, np.repeat(members, most_radios(radios))

    def local_search(
        self,
        starts: Sequence[ActivationSet],
        passes: int,
        rng: np.random.Generator,
        budget: Budget,
        heat: float = 1.0,
    ) -> list[ActivationSet]:
        """Anneal from each start, and return the distinct best sets, heaviest first."""
        # Filling at the highest rates would shut most links out, so only empty starts are filled.
        order = self._order[:0] if passes and all(starts) else self._order
        stack, count = self._stack(starts, order, budget), len(starts)
        places, links = np.nonzero(stack.level >= 0)
        walks, values = (
            places // self._channels,
            self._tables.value[links, stack.level[places, links]],
        )
        weight = np.bincount(walks, values, count).astype(np.float64)
        mean = weight / np.maximum(np.bincount(walks, minlength=count), 1)
        annealing = Annealing(
            temperature=heat * mean * rng.uniform(*_TEMPERATURES, count) / max(passes - 1, 1),
            passes_left=np.full(count, passes),
            best=stack.level.copy(),
            best_weight=weight,
            random=random_state(rng),
        )
        burst = partial(anneal, self._interference, self._radios, self._tables, stack, annealing)
        run_bursts(burst, stack.sets.steps, budget)
        return heaviest_first(self._sets(annealing.best), annealing.best_weight)

    def fill(self, sets: Sequence[ActivationSet], budget: Budget) -> list[ActivationSet]:
        """Cut each set down to these links, raise their rates, and add all that fit."""
        runs = batches(sets, len(self._order) * self._channels)
        return [s for run in runs for s in self._sets(self._stack(run, self._order, budget).level)]

    def pack(self, base: ActivationSet, order: Ints, budget: Budget) -> ActivationSet:
        """Return `base`, and whatever fits of `order` in turn, each in just that mode."""
        return self._sets(self._stack([base], order, budget, speed_up=False).level)[0]

    def _stack(
        self, sets: Sequence[ActivationSet], shared: Ints, budget: Budget, *, speed_up: bool = True
    ) -> RatedSets:
        packing = packing_of(sets, shared)
        kept = self._table[packing.transmissions] >= 0
        starts = np.concatenate([[0], np.cumsum(kept)])[packing.starts]
        entries = packing.transmissions[kept]
        packing = Packing(starts, self._table[entries], packing.channels[kept])
        stack = rated_sets(len(sets) * self._channels, self._interference, self._radios)
        levels = np.minimum(self._level[entries], self._top_level[packing.transmissions])
        pack_rates(self._interference, self._radios, self._tables, stack, packing, levels, speed_up)
        budget.spend(_WORK_PER_PACKING + stack.sets.steps[0] * STEP)
        return stack

    def _sets(self, level: Ints) -> list[ActivationSet]:
        places, links = np.nonzero(level >= 0)
        members = self._modes[links, level[places, links]]
        return sets_of(places, members, len(level) // self._channels, self._channels)
