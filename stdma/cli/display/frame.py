"""A frame as a picture of characters, with time from left to right."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from stdma.cli.display import console
from stdma.common.wording import counted, number
from stdma.results import Slot, Transmission
from stdma.summary.statements import Framed, Objective, cancellations

_WIDEST_SLOT = 4  # Characters. A short frame stays a short picture.
_NARROWEST = 10  # Columns of time. A narrower terminal wraps the rows.
_LONGEST_NAME = 14  # Leaves most of 80 columns to the picture.


class _Marks(NamedTuple):
    sends: str
    cancels: str
    idle: str


_BLOCKS, _ASCII = _Marks("█", "▒", "·"), _Marks("#", "+", ".")
_STYLES = _Marks("blue", "dark_orange", "dim")


class FramePicture:
    """Draws rows that share one axis of time, with a name on the left and a note on the right."""

    def __init__(self, result: Framed, names: Sequence[str], note_width: int) -> None:
        """Leave room for the longest of `names`, and for notes."""
        self._result = result
        self._marks = _BLOCKS if console.can_show("".join(_BLOCKS)) else _ASCII
        self._most = max(len(slot.transmissions) for slot in result.slots)
        widths = [cell_len(console.printable(name)) for name in (*names, number(self._most))]
        self._name_width = min(max(widths), _LONGEST_NAME)
        width = max(console.text_width() - self._name_width - note_width - 2, _NARROWEST)
        if not result.fractional and result.length <= width:
            width = int(result.length * min(width // result.length, _WIDEST_SLOT))
        self._columns = _columns(result.slots, width)

    def legend(self) -> Text:
        """Return what the marks mean."""
        sent = (one for slot in self._result.slots for one in slot.transmissions)
        legend = Text.assemble(self._styled(self._marks.sends), " sends")
        if any(map(cancellations, sent)):
            legend += Text.assemble("  ", self._styled(self._marks.cancels), " receiver cancels")
        return legend

    def link_counts(self, height: int) -> Iterator[Text]:
        """Yield a bar chart of how many links send at a time, with those that cancel on top."""
        slots, marks = self._result.slots, self._marks
        height = min(height, self._most)
        every = [len(slot.transmissions) for slot in slots]
        plain = [sum(not cancellations(sent) for sent in slot.transmissions) for slot in slots]
        bars = []
        for shares in self._columns:
            top, base = (
                height * sum(count[k] * share for k, share in shares.items()) / max(self._most, 1)
                for count in (every, plain)
            )
            rows = max(round(top), math.ceil(min(top, 1)))  # Any link at all is seen.
            plain_rows = round(rows * base / top) if top else 0
            bars.append((marks.sends * plain_rows).ljust(rows, marks.cancels).ljust(height))
        for level in reversed(range(height)):
            scale = number(self._most) if level == height - 1 else ""
            yield self._row(scale.rjust(self._name_width), "".join(bar[level] for bar in bars))

    def link(self, link: str, note: str) -> Text:
        """Return when `link` sends. A column that spans several slots shows if it does in any."""
        sent = [[t for t in slot.transmissions if t.link == link] for slot in self._result.slots]
        cells = (self._mark([t for k in shares for t in sent[k]]) for shares in self._columns)
        return self._row(console.printable(link), "".join(cells), note)

    def heading(self, name: str, note: str) -> Text:
        """Return the axis of time, between the headings of the names and the notes."""
        length = self._result.length
        in_slots = Objective.of(self._result).is_length
        end = counted(length, "slot") if in_slots else f"time {length:.4g}"
        room = len(self._columns) - len(end)
        axis = f"0 {'-' * (room - 3)} {end}" if room > 3 else " " * len(self._columns)
        return Text(f"{self._fitted(name)} {axis} {note}", style="dim")

    def _mark(self, sent: Sequence[Transmission]) -> str:
        if not sent:
            return self._marks.idle
        return self._marks.cancels if any(map(cancellations, sent)) else self._marks.sends

    def _row(self, name: str, cells: str, note: str = "") -> Text:
        return Text.assemble(self._fitted(name), " ", self._styled(cells), " ", note)

    def _fitted(self, name: str) -> str:
        """Return `name` in the width of the names. Ids mostly differ at their ends."""
        if cell_len(name) > self._name_width:
            head = (self._name_width - 1) // 2
            tail = set_cell_size(name[::-1], self._name_width - head - 1)[::-1]
            return f"{set_cell_size(name, head)}~{tail}"
        return set_cell_size(name, self._name_width)

    def _styled(self, cells: str) -> Text:
        text = Text(cells)
        for mark, style in zip(self._marks, _STYLES, strict=True):
            text.highlight_regex(f"[{mark}]+", style)
        return text


def _columns(slots: Sequence[Slot], width: int) -> list[dict[int, float]]:
    """Return, for each of `width` equal spans of time, the share of it that each slot takes."""
    edges = list(accumulate((slot.duration for slot in slots), initial=0))
    columns: list[dict[int, float]] = [{} for _ in range(width)]
    for k in range(len(slots)):
        start, end = (round(edge * width / edges[-1], 9) for edge in edges[k : k + 2])
        for column in range(int(start), math.ceil(end)):
            columns[column][k] = min(end, column + 1) - max(start, column)
    return columns
