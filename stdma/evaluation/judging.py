"""`evaluate`: anyone's slots, judged by the verifier and set against stdma's bound."""

import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from stdma.describing.examining import Examination, examine
from stdma.describing.sets import Failure
from stdma.errors import VerificationError, require_choice
from stdma.evaluation.flows import as_routing, unproved, with_flows_of
from stdma.io.slots import GivenSlot, Lookup, as_result, read_slots, stated_paths
from stdma.model import Model
from stdma.network import Network, Transmissions
from stdma.network.faults import warn
from stdma.network.fixed_frame import in_frame
from stdma.network.schemes import Scheme, scheme_named
from stdma.pricing.settings import Settings, transmissions_of
from stdma.results import (
    OPTIMALITY_TOLERANCE,
    LinkValues,
    ProgressCallback,
    Routing,
    Schedule,
    Slot,
    link_loads,
    with_bound,
    with_frame_slots,
)
from stdma.routing.solve import route
from stdma.scheduling.solve import schedule
from stdma.verification import verify_result
from stdma.verification.claim_faults import capacities, demand_faults, falls_short
from stdma.verification.route_faults import route_faults


@dataclass(frozen=True, slots=True, kw_only=True)
class Shortfall:
    """A receiver that misses its threshold by `shortfall_db`, even after the best cancellations.

    With `ack`, `node` is the link's sender, and what it misses is the acknowledgement.
    """

    slot: int | str
    link: str
    node: str
    channel: int
    ack: bool
    sinr_db: float
    shortfall_db: float


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """The verdict on a user's slots.

    `faults` says in words all that is wrong. Of that, `shortfalls` has the receivers that fail,
    and `unmet` the amount that each link lacks. Only valid slots have a `schedule`, which holds
    them with their cancellations and the bound, and a `best`, which is stdma's own schedule.
    Where flows were judged, both are a `Routing`.
    """

    valid: bool
    length: float
    lower_bound: float | None = None
    gap: float | None = None
    faults: tuple[str, ...] = ()
    shortfalls: tuple[Shortfall, ...] = field(default=(), repr=False)
    unmet: Mapping[str, float] = field(default=LinkValues(), repr=False)
    schedule: Schedule | Routing | None = field(default=None, repr=False)
    best: Schedule | Routing | None = field(default=None, repr=False)


