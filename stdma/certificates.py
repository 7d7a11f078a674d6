"""Checking a result: always with the plain verifier and, on request, its prices by exact search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stdma.activation.solve import heaviest_set
from stdma.arrays import Floats
from stdma.errors import InputError, VerificationError
from stdma.model import Model
from stdma.network import Network, with_candidate_links
from stdma.network.schemes import scheme_named
from stdma.pricing.settings import Settings, transmissions_of
from stdma.results import OPTIMALITY_TOLERANCE, Activation, Optimum, Routing, Schedule, StopReason
from stdma.routing.utility import UTILITIES
from stdma.runtime.incumbent import round_up
from stdma.scheduling.demands import Demands
from stdma.verification import verify_result

_ONE = 1 + 1e-12
"""The most that a set may be worth, with room for the rounding of a sum."""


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
    prices, for up to `time_limit` seconds, and work out the bound that they prove.
    """
    transmissions_of(network)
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
    prices = np.array([result.prices.get(link.id, 0.0) for link in network.links])
    settings = Settings(scheme=scheme_named(result.scheme, result.stages), time_limit=time_limit)
    model = settings.compile(network)
    search = heaviest_set(model, model.weights_at(prices), settings, _ONE)
    if search.stopped_by == StopReason.INTERRUPT:
        raise KeyboardInterrupt
    if search.weight > 1 + OPTIMALITY_TOLERANCE:
        links = ", ".join(repr(sent.link) for sent in search.transmissions)
        raise VerificationError(
            f"The prices prove nothing: {links} can send at once, "
            f"and are worth {search.weight:.9g}."
        )
    # Prices a trifle too high could still pass for a whole slot more.
    at_best = prices / search.weight if search.weight > _ONE else prices
    _refuse_overclaim(result, _bound(model, result, at_best))
    return Verification(
        price_bound=_bound(model, result, prices / max(search.upper_bound, 1.0)),
        complete=search.stopped_by != StopReason.TIME_LIMIT,
    )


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
