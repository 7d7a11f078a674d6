"""A result as CSV for a spreadsheet: one row for each slot and transmission."""

import csv
import io
from collections.abc import Iterator

from stdma.results import Activation, Routing, Schedule, Slot

COLUMNS = ("slot", "start", "duration", "link", "mode", "cancels", "sinr_db")


def result_csv(result: Schedule | Activation | Routing) -> str:
    """Return the slots of `result`. An activation is a single slot of duration 1."""
    out = io.StringIO()
    csv.writer(out).writerow(COLUMNS)
    csv.writer(out, quoting=csv.QUOTE_NONNUMERIC).writerows(_rows(result))
    text = out.getvalue()
    return text if text.isascii() else f"\ufeff{text}"  # Without the mark Excel garbles accents.


def spreadsheet_text(text: str) -> str:
    """Return `text`, behind an apostrophe if a spreadsheet would run it as a formula."""
    risky = text.startswith(("'", "\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def _rows(result: Schedule | Activation | Routing) -> Iterator[tuple[float | str, ...]]:
    if isinstance(result, Activation):
        slots: tuple[Slot, ...] = (Slot(duration=1, transmissions=result.transmissions),)
    else:
        slots = result.slots
    start: float = 0
    for number, slot in enumerate(slots, start=1):
        for sent in slot.transmissions:
            texts = map(spreadsheet_text, (sent.link, sent.mode or "", " | ".join(sent.cancels)))
            yield number, start, slot.duration, *texts, round(sent.sinr_db, 6)
        start += slot.duration
