"""Checking a result: always with the plain verifier and, on request, its prices by exact search."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stdma.activation.solve import heaviest_set
from stdma.common.arrays import Floats, owners
from stdma.common.wording import number
from stdma.errors import InputError, VerificationError
from stdma.model import Model
from stdma.network import Network, with_candidate_links
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import scheme_named
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings, transmissions_of
from stdma.results import (
    OPTIMALITY_TOLERANCE,
    Activation,
    Optimum,
    PricePart,
    Routing,
    Schedule,
    StopReason,
)
from stdma.routing.utility import UTILITIES
from stdma.runtime.budget import Budget, supervise, usable_cores
from stdma.runtime.code_cache import compiling
from stdma.runtime.incumbent import round_up
from stdma.scheduling import crowded
from stdma.scheduling.demands import Demands
from stdma.scheduling.strategy import length_warm_ups, may_be_lifted
from stdma.summary.statements import Objective, Result, beyond_the_dual, exceeds
from stdma.verification import verify_result

_ONE = 1 + 1e-12
"""The most that a set may be worth, with room for the rounding of a sum."""

UNCHECKED_WEIGHT = "the weight, since a result does not hold the weights of the links"

_OWN_METHOD_SHARE = 0.8
"""The share of the time for lifting. It proves all or nothing, so the rest goes to
a search that has a bound at any stop."""


@dataclass(frozen=True, kw_only=True)
class Verification:
    """A result has passed.

    `price_bound` is the bound that its prices were shown to prove, if they were checked: on the
    length, or on the value of a utility. `complete` is false if time ran out before that was done.
    `optimal` says whether that bound proves the result optimal, whatever its own status claims.
    `unchecked` names, in words, each claim of the result that was neither proved nor refuted.
    """

    price_bound: float | None = None
    complete: bool = True
    optimal: bool = field(default=False, compare=False)
    unchecked: tuple[str, ...] = field(default=(), compare=False)


def verify(
    network: Network,
    result: Schedule | Activation | Routing | Optimum,
    *,
    bound: bool = False,
    time_limit: float = 60,
    pricing: str = "auto",
) -> Verification:
    """Raise `VerificationError`, which lists the faults, unless `result` is valid for `network`.

    With `bound`, also search for an activation set that is worth more than 1 at the result's
    prices, for up to `time_limit` seconds, and work out the bound that they prove. If the
    result has `price_parts`, each is checked alone. That search is the solver's own; with the
    `pricing` "ilp", the integer program of the result's scheme is solved instead.
    """
    network = in_frame(transmissions_of(network).network, getattr(result, "frame_slots", None))
    flows = None
    if isinstance(result, Routing):
        network, flows = with_candidate_links(network), network.flows or None
    verify_result(network, result, flows=flows)
    settings = Settings(
        scheme=scheme_named(result.scheme, result.stages), time_limit=time_limit, pricing=pricing
    )
    if not bound and pricing != "auto":
        raise InputError("pricing: it says how the bound is checked. Give bound (--bound) too.")
    found = Verification()
    if bound:
        if not isinstance(result, Schedule | Routing):
            raise InputError("bound: only a schedule or a routing has prices that prove a bound.")
        found = _verify_bound(network, result, settings)
    return replace(found, unchecked=tuple(_unchecked(network, result, found)))


def priced_model(network: Network, result: Schedule | Routing) -> Model:
    """Return the model in which no activation set may be worth more than 1 at the prices."""
    model = Model(transmissions_of(network), scheme_named(result.scheme, result.stages))
    return model.lossless() if isinstance(result, Routing) and result.one_frame else model


def price_parts(network: Network, result: Schedule | Routing) -> tuple[Floats, list[Floats]]:
    """Return the shares and the prices of the parts. Without any, all prices are one part."""
    parts = result.price_parts or [PricePart(share=1.0, prices=result.prices)]
    prices = [
        np.array([p.prices.get(link.id, 0.0) for link in network.links], float) for p in parts
    ]
    return np.array([part.share for part in parts]), prices


def _unchecked(network: Network, result: Result, found: Verification) -> Iterator[str]:
    if isinstance(result, Activation):
        yield UNCHECKED_WEIGHT
        yield "the upper bound, for which an activation has no certificate"
        return
    if isinstance(result, Optimum):
        yield "the value and the bound, which need the model"
        return
    if (proved := found.price_bound) is None:
        yield "the bound, and so how good the result is; --bound checks it"
    elif not found.complete:
        yield "what more the dual proves: time ran out. Raise --time-limit"
    objective = Objective.of(result)
    if proved is not None:
        priced = proved if found.complete else _priced_claim(result)
        ends = (objective.bound, priced) if objective.is_length else (priced, objective.bound)
        if exceeds(*ends) and objective.bound != _priced_claim(result):
            step = f"from {number(priced)} to {number(objective.bound)}"
            yield f"the bound's step {step}, which relies on {beyond_the_dual(result)}"
    if isinstance(result, Routing) and not network.flows:
        yield "that its flows are the right ones; --flows gives them"


def _verify_bound(network: Network, result: Schedule | Routing, settings: Settings) -> Verification:
    model, (shares, parts) = priced_model(network, result), price_parts(network, result)
    check = _PriceCheck(model, settings, result)
    names = [f"The prices of part {i + 1}" for i in range(len(result.price_parts))]
    found, proved = np.transpose(list(map(check.heaviest, parts, names or ["The prices"])))

    def bound_if(heaviest: Floats) -> float:
        """Prices a trifle too high could pass for a whole slot more, so they are scaled down."""
        return _bound(model, result, shares @ np.array(parts) / max(float(shares @ heaviest), 1.0))

    price_bound, objective = bound_if(proved), Objective.of(result)
    _refuse_overclaim(result, price_bound if check.complete else bound_if(found))
    ends = (objective.value, price_bound) if objective.is_length else (price_bound, objective.value)
    return Verification(
        price_bound=price_bound, complete=check.complete, optimal=not exceeds(*ends)
    )


class _PriceCheck:
    """Checks one vector of prices after another, all within one time limit."""

    def __init__(self, model: Model, settings: Settings, result: Schedule | Routing) -> None:
        self._model, self._settings, self._seconds_left = model, settings, settings.time_limit
        self._result, self.complete = result, True

    def heaviest(self, prices: Floats, name: str) -> tuple[float, float]:
        """Return the weight of a heavy set, or 0, and a weight that no set exceeds.

        Raise `VerificationError` if a set is worth more than 1.
        """
        for k in np.flatnonzero(prices > (1 + OPTIMALITY_TOLERANCE) / self._model.top_rate)[:1]:
            raise VerificationError(
                f"{name} prove nothing: {self._model.network.links[k].id!r} alone "
                f"is worth {float(prices[k]) * float(self._model.top_rate[k]):.9g}."
            )
        own_methods = self._settings.pricing != "ilp" and not self._model.network.shannon
        if own_methods and (limit := self._limit_of_clique(prices)) <= _ONE:
            return 0.0, limit
        started = time.perf_counter()
        confirmed = own_methods and isinstance(self._result, Schedule) and self._lifts(prices)
        self._seconds_left -= time.perf_counter() - started
        if confirmed:
            return 0.0, _ONE
        settings = replace(self._settings, time_limit=max(self._seconds_left, 0.0))
        search = heaviest_set(self._model, self._model.weights_at(prices), settings, _ONE)
        if search.stopped_by == StopReason.INTERRUPT:
            raise KeyboardInterrupt
        if search.weight > 1 + OPTIMALITY_TOLERANCE:
            links = ", ".join(repr(sent.link) for sent in search.transmissions)
            raise VerificationError(
                f"{name} prove nothing: {links} can send at once, "
                f"and are worth {search.weight:.9g}."
            )
        self._seconds_left -= search.seconds
        self.complete &= search.stopped_by != StopReason.TIME_LIMIT
        return search.weight, search.upper_bound

    def _lifts(self, prices: Floats) -> bool:
        """Return whether the search that proves a crowded network's prices confirms them."""
        demands = Demands.of(self._model, whole=False)
        if not may_be_lifted(prices, demands, self._result.length):
            return False
        excess = [math.inf]

        def task(budget: Budget) -> None:
            excess.append(crowded.most_excess(prices, demands, self._engine, budget))

        seconds = max(_OWN_METHOD_SHARE * self._seconds_left, 0.0)
        if not compiling(length_warm_ups(self._model)):
            raise KeyboardInterrupt
        stopped_by = supervise(task, time_limit=seconds, threads=usable_cores(), watch=bool)
        if stopped_by == StopReason.INTERRUPT:
            raise KeyboardInterrupt
        return 1 + excess[-1] <= _ONE

    def _limit_of_clique(self, prices: Floats) -> float:
        """Return the most that a set can weigh if the priced links share a node or are a clique."""
        links, resources = np.flatnonzero(prices), self._model.resources
        if not len(links):
            return 0.0
        weights = prices[links] * self._model.top_rate[links]
        starts, members, capacity = resources.node_cliques
        # A link that is listed twice at a node still counts once.
        pairs = np.unique((owners(starts) * len(prices) + members)[prices[members] > 0])
        holds_all = np.bincount(pairs // len(prices), minlength=len(capacity)) == len(links)
        limit = float(capacity[holds_all].min(initial=np.inf) * weights.max())
        if limit > _ONE and weights.max() <= _ONE * weights.min():  # As a clique's weights are.
            conflict = self._engine.link_conflicts(links, Budget())
            if (conflict | np.eye(len(links), dtype=np.bool_)).all():
                return float(resources.clique_capacity(links) * weights.max())
        return limit

    @cached_property
    def _engine(self) -> PricingEngine:
        return PricingEngine(self._model, replace(self._settings, pricing="search"), Budget())


def _bound(model: Model, result: Schedule | Routing, prices: Floats) -> float:
    """Return what `prices` prove, if no set is worth more than 1 under them."""
    if isinstance(result, Schedule):
        bound = Demands.of(model, whole=not result.fractional).dual_objective(prices)
    else:
        from stdma.routing.certificate import routing_bound  # It imports scipy, which is slow.

        bound = routing_bound(model.network, result, prices)
        if result.objective != "length":
            return bound
    # The verifier lets service fall short by a hair, and an exact bound may not.
    return min(bound if result.fractional else round_up(bound), result.length)


def _priced_claim(result: Schedule | Routing) -> float:
    """Return the bound that must follow from the prices alone.

    With whole slots or single paths, a result's own bound may go further, by branching.
    """
    objective = Objective.of(result)
    if not result.fractional or getattr(result, "routing", "") == "single":
        nothing = 0.0 if objective.is_length else math.inf
        return nothing if result.price_bound is None else result.price_bound
    return (
        max(objective.bound, result.price_bound or 0.0) if objective.is_length else objective.bound
    )


def _refuse_overclaim(result: Schedule | Routing, proved: float) -> None:
    claimed = _priced_claim(result)
    if isinstance(result, Routing) and result.objective != "length":
        demand = np.array([flow.demand for flow in result.flows])
        room = OPTIMALITY_TOLERANCE * UTILITIES[result.objective].scale(demand, claimed)
        too_much = claimed + room < proved
    else:
        too_much = claimed * (1 - OPTIMALITY_TOLERANCE * result.fractional) > proved
    if too_much:
        raise VerificationError(
            f"The prices prove a bound of {proved:.9g}, but the result claims {claimed:.9g}."
        )
