"""The searches under power control. Every set that they return carries powers that work."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.model.gains import compile_gains
from stdma.model.kernels.gains import Gains
from stdma.pricing.kernels.channels import radio_use
from stdma.pricing.power.feasibility import LeastPowers, at_shares, by_channel, shares_of
from stdma.pricing.power.kernels.adjustment import new_powers
from stdma.pricing.power.kernels.feasibility import LARGEST, PowerTest, Verdicts, new_verdicts
from stdma.pricing.power.kernels.local_search import HEAT, WEIGHT, Walk, fill_and_walk
from stdma.pricing.power.kernels.orders import new_orders
from stdma.pricing.protocol import PricingResult, by_weight
from stdma.pricing.proximity import Proximity
from stdma.pricing.search.channels import bound_by_channels, colouring_problem
from stdma.pricing.search.dolls import DollProblem, Listing, find_heaviest
from stdma.pricing.search.slots import heaviest_first, run_bursts
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import random_state

_TEMPERATURES = (0.1, 0.25)
"""The range of a walk's typical loss in a move, as a share of a member's mean weight. Colder
walks stay near their start, and warmer ones forget it."""

_FIRST_ROOM = 24  # Members of a set under test. Memory grows with its cube, so it doubles on need.
_LEAST_COST = (
    1e-12  # Of the greatest weight. A member without weight still may not leave a packing.
)


class PowerSearch:
    """A `SetSearch` over the gains among all transmissions.

    Its only state is which sets have been found feasible or not, which holds for every search.
    """

    def __init__(self, model: Model, gains: Gains, verdicts: Verdicts) -> None:
        self.model, self.gains, self._verdicts = model, gains, verdicts
        self.radios = model.resources.radios_of(model.link)
        self.neighbourhoods = Proximity(model, gains)

    @classmethod
    def of(cls, model: Model, budget: Budget) -> PowerSearch:
        """Return the search for `model`."""
        gains = compile_gains(model, np.arange(len(model)), budget)
        return cls(model, gains, new_verdicts(len(model)))

    def on_one_channel(self) -> PowerSearch:
        """Return the search in the same network with all links on a single channel."""
        return self._one_channel

    def candidates(self, weights: Floats, members: Ints) -> _PowerCandidates:
        """Return `members`, which are given heaviest first, prepared for heuristics."""
        return _PowerCandidates(self, weights, members)

    def pack(self, base: ActivationSet, order: Ints, budget: Budget) -> ActivationSet:
        """Return `base`, and whatever fits of `order` in turn, on any channel."""
        return _Walker(self, np.ones(len(self.model)), order).walk(base, budget)

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        if self.model.resources.channels > 1:
            bound_by_channels(self.model, self._one_channel, weights, floor, priced, budget)
        if priced.upper_bound <= floor:
            return
        own = PricingResult(upper_bound=priced.upper_bound, pool_size=priced.pool_size)
        members = by_weight(weights, self.model.undominated(weights))
        try:
            find_heaviest(self._problem(weights, members), floor, own, budget)
        finally:
            priced.upper_bound, first = own.upper_bound, len(priced.sets)
            least = LeastPowers(self.gains, max(map(len, own.sets), default=0))
            for chosen in reversed(own.sets):  # A stop must not cost the heaviest.
                priced.sets.insert(first, self.with_powers(chosen, least, budget))
                budget.spend()

    def maximal_sets(self, weights: Floats, members: Ints, budget: Budget) -> _PowerListing:
        """Return a lister of the maximal sets among `members`."""
        problem = self._problem(weights, by_weight(weights, members))
        return _PowerListing(self, Listing(problem, budget))

    def with_powers(
        self, chosen: ActivationSet, least: LeastPowers, budget: Budget
    ) -> ActivationSet:
        """Return a set that the exact search has found feasible, with its powers."""
        members, shares = np.array(chosen, np.int64), np.ones(len(chosen))
        for places in by_channel(self.model, chosen).values():
            if len(places) > 1:
                found = least.shares(members[places], budget)
                assert found is not None, "The same test has passed it."
                shares[places] = found
        return at_shares(self.model, members, chosen.channels, shares)

    def _problem(self, weights: Floats, members: Ints) -> DollProblem:
        def new_test() -> PowerTest:
            steps = np.zeros(1, np.int64)
            orders = new_orders(self.gains, _FIRST_ROOM, steps)
            return PowerTest(
                self.gains, members, self._verdicts, orders, np.zeros(2, np.int64), steps
            )

        return colouring_problem(self.model, weights, members, new_test, _with_more_room)

    @cached_property
    def _one_channel(self) -> PowerSearch:
        return PowerSearch(self.model.on_one_channel(), self.gains, self._verdicts)


def _with_more_room(test: PowerTest) -> PowerTest:
    """Return the test, with room for the largest set that it has been asked about."""
    room = len(test.orders.members)
    if test.position[LARGEST] <= room:
        return test
    orders = new_orders(test.gains, 2 * room, test.steps)
    return test._replace(orders=orders, position=np.zeros(2, np.int64))


class _PowerListing:
    """`MaximalSets` with their powers."""

    def __init__(self, search: PowerSearch, listing: Listing) -> None:
        self._search, self._listing, self.heaviest = search, listing, listing.heaviest

    def above(self, floor: float, budget: Budget) -> Iterator[ActivationSet]:
        """Yield each maximal set that weighs more than `floor`."""
        room, least = 0, None
        for chosen in self._listing.above(floor, budget):
            if least is None or len(chosen) > room:
                room, least = len(chosen), LeastPowers(self._search.gains, len(chosen))
            yield self._search.with_powers(chosen, least, budget)


class _PowerCandidates:
    """A `Candidates` whose powers are adjusted by best responses."""

    def __init__(self, search: PowerSearch, weights: Floats, members: Ints) -> None:
        self.members, self._search, self._kept = members, search, set(members.tolist())
        self._weights = np.maximum(weights, _LEAST_COST * (weights.max(initial=0) or 1))
        model = search.model
        self._order = np.repeat(members, model.resources.most_channels[model.link[members]])

    def local_search(
        self,
        starts: Sequence[ActivationSet],
        passes: int,
        rng: np.random.Generator,
        budget: Budget,
        heat: float = 1.0,
    ) -> list[ActivationSet]:
        """Walk from each start, and return the distinct best sets, heaviest first."""
        walker = _Walker(self._search, self._weights, self._order, rng)
        heats = heat * rng.uniform(*_TEMPERATURES, len(starts))
        sets = [
            walker.walk(self._cut_down(start), budget, passes, own)
            for start, own in zip(starts, heats, strict=True)
        ]
        return heaviest_first(sets, np.array([self._weights[list(s)].sum() for s in sets]))

    def fill(self, sets: Sequence[ActivationSet], budget: Budget) -> list[ActivationSet]:
        """Cut each set down to these transmissions, and add all that fit, heaviest first."""
        walker = _Walker(self._search, self._weights, self._order)
        return [walker.walk(self._cut_down(chosen), budget) for chosen in sets]

    def _cut_down(self, chosen: ActivationSet) -> ActivationSet:
        return chosen.subset(map(self._kept.__contains__, chosen))


def _within_resources(model: Model, chosen: ActivationSet) -> ActivationSet:
    """Return the members that are allowed on their channels and, in turn, find radios for them."""
    resources, kept = model.resources, [False] * len(chosen)
    (starts, nodes), tuned = resources.link_nodes, defaultdict[int, set[int]](set)
    for channel, places in by_channel(model, chosen).items():
        for i in places:
            link = model.link[chosen[i]]
            own = nodes[starts[link] : starts[link + 1]].tolist()
            has_radios = all(len(tuned[n] | {channel}) <= resources.radios[n] for n in own)
            if has_radios and resources.allowed[link, channel]:
                kept[i] = True
                for node in own:
                    tuned[node].add(channel)
    return chosen.subset(kept)


class _Walker:
    """Runs one walk after another, each through the same `order` of offers."""

    def __init__(
        self,
        search: PowerSearch,
        weights: Floats,
        order: Ints,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._model, self._channels = search.model, search.model.resources.channels
        self._state = Walk(
            powers=new_powers(search.gains, 2 * self._channels + 1),
            active=np.empty((self._channels, len(weights)), np.bool_),
            order=np.ascontiguousarray(order, np.int64),
            cost=weights,
            leaves=np.zeros(len(weights), np.bool_),
            use=radio_use(search.radios),
            position=np.zeros(3, np.int64),
            record=np.zeros(4),
            random=np.zeros(1, np.uint64) if rng is None else random_state(rng),
        )
        self._burst = partial(fill_and_walk, search.gains, search.radios, self._state)

    def walk(
        self, start: ActivationSet, budget: Budget, passes: int = 0, heat: float = 0.0
    ) -> ActivationSet:
        """Fill what works of `start`, and return the best set of a walk from there."""
        state, powers = self._state, self._state.powers
        if self._channels > 1:
            start = _within_resources(self._model, start)
        if not len(state.order):
            return start
        members, shares = np.array(start, np.int64), shares_of(self._model, start)
        powers.size[:], state.active[:] = 0, False
        for channel, places in by_channel(self._model, start).items():
            powers.size[channel] = size = len(places)
            powers.members[channel, :size] = members[places]
            powers.shares[channel, :size] = shares[places]
            state.active[channel, members[places]] = True
        state.position[:] = 0, len(state.order) * (1 + passes), 0
        state.record[WEIGHT], state.record[HEAT] = state.cost[members].sum(), heat
        run_bursts(self._burst, powers.steps, budget)
        return self._best()

    def _best(self) -> ActivationSet:
        powers, best = self._state.powers, slice(self._channels, 2 * self._channels)
        filled = np.nonzero(np.arange(powers.size[best].max()) < powers.size[best, None])
        channels = filled[0].tolist() if self._channels > 1 else ()
        members, shares = powers.members[best][filled], powers.shares[best][filled]
        return at_shares(self._model, members, channels, shares)
