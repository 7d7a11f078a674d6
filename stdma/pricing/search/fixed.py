"""The searches in which each transmission is a choice of its own, at full power."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.model.interference import compile_interference
from stdma.model.kernels.interference import Interference, restrict
from stdma.model.kernels.radios import Radios
from stdma.pricing.kernels.channels import radio_use
from stdma.pricing.kernels.eviction import new_eviction
from stdma.pricing.kernels.exact_search import new_branch, search_sets
from stdma.pricing.kernels.feasibility import fixed_power_test
from stdma.pricing.kernels.local_search import Walks, pack, walk
from stdma.pricing.kernels.working_set import WorkingSet, working_sets
from stdma.pricing.protocol import PricingResult, by_weight
from stdma.pricing.proximity import Proximity
from stdma.pricing.search.channels import bound_by_channels, colouring_problem
from stdma.pricing.search.dolls import DollProblem, Kernel, Listing, find_heaviest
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

_TEMPERATURES = (0.1, 0.25)
"""The range of a walk's typical loss in a move, as a share of a member's mean weight. Colder
walks stay near their start, and warmer ones forget it."""

_WORK_PER_PACKING = 2e-5


class FixedSearch:
    """A `SetSearch` over the interference among all transmissions."""

    def __init__(self, model: Model, interference: Interference) -> None:
        self.model, self.interference = model, interference
        self.radios = radios_of(model, np.arange(len(model)))
        self.neighbourhoods = Proximity(model, interference)

    @classmethod
    def of(cls, model: Model, budget: Budget) -> FixedSearch:
        """Return the search for `model`."""
        return cls(model, compile_interference(model, np.arange(len(model)), budget))

    def on_one_channel(self) -> FixedSearch:
        """Return the search in the same network with all links on a single channel."""
        return self._one_channel

    def candidates(self, weights: Floats, members: Ints) -> FixedCandidates:
        """Return `members`, which are given heaviest first, prepared for heuristics."""
        interference, radios = restrict(self.interference, members), radios_of(self.model, members)
        return FixedCandidates(interference, radios, members, weights[members])

    def pack(self, base: ActivationSet, order: Ints, budget: Budget) -> ActivationSet:
        """Return `base`, and whatever fits of `order` in turn, on any channel."""
        stack = packed_stack(
            self.interference, self.radios, [base], np.ascontiguousarray(order, np.int64), budget
        )
        if self.radios is None:
            return ActivationSet(stack.active[0].nonzero()[0].tolist())
        places, members = np.nonzero(stack.active)
        return sets_of(places, members, 1, self.model.resources.channels)[0]

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        if self.radios is not None:
            bound_by_channels(self.model, self._one_channel, weights, floor, priced, budget)
        if priced.upper_bound > floor:
            find_heaviest(self.problem(weights, budget), floor, priced, budget)

    def maximal_sets(self, weights: Floats, members: Ints, budget: Budget) -> Listing:
        """Return a lister of the maximal sets among `members`."""
        return Listing(self._problem(weights, by_weight(weights, members)), budget)

    def problem(self, weights: Floats, budget: Budget) -> DollProblem:
        """Return the exact search for the heaviest set."""
        return self._problem(weights, by_weight(weights))

    def _problem(self, weights: Floats, members: Ints) -> DollProblem:
        return set_problem(self.model, restrict(self.interference, members), weights, members)

    @cached_property
    def _one_channel(self) -> FixedSearch:
        return FixedSearch(self.model.on_one_channel(), self.interference)


class FixedCandidates:
    """A `Candidates` whose transmissions are numbered in the order of `members`."""

    def __init__(
        self, interference: Interference, radios: Radios | None, members: Ints, weights: Floats
    ) -> None:
        self._interference, self._radios = interference, radios
        self.members, self._weights = members, weights
        self._channels = 1 if radios is None else len(radios.twin)
        self._number = dict(zip(members.tolist(), range(len(members)), strict=True))
        self._order = np.repeat(np.arange(len(members)), most_radios(radios))

    def local_search(
        self,
        starts: Sequence[ActivationSet],
        passes: int,
        rng: np.random.Generator,
        budget: Budget,
        heat: float = 1.0,
    ) -> list[ActivationSet]:
        """Walk from each start, and return the distinct best sets, heaviest first."""
        stack, count = self._stack(starts, budget), len(starts)
        weight = np.einsum("st,t->s", stack.active, self._weights).reshape(count, -1).sum(axis=1)
        size = np.maximum(stack.size[:, 0].reshape(count, -1).sum(axis=1), 1)
        walks = Walks(
            weights=self._weights,
            sets=stack,
            temperature=heat * weight / size * rng.uniform(*_TEMPERATURES, count),
            passes_left=np.full(count, passes),
            best=stack.active.copy(),
            best_weight=weight,
            eviction=new_eviction(self._interference, self._radios),
            random=random_state(rng),
        )
        run_bursts(partial(walk, self._interference, self._radios, walks), stack.steps, budget)
        return heaviest_first(self._sets(walks.best), walks.best_weight)

    def fill(self, sets: Sequence[ActivationSet], budget: Budget) -> list[ActivationSet]:
        """Cut each set down to these transmissions, and add all that fit, heaviest first."""
        runs = batches(sets, len(self.members) * self._channels)
        return [s for run in runs for s in self._sets(self._stack(run, budget).active)]

    def _stack(self, sets: Sequence[ActivationSet], budget: Budget) -> WorkingSet:
        return packed_stack(
            self._interference, self._radios, sets, self._order, budget, self._number
        )

    def _sets(self, active: Bools) -> list[ActivationSet]:
        places, members = np.nonzero(active)
        return sets_of(places, self.members[members], len(active) // self._channels, self._channels)


def packed_stack(
    interference: Interference,
    radios: Radios | None,
    sets: Sequence[ActivationSet],
    shared: Ints,
    budget: Budget,
    number: dict[int, int] | None = None,
) -> WorkingSet:
    """Return a slot for each set, with what fits of it and then of `shared`; see `packing_of`."""
    stack = working_sets(len(sets) * (1 if radios is None else len(radios.twin)), interference)
    pack(interference, radios, stack, packing_of(sets, shared, number), radio_use(radios))
    budget.spend(_WORK_PER_PACKING + stack.steps[0] * STEP)
    return stack


def set_problem(
    model: Model, interference: Interference, weights: Floats, members: Ints
) -> DollProblem:
    """Return the exact search over `members`, heaviest first, given the interference among them."""
    if model.resources.channels > 1:
        return colouring_problem(model, weights, members, partial(fixed_power_test, interference))
    return one_channel_problem(interference, weights, members)


def one_channel_problem(interference: Interference, weights: Floats, members: Ints) -> DollProblem:
    """Return `set_problem` for one channel."""

    def new_kernel() -> Kernel:
        branch = new_branch(interference)
        return Kernel(partial(search_sets, interference, branch), branch.sets.steps)

    def decode(row: Ints) -> ActivationSet:
        return ActivationSet(sorted(members[row > 0].tolist()))

    return DollProblem(weights[members], new_kernel, decode)
