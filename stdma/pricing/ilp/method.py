"""Solve a relaxed ILP, recheck its answer exactly, and cut it off if it fails."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from stdma.backends import MilpSolver, solve_milp
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY, ActivationSet
from stdma.describing.sets import decodes
from stdma.errors import SolverError
from stdma.model import Model
from stdma.pricing.ilp.problem import SetIlp
from stdma.pricing.ilp.registry import FORMULATIONS, choose_formulation
from stdma.pricing.protocol import PricingResult, by_weight
from stdma.runtime.budget import Budget

# Solvers prune to an absolute 1e-6. With the largest weight scaled to this, that is 2e-11 of it.
LARGEST_COST = 2.0**16
PROVEN = 1 + 1e-9  # A bound within this factor of the best weight differs from it by rounding.
_WORK_PER_CHECK = 1e-4
_WORK_PER_PAIR = 2e-8

Recheck = Callable[[list[int], Budget], ActivationSet | None]
"""Returns the transmissions as a set, with powers at which they can share a channel; or None."""


class IlpMethod:
    """An exact method by integer programming.

    Attributes:
        formulation: Its name.
        cuts: Minimal infeasible sets that the solver has proposed. They hold for all later calls.
    """

    def __init__(
        self, model: Model, *, formulation: str | None = None, solver: MilpSolver = MilpSolver()
    ) -> None:
        self.formulation = choose_formulation(model, formulation)
        self.cuts: list[list[int]] = []
        self._model, self._solver = model, solver
        self._recheck: Recheck = partial(_at_full_power, model)
        if model.power_control:
            from stdma.pricing.power.feasibility import with_least_powers

            self._recheck = partial(with_least_powers, model)

    def heaviest(
        self, weights: Floats, floor: float, priced: PricingResult, budget: Budget
    ) -> None:
        """Add to `priced` the heaviest set, if it weighs more than `floor`, and others met."""
        best, copies = max(floor, 0.0), self._model.resources.most_channels[self._model.link]
        priced.upper_bound = min(priced.upper_bound, max(best, math.fsum(weights * copies)))
        if priced.upper_bound <= best:
            return
        ilp, unit = self._ilp(weights, budget), weights.max()
        costs = weights[ilp.members] / unit * LARGEST_COST
        while priced.upper_bound > best * PROVEN:
            cutoff = -best / unit * LARGEST_COST
            outcome = solve_milp(ilp.maximising(costs), budget, solver=self._solver, cutoff=cutoff)
            bound = best if outcome.bound >= cutoff else -outcome.bound / LARGEST_COST * unit
            priced.upper_bound = min(priced.upper_bound, max(best, float(bound)))
            if outcome.solution is None:
                if outcome.complete:
                    break
                budget.spend()
                raise SolverError("The MILP solver stopped with neither a set nor a proof.")
            parts = [self._repair(s, weights, ilp, budget) for s in ilp.chosen(outcome.solution)]
            feasible = _on_channels(parts)
            if (weight := math.fsum(weights[list(feasible)])) > best:
                best = weight
                priced.sets.append(feasible)
                priced.upper_bound = max(priced.upper_bound, best)
            if priced.upper_bound > best * PROVEN:
                # Nearly whole values can inflate this set's weight, so the next must leave it.
                ilp.leave(list(map(list, parts)))

    def _ilp(self, weights: Floats, budget: Budget) -> SetIlp:
        members, rows = by_weight(weights), FORMULATIONS[self.formulation].add_reception
        if self._model.resources.channels == 1:  # Only the breaking of symmetry gains by weight.
            members = np.sort(members)
        ilp = SetIlp(self._model, members, rows, budget)
        for cut in filter(set(members.tolist()).issuperset, self.cuts):
            ilp.forbid(np.array(cut))
        return ilp

    def _repair(
        self, sharing: list[int], weights: Floats, ilp: SetIlp, budget: Budget
    ) -> ActivationSet:
        """Return a subset that can share a channel, and cut off what could not on the way."""
        while sharing:
            if (feasible := self._recheck(sharing, budget)) is not None:
                return feasible
            cut = self._minimal_infeasible(sharing, budget)
            self.cuts.append(cut)
            ilp.forbid(np.array(cut))
            lightest = min(cut, key=weights.__getitem__)
            sharing = [t for t in sharing if t != lightest]
        return EMPTY

    def _minimal_infeasible(self, sharing: list[int], budget: Budget) -> list[int]:
        needed = sharing
        for t in sharing:
            budget.spend(_WORK_PER_CHECK + _WORK_PER_PAIR * len(needed) ** 2)
            rest = [other for other in needed if other != t]
            if self._recheck(rest, budget) is None:
                needed = rest
        return needed


def _at_full_power(model: Model, sharing: list[int], _budget: Budget) -> ActivationSet | None:
    """A `Recheck` that needs no kernel. The rows for nodes and channels are exact."""
    on_one_channel = ActivationSet.of(sharing, [0] * len(sharing))
    [decoded] = decodes(model.transmissions, model.scheme, [on_one_channel])
    return ActivationSet.of(sharing) if decoded else None


def _on_channels(parts: list[ActivationSet]) -> ActivationSet:
    """Return the set that has each part on the channel at its place."""
    if len(parts) == 1:
        return parts[0]
    return ActivationSet.union(
        [ActivationSet.of(s, [c] * len(s), s.powers_dbm) for c, s in enumerate(parts)]
    )
