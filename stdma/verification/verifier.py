"""The plain verifier. It trusts nothing in a result, and shares no code with the searches."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice

from stdma.common.arrays import Floats
from stdma.common.wording import time_spans
from stdma.errors import InputError, VerificationError
from stdma.network import Flow, Network, Transmissions
from stdma.network.faults import SCREENFUL
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import Scheme, scheme_named
from stdma.results import Activation, Optimum, Routing, Schedule, Transmission
from stdma.verification.claim_faults import (
    ROUNDING,
    capacity_faults,
    demand_faults,
    duration_faults,
    fit_faults,
    lower_bound_faults,
    price_faults,
    price_part_faults,
    proof_faults,
    total,
    upper_bound_faults,
)
from stdma.verification.route_faults import other_flow_faults, route_faults
from stdma.verification.slot_faults import SlotCheck

Weights = Mapping[str, float] | Sequence[float] | Floats


def verify_result(
    network: Network,
    result: Schedule | Activation | Routing | Optimum,
    *,
    weights: Weights | None = None,
    flows: Sequence[Flow] | None = None,
) -> None:
    """Raise `VerificationError`, listing the faults, unless `result` is valid for `network`.

    An activation's weight is checked against `weights` if they are given: one for each link in
    order, or by link id with 0 for the rest. A routing's flows are compared with `flows` if they
    are given. That a bound is true takes a search to show, and is not checked here.
    """
    if not isinstance(result, Schedule | Activation | Routing | Optimum):
        raise InputError(
            f"result: a {type(result).__name__} cannot be verified. "
            "Give a Schedule, an Activation, a Routing or an Optimum."
        )
    transmissions = Transmissions.of(in_frame(network, getattr(result, "frame_slots", None)))
    scheme = scheme_named(result.scheme, result.stages)
    if isinstance(result, Activation):
        faults = _activation_faults(transmissions, scheme, result, weights)
    else:
        faults = _frame_faults(transmissions, scheme, result, flows)
    _refuse(type(result).__name__.lower(), chain(faults, proof_faults(result)))


def verify_set(
    transmissions: Transmissions, scheme: Scheme, described: Sequence[Transmission]
) -> None:
    """Raise `VerificationError` unless the transmissions can send at once, just as described."""
    _refuse("activation set", iter(SlotCheck(transmissions, scheme).faults(described)))


def _frame_faults(
    transmissions: Transmissions,
    scheme: Scheme,
    result: Schedule | Routing | Optimum,
    flows: Sequence[Flow] | None,
) -> Iterator[str]:
    check, passed = SlotCheck(transmissions, scheme), set()
    for number, slot in enumerate(result.slots, start=1):
        if id(slot.transmissions) in passed:  # A long frame plays the very same set many times.
            continue
        if not (faults := check.faults(slot.transmissions)):
            passed.add(id(slot.transmissions))
            continue
        durations = (earlier.duration for earlier in result.slots[:number])
        when = time_spans(durations, fractional=result.fractional)[-1]
        yield from (f"set {number} ({when}): {fault}" for fault in faults)
    yield from duration_faults(result)
    if isinstance(result, Schedule):
        yield from demand_faults(transmissions, result.slots)
        yield from lower_bound_faults(result)
    elif isinstance(result, Optimum):
        yield from capacity_faults(transmissions, result)
    else:
        yield from route_faults(transmissions, result)
        if flows is not None:
            yield from other_flow_faults(result, flows)
    yield from price_faults(transmissions, result.prices)
    if not isinstance(result, Optimum):
        yield from price_part_faults(transmissions, result)
        yield from fit_faults(result)


def _activation_faults(
    transmissions: Transmissions, scheme: Scheme, result: Activation, weights: Weights | None
) -> Iterator[str]:
    yield from SlotCheck(transmissions, scheme).faults(result.transmissions)
    if weights is not None:
        weight = _weight(transmissions, result, weights)
        if not math.isclose(weight, result.weight, rel_tol=ROUNDING):
            yield f"the weight is stated as {result.weight}, but the links weigh {weight:.15g}"
    yield from upper_bound_faults(result.status, "weight", result.weight, result.upper_bound)


def _weight(transmissions: Transmissions, result: Activation, weights: Weights) -> float:
    """Return the sum of the weights of the active links."""
    links = transmissions.network.links
    if hasattr(weights, "items"):
        by_id = dict(weights.items())
    elif len(weights) == len(links):
        by_id = {link.id: float(weight) for link, weight in zip(links, weights, strict=True)}
    else:
        raise InputError(
            f"weights: {len(weights)} values for {len(links)} links. Give one for each link."
        )
    return total(by_id.get(sent.link, 0.0) for sent in result.transmissions)


def _refuse(subject: str, faults: Iterator[str]) -> None:
    """Raise the first screenful of `faults`, if there are any."""
    if found := list(islice(faults, SCREENFUL + 1)):
        lines = [*found[:SCREENFUL], "and more"] if len(found) > SCREENFUL else found
        raise VerificationError("\n  ".join([f"The {subject} is not valid:", *lines]))
