"""Maximum-weight activation sets: once, or again and again."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from functools import lru_cache, partial

import numpy as np

from stdma.activation.heaviest import WeightProblem, maximise_weight
from stdma.activation.weights import link_weights
from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY, ActivationSet
from stdma.describing.examining import is_feasible
from stdma.model import Model
from stdma.network import Network
from stdma.network.schemes import scheme_named
from stdma.pricing.describing import final_transmissions
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.pricing.settings import Settings
from stdma.pricing.warm_up import pricing_warm_ups
from stdma.results import Activation, ProgressCallback, Status, StopReason, Transmission
from stdma.runtime.budget import Budget
from stdma.runtime.run import run
from stdma.verification import verify_result, verify_set
from stdma.verification.verifier import Weights

_REMEMBERED_SETS = 4096  # A simulation meets the same few sets again, and verifying one is slow.
_LARGEST_SPEED_UP = 100  # Members. Each trial of a faster mode checks the whole set.


def activate(
    network: Network,
    *,
    weights: Weights | None = None,
    by_rate: bool = False,
    scheme: str = "sic",
    stages: int | None = None,
    time_limit: float = 60,
    gap: float = 0,
    seed: int = 0,
    threads: int | None = None,
    pricing: str = "auto",
    formulation: str | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, object] | None = None,
    progress: ProgressCallback | None = None,
) -> Activation:
    """Return a verified activation set of the greatest weight, and a bound on that weight.

    Args:
        weights: A number for each link in order, or a mapping from link id with 0 for the rest.
            By default the links' own. Links of weight 0 or less stay silent.
        by_rate: Count weight x rate, as a max-weight scheduler with rate adaptation does.

    The other options are those of `schedule`.
    """
    settings = Settings(
        scheme=scheme_named(scheme, stages),
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        threads=threads,
        pricing=pricing,
        formulation=formulation,
        solver=solver,
        solver_options=solver_options,
        progress=progress,
    )
    model = settings.compile(network)
    values = link_weights(network, weights)
    verified = partial(verify_result, network, weights=None if by_rate else values)
    return heaviest_set(
        model, _transmission_weights(model, values, by_rate), settings, verify=verified
    )


def heaviest_set(
    model: Model,
    weights: Floats,
    settings: Settings,
    floor: float = 0.0,
    verify: Callable[[Activation], object] = bool,
) -> Activation:
    """Return the heaviest set, or stop early once it is shown that none weighs over `floor`."""
    problem = WeightProblem(model, weights, floor, gap=settings.gap)

    def task(budget: Budget) -> None:
        with budget.limited(until=problem.within_gap):
            budget.spend()
            maximise_weight(problem, PricingEngine(model, settings, budget), budget)

    def conclude(cut_short: StopReason | None) -> Activation:
        best, chosen = problem.best, _in_fastest_modes(model, problem.best.solution)
        best.finish(math.fsum(weights[list(chosen)]))
        result = Activation(
            **settings.result_fields(best, cut_short),
            weight=best.value,
            upper_bound=_snapped(best.bound, best.value),
            transmissions=final_transmissions(model, [chosen])[0],
        )
        verify(result)
        return result

    return run(task, problem.best, conclude, settings, warm_ups=pricing_warm_ups(model))


class Activator:
    """Solves `activate` on one network for one weighting after another, as a simulation needs.

    Set-up is paid once. Each call runs to a proof, in the caller's thread.
    """

    def __init__(
        self,
        network: Network,
        *,
        by_rate: bool = False,
        scheme: str = "sic",
        stages: int | None = None,
    ) -> None:
        settings = Settings(scheme=scheme_named(scheme, stages), pricing="search")
        self._engine = PricingEngine(settings.compile(network), settings, Budget())
        self._by_rate = by_rate
        self._described = lru_cache(_REMEMBERED_SETS)(self._describe)

    def __call__(self, weights: Weights | None = None) -> Activation:
        """Return a verified activation set of the greatest weight."""
        started, priced = time.perf_counter(), PricingResult()
        model, scheme = self._engine.model, self._engine.settings.scheme
        spread = _transmission_weights(model, link_weights(model.network, weights), self._by_rate)
        self._engine.exact.heaviest(spread, 0.0, priced, Budget())
        chosen = priced.sets[-1] if priced.sets else EMPTY
        weight = math.fsum(spread[list(chosen)])
        return Activation(
            scheme=scheme.name,
            stages=scheme.stages,
            status=Status.OPTIMAL,
            stopped_by=StopReason.PROOF,
            weight=weight,
            upper_bound=_snapped(priced.upper_bound, weight),
            transmissions=self._described(chosen),
            seconds=time.perf_counter() - started,
        )

    def _describe(self, chosen: ActivationSet) -> tuple[Transmission, ...]:
        model, scheme = self._engine.model, self._engine.settings.scheme
        (described,) = final_transmissions(model, [_in_fastest_modes(model, chosen)])
        verify_set(model.transmissions, scheme, described)
        return described


def _transmission_weights(model: Model, values: Floats, by_rate: bool) -> Floats:
    return np.maximum(values, 0.0)[model.link] * (model.rate if by_rate else 1.0)


def _snapped(bound: float, weight: float) -> float:
    """Return the weight for a bound that differs from it only by the order of a sum."""
    return weight if bound <= weight * (1 + 1e-13) else bound


def _in_fastest_modes(model: Model, chosen: ActivationSet) -> ActivationSet:
    """Move each link in turn to its fastest mode that keeps the set feasible."""
    if len(model) == model.link_count or len(chosen) > _LARGEST_SPEED_UP:
        return chosen
    members, power_dbm = list(chosen), model.transmissions.power_dbm
    for i, t in enumerate(chosen):
        for other in range(model.first[model.link[t]], model.first[model.link[t] + 1]):
            same_range = not chosen.powers_dbm or power_dbm[other] == power_dbm[t]
            if model.rate[other] > model.rate[members[i]] and same_range:
                trial = [*members[:i], other, *members[i + 1 :]]
                faster = ActivationSet.of(trial, chosen.channels, chosen.powers_dbm)
                if is_feasible(model.transmissions, model.scheme, faster):
                    members = trial
    return ActivationSet.of(members, chosen.channels, chosen.powers_dbm)
