"""Repair: change a deployed frame as little as possible, so that it serves the network of today.

A *cell* is a link in a slot on a channel. The repair starts from an empty frame. First the traffic
takes the old cells that still work, and then the earliest new ones that fit beside them.

A short ordinary run, with nothing kept, gives the bound. It is also the way out where old cells
leave no room before a deadline or the frame's end: the late traffic is then *pinned* to its cells
of that run, and the repair starts again. At worst, all of that run's frame is taken.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from functools import cache, partial
from itertools import groupby
from typing import Any, TypeAlias, TypeVar

import numpy as np

from stdma.common.arrays import Bools
from stdma.common.sets import ActivationSet, alone
from stdma.describing.examining import examine, is_feasible
from stdma.describing.sets import decodes, describe, stated_set
from stdma.errors import InputError, SolverError
from stdma.io.slots import GivenSlot, Lookup, as_result, read_slots, stated_paths
from stdma.network import Transmissions
from stdma.network.faults import listing, warn
from stdma.pricing.settings import Settings
from stdma.results import (
    Changes,
    Progress,
    Routing,
    Schedule,
    Slot,
    StopReason,
    Transmission,
    fits_in,
    with_bound,
    with_frame_slots,
)
from stdma.runtime.code_cache import clock
from stdma.scheduling.demands import Demands
from stdma.verification import verify_result
from stdma.verification.claim_faults import capacities, falls_short
from stdma.verification.resource_faults import resource_faults
from stdma.verification.signals import allowed_channels, signal_of

_BOUND_SECONDS = 0.5  # The ordinary run's time, so that a whole repair takes about a second.
_MOST_CELLS = 500_000  # Each cell is handled by itself, and so many take seconds.
_BATCH = 32  # Slots that are tried together. One alone takes nearly as long as a dozen.
_PROGRESS_SECONDS = 0.1  # As in any other run.

_Result = TypeVar("_Result", Schedule, Routing)
_Place: TypeAlias = tuple[int, str, int | None]  # A cell's slot, link and channel.


class Use(IntEnum):
    """The cells that some traffic may take. Each kind includes those before it."""

    KEPT = 0  # Old cells, just as they were.
    RETUNED = 1  # Old cells, in any mode.
    NEW = 2


class LateError(Exception):
    """A link or a flow, which is the argument, finds no cells in time."""


class Deployed:
    """The frame that is in use.

    Attributes:
        cells: What each cell sends; None if the network no longer has that link, mode or channel.
        channels: By link and slot, the channels of its cells.
        intact: The slots whose cells can all still send together.
        ends: The nodes of each link of the network.
        paths: Those of its flows, as far as it states them, each after the index of its flow.
    """

    def __init__(
        self, keep: object, transmissions: Transmissions, settings: Settings, *, whole: bool
    ) -> None:
        if not whole:
            raise InputError(
                "keep: it keeps cells, and so needs the least length in whole slots. "
                "Leave out fractional or the objective."
            )
        self.transmissions, self.scheme = transmissions, settings.scheme
        given = read_slots(keep := as_result(keep), with_gaps=True)
        if any(slot.duration % 1 for slot in given):
            raise InputError("keep: it is fractional, so it has no cells. Give whole slots.")
        if (size := sum(s.duration * max(len(s.members), 1) for s in given)) > _MOST_CELLS:
            raise InputError(f"keep: it has {size:,} cells, and the limit is {_MOST_CELLS:,}.")
        self._flows = keep.flows if isinstance(keep, Routing) else ()
        by_flow = {f: flow.paths for f, flow in enumerate(self._flows, 1)} or stated_paths(given)
        self.paths = [(f - 1, path) for f, paths in by_flow.items() for path in paths]
        self.cells: dict[_Place, Transmission | None] = {}
        self.intact: set[int] = set()
        self.length, self._given = 0, given
        self._enter(given)
        self.ends = {link.id: {link.tx, *link.receivers} for link in transmissions.network.links}
        self.channels: dict[str, dict[int, list[int | None]]] = defaultdict(dict)
        for slot, link, channel in self.cells:
            self.channels[link].setdefault(slot, []).append(channel)

    def changes(self, slots: Sequence[Slot]) -> Changes:
        """Return how `slots` differ from this frame."""
        now = {(slot, cell.link, cell.channel): cell for slot, cell in cells_of(slots)}
        kept, either = now.keys() & self.cells.keys(), now.keys() | self.cells.keys()
        changed = {key[1] for key in either if key not in kept or now[key] != self.cells[key]}
        t, nodes = self.transmissions, self._nodes_of(changed)
        return Changes(
            kept=len(kept),
            added=len(now) - len(kept),
            removed=len(self.cells) - len(kept),
            nodes=tuple(node for node in t.propagation.ids if node in nodes),
        )

    def _enter(self, given: Sequence[GivenSlot]) -> None:
        lookup, named = Lookup(self.transmissions), self.transmissions.channels != (0,)
        members = {member for slot in given for member in slot.members}
        lost = {member for member in members if lookup.activation_set([member])[1]}
        sets = [lookup.activation_set(m for m in s.members if m not in lost)[0] for s in given]
        for slot, found in zip(given, examine(self.transmissions, self.scheme, sets), strict=True):
            cells = [
                (m.link or f"{m.tx}->{m.rx}", m.channel if named else None, None)
                for m in lost.intersection(slot.members)
            ]
            valid = [(sent.link, sent.channel, _cell(sent)) for sent in found.transmissions]
            numbers = range(self.length, self.length + int(slot.duration))
            self.cells |= {(n, k, c): cell for n in numbers for k, c, cell in (*cells, *valid)}
            self.intact.update(() if found.faults or found.failures else numbers)
            self.length = numbers.stop

    def _nodes_of(self, links: Set[str]) -> set[str]:
        """Return the nodes of these links. Of one that is gone, a timetable or a path may tell."""
        known = {link.id: link for link in self.transmissions.network.links}
        gone = {link: set(link.split("->")) for link in links - known.keys()}
        for link, node in (pair for slot in self._given for pair in slot.nodes):
            gone.get(link, set()).add(node)
        for flow, path in ((f, p.links) for f in self._flows for p in f.paths):
            senders = [flow.sources, *(known[k].receivers if k in known else () for k in path)]
            receivers = [*((known[k].tx,) if k in known else () for k in path[1:]), flow.targets]
            for link, tx, rx in zip(path, senders, receivers, strict=False):
                gone.get(link, set()).update(tx, rx)
        if unknown := sorted(link for link, nodes in gone.items() if nodes == {link}):
            warn(
                f"keep: the network no longer has {listing(unknown)}, whose nodes are not known, "
                "so they are not among those to reprogram. A timetable would name them."
            )
        return {node for link in links for node in self.ends.get(link) or gone[link]}


class Draft:
    """The frame under repair. Its slots are always feasible."""

    def __init__(self, deployed: Deployed, most_slots: float, in_time: Callable[[], bool]) -> None:
        """Once `in_time` says no, nothing more is checked: other cells get slots of their own."""
        self.deployed, self.most_slots, self._in_time = deployed, most_slots, in_time
        self._end = deployed.length  # From here on, the slots are empty.
        self._transmissions = deployed.transmissions
        self._cells: dict[int, list[Transmission]] = defaultdict(list)
        self._intact = deployed.intact.copy()
        self.served, self._modes = cache(self._served), cache(self._modes_on)
        self._can_share = cache(self._share_nodes)
        # More cells never help, so what has not fitted once is not tried again.
        self._decodes, self._full = cache(self._decodes_in), set[tuple[int, str]]()

    def pin(self, slot: int, cell: Transmission) -> None:
        """Add a cell that is known to fit, and is not an old one."""
        self._cells[slot].append(cell)
        self._intact.discard(slot)
        self._end = max(self._end, slot + 1)

    def slots_for(
        self, link: str, use: Use, first: int = 0, end: float = math.inf
    ) -> Iterator[int]:
        """Yield, in order, the slots before `end` in which to try to add a cell."""
        end = min(end, self.most_slots)
        if use < Use.NEW:
            yield from (slot for slot in self.deployed.channels[link] if first <= slot < end)
            return
        slot = first
        while slot < end:
            yield slot
            slot = slot + 1 if self._in_time() else max(slot + 1, self._end)

    def add(self, slot: int, link: str, use: Use) -> Transmission | None:
        """Give the link one more cell in the slot, and return it; or None if none fits."""
        old = self.deployed.channels[link].get(slot, [])
        if (not old and use < Use.NEW) or (slot, link) in self._full:
            return None
        cells = self._cells[slot]
        is_intact = slot in self._intact
        if cells and not (is_intact or self._in_time()):
            return None
        taken = {cell.channel for cell in cells if cell.link == link}
        for channel in (channel for channel in old if channel not in taken):
            cell = self.deployed.cells[slot, link, channel]
            if cell and (is_intact or self._fits(slot, cell)):
                cells.append(cell)
                return cell
        allowed = self._channels(link, cells) if use > Use.KEPT else []
        channels = [c for c in old if c in allowed] + [*allowed] * (use == Use.NEW)
        for channel in (channel for channel in dict.fromkeys(channels) if channel not in taken):
            if cell := self._fastest(slot, link, channel):
                self.pin(slot, cell)
                return cell
        if use == Use.NEW and not taken:
            self._full.add((slot, link))
        return None

    def remove(self, slot: int, cell: Transmission) -> None:
        """Take back a cell that was added."""
        self._cells[slot].remove(cell)

    def slots(self) -> tuple[Slot, ...]:
        """Return the frame up to its last cell, with the cancellations worked out."""
        t = self._transmissions
        end = max((slot + 1 for slot, cells in self._cells.items() if cells), default=0)
        runs = [list(run) for _, run in groupby((self._cells[s] for s in range(end)), frozenset)]
        described = describe(t, self.deployed.scheme, [stated_set(t, run[0]) for run in runs])
        pairs = zip(runs, described, strict=True)
        return tuple(Slot(duration=len(run), transmissions=sent) for run, sent in pairs)

    def _channels(self, link: str, cells: Sequence[Transmission]) -> Sequence[int | None]:
        """Return the channels that a link may use, the emptiest first."""
        t, used = self._transmissions, [cell.channel for cell in cells]
        own = t.network.links[t.link_index[link]]
        if own.wired or t.channels == (0,):
            return [None]
        return sorted(allowed_channels(t, own), key=used.count)

    def _fastest(self, slot: int, link: str, channel: int | None) -> Transmission | None:
        """Return the fastest mode that fits. Faster ones are tried only if a slowest one does."""
        slowest, faster = self._modes(link, channel)
        if not self._has_nodes(slot, slowest[0]):
            return None
        hopeful = (cell for cell in slowest if self._decodes(cell, slot // _BATCH)[slot % _BATCH])
        if not (works := next((cell for cell in hopeful if self._fits(slot, cell)), None)):
            return None
        return next((cell for cell in faster if self._fits(slot, cell)), works)

    def _fits(self, slot: int, cell: Transmission) -> bool:
        t, scheme = self._transmissions, self.deployed.scheme
        return self._has_nodes(slot, cell) and is_feasible(t, scheme, self._joined(slot, cell))

    def _has_nodes(self, slot: int, cell: Transmission) -> bool:
        """Return whether the link's nodes can take `cell` beside their other cells in the slot."""
        ends = self.deployed.ends
        near = [other for other in self._cells[slot] if ends[other.link] & ends[cell.link]]
        return not near or self._can_share((*near, cell))

    def _share_nodes(self, cells: tuple[Transmission, ...]) -> bool:
        t = self._transmissions
        return not any(resource_faults(t, [signal_of(t, cell) for cell in cells]))

    def _decodes_in(self, cell: Transmission, batch: int) -> Bools:
        """Return, for a batch of slots, whether all would decode with `cell`, as they are now."""
        sets = [self._joined(batch * _BATCH + k, cell) for k in range(_BATCH)]
        return decodes(self._transmissions, self.deployed.scheme, sets)

    def _joined(self, slot: int, cell: Transmission) -> ActivationSet:
        together = [other for other in self._cells[slot] if other.channel == cell.channel]
        return stated_set(self._transmissions, [*together, cell])

    def _modes_on(self, link: str, channel: int | None) -> tuple[list[Transmission], ...]:
        """Return the link's cells in its slowest modes, and in the others, the fastest first."""
        t = self._transmissions
        own = np.flatnonzero(t.link == t.link_index[link]).tolist()
        described = describe(t, self.deployed.scheme, [*map(alone, own)])
        cells = [replace(_cell(sent), channel=channel) for (sent,) in described]
        least = min(map(self.served, cells))
        faster = sorted((c for c in cells if self.served(c) > least), key=self.served, reverse=True)
        return [cell for cell in cells if self.served(cell) == least], faster

    def _served(self, cell: Transmission) -> float:
        return capacities(self._transmissions, [Slot(duration=1, transmissions=(cell,))])[cell.link]


