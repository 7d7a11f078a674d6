"""Users' slots, from tables or Python objects, and the transmissions that they name."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stdma.common.sets import ActivationSet
from stdma.common.wording import time_spans
from stdma.errors import InputError, suggestion
from stdma.io.formats import read_grids
from stdma.io.result_csv import id_in_cell
from stdma.io.result_file import read_result
from stdma.io.source import load
from stdma.network import Link, Transmissions
from stdma.network.faults import Fault, listing, refuse, shown, unknown_keys, warn
from stdma.network.tables.headings import Column, Schema
from stdma.network.tables.schemas import CHANNEL, LINK, MODE, POWER, RECEIVER, SENDER
from stdma.network.tables.table import Table, read_table
from stdma.network.values import MAX_AMOUNT, RANGES, number_fault
from stdma.results import Optimum, Routing, Schedule, Slot, Transmission
from stdma.results import Path as RoutedPath

_NUMBERS = {  # What a member may choose, with the range of each.
    "channel": (-MAX_AMOUNT, MAX_AMOUNT),
    "power_dbm": RANGES["power_dbm"],
    "rate": (0, MAX_AMOUNT),
}
_PACKET_COLUMNS = ("flow", "path", "packets")
_RECEPTION_COLUMNS = ("cancels", "sinrdb", "ackcancels", "acksinrdb", "receptions")

SLOTS = Schema(
    "slots",
    {
        "slot": Column(["slot", "timeslot", "slotoffset", "slotid", "slotnumber", "time", "t"]),
        "link": LINK,
        "tx": SENDER,
        "rx": RECEIVER,
        "duration": Column(["duration"]),
        "mode": MODE,
        "channel": CHANNEL,
        "power_dbm": POWER,
        "rate": Column(["rate"]),
        "action": Column(["action"], numeric=False),
        "start": Column(["start"]),
        "node": Column(["node"], numeric=False),
        **{name: Column([name], numeric=False) for name in _PACKET_COLUMNS},
    },
    forms=[("slot", "link"), ("slot", "tx", "rx")],
    without_header=[("slot", "link"), ("slot", "tx", "rx")],
    unused=(*_RECEPTION_COLUMNS, "channeloffset", "peer"),  # The rest of stdma's own tables.
)


class Member(NamedTuple):
    """A transmission as a user names it: by its link or by its ends, with any further choices."""

    link: str | None = None
    tx: str | None = None
    rx: str | None = None
    mode: str | None = None
    channel: int | None = None
    power_dbm: float | None = None
    rate: float | None = None


@dataclass
class GivenSlot:
    """A slot under the user's own name for it."""

    name: int | str
    duration: float = 1
    members: list[Member] = field(default_factory=list)
    nodes: list[tuple[str, str]] = field(default_factory=list)  # A link, and an end of it.
    title: str = ""  # How a fault names it, if not as "slot" and its name.
    # Each batch has a link, a flow, a path and a count.
    packets: list[tuple[str, int, int, int]] = field(default_factory=list)


def as_result(given: Any) -> Any:
    """Return the result in a file that holds one, and anything else as it is."""
    if not isinstance(given, str | os.PathLike) or Path(given).suffix.lower() != ".json":
        return given
    try:
        is_result = b'"scheme"' in Path(given).read_bytes()
    except OSError:
        return given  # The reader of tables says what is wrong.
    return read_result(given) if is_result else given


def read_slots(given: Any, *, with_gaps: bool = False) -> list[GivenSlot]:
    """Return the slots in a table's file, a DataFrame, a result, a list, or a mapping by name.

    `with_gaps` makes an idle slot of each number from 0 that a table leaves out.
    """
    if (is_frame := hasattr(given, "columns")) or isinstance(given, str | os.PathLike):
        # A DataFrame always has a header, so no layout is guessed.
        schema = replace(SLOTS, without_header=()) if is_frame else SLOTS
        return _from_table(read_table(read_grids(load(given, "slots")), schema), with_gaps)
    if isinstance(given, Schedule | Routing | Optimum):
        return _titled_as_sets(read_slots(given.slots))
    if isinstance(given, Mapping):
        return [_slot(_slot_name(str(name)), slot) for name, slot in given.items()]
    if not isinstance(given, Iterable):
        raise InputError(
            f"slots: {shown(given)} is not a schedule. Give a table, or a list of slots that each "
            'list link ids, such as [["a", "b"], ["c"]].'
        )
    return [_slot(place, slot) for place, slot in enumerate(given)]


