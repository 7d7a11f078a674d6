"""The activation set of the greatest weight."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from stdma.activation.problem import WeightProblem
from stdma.activation.strategy import Job, maximise_weight
from stdma.activation.weights import link_weights
from stdma.common.arrays import Floats
from stdma.common.sets import ActivationSet
from stdma.describing.examining import is_feasible
from stdma.model import Model
from stdma.network import Network
from stdma.network.faults import warn
from stdma.network.schemes import scheme_named
from stdma.pricing.describing import final_transmissions
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.results import Activation, ProgressCallback, StopReason
from stdma.runtime.budget import Budget
from stdma.runtime.run import run
from stdma.shannon.engine import engine_for, warm_ups_for
from stdma.verification import verify_result
from stdma.verification.verifier import Weights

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
        by_rate: Count weight x rate, as a max-weight scheduler with rate adaptation does. Under
            Shannon rates, this is the weighted sum rate.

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
    if network.shannon and not by_rate:
        warn(
            "The weight counts links, however low their Shannon rates. For the weighted sum rate, "
            "give by_rate (--by-rate)."
        )
    verified = partial(verify_result, network, weights=None if by_rate else values)
    spread = transmission_weights(model, values, by_rate)
    return heaviest_set(model, spread, settings, verify=verified, by_rate=by_rate)


def heaviest_set(
    model: Model,
    weights: Floats,
    settings: Settings,
    floor: float = 0.0,
    verify: Callable[[Activation], object] = bool,
    engine: PricingEngine | None = None,
    *,
    by_rate: bool = True,
) -> Activation:
    """Return the heaviest set, or stop early once it is shown that none weighs over `floor`."""
    problem = WeightProblem(model, weights, floor, gap=settings.gap)

    def task(budget: Budget) -> None:
        with budget.limited(until=problem.within_gap):
            budget.spend()
            own = engine or engine_for(model, settings, budget, by_rate=by_rate)
            maximise_weight(Job(problem, own), budget)

    def conclude(cut_short: StopReason | None) -> Activation:
        best, chosen = problem.best, in_fastest_modes(model, problem.best.solution)
        best.finish(model.weight(weights, chosen))
        result = Activation(
            **settings.result_fields(best, cut_short),
            weight=best.value,
            upper_bound=snapped(best.bound, best.value),
            transmissions=final_transmissions(model, [chosen])[0],
        )
        verify(result)
        return result

    warm_ups = warm_ups_for(model, settings, by_rate=by_rate)
    return run(task, problem.best, conclude, settings, warm_ups=warm_ups)


def transmission_weights(model: Model, values: Floats, by_rate: bool) -> Floats:
    """Return what each transmission adds to a set, given the weight of each link."""
    return np.maximum(values, 0.0)[model.link] * (model.rate if by_rate else 1.0)


def snapped(bound: float, weight: float) -> float:
    """Return the weight for a bound that differs from it only by the order of a sum."""
    return weight if bound <= weight * (1 + 1e-13) else bound


def in_fastest_modes(model: Model, chosen: ActivationSet) -> ActivationSet:
    """Move each link in turn to its fastest mode that keeps the set feasible."""
    if len(model) == model.link_count or len(chosen) > _LARGEST_SPEED_UP or model.network.shannon:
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