Fill: TypeAlias = Callable[[Draft, _Result, Set[Hashable]], Mapping[str, Any]]
"""Puts the traffic into a draft, given the ordinary run and what is pinned to it. It returns any
further fields of the result, or raises `LateError`."""


def repaired_schedule(
    keep: object,
    demands: Demands,
    solve: Callable[[Settings], Schedule],
    settings: Settings,
    frame_slots: int | None,
) -> Schedule:
    """Return the repair of `keep` for the links' demands."""
    deployed = Deployed(keep, demands.model.transmissions, settings, whole=demands.whole)
    loads = {link.id: link.demand for link in demands.model.network.links}
    fill: Fill[Schedule] = partial(serve_loads, loads=loads)
    return repaired(deployed, solve, fill, settings, frame_slots)


def repaired(
    deployed: Deployed,
    solve: Callable[[Settings], _Result],
    fill: Fill[_Result],
    settings: Settings,
    frame_slots: int | None,
) -> _Result:
    """Return the verified repair, with the bound of `solve`."""
    for fresh in _ordinary_runs(solve, settings):
        most_slots = frame_slots if frame_slots and fits_in(fresh, frame_slots) else math.inf
        try:
            result = _filled(deployed, most_slots, fill, fresh, settings) or fresh
        except KeyboardInterrupt:
            result = fresh = replace(fresh, stopped_by=StopReason.INTERRUPT)
        is_decided = frame_slots is None or fits_in(result, frame_slots) is not None
        if is_decided or fresh.stopped_by == StopReason.INTERRUPT:
            break
    if result is fresh:
        warn("keep: no repair was found, so this is a new frame.")
    network = deployed.transmissions.network
    verify_result(network, result, flows=network.flows if isinstance(result, Routing) else None)
    changes = deployed.changes(result.slots)
    result = replace(result, changes=changes, seconds=clock() - settings.started)
    return with_frame_slots(result, frame_slots)