def stated_paths(slots: Sequence[GivenSlot]) -> dict[int, list[RoutedPath]]:
    """Return, by flow number, the paths that the cells of a one-frame timetable spell out."""
    cells: dict[tuple[int, int, int], dict[str, dict[int, None]]] = {}
    starts = accumulate((int(slot.duration) for slot in slots), initial=0)
    for time, slot in zip(starts, slots, strict=False):
        for link, flow, path, count in slot.packets:
            cells.setdefault((flow, path, count), {}).setdefault(link, {})[time] = None
    paths: dict[int, list[RoutedPath]] = {}
    for (flow, _, count), attempts in sorted(cells.items()):
        paths.setdefault(flow, []).append(timed_path(attempts, count))
    return paths


def timed_path(attempts: Mapping[str, Iterable[int]], amount: float) -> RoutedPath:
    """Return the path over these links, in their order, given the slots of the attempts on each."""
    slots = [tuple(times) for times in attempts.values()]
    times, retries = tuple(hop[0] for hop in slots), tuple(hop[1:] for hop in slots)
    return RoutedPath(
        links=tuple(attempts), amount=amount, times=times, retries=retries * any(retries)
    )


def _titled_as_sets(slots: list[GivenSlot]) -> list[GivenSlot]:
    """Name the entries of a result as `verify` does."""
    durations = [slot.duration for slot in slots]
    spans = time_spans(durations, fractional=any(duration % 1 for duration in durations))
    for number, (slot, when) in enumerate(zip(slots, spans, strict=True), start=1):
        slot.title = f"set {number} ({when})"
    return slots


def members_of(links: object, place: str) -> list[Member]:
    """Return the members of one activation set that is given in Python."""
    if isinstance(links, str | bytes | Mapping) or not isinstance(links, Iterable):
        raise InputError(f'{place} is {shown(links)}, but must list links, such as ["a", "b"].')
    return [_member(link, place) for link in links]


def _slot(name: int | str, given: Any) -> GivenSlot:
    place, duration = f"slots: slot {name}", 1
    if isinstance(given, Slot):
        given = {"links": given.transmissions, "duration": given.duration}
    if isinstance(given, Mapping):
        refuse(Fault(f"{place}: {text}") for text in unknown_keys(given, ("links", "duration")))
        given, duration = given.get("links"), given.get("duration", 1)
    if fault := number_fault("duration", duration, 0, MAX_AMOUNT):
        raise InputError(f"{place}: {fault}")
    length = float(duration) if duration % 1 else int(duration)
    return GivenSlot(name, length, members_of(given, place))


def _member(given: object, place: str) -> Member:
    if isinstance(given, Link):
        return Member(given.id)
    if isinstance(given, Transmission):
        choices = {name: getattr(given, name) for name in ("mode", *_NUMBERS)}
        return Member(given.link, **choices)
    if isinstance(given, tuple | list) and len(given) == 2:
        given = {"tx": given[0], "rx": given[1]}
    if isinstance(given, bool | np.bool_):
        raise InputError(
            f"{place}: {given} is not an id. List the ids of the links that send, "
            "not a truth value for each link."
        )
    values: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"link": given}
    refuse(Fault(f"{place}: {text}") for text in unknown_keys(values, Member._fields))
    values = {name: value for name, value in values.items() if value is not None}
    if "link" not in values and not {"tx", "rx"} <= values.keys():
        raise InputError(f"{place}: {shown(given)} names no link. Give link, or tx and rx.")
    for name in values.keys() & {"link", "tx", "rx", "mode"}:
        if isinstance(values[name], bool) or not isinstance(values[name], str | Integral):
            raise InputError(f"{place}: {shown(values[name])} is not an id. Give the {name}'s id.")
        values[name] = str(values[name])
    for name, limits in _NUMBERS.items():
        whole = name == "channel"
        if name in values and (fault := number_fault(name, values[name], *limits, whole=whole)):
            raise InputError(f"{place}: {fault}")
    return Member(**values)


