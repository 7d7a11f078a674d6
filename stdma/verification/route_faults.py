"""The verifier's check of routes: paths, amounts, link loads and the objective's value."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

from stdma.network import Flow, Link, Transmissions
from stdma.network.description import sites_of
from stdma.results import OPTIMALITY_TOLERANCE, Path, RoutedFlow, Routing
from stdma.verification.claim_faults import (
    ROUNDING,
    capacities,
    falls_short,
    lower_bound_faults,
    time_share_faults,
    total,
    upper_bound_faults,
)

RELIABILITY_TOLERANCE = 1e-9
"""How far a probability of arrival may lie below the one asked for, so that exact ties count."""


def route_faults(transmissions: Transmissions, routing: Routing) -> Iterator[str]:
    """Yield every way in which the flows, the slots and the objective disagree."""
    links = {link.id: link for link in transmissions.network.links}
    sites, in_full = sites_of(transmissions.network), routing.objective == "length"
    for number, flow in enumerate(routing.flows, start=1):
        faults = [*_flow_faults(links, sites, flow, in_full=in_full), *_limit_faults(routing, flow)]
        for fault in faults or _arrival_faults(links, flow):
            yield f"flow {number} ({_ends(flow)}): {fault}"
    if routing.one_frame:  # Its attempts are counted, and each one is sent at the link's own rate.
        transmissions = transmissions.lossless()
    yield from _load_faults(transmissions, routing)
    if routing.one_frame or any(path.times for flow in routing.flows for path in flow.paths):
        yield from _one_frame_faults(transmissions.lossless(), routing)
    if routing.objective == "length":
        yield from lower_bound_faults(routing)
    else:
        yield from _utility_faults(routing)


def other_flow_faults(routing: Routing, flows: Sequence[Flow]) -> Iterator[str]:
    """Yield where the result's flows are not the ones that were asked for."""
    if len(flows) != len(routing.flows):
        yield f"the result routes {len(routing.flows)} flows, but {len(flows)} were asked for"
        return
    for number, (routed, asked) in enumerate(zip(routing.flows, flows, strict=True), start=1):
        same_ends = ({*routed.sources}, {*routed.targets}) == ({*asked.sources}, {*asked.targets})
        if not (same_ends and math.isclose(routed.demand, asked.demand, rel_tol=ROUNDING)):
            yield f"flow {number} is {_named(routed)}, but {_named(asked)} was asked for"
        for key, stated, wanted in (
            ("reliability", routed.min_reliability, asked.reliability),
            ("release", routed.release, asked.release),
            ("deadline", routed.deadline, asked.deadline),
        ):
            if stated != wanted:
                planned = f"without a {key}" if stated is None else f"for a {key} of {stated:.15g}"
                yield f"flow {number} was planned {planned}, but asks for {wanted or 'none'}"


def _named(flow: Flow | RoutedFlow) -> str:
    return f"{flow.demand:.15g} from {_ends(flow)}"


def _ends(flow: Flow | RoutedFlow) -> str:
    return " to ".join(" or ".join(map(repr, end)) for end in (flow.sources, flow.targets))


def _flow_faults(
    links: Mapping[str, Link], sites: Mapping[str, str], flow: RoutedFlow, *, in_full: bool
) -> Iterator[str]:
    for number, path in enumerate(flow.paths, start=1):
        for fault in _path_faults(links, sites, flow, path):
            yield f"path {number} {fault}"
    carried = total(path.amount for path in flow.paths)
    if not 0 <= flow.demand < math.inf:
        yield f"the demand {flow.demand} is negative or not finite"
    elif falls_short(carried, flow.amount) or falls_short(flow.amount, carried):
        yield f"the amount is stated as {flow.amount}, but its paths carry {carried:.15g}"
    elif in_full and falls_short(carried, flow.demand):
        yield f"its paths carry {carried:.15g} of its demand of {flow.demand:.15g}"


def _limit_faults(routing: Routing, flow: RoutedFlow) -> Iterator[str]:
    """Yield where a flow takes more paths, or longer ones, than the result says it may."""
    paths = {path.links for path in flow.paths}
    if routing.routing == "single" and len(paths) > 1:
        yield f"it takes {len(paths)} paths, but the routing is single"
    hops = max(map(len, paths), default=0)
    if routing.max_hops is not None and hops > routing.max_hops:
        yield f"it has a path of {hops} hops, but max_hops is {routing.max_hops}"


def _path_faults(
    links: Mapping[str, Link], sites: Mapping[str, str], flow: RoutedFlow, path: Path
) -> Iterator[str]:
    """Follow a path from site to site. A node that names no site is one by itself."""
    if not 0 <= path.amount < math.inf:
        yield f"carries {path.amount}, which is negative or not finite"
    at = [sites.get(node, node) for node in flow.sources]
    visited: set[str] = set()
    for name in path.links:
        if name not in links:
            yield f"uses link {name!r}, which is not in the network"
            return
        tx, rx = (sites.get(end, end) for end in (links[name].tx, links[name].receivers[0]))
        if tx not in at:
            place = " or ".join(map(repr, at))
            yield f"is at node {place}, but its next link {name!r} leaves {links[name].tx!r}"
            return
        if links[name].multicast:
            yield f"uses link {name!r}, which is multicast"
            return
        visited.add(tx)
        if rx in visited:
            yield f"loops back to node {rx!r}"
        at = [rx]
    if {sites.get(node, node) for node in flow.targets}.isdisjoint(at):
        yield f"ends at node {at[0]!r}, not at the target"