def serve_loads(
    draft: Draft, fresh: Schedule | Routing, pinned: Set[Hashable], loads: Mapping[str, float]
) -> dict[str, Any]:
    """Give each link cells until it is served its load. That is all that a schedule needs."""
    served = dict.fromkeys(loads, 0.0)

    def lacks(link: str) -> bool:
        return falls_short(served[link], loads[link])

    for slot, cell in cells_of(fresh.slots) if pinned else ():
        if cell.link in pinned and lacks(cell.link):
            draft.pin(slot, cell)
            served[cell.link] += draft.served(cell)
    for use in Use:
        for link in filter(lacks, loads):
            slots = draft.slots_for(link, use)
            while lacks(link) and (slot := next(slots, -1)) >= 0:
                while lacks(link) and (added := draft.add(slot, link, use)):
                    served[link] += draft.served(added)
    if late := next(filter(lacks, loads), None):
        raise LateError(late)
    return {}


def cells_of(slots: Sequence[Slot]) -> Iterator[tuple[int, Transmission]]:
    """Yield each cell of a frame in whole slots, with its slot."""
    number = 0
    for slot in slots:
        cells = [_cell(sent) for sent in slot.transmissions]
        yield from ((number + k, cell) for k in range(int(slot.duration)) for cell in cells)
        number += int(slot.duration)