def _from_table(table: Table, with_gaps: bool) -> list[GivenSlot]:
    is_ours = "action" in table or "start" in table  # Then ids are escaped, and slots may be idle.

    def ids(name: str, *, required: bool = False) -> Sequence[str | None]:
        needed = required and not is_ours
        cells = table.ids(name, required=needed) if name in table else [""] * len(table)
        return [(id_in_cell(cell) if is_ours else cell) or None for cell in cells]

    by_ends = "tx" in table and "rx" in table
    columns: list[Sequence[Any]] = [
        ids("link", required=not by_ends),
        ids("tx", required="link" not in table),
        ids("rx", required="link" not in table),
        ids("mode"),
        *map(table.numbers, _NUMBERS),
    ]
    nodes = ids("node")
    has_packets = all(name in table for name in _PACKET_COLUMNS)
    packets = list(zip(*(table.texts(name) for name in _PACKET_COLUMNS), strict=True))
    slots: dict[int | str, GivenSlot] = {}
    stated: dict[int | str, float] = {}
    rows = zip(table.ids("slot"), table.numbers("duration"), ids("action"), *columns, strict=True)
    for row, (label, duration, action, *cells) in enumerate(rows):
        slot, member = slots.setdefault(name := _slot_name(label), GivenSlot(name)), Member(*cells)
        if member.link and (node := nodes[row]):
            slot.nodes.append((member.link, node))
        # A timetable lists each transmission at both of its ends.
        if action != "rx" and (member.link or member.tx or member.rx):
            slot.members.append(member)
            if has_packets and any(packets[row]):
                batches = _packets(table, row, packets[row])
                slot.packets += [(member.link or "", *batch) for batch in batches]
        if duration is None:
            continue
        if fault := number_fault("duration", duration, 0, MAX_AMOUNT):
            table.fault(row, fault)
        elif stated.setdefault(name, duration) != duration:
            text = f"slot {name} lasts {duration:g} here, but {stated[name]:g} in an earlier row."
            table.fault(row, text, "Give all the rows of a slot the same duration.")
        slot.duration = duration
    table.check()
    numbers = sorted(name for name in slots if isinstance(name, int))
    if len(numbers) < len(slots):
        return list(slots.values())
    while is_ours and len(numbers) > 1 and not slots[numbers[-1]].members:
        del slots[numbers.pop()]  # The spare slots of a fixed frame.
    if "start" in table:
        return _titled_as_sets([slots[number] for number in numbers])
    if not stated and (with_gaps or has_packets) and numbers[0] >= 0:
        for before, after in pairwise([-1, *numbers]):
            if after - before > 1:
                slots[before + 1] = GivenSlot(before + 1, after - before - 1)
        numbers = sorted(map(int, slots))
    elif not stated and (idle := numbers[-1] - numbers[0] + 1 - len(numbers)):
        warn(
            f"The slots are numbered from {numbers[0]} to {numbers[-1]}, but {idle:,} of these "
            "numbers have no row. Such idle slots do not count in the length."
        )
    return [slots[number] for number in numbers]


def _packets(table: Table, row: int, cells: Sequence[str]) -> list[tuple[int, int, int]]:
    """Return the flow, the path and the count of each batch of packets in a row."""
    try:
        words = ([word.strip().removesuffix(".0") for word in cell.split("|")] for cell in cells)
        return list(zip(*(map(int, column) for column in words), strict=True))
    except ValueError:
        text = f"flow, path and packets are {listing(cells)}."
        table.fault(row, text, "Give a whole number in each.")
        return []


def _slot_name(label: str) -> int | str:
    try:
        return int(label.removesuffix(".0"))
    except ValueError:
        return label