def evaluate(
    network: Network,
    slots: object,
    *,
    scheme: str = "sic",
    stages: int | None = None,
    fractional: bool = False,
    traffic: str = "auto",
    frame_slots: int | None = None,
    time_limit: float = 60,
    seed: int = 0,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Evaluation:
    """Judge a schedule from any source and, if it is valid, find how far from optimal it is.

    Each receiver makes the best cancellations that the scheme allows. Faults of the schedule are
    returned, not raised. The options are those of `schedule`, which computes the bound.

    Args:
        slots: A list of slots, each a list of link ids; or a file or DataFrame with the columns
            slot and link, or slot, tx and rx. A slot may also be {"links": ..., "duration": ...},
            and a link (tx, rx) or {"link": ..., "mode": ..., "channel": ..., "power_dbm": ...}.
        fractional: Compare with the best fractional schedule. A duration that is not whole does
            so too.
        traffic: What the slots must serve: "links" for the links' demands, or "flows". With
            "auto", a result is judged on what it was made for. Other slots are judged on the
            network's flows, unless it has none, or the slots meet all demands of its links.
    """
    receivers = scheme_named(scheme, stages)
    Settings(scheme=receivers, time_limit=time_limit, seed=seed, threads=threads, progress=progress)
    require_choice("traffic", traffic, ("auto", "links", "flows"))
    started, slots = time.perf_counter(), as_result(slots)
    frame_slots = getattr(slots, "frame_slots", None) if frame_slots is None else frame_slots
    network = in_frame(transmissions_of(network).network, frame_slots)
    if traffic == "auto" and (isinstance(slots, Schedule | Routing) or not network.flows):
        traffic = "flows" if isinstance(slots, Routing) else "links"
    if traffic != "links":
        network = with_flows_of(slots, network)
    transmissions, given = Transmissions.of(network), read_slots(slots)
    verdict, described = _judge(transmissions, receivers, given)
    demands, paths = {link.id: link.demand for link in network.links}, stated_paths(given)
    unmet = _unmet(transmissions, described, demands)
    if traffic == "auto" and not (unmet or paths) and any(demands.values()):
        warn(
            "The slots meet the links' demands, so the flows are left aside. "
            "--traffic flows judges those."
        )
        traffic = "links"
    solve: Callable[..., Schedule | Routing] = schedule
    own: dict[str, Any] = {"slots": tuple(described), "length": verdict.length}
    if traffic == "links":
        faults = list(demand_faults(transmissions, described))
    else:
        routed = as_routing(Model(transmissions, receivers), described, slots, paths, time_limit)
        faults = list(route_faults(transmissions, routed))
        counted = transmissions.lossless() if routed.one_frame else transmissions
        unmet = _unmet(counted, described, link_loads(routed.flows))
        # Without a start, the solver may find no frame in time that meets the deadlines.
        start = routed if any(flow.deadline for flow in network.flows) else None
        solve, own["flows"] = partial(route, one_frame=routed.one_frame, start=start), routed.flows
    if frame_slots is not None and verdict.length > frame_slots * (1 + OPTIMALITY_TOLERANCE):
        faults.append(f"the length is {verdict.length}, but the frame has {frame_slots} slots")
    if faults or not verdict.valid:
        return replace(verdict, valid=False, faults=(*verdict.faults, *faults), unmet=unmet)
    best = solve(
        network,
        scheme=scheme,
        stages=stages,
        fractional=fractional or any(slot.duration % 1 for slot in described),
        frame_slots=frame_slots,
        time_limit=max(time_limit - (time.perf_counter() - started), 0.0),
        seed=seed,
        threads=threads,
        progress=progress,
    )
    theirs = with_frame_slots(with_bound(best, **own), frame_slots)
    verify_result(network, theirs)
    return replace(
        verdict, lower_bound=theirs.lower_bound, gap=theirs.gap, schedule=theirs, best=best
    )


def verified_schedule(
    network: Network, slots: object, *, scheme: str, stages: int | None, fractional: bool
) -> Schedule:
    """Return slots as `evaluate` takes them as a result with no bound, if they are valid."""
    transmissions, given = transmissions_of(network), read_slots(as_result(slots))
    verdict, described = _judge(transmissions, receivers := scheme_named(scheme, stages), given)
    faults = [*verdict.faults, *demand_faults(transmissions, described)]
    if not fractional and any(slot.duration % 1 for slot in described):
        faults.insert(0, "some durations are not whole slots, and the study is not fractional")
    if faults:
        raise VerificationError(f"The schedule is not valid: {'; '.join(faults)}")
    return replace(Schedule(**unproved(receivers, described)), fractional=fractional)


def meaningful_failures(found: Examination, transmissions: Transmissions) -> list[Failure]:
    """Return a set's failures, but for those at a shared node of a set that overbooks some node."""
    if not found.faults:
        return found.failures
    links = transmissions.network.links
    sending = (links[transmissions.link_index[sent.link]] for sent in found.transmissions)
    uses = Counter(node for link in sending for node in (link.tx, *link.receivers))
    return [failure for failure in found.failures if uses[failure.node] == 1]


def failure_text(failure: Failure, transmissions: Transmissions) -> str:
    """Return a sentence that names a failing receiver, and by how much it fails."""
    signal = f"{'the acknowledgement of ' if failure.ack else ''}link {failure.link!r}"
    channel = f" on channel {failure.channel}" if len(transmissions.channels) > 1 else ""
    threshold_db = round(failure.sinr_db + failure.shortfall_db, 6) + 0
    return (
        f"node {failure.node!r} misses {signal}{channel} by {_decibels(failure.shortfall_db)} dB: "
        f"its SINR is {failure.sinr_db:.2f} dB, and it needs {threshold_db:g} dB"
    )


def _decibels(amount: float) -> str:
    """Return two decimals, or more if those would read as nothing."""
    return f"{amount:.2f}" if amount >= 0.01 else f"{amount:.2g}"


def _judge(
    transmissions: Transmissions, scheme: Scheme, slots: Sequence[GivenSlot]
) -> tuple[Evaluation, list[Slot]]:
    """Return the verdict on each slot by itself, and the slots with their best cancellations."""
    given = [slot for slot in slots if slot.duration]
    lookup = Lookup(transmissions)
    named = [lookup.activation_set(slot.members) for slot in given]
    examined = examine(transmissions, scheme, [chosen for chosen, _ in named])
    faults, shortfalls, described = [], [], []
    for slot, (_, unknown), found in zip(given, named, examined, strict=True):
        failures = meaningful_failures(found, transmissions)
        texts = [*unknown, *found.faults, *(failure_text(f, transmissions) for f in failures)]
        faults += [f"{slot.title or f'slot {slot.name}'}: {text}" for text in texts]
        shortfalls += [Shortfall(slot=slot.name, **failure._asdict()) for failure in failures]
        described.append(Slot(duration=slot.duration, transmissions=found.transmissions))
    length = math.fsum(slot.duration for slot in given)
    verdict = Evaluation(
        valid=not faults,
        length=length if length % 1 else int(length),
        faults=tuple(faults),
        shortfalls=tuple(shortfalls),
    )
    return verdict, described


def _unmet(
    transmissions: Transmissions, slots: Sequence[Slot], loads: Mapping[str, float]
) -> LinkValues:
    capacity = capacities(transmissions, slots)
    served = ((link, capacity.get(link, 0.0), load) for link, load in loads.items())
    return LinkValues({link: load - got for link, got, load in served if falls_short(got, load)})
