"""The schedule XML of EMANE's TDMA radio model.

EMANE's parser checks the schema and little else: it accepts a slot beyond the frame, and keeps the
last entry for a node that has two in one slot. So whatever EMANE cannot hold is refused here.
"""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

import numpy as np

from stdma.common.wording import counted
from stdma.deployment.frame import PlayedFrame
from stdma.deployment.timetable import SHORTER_FRAME
from stdma.describing.sets import stated_set
from stdma.describing.signals import Entries
from stdma.errors import InputError
from stdma.io.result_csv import spreadsheet_text, with_byte_order_mark
from stdma.network import DATA
from stdma.network.schemes import SCHEMES
from stdma.network.values import require_number
from stdma.results import Slot, Transmission
from stdma.verification.signals import rate_of

MAX_NEM = 65_534  # NEM numbers have 16 bits, and the last is the broadcast address.

MAX_EVENT_BYTES = 65_507  # A node's whole schedule is one event, and that is one UDP datagram.

# What a slot takes in that event, rounded up, and what its header and the frame's structure take.
_SENDING_BYTES, _RECEIVING_BYTES, _IDLE_BYTES, _HEADER_BYTES = 32, 16, 8, 200

_MAX_VALUE = 1e15  # Far beyond any radio, and exact as a float.
_FIRST_FREQUENCY_HZ, _SPACING_HZ = 2_405_000_000, 5_000_000  # IEEE 802.15.4's plan at 2.4 GHz.


@dataclass(frozen=True, kw_only=True)
class Waveform:
    """What EMANE needs to know beyond the schedule. `datarate_bps` is that of the slowest rate."""

    slot_us: float
    overhead_us: float
    datarate_bps: float
    bandwidth_hz: float
    frequencies_hz: Sequence[float] | None

    def __post_init__(self) -> None:
        for name in ("slot_us", "datarate_bps", "bandwidth_hz"):
            require_number(name, getattr(self, name), 1, _MAX_VALUE, whole=True)
        require_number("overhead_us", self.overhead_us, 0, self.slot_us - 1, whole=True)

    def frequency_by_channel(self, channels: Sequence[int]) -> dict[int, int]:
        """Return each channel's centre frequency. No two of the bands overlap."""
        if self.frequencies_hz is None:
            spacing = max(_SPACING_HZ, int(self.bandwidth_hz))
            return {c: _FIRST_FREQUENCY_HZ + place * spacing for place, c in enumerate(channels)}
        given = np.atleast_1d(np.asarray(self.frequencies_hz, dtype=object)).tolist()
        for frequency in given:
            require_number("frequencies_hz", frequency, 1, _MAX_VALUE, whole=True)
        if len(given) != len(channels):
            raise InputError(
                f"frequencies_hz: {len(given)} given for {counted(len(channels), 'channel')}. "
                "Give one for each channel, in the network's order."
            )
        for low, high in pairwise(sorted(given)):
            if high - low < self.bandwidth_hz:
                raise InputError(
                    f"frequencies_hz: {low:,.0f} and {high:,.0f} Hz are closer than the bandwidth "
                    f"of {self.bandwidth_hz:,.0f} Hz, so the channels would interfere. "
                    "Space them further, or lower the bandwidth."
                )
        return dict(zip(channels, map(int, given), strict=True))


def nem_numbers(nodes: Sequence[str]) -> dict[str, int]:
    """Return each node's NEM: its id, if all are distinct positive numbers, or its place."""
    digits = [node.lstrip("0") for node in nodes]
    if all(re.fullmatch("[0-9]+", own) for own in digits) and len(set(digits)) == len(nodes):
        for node, own in zip(nodes, digits, strict=True):
            if len(own) > len(str(MAX_NEM)) or int(own) > MAX_NEM:
                raise InputError(
                    f"The node {node!r} cannot be a NEM: their numbers end at {MAX_NEM:,}. "
                    "Renumber the nodes, or put a letter before their ids to have them numbered."
                )
        return {node: int(own) for node, own in zip(nodes, digits, strict=True)}
    if len(nodes) > MAX_NEM:
        raise InputError(f"The network has {len(nodes):,} nodes, and EMANE holds {MAX_NEM:,}.")
    return {node: place for place, node in enumerate(nodes, start=1)}


def is_renumbered(nems: dict[str, int]) -> bool:
    """Return whether some node's NEM number is not its id."""
    return any(node != str(nem) for node, nem in nems.items())