class Lookup:
    """Finds the transmissions of a network by the names that users give them."""

    def __init__(self, transmissions: Transmissions) -> None:
        self._transmissions = transmissions
        self._links = {link.id: link for link in transmissions.network.links}
        self.modes: dict[str, dict[str | None, int]] = {link: {} for link in self._links}
        """By link and then by mode, each usable transmission."""
        for (link, mode), t in transmissions.index.items():
            self.modes[link][mode] = t

    def activation_set(self, members: Iterable[Member]) -> tuple[ActivationSet, list[str]]:
        """Return the set of the members that the network has, and what is wrong with the others."""
        found: list[tuple[int, int | None, float | None, float | None]] = []
        faults = []
        for member in members:
            try:
                link = self._link(member)
                t, channel = self._mode(link, member), self._channel(link, member)
                found.append((t, channel, member.power_dbm, self._rate(link, member)))
            except InputError as error:
                faults.append(str(error))
        columns = [*zip(*found, strict=True)][: 4 if self._transmissions.network.shannon else 3]
        return ActivationSet.of(*columns) if found else ActivationSet(), faults

    def _rate(self, link: str, member: Member) -> float | None:
        shannon, own = self._transmissions.network.shannon, self._links[link]
        if member.rate is not None and not shannon:
            warn("The slots' rates are ignored: without Shannon rates, a link's mode decides.")
        elif member.rate is not None and shannon:
            most = own.rate if own.wired else shannon.max_rate or MAX_AMOUNT
            if not 0 < member.rate <= most:
                raise InputError(
                    f"link {link!r} has a rate of {member.rate:g}, which must be above 0 and at "
                    f"most {most:g}"
                )
        return member.rate

    def _link(self, member: Member) -> str:
        if member.link is None:
            joining = self._by_ends.get((self._node(member.tx), self._node(member.rx)), [])
            if len(joining) == 1:
                return joining[0]
            ends = f"from {shown(member.tx)} to {shown(member.rx)}"
            if joining:
                raise InputError(f"the links {listing(joining)} all go {ends}. Name one by its id")
            raise InputError(f"the network has no link {ends}")
        link = _unescaped(member.link, self._links)
        if link not in self._links:
            hint = suggestion(link, self._links)
            raise InputError(f"the network has no link {shown(link)}{'.' if hint else ''}{hint}")
        tx, receivers = self._links[link].tx, self._links[link].receivers
        start, end = self._node(member.tx), self._node(member.rx)
        if start not in (None, tx) or end not in (None, *receivers):
            raise InputError(
                f"link {shown(link)} goes from {shown(tx)} to {listing(receivers)}, not from "
                f"{shown(member.tx or tx)} to {shown(member.rx or receivers[0])}"
            )
        return link

    def _node(self, name: str | None) -> str | None:
        return name and _unescaped(name, self._transmissions.propagation.index)

    def _mode(self, link: str, member: Member) -> int:
        modes = self.modes[link]
        if member.mode is None and len(modes) == 1:
            return next(iter(modes.values()))
        if member.mode is not None and (mode := _unescaped(member.mode, modes)) in modes:
            return modes[mode]
        stated = "no mode" if member.mode is None else f"the mode {shown(member.mode)}"
        usable = "has no modes" if None in modes else f"is usable in {listing([*modes], most=20)}"
        raise InputError(f"link {shown(link)} is given {stated}, but it {usable}")

    def _channel(self, link: str, member: Member) -> int | None:
        channels = self._transmissions.channels
        if member.channel is not None and member.channel not in channels:
            raise InputError(
                f"link {shown(link)} is on channel {member.channel:g}, but the network has only "
                f"{listing(channels)}"
            )
        return None if member.channel is None else channels.index(member.channel)

    @cached_property
    def _by_ends(self) -> dict[tuple[str | None, str | None], list[str]]:
        joining: dict[tuple[str | None, str | None], list[str]] = {}
        for link in self._links.values():
            if len(link.receivers) == 1:
                joining.setdefault((link.tx, link.receivers[0]), []).append(link.id)
        return joining


def _unescaped(name: str, known: Mapping[Any, object]) -> str:
    """Return an id without the apostrophe that stdma's tables put before a would-be formula."""
    return name[1:] if name not in known and name[:1] == "'" and name[1:] in known else name
