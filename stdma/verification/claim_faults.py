"""The verifier's check of a result's numbers: durations, service, bounds and status."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from stdma.common.tolerances import least_service
from stdma.network import Transmissions
from stdma.results import (
    OPTIMALITY_TOLERANCE,
    Activation,
    Optimum,
    Routing,
    Schedule,
    Slot,
    Status,
    StopReason,
    fits_in,
    relative_gap,
)
from stdma.verification.signals import rate_of

ROUNDING = 1e-9
"""The relative difference that two computations of one sum may show."""


def falls_short(amount: float, needed: float) -> bool:
    """Return whether `amount` misses `needed` by more than the tolerance for demands."""
    return not (amount >= needed or (needed < math.inf and amount >= least_service(needed)))


def total(amounts: Iterable[float]) -> float:
    """Return the sum without rounding error, or NaN where there is none."""
    try:
        return math.fsum(amounts)
    except (OverflowError, ValueError):
        return math.nan


def capacities(transmissions: Transmissions, slots: Iterable[Slot]) -> dict[str, float]:
    """Return the amount that the slots serve on each link that sends."""
    amounts: dict[str, list[float]] = defaultdict(list)
    for slot in slots:
        for sent in slot.transmissions:
            if (t := transmissions.index.get((sent.link, sent.mode))) is not None:
                served = rate_of(transmissions, sent) * transmissions.pdr.item(t)
                amounts[sent.link].append(slot.duration * served)
    return {link: total(parts) for link, parts in amounts.items()}


def demand_faults(transmissions: Transmissions, slots: Iterable[Slot]) -> Iterator[str]:
    """Yield the links whose demand is not met."""
    capacity = capacities(transmissions, slots)
    for link in transmissions.network.links:
        served = capacity.get(link.id, 0.0)
        if falls_short(served, link.demand):
            yield f"link {link.id!r} is served {served:.15g} of its demand of {link.demand:.15g}"


def capacity_faults(transmissions: Transmissions, optimum: Optimum) -> Iterator[str]:
    """Yield the capacities that the slots do not give, in the kind of frame that is stated."""
    served = capacities(transmissions, optimum.slots)
    for link, capacity in optimum.capacities.items():
        if falls_short(amount := served.get(link, 0.0), capacity):
            yield f"link {link!r} is served {amount:.15g} of its capacity of {capacity:.15g}"
    if optimum.frame == "unit":
        yield from time_share_faults(optimum)
    elif optimum.frame == "whole" and optimum.fractional:
        yield "the frame is stated to be both whole and fractional"


def time_share_faults(result: Routing | Optimum) -> Iterator[str]:
    """Yield a fault if the slots take more than one unit of time."""
    if not result.length <= 1 + OPTIMALITY_TOLERANCE:
        yield f"the time shares sum to {result.length}, which is more than 1"


def duration_faults(result: Schedule | Routing | Optimum) -> Iterator[str]:
    """Yield durations that cannot be, and a length that is not their sum."""
    for number, slot in enumerate(result.slots, start=1):
        if not 0 < slot.duration < math.inf:
            yield f"set {number}: the duration {slot.duration} is not positive and finite"
        elif not result.fractional and slot.duration % 1:
            yield f"set {number}: the duration {slot.duration} is not a whole number of slots"
    length = total(slot.duration for slot in result.slots)
    if not math.isclose(length, result.length, rel_tol=ROUNDING if result.fractional else 1e-15):
        yield f"the length is stated as {result.length}, but the durations sum to {length:.15g}"


def lower_bound_faults(result: Schedule | Routing) -> Iterator[str]:
    """Yield lower bounds above the length, and a claim of optimality that the bound misses."""
    length, bound = result.length, result.lower_bound
    tolerance = OPTIMALITY_TOLERANCE if result.fractional else 1e-15
    if bound is None:
        yield "the lower bound is missing"
    elif not bound <= length * (1 + tolerance):
        yield f"the lower bound {bound} exceeds the length {length}"
    elif result.status == Status.OPTIMAL and not relative_gap(length, bound) <= tolerance:
        yield f"the status is optimal, but the lower bound {bound} is below the length {length}"
    if not (result.price_bound or 0.0) <= length * (1 + OPTIMALITY_TOLERANCE):
        yield f"the price bound {result.price_bound} exceeds the length {length}"


def fit_faults(result: Schedule | Routing) -> Iterator[str]:
    """Yield a claim to fit in the frame, or not to, that the length and bound do not bear out."""
    known = None if result.frame_slots is None else fits_in(result, result.frame_slots)
    if result.fits not in (None, known):
        facts = f"the length is {result.length} and the lower bound {result.lower_bound}"
        yield f"fits is {result.fits}, but frame_slots is {result.frame_slots}, {facts}"


def proof_faults(result: Schedule | Routing | Optimum | Activation) -> Iterator[str]:
    """Yield a fault if the run is said to have ended by proof, with no claim to be optimal."""
    if result.stopped_by == StopReason.PROOF and result.status != Status.OPTIMAL:
        yield f"it is said to have stopped by proof, but its status is {result.status}"


def upper_bound_faults(
    status: Status, name: str, value: float, bound: float, *, scale: float = 0.0
) -> Iterator[str]:
    """Yield an upper bound below the value, or a claim of optimality that the bound misses.

    The tolerance is relative to the value, or to `scale` where that is larger.
    """
    meets = math.isclose(
        value, bound, rel_tol=OPTIMALITY_TOLERANCE, abs_tol=OPTIMALITY_TOLERANCE * scale
    )
    if not (meets or value <= bound):
        yield f"the upper bound {bound} is below the {name} {value}"
    elif status == Status.OPTIMAL and not meets:
        yield f"the status is optimal, but the upper bound {bound} is above the {name} {value}"


def price_faults(transmissions: Transmissions, prices: Mapping[str, float]) -> Iterator[str]:
    """Yield prices that are negative, not finite, or set on an unknown link."""
    for link, price in prices.items():
        if link not in transmissions.link_index:
            yield f"link {link!r} has a price, but is not in the network"
        elif not 0 <= price < math.inf:
            yield f"link {link!r} has the price {price}, which is negative or not finite"


def price_part_faults(transmissions: Transmissions, result: Schedule | Routing) -> Iterator[str]:
    """Yield where `price_parts` are not shares of at most 1 whose weighted sum is `prices`."""
    if not result.price_parts:
        return
    terms: dict[str, list[float]] = defaultdict(list, {link: [] for link in result.prices})
    for number, part in enumerate(result.price_parts, start=1):
        if not 0 <= part.share <= 1 + ROUNDING:
            yield f"price part {number}: the share {part.share} is not from 0 to 1"
        for fault in price_faults(transmissions, part.prices):
            yield f"price part {number}: {fault}"
        for link, price in part.prices.items():
            terms[link].append(part.share * price)
    if not (shares := total(part.share for part in result.price_parts)) <= 1 + ROUNDING:
        yield f"the shares of the price parts sum to {shares:.15g}, which is more than 1"
    for link, weighted in terms.items():
        price, from_parts = result.prices.get(link, 0.0), total(weighted)
        if not math.isclose(price, from_parts, rel_tol=ROUNDING):
            yield f"link {link!r} has the price {price}, but its parts give {from_parts:.15g}"
