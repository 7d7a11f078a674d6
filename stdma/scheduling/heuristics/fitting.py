"""Two local searches that fit demands into one slot fewer.

Both hold slots of one duration. For each link they have its `deficit`, and in `link_weights` how
hard it has been to fit in. A try that takes more than their `patience`, in nominal seconds, fails.
"""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.pricing.engine import PricingEngine
from stdma.pricing.kernels.eviction import new_eviction
from stdma.pricing.search.fixed import FixedSearch, packed_stack
from stdma.pricing.search.slots import sets_of
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import STEP, random_state
from stdma.scheduling.kernels.ejection import HEAD, SLOTS, WAITING, Ejection, serve_waiting

_WORK_PER_CALL = 1e-4

# Reoptimisation.
_PASSES = 4  # A slot changes little between two visits, and more visits pay better than long ones.
_WEIGHT_GROWTH = 0.1  # By this share, a waiting link's weight grows in one round of the slots.
_SURPLUS_SHARE = 0.05  # What service beyond the demand counts for: it frees a link in other slots.
_WORK_PER_VISIT = 3e-4


def fitting_for(
    engine: PricingEngine, slots: list[ActivationSet], deficit: Floats, budget: Budget
) -> EjectionSearch | Reoptimisation:
    """Return the search that suits the model, given the links' `deficit` with these slots."""
    if isinstance(engine.search, FixedSearch):
        return EjectionSearch(engine.search, slots, deficit, engine.rng, budget)
    return Reoptimisation(engine, slots, deficit)


class EjectionSearch:
    """Fits a waiting transmission into a slot, and ejects those that are in its way."""

    patience = 0.3

    def __init__(
        self,
        search: FixedSearch,
        slots: list[ActivationSet],
        deficit: Floats,
        rng: np.random.Generator,
        budget: Budget,
    ) -> None:
        model, self._search, self._channels = search.model, search, search.model.resources.channels
        stack = packed_stack(search.interference, search.radios, slots, np.arange(0), budget)
        asked = np.bincount([t for chosen in slots for t in chosen], minlength=len(model))
        refused = asked - stack.active.sum(axis=0)  # Only by a rounding error.
        self.deficit = deficit + np.bincount(model.link, refused * model.rate)
        self.link_weights = np.ones(model.link_count)
        self._state = Ejection(
            slots=stack,
            counts=np.array([len(slots), 0, 0]),
            link=model.link,
            service=model.rate,
            first=model.first,
            deficit=self.deficit,
            link_weight=self.link_weights,
            cost=model.rate.copy(),
            queue=np.empty(model.link_count, np.int64),
            eviction=new_eviction(search.interference, search.radios),
            random=random_state(rng),
        )

    def slots(self) -> list[ActivationSet]:
        """Return the set of each slot."""
        count = self._state.counts[SLOTS]
        places, members = np.nonzero(self._state.slots.active[: count * self._channels])
        return sets_of(places, members, count, self._channels)

    def drop_lightest_slot(self) -> bool:
        """Take a slot away, and return True; unless there is only one."""
        state, channels, last = self._state, self._channels, self._state.counts[SLOTS] - 1
        if last < 1:
            return False
        active = state.slots.active[: (last + 1) * channels].reshape(last + 1, channels, -1)
        slot = int(np.einsum("sct,t->s", active, state.cost).argmin())
        self.deficit += np.bincount(state.link, active[slot].sum(axis=0) * state.service)
        for array in state.slots[:-2]:
            array[slot * channels :][:channels] = array[last * channels :][:channels]
        state.counts[SLOTS] = last
        return True

    def serve(self, work: float, budget: Budget) -> bool:
        """Search for about `work`, and return whether no link has a deficit."""
        state, waiting = self._state, np.flatnonzero(self.deficit > 0)
        state.queue[: len(waiting)], state.counts[[HEAD, WAITING]] = waiting, (0, len(waiting))
        limit, served = budget.work + work, False
        while not served and budget.work < limit:
            state.slots.steps[0] = 0
            served = serve_waiting(self._search.interference, self._search.radios, state)
            budget.spend(_WORK_PER_CALL + state.slots.steps[0] * STEP)
        return served


class Reoptimisation:
    """Prices one slot at a time anew, for what the links would lack without it.

    Where rates or powers are a choice, a newcomer seldom needs anyone to leave: the members only
    slow down, or change their powers. The pricing heuristic knows how, and ejection does not.
    """

    patience = 3.0  # On hundreds of links, the weights take about a second to settle.

    def __init__(self, engine: PricingEngine, slots: list[ActivationSet], deficit: Floats) -> None:
        self._engine, self._model, self._slots = engine, engine.model, list(slots)
        self.deficit, self.link_weights = deficit.copy(), np.ones(engine.model.link_count)

    def slots(self) -> list[ActivationSet]:
        """Return the set of each slot."""
        return list(self._slots)

    def drop_lightest_slot(self) -> bool:
        """Take a slot away, and return True; unless there is only one."""
        if len(self._slots) < 2:
            return False
        cost = [self._loss_without(chosen) for chosen in self._slots]
        self.deficit += self._service(self._slots.pop(cost.index(min(cost))))
        return True

    def serve(self, work: float, budget: Budget) -> bool:
        """Search for about `work`, and return whether no link has a deficit."""
        limit, growth = budget.work + work, 1 + _WEIGHT_GROWTH / len(self._slots) ** 0.5
        while (self.deficit > 0).any() and budget.work < limit:
            self._reoptimise(int(self._engine.rng.integers(len(self._slots))), budget)
            self.link_weights[self.deficit > 0] *= growth
            self.link_weights /= self.link_weights.mean()
        return not (self.deficit > 0).any()

    def _reoptimise(self, slot: int, budget: Budget) -> None:
        model, engine, before = self._model, self._engine, self._slots[slot]
        served = self._service(before)
        lack = self.deficit + served
        useful = np.clip(lack[model.link], 0.0, model.rate)
        value = useful + _SURPLUS_SHARE * (model.rate - useful)
        weights = value * (self.link_weights / model.top_rate)[model.link]
        members = np.flatnonzero(((lack > 0) | (served > 0))[model.link])
        candidates = engine.candidates(weights, members)
        (after,) = candidates.local_search([before], _PASSES, engine.rng, budget)
        self._slots[slot], self.deficit[:] = after, lack - self._service(after)
        budget.spend(_WORK_PER_VISIT)

    def _loss_without(self, chosen: ActivationSet) -> float:
        lack = np.maximum(self.deficit + self._service(chosen), 0.0)
        return float(lack @ (self.link_weights / self._model.top_rate))

    def _service(self, chosen: ActivationSet) -> Floats:
        model, members = self._model, list(chosen)
        return np.bincount(model.link[members], model.rate[members], model.link_count).astype(float)
