"""The searches at Shannon rates, where the senders decide every rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.model.interference import compile_interference
from stdma.pricing.kernels.dolls import Dolls
from stdma.pricing.protocol import PricingResult, by_weight
from stdma.pricing.proximity import Proximity
from stdma.pricing.rates.kernels.curves import Curves, Walks, anneal_curves, search_curves
from stdma.pricing.search.dolls import DollProblem, Kernel, find_heaviest
from stdma.pricing.search.slots import heaviest_first, run_bursts
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import random_state

_HUGE = 1e200  # Stands for a conflict. Unlike infinity, it can be taken from a sum again.

_TEMPERATURES = (0.01, 0.3)
"""The range of a walk's typical loss in a move at its start, as a share of a link's mean weight
alone. The hottest can leave a set of many slow links for one fast link."""

_FILL_PASSES = 30  # On 50 links, such a walk mostly ends at the heaviest set.
_WORK_PER_SET = 3e-5


class CurveSearch:
    """Heavy sets on one channel. A transmission's weight is what it is worth at its top rate."""

    def __init__(self, model: Model, budget: Budget) -> None:
        source, shannon = model.transmissions, model.network.shannon
        assert shannon and model.senders_decide_rates
        interference = compile_interference(model, np.arange(len(model)), budget)
        self._source, self._wanted = source, interference.wanted
        power = np.minimum(interference.effect, _HUGE)
        np.fill_diagonal(power, 0.0)
        signal = self._wanted / 10 ** ((shannon.gap_db + source.margin_db) / 10)
        scale = np.where(source.wired, _HUGE, shannon.bandwidth / np.log(2) / source.rate)
        self._unweighted = Curves(power, signal, scale, np.ones(len(model)), interference.margin)
        # Closeness is measured against the interference that takes half of a link's rate.
        self.crowding = Proximity(model, interference, margin=np.sqrt(1 + self._wanted)).crowding

    def candidates(self, weights: Floats, members: Ints) -> _CurveCandidates:
        """Return `members`, which are given heaviest first, prepared for heuristics."""
        whole, weight = self._unweighted, weights[members]
        power = np.ascontiguousarray(whole.power[np.ix_(members, members)])
        scale = whole.scale[members] * weight
        curves = Curves(power, whole.signal[members], scale, weight, whole.margin[members])
        return _CurveCandidates(self, curves, members)

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        members = by_weight(weights)
        curves = self.candidates(weights, members).curves

        def new_kernel() -> Kernel:
            noise, steps = np.ones((len(members) + 1, len(members))), np.zeros(1, np.int64)

            def advance(dolls: Dolls, last_doll: int, _listing: bool) -> bool:
                return search_curves(curves, noise, steps, dolls, last_doll)

            return Kernel(advance, steps)

        problem = DollProblem(curves.most, new_kernel, lambda row: self.rated(members[row > 0]))
        find_heaviest(problem, floor, priced, budget)

    def rated(self, members: Ints) -> ActivationSet:
        """Return the set of `members`, each at the rate that its SINR allows."""
        members = np.sort(members)
        noise = 1 + self._unweighted.power[members[:, None], members].sum(axis=0)
        rates = self._source.rate_at(members, self._wanted[members] / noise)
        return ActivationSet.of(members.tolist(), rates=rates.tolist())


@dataclass(frozen=True)
class _CurveCandidates:
    search: CurveSearch
    curves: Curves
    members: Ints

    def local_search(
        self,
        starts: Sequence[ActivationSet],
        passes: int,
        rng: np.random.Generator,
        budget: Budget,
        heat: float = 1.0,
    ) -> list[ActivationSet]:
        """Anneal from each start, and return the distinct best sets, heaviest first."""
        count, size = len(starts), len(self.members)
        place = {t: i for i, t in enumerate(self.members.tolist())}
        active = np.zeros((count, size), np.bool_)
        for walk, start in enumerate(starts):
            active[walk, [place[t] for t in start if t in place]] = True
        coldest, hottest = _TEMPERATURES
        share = coldest * (hottest / coldest) ** rng.random(count)
        walks = Walks(
            active,
            temperature=heat * share * self.curves.most.sum() / max(size * passes, 1),
            passes_left=np.full(count, passes),
            best=np.zeros_like(active),
            best_weight=np.zeros(count),
            members=np.empty(size, np.int64),
            noise=np.empty(size),
            value=np.empty(size),
            random=random_state(rng),
            steps=np.zeros(1, np.int64),
        )
        run_bursts(partial(anneal_curves, self.curves, walks), walks.steps, budget)
        budget.spend(count * _WORK_PER_SET)
        sets = [self.search.rated(self.members[best]) for best in walks.best]
        return heaviest_first(sets, walks.best_weight)

    def fill(self, sets: Sequence[ActivationSet], budget: Budget) -> list[ActivationSet]:
        """Fill each empty set by a short walk. In another, a further link would lower the rates."""
        rng = np.random.default_rng(0)
        return [s or self.local_search([s], _FILL_PASSES, rng, budget)[0] for s in sets]
