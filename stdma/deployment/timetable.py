"""The timetable: a CSV row for each slot in which a node sends or receives, as in TSCH's cells."""

import csv
import io
from collections.abc import Iterator

from stdma.deployment.frame import PlayedFrame
from stdma.errors import InputError
from stdma.io.result_csv import spreadsheet_text, with_byte_order_mark
from stdma.results import Slot

COLUMNS = ("node", "slot", "channel", "action", "peer", "link", "mode", "power_dbm")

# Beyond these the file takes hundreds of megabytes, and the demands are likely in the wrong unit.
MAX_SLOTS = 999_999
MAX_ROWS = 5_000_000

SHORTER_FRAME = "Scale the demands down or raise the rates, so that a shorter frame repeats."

_Cell = tuple[int, str, str, str, str, float]  # The columns after `slot`.


def timetable_csv(frame: PlayedFrame) -> str:
    """Return the timetable of a whole-slot frame, node by node and then slot by slot."""
    _check_size(frame)
    by_node: dict[str, list[tuple[range, list[_Cell]]]] = {node: [] for node in frame.nodes}
    for numbers, slot in frame.numbered_slots():
        cells: dict[str, list[_Cell]] = {}
        for node, cell in _cells(frame, slot):
            cells.setdefault(node, []).append(cell)
        for node, own in cells.items():
            by_node[node].append((numbers, sorted(own)))
    out = io.StringIO()
    csv.writer(out).writerow(COLUMNS)
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    for node, runs in by_node.items():
        name = spreadsheet_text(node)
        for numbers, own in runs:
            writer.writerows((name, number, *cell) for number in numbers for cell in own)
    return with_byte_order_mark(out.getvalue())


def _cells(frame: PlayedFrame, slot: Slot) -> Iterator[tuple[str, _Cell]]:
    """Yield each node at work with its cell. The sender of a multicast has no one peer."""
    for sent in slot.transmissions:
        link, channel = frame.link(sent), frame.channel(sent)
        what = spreadsheet_text(link.id), spreadsheet_text(sent.mode or ""), frame.power_dbm(sent)
        peer = "" if link.multicast else link.receivers[0]
        yield link.tx, (channel, "tx", spreadsheet_text(peer), *what)
        for node in link.receivers:
            yield node, (channel, "rx", spreadsheet_text(link.tx), *what)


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