def _arrival_faults(links: Mapping[str, Link], flow: RoutedFlow) -> Iterator[str]:
    """Yield the paths that start too early, end too late, or lose too many packets."""
    if all(
        key is None for key in (flow.reliability, flow.min_reliability, flow.release, flow.deadline)
    ):
        return
    least = 1.0
    for number, path in enumerate(flow.paths, start=1):
        if not (attempts := path.attempts) or len(attempts) != len(path.links):
            yield f"path {number} needs the times of its attempts, as within one frame"
            return
        first, last = attempts[0][0], attempts[-1][-1]
        if flow.release is not None and first < flow.release:
            yield f"path {number} starts in slot {first}, but its release is {flow.release}"
        if flow.deadline is not None and last >= flow.deadline:
            yield f"path {number} ends in slot {last}, but must end before slot {flow.deadline}"
        hops = zip(path.links, attempts, strict=True)
        least = min(least, math.prod(1 - (1 - links[k].pdr) ** len(slots) for k, slots in hops))
    if not least >= (flow.min_reliability or 0) - RELIABILITY_TOLERANCE:
        yield f"its reliability is {least:.9g}, but must be {flow.min_reliability:.9g}"
    if flow.reliability is not None and not abs(flow.reliability - least) <= 1e-6:
        yield f"its reliability is stated as {flow.reliability}, but is {least:.9g}"


def _load_faults(transmissions: Transmissions, routing: Routing) -> Iterator[str]:
    carried: dict[str, list[float]] = defaultdict(list)
    for flow in routing.flows:
        for path in flow.paths:
            for link in path.links:
                carried[link].append(path.amount)
    capacity = capacities(transmissions, routing.slots)
    for link, amounts in carried.items():
        load, served = total(amounts), capacity.get(link, 0.0)
        if falls_short(served, load):
            yield f"link {link!r} carries {load:.15g}, but the slots serve only {served:.15g}"


def _one_frame_faults(transmissions: Transmissions, routing: Routing) -> Iterator[str]:
    """Check that whole packets cross their hops in turn, in slots that have room for them."""
    if routing.fractional or routing.objective != "length":
        yield "delivery within one frame needs whole slots and the objective length"
        return
    ends = list(accumulate(slot.duration for slot in routing.slots))
    carried: dict[tuple[str, int], float] = defaultdict(float)
    for number, flow in enumerate(routing.flows, start=1):
        for path_number, path in enumerate(flow.paths, start=1):
            if fault := _timing_fault(path, ends[-1] if ends else 0):
                yield f"flow {number} ({_ends(flow)}): path {path_number} {fault}"
                continue
            for link, attempts in zip(path.links, path.attempts, strict=True):
                for time in attempts:
                    carried[link, time] += path.amount
    room = [capacities(transmissions, [replace(slot, duration=1)]) for slot in routing.slots]
    for (link, time), load in carried.items():
        if falls_short(served := room[bisect_right(ends, time)].get(link, 0.0), load):
            yield f"link {link!r} carries {load:.15g} at time {time}, but serves {served:.15g} then"


def _timing_fault(path: Path, length: float) -> str:
    times = [time for attempts in path.attempts for time in attempts]
    if path.amount % 1:
        return f"carries {path.amount}, which is not a whole number of packets"
    if len(path.times) != len(path.links):
        return f"has {len(path.times)} times for {len(path.links)} links"
    if len(path.retries) not in (0, len(path.links)):
        return f"has {len(path.retries)} lists of retries for {len(path.links)} links"
    if not all(0 <= time < length and time % 1 == 0 for time in times):
        return f"has the times {times}, but the frame's slots count from 0 to {length - 1:.15g}"
    if any(later <= earlier for earlier, later in pairwise(times)):
        return f"has the times {times}, but each hop must come after the one before"
    return ""


def _utility_faults(routing: Routing) -> Iterator[str]:
    """Check the objectives that share out one unit of time."""
    yield from time_share_faults(routing)
    if routing.objective == "sum":
        value, scale = total(flow.amount for flow in routing.flows), 0.0
    elif routing.objective == "proportional":
        # A sum of logarithms can be near zero, so its error is measured against the demands.
        value = total(flow.demand * _log(flow.amount) for flow in routing.flows if flow.demand)
        scale = total(abs(flow.demand) for flow in routing.flows)
    else:
        yield f"the objective {routing.objective!r} is none of length, proportional and sum"
        return
    if routing.value is None or routing.upper_bound is None:
        yield f"the objective {routing.objective} needs both a value and an upper bound"
        return
    tolerance = OPTIMALITY_TOLERANCE
    if not math.isclose(value, routing.value, rel_tol=tolerance, abs_tol=tolerance * scale):
        yield f"the value is stated as {routing.value}, but the amounts give {value:.15g}"
    yield from upper_bound_faults(
        routing.status, "value", routing.value, routing.upper_bound, scale=scale
    )


def _log(amount: float) -> float:
    return math.log(amount) if amount > 0 else -math.inf
