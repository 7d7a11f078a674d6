"""Checking a result: always with the plain verifier and, on request, its prices by exact search."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stdma.activation.settings import Settings, transmissions_of
from stdma.activation.solve import heaviest_set
from stdma.arrays import Floats
from stdma.decoding import verify_result
from stdma.decoding.schemes import scheme_named
from stdma.errors import InputError, VerificationError
from stdma.network import Flow, Network, Transmissions, with_candidate_links
from stdma.results import OPTIMALITY_TOLERANCE, Activation, Optimum, Routing, Schedule, StopReason
from stdma.scheduling.demands import Demands
from stdma.scheduling.ledger import round_up
from stdma.scheduling.requirement import weights_at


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

    prices = np.array([result.prices.get(link.id, 0.0) for link in network.links])
    settings = Settings(scheme=scheme_named(result.scheme, result.stages), time_limit=time_limit)
    transmissions = Transmissions.of(network)
    search = heaviest_set(transmissions, weights_at(transmissions, prices), settings, 1 + 1e-12)
    if search.stopped_by == StopReason.INTERRUPT:
        raise KeyboardInterrupt
    if search.weight > 1 + OPTIMALITY_TOLERANCE:
        links = ", ".join(repr(sent.link) for sent in search.transmissions)
        raise VerificationError(
            f"The prices prove nothing: {links} can send at once, "
            f"and are worth {search.weight:.9g}."
        )
    complete = search.stopped_by != StopReason.TIME_LIMIT
    proves = _prover(network, result)
    _refuse_overclaim(result, proves(prices))
    return Verification(
        price_bound=proves(prices / max(search.upper_bound, 1.0)), complete=complete
    )


def _prover(network: Network, result: Schedule | Routing) -> Callable[[Floats], float]:
    """Return the function from prices under which no set is worth more than 1 to their bound."""
    whole = not result.fractional
    if isinstance(result, Schedule):
        worth = Demands.of(Transmissions.of(network), whole=whole).worth
    else:
        from stdma.routing.flows import Flows  # These import scipy and cvxpy, which are slow.
        from stdma.routing.graph import FlowGraph, along

        flows = [Flow(flow.source, flow.target, flow.demand) for flow in result.flows]
        graph = FlowGraph(Transmissions.of(replace(network, flows=flows)))
        fixed = graph.shortest_routes() if result.routing == "shortest" else None
        if result.objective != "length":
            from stdma.routing.utility import UTILITIES, utility_bound

            return lambda prices: utility_bound(graph, UTILITIES[result.objective], fixed, prices)
        worth = Flows(graph, graph.demand, whole=whole).worth
        if fixed is not None:
            loads = graph.loads(along(fixed, graph.demand))
            worth = Demands(graph.transmissions, loads, whole=whole).worth
    return lambda prices: round_up(worth(prices)) if whole else worth(prices)


def _refuse_overclaim(result: Schedule | Routing, proved: float) -> None:
    """A bound on whole slots may rest partly on branching. Any other follows from the prices."""
    if isinstance(result, Routing) and result.upper_bound is not None:
        claimed, scale = result.upper_bound, math.fsum(flow.demand for flow in result.flows)
        excess = (proved - claimed) / max(abs(claimed), scale * (result.objective != "sum"))
    else:
        claimed = (result.lower_bound if result.fractional else result.price_bound) or 0.0
        excess = 1 - proved / claimed if claimed else 0.0
    if excess > (OPTIMALITY_TOLERANCE if result.fractional else 0):
        raise VerificationError(
            f"The prices prove a bound of {proved:.9g}, but the result claims {claimed:.9g}."
        )
