"""Checking a result: always with the plain verifier and, on request, its prices by exact search."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stdma.activation.solve import heaviest_set
from stdma.common.arrays import Floats, owners
from stdma.errors import InputError, VerificationError
from stdma.model import Model
from stdma.network import Network, with_candidate_links
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import scheme_named
from stdma.pricing.engine import PricingEngine
from stdma.pricing.protocol import PricingResult
from stdma.pricing.settings import Settings, transmissions_of
from stdma.results import OPTIMALITY_TOLERANCE, Activation, Optimum, Routing, Schedule, StopReason
from stdma.routing.large_scale.sweep import SWEPT_LINKS, SweepSearch
from stdma.routing.utility import UTILITIES
from stdma.runtime.budget import Budget, Stopped, supervise, usable_cores
from stdma.runtime.code_cache import compiling
from stdma.runtime.incumbent import round_up
from stdma.scheduling import crowded
from stdma.scheduling.demands import Demands
from stdma.scheduling.strategy import length_warm_ups, may_be_lifted
from stdma.verification import verify_result

_ONE = 1 + 1e-12
"""The most that a set may be worth, with room for the rounding of a sum."""

_FIRST_TURN = 0.2
"""A sweep's first nominal seconds in each order."""

_OWN_METHOD_SHARE = 0.8
"""The share of the time for a sweep or for lifting. They prove all or nothing, so the rest goes to
a search that has a bound at any stop."""


@dataclass(frozen=True, kw_only=True)
class Verification:
    """A result has passed.

    `price_bound` is the bound that its prices were shown to prove, if they were checked: on the
    length, or on the value of a utility. `complete` is false if time ran out before that was done.
    """

    price_bound: float | None = None
    complete: bool = True


def verify(
    network: Network,
    result: Schedule | Activation | Routing | Optimum,
    *,
    bound: bool = False,
    time_limit: float = 60,
) -> Verification:
    """Raise `VerificationError`, which lists the faults, unless `result` is valid for `network`.

    With `bound`, also search for an activation set that is worth more than 1 at the result's
    prices, for up to `time_limit` seconds, and work out the bound that they prove. If the
    result has `price_parts`, each is checked alone.
    """
    network = in_frame(transmissions_of(network).network, getattr(result, "frame_slots", None))
    flows = None
    if isinstance(result, Routing):
        network, flows = with_candidate_links(network), network.flows or None
    verify_result(network, result, flows=flows)
    if not bound:
        return Verification()
    if not isinstance(result, Schedule | Routing):
        raise InputError("bound: only a schedule or a routing has prices that prove a bound.")
    return _verify_bound(network, result, time_limit)


def _verify_bound(network: Network, result: Schedule | Routing, time_limit: float) -> Verification:
    settings = Settings(scheme=scheme_named(result.scheme, result.stages), time_limit=time_limit)
    model = settings.compile(network)
    prices, shares, parts = _price_parts(network, result)
    check = _PriceCheck(model, settings, result)
    names = [f"The prices of part {i + 1}" for i in range(len(result.price_parts))]
    found, proved = np.transpose(list(map(check.heaviest, parts, names or ["The prices"])))
    # Prices a trifle too high could still pass for a whole slot more.
    at_best = prices / (shares @ found) if shares @ found > _ONE else prices
    _refuse_overclaim(result, _bound(model, result, at_best))
    price_bound = _bound(model, result, prices / max(float(shares @ proved), 1.0))
    return Verification(price_bound=price_bound, complete=check.complete)


def _price_parts(
    network: Network, result: Schedule | Routing
) -> tuple[Floats, Floats, list[Floats]]:
    """Return the prices, and the shares and prices of their parts. Without any, they are one."""

    def vector(prices: Mapping[str, float]) -> Floats:
        return np.array([prices.get(link.id, 0.0) for link in network.links], float)

    shares = np.array([part.share for part in result.price_parts] or [1.0])
    parts = [vector(part.prices) for part in result.price_parts] or [vector(result.prices)]
    return shares @ np.array(parts), shares, parts


class _PriceCheck:
    """Checks one vector of prices after another, all within one time limit."""

    def __init__(self, model: Model, settings: Settings, result: Schedule | Routing) -> None:
        self._model, self._settings, self._seconds_left = model, settings, settings.time_limit
        self._result, self.complete = result, True

    def heaviest(self, prices: Floats, name: str) -> tuple[float, float]:
        """Return the weight of a heavy set, or 0, and a weight that no set exceeds.

        Raise `VerificationError` if a set is worth more than 1.
        """
        if (limit := self._limit_of_clique(prices)) <= _ONE:
            return 0.0, limit
        started = time.perf_counter()
        confirmed = (
            self._sweeps(prices) if isinstance(self._result, Routing) else self._lifts(prices)
        )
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

    def _sweeps(self, prices: Floats) -> bool:
        """Return whether the search that proves a mesh's prices confirms them in good time."""
        if np.count_nonzero(prices) not in SWEPT_LINKS:
            return False
        priced = PricingResult()
        with suppress(Stopped):
            budget = Budget(max(_OWN_METHOD_SHARE * self._seconds_left, 0.0))
            search, weights = SweepSearch(self._engine), self._model.weights_at(prices)
            search.heaviest(weights, _ONE, priced, _FIRST_TURN, budget)
        return priced.upper_bound <= _ONE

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


def _refuse_overclaim(result: Schedule | Routing, proved: float) -> None:
    """A bound on whole slots may rest partly on branching. Any other follows from the prices."""
    if isinstance(result, Routing) and result.objective != "length":
        assert result.upper_bound is not None  # The verifier has seen to that.
        claimed = result.upper_bound
        demand = np.array([flow.demand for flow in result.flows])
        room = OPTIMALITY_TOLERANCE * UTILITIES[result.objective].scale(demand, claimed)
        too_much = claimed + room < proved
    elif result.fractional:
        claimed = max(result.lower_bound or 0.0, result.price_bound or 0.0)
        too_much = claimed * (1 - OPTIMALITY_TOLERANCE) > proved
    else:
        claimed = result.price_bound or 0
        too_much = claimed > proved
    if too_much:
        raise VerificationError(
            f"The prices prove a bound of {proved:.9g}, but the result claims {claimed:.9g}."
        )
