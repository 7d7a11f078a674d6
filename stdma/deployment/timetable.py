"""The timetable: a CSV row for each slot in which a node sends or receives, as in TSCH's cells."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator, Sequence

from stdma.deployment.frame import PlayedFrame
from stdma.errors import InputError
from stdma.io.result_csv import id_cell, with_byte_order_mark
from stdma.results import RoutedFlow, Routing, Transmission
from stdma.summary.statements import Result

COLUMNS = (
    "node",
    "slot",
    "channel",
    "action",
    "peer",
    "link",
    "mode",
    "power_dbm",
    "channel_offset",
)
PACKET_COLUMNS = ("flow", "path", "packets")
"""What each cell of a one-frame routing carries: the flow's number, its path's, and how many."""

# Beyond these the file takes hundreds of megabytes, and the demands are likely in the wrong unit.
MAX_SLOTS = 999_999
MAX_ROWS = 5_000_000

SHORTER_FRAME = "Scale the demands down or raise the rates, so that a shorter frame repeats."

_Cell = tuple[object, ...]  # The rest of `COLUMNS` after `slot`.
_IDLE: _Cell = ("", "idle", "", "", "", "", "")


def timetable_csv(frame: PlayedFrame, result: Result) -> str:
    """Return the timetable of a whole-slot frame, node by node and then slot by slot.

    A slot in which nobody sends has a row of its own at the end, with no node.
    """
    _check_size(frame)
    rated = frame.transmissions.network.shannon is not None
    by_node: dict[str, list[tuple[range, list[tuple[str, _Cell]]]]] = {
        n: [] for n in (*frame.nodes, "")
    }
    for numbers, slot in frame.numbered_slots():
        cells: dict[str, list[tuple[str, _Cell]]] = (
            {} if slot.transmissions else {"": [("", _IDLE + ("",) * rated)]}
        )
        for sent in sorted(slot.transmissions, key=frame.channel):
            for node, cell in _cells(frame, sent):
                cells.setdefault(node, []).append((sent.link, cell))
        for node, own in cells.items():
            by_node[node].append((numbers, own))
    one_frame = isinstance(result, Routing) and result.one_frame
    carried = _carried(result.flows) if isinstance(result, Routing) and one_frame else {}
    nothing = ("",) * len(PACKET_COLUMNS) * one_frame
    out = io.StringIO()
    csv.writer(out).writerow(COLUMNS + ("rate",) * rated + PACKET_COLUMNS * one_frame)
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    for node, runs in by_node.items():
        name = id_cell(node)
        for numbers, own in runs:
            writer.writerows(
                (name, number, *cell, *carried.get((link, number), nothing))
                for number in numbers
                for link, cell in own
            )
    return with_byte_order_mark(out.getvalue())


def _cells(frame: PlayedFrame, sent: Transmission) -> Iterator[tuple[str, _Cell]]:
    """Yield each end with its cell. A multicast has no one peer, and a wire no channel or power."""
    link, channel = frame.link(sent), frame.channel(sent)
    radio = channel, frame.power_dbm(sent), frame.transmissions.channels.index(channel)
    on, *rest = ("", "", "") if link.wired else radio
    what = id_cell(link.id), id_cell(sent.mode or ""), *rest, *filter(None, [sent.rate])
    peer = "" if link.multicast else link.receivers[0]
    yield link.tx, (on, "tx", id_cell(peer), *what)
    for node in link.receivers:
        yield node, (on, "rx", id_cell(link.tx), *what)


def _carried(flows: Sequence[RoutedFlow]) -> dict[tuple[str, int], _Cell]:
    """Return the `PACKET_COLUMNS` of each link in each slot. Several paths may share a cell."""
    shared = defaultdict(list)
    for f, flow in enumerate(flows, start=1):
        for p, path in enumerate(flow.paths, start=1):
            for link, attempts in zip(path.links, path.attempts, strict=True):
                for time in attempts:
                    shared[link, time].append((f, p, int(path.amount)))
    return {
        cell: tuple(" | ".join(map(str, c)) for c in zip(*paths, strict=True))
        if paths[1:]
        else paths[0]
        for cell, paths in shared.items()
    }


def _check_size(frame: PlayedFrame) -> None:
    rows = sum(
        slot.duration * (1 + len(frame.link(sent).receivers))
        for slot in frame.slots
        for sent in slot.transmissions
    )
    if frame.length > MAX_SLOTS or rows > MAX_ROWS:
        raise InputError(
            f"The frame has {frame.length:,.0f} slots, which make {rows:,.0f} rows. A timetable "
            f"holds up to {MAX_SLOTS:,} slots and {MAX_ROWS:,} rows. {SHORTER_FRAME}"
        )