def _cell(sent: Transmission) -> Transmission:
    """Return what a node is programmed with, which does not depend on who else sends."""
    return replace(sent, cancels=(), sinr_db=0.0, ack=None, receptions=())


def _ordinary_runs(solve: Callable[[Settings], _Result], settings: Settings) -> Iterator[_Result]:
    """Yield the results of ever longer runs. A brief one may not meet the deadlines."""
    seconds = _BOUND_SECONDS
    while (left := settings.started + settings.time_limit - clock()) > seconds:
        with suppress(SolverError):
            yield solve(replace(settings, time_limit=seconds))
        seconds *= 4
    yield solve(replace(settings, time_limit=max(left, 0.0)))


def _filled(
    deployed: Deployed, most_slots: float, fill: Fill[_Result], fresh: _Result, settings: Settings
) -> _Result | None:
    """Return a repair, after pinning whatever is late; or None."""
    ends, reported = max(settings.started + settings.time_limit, clock() + _BOUND_SECONDS), clock()

    def in_time() -> bool:
        nonlocal reported
        if settings.progress and clock() > reported + _PROGRESS_SECONDS:
            reported = clock()
            seconds, bound = reported - settings.started, fresh.lower_bound or 0
            settings.progress(Progress(seconds=seconds, value=fresh.length, bound=bound))
        return clock() < ends

    pinned: set[Hashable] = set()
    while not pinned or in_time():
        try:
            own = fill(draft := Draft(deployed, most_slots, in_time), fresh, pinned)
        except LateError as late:
            if late.args[0] in pinned:
                break
            pinned.add(late.args[0])
        else:
            stop = StopReason.GAP if in_time() else StopReason.TIME_LIMIT
            solved, slots = replace(fresh, stopped_by=stop), draft.slots()
            return with_bound(solved, length=sum(s.duration for s in slots), slots=slots, **own)
    return None