def nem_csv(nems: dict[str, int]) -> str:
    """Return the table from NEM numbers to node ids."""
    out = io.StringIO()
    csv.writer(out).writerow(("nem", "node"))
    rows = ((nem, spreadsheet_text(node)) for node, nem in nems.items())
    csv.writer(out, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return with_byte_order_mark(out.getvalue())


def schedule_xml(frame: PlayedFrame, nems: dict[str, int], waveform: Waveform) -> str:
    """Return a full schedule of one frame, which says what every NEM does in every slot."""
    if not frame.length:
        raise InputError("The frame has 0 slots, and EMANE needs one. Give some link a demand.")
    _require_one_datagram(frame)
    writer = _SlotWriter(frame, nems, waveform)
    root = Element("emane-tdma-schedule")
    if is_renumbered(nems):
        root.extend(Comment(f" NEM {nem} is node {_quoted(node)} ") for node, nem in nems.items())
    structure = _numbers(
        frames=1,
        slots=frame.length,
        slotduration=waveform.slot_us,
        slotoverhead=waveform.overhead_us,
        bandwidth=waveform.bandwidth_hz,
    )
    SubElement(root, "structure", structure)
    defaults = _numbers(frequency=min(writer.frequency.values()), datarate=waveform.datarate_bps)
    multiframe = SubElement(root, "multiframe", defaults | {"power": "0", "class": "0"})
    only_frame = SubElement(multiframe, "frame", index="0")
    for numbers, slot in frame.numbered_slots():
        only_frame.extend(writer.elements(numbers, slot))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def receptions_at_risk(frame: PlayedFrame) -> tuple[int, int, int]:
    """Return a frame's receptions: all, those that hear another sender, and so above the noise."""
    t, durations = frame.transmissions, np.array([slot.duration for slot in frame.slots])
    entries = Entries(t, [stated_set(t, slot.transmissions) for slot in frame.slots])
    total = shared = loud = 0
    for batch in entries.batches(SCHEMES["sud"]):
        counts = ~t.wired[entries.member[batch.entry]] & (
            t.receptions.phase[batch.reception] == DATA
        )
        plays = durations[entries.position[batch.entry]] * counts
        strongest = batch.receivers.interference.max(axis=1)
        total += int(plays.sum())
        shared += int(plays[strongest > 0].sum())
        loud += int(plays[strongest >= 1].sum())
    return total, shared, loud


def _require_one_datagram(frame: PlayedFrame) -> None:
    size = dict.fromkeys(frame.nodes, _HEADER_BYTES + _IDLE_BYTES * frame.length)
    for slot in frame.slots:
        for link in (link for link in map(frame.link, slot.transmissions) if not link.wired):
            size[link.tx] += slot.duration * (_SENDING_BYTES - _IDLE_BYTES)
            for node in link.receivers:
                size[node] += slot.duration * (_RECEIVING_BYTES - _IDLE_BYTES)
    if size[node := max(size, key=size.__getitem__)] > MAX_EVENT_BYTES:
        raise InputError(
            f"The {frame.length:,.0f} slots of node {node!r} take about {size[node]:,.0f} bytes, "
            f"and EMANE sends them in one datagram of at most {MAX_EVENT_BYTES:,}. {SHORTER_FRAME}"
        )


class _SlotWriter:
    """Turns activation sets into `<slot>` elements."""

    def __init__(self, frame: PlayedFrame, nems: dict[str, int], waveform: Waveform) -> None:
        self._frame, self._nems = frame, nems
        source = frame.transmissions
        slowest = source.rate.min(where=~source.wired, initial=np.inf)
        # Shannon rates have no slowest, so the data rate is then that of a rate of 1.
        self._bps_per_rate = waveform.datarate_bps / (1 if source.network.shannon else slowest)
        self.frequency = waveform.frequency_by_channel(frame.transmissions.channels)

    def elements(self, numbers: range, slot: Slot) -> list[Element]:
        """Return an element for each sender, for each link's receivers, and for all who idle."""
        index = _span(numbers[0], numbers[-1])
        entries: list[tuple[Iterable[str], Element]] = []
        booked: dict[str, str] = {}
        for sent in slot.transmissions:
            if (link := self._frame.link(sent)).wired:
                continue
            for node in (link.tx, *link.receivers):
                if node in booked:
                    raise _booked_twice(node, numbers[0], booked[node], link.id)
                booked[node] = link.id
            tuned = _numbers(frequency=self.frequency[self._frame.channel(sent)])
            entries.append(([link.tx], Element("tx", tuned | self._sending(sent))))
            entries.append((link.receivers, Element("rx", tuned)))
        if idle := self._nems.keys() - booked.keys():
            entries.append((idle, Element("idle")))
        elements = []
        for nodes, action in entries:
            listed = _spans(self._nems[node] for node in nodes)
            elements.append(Element("slot", index=index, nodes=listed))
            elements[-1].append(action)
        return elements

    def _sending(self, sent: Transmission) -> dict[str, str]:
        frame, link = self._frame, self._frame.link(sent)
        datarate = self._bps_per_rate * rate_of(frame.transmissions, sent)
        if datarate > _MAX_VALUE:
            raise InputError(
                f"datarate_bps: link {link.id!r} would send at {datarate:.3g} bit/s, which EMANE "
                "cannot hold. Lower the data rate, or bring the rates closer together."
            )
        power = np.format_float_positional(frame.power_dbm(sent), trim="-")
        attributes = {"power": power} | _numbers(datarate=datarate)
        if link.multicast:  # The schema allows destination="broadcast", but the parser fails on it.
            return attributes
        return attributes | _numbers(destination=self._nems[link.receivers[0]])


def _booked_twice(node: str, slot: int, first: str, second: str) -> InputError:
    work = f"link {first!r} twice" if first == second else f"links {first!r} and {second!r}"
    return InputError(
        f"In slot {slot}, node {node!r} serves {work}, but a NEM does one thing in a slot. Export "
        "a timetable, or schedule with one radio at each node, half duplex and no multi_packet."
    )


def _numbers(**values: float) -> dict[str, str]:
    return {name: str(round(value)) for name, value in values.items()}


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}:{last}"


def _spans(numbers: Iterable[int]) -> str:
    """Return, for example, '1:3,7' for 1, 2, 3 and 7."""
    runs = groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    listed = ([number for _, number in run] for _, run in runs)
    return ",".join(_span(run[0], run[-1]) for run in listed)


def _quoted(node: str) -> str:
    """Return an id as a JSON string that can neither end a comment nor pass for markup."""
    return re.sub(r"[<>&\x7f]|-(?=-)", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(node))
