"""Text tables: CSV with any usual separator, TSV and whitespace columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile

from stdma.errors import InputError
from stdma.io.source import Source
from stdma.network.tables.grid import (
    HEAD_ROWS,
    MAX_ROWS,
    WHITESPACE,
    WIDE_SPACE,
    Grid,
    GridRow,
    check_count,
    tidy,
)

MAX_LINE = 1_000_000  # Characters. Ample for a row of the largest gain matrix.
WHOLE_LINE = "\n"

# Each separator, with the signs that a line is really split by one before it.
_RIVALS = {
    "\t": re.compile(r"[,;|]\t"),
    ";": re.compile(r"(?<![;\s])\t(?![;\s])"),
    "|": re.compile(r"[;\t]"),
    ",": re.compile(r"[;|]|(?<![,\s])\t(?![,\s])"),
    WHITESPACE: re.compile(r"[;|]|(?<!\d),|,(?!\d)"),
}
_COMMENT = re.compile(r"(?:#+(?!N/A|[A-Z/0]+[!?])|%+|//+) *")  # Not a spreadsheet's #REF!.
_RULE = re.compile(r"(?=[-= |+:\t]++$).*[-=]{3}")  # The line below a printed header.
_QUOTED = re.compile(r'"[^"]*"')


def text_grids(source: Source) -> list[Grid]:
    """Return the ways to split a text file, the most regular first. The last leaves lines whole."""
    name, lines = str(source), text_lines(source)
    data = (line for line in lines if line.strip() and not _COMMENT.match(line.lstrip()))
    sample = [_QUOTED.sub("q", line.strip(" ")) for line in islice(data, HEAD_ROWS)]
    present = [s for s in _RIVALS if s == WHITESPACE or any(s in line for line in sample)]
    present.sort(key=lambda separator: -_regularity(sample, separator))
    if any(WIDE_SPACE in line for line in sample):
        present.append(WIDE_SPACE)
    return [Grid(name, partial(_rows, name, lines, s), s) for s in (*present, WHOLE_LINE)]


def text_lines(source: Source) -> list[str]:
    """Return the lines of a text file, within the limits."""
    check_count(source.text.count("\n"), MAX_ROWS, "rows", str(source))
    lines = tidy(source.text).split("\n")
    check_count(max(map(len, lines)), MAX_LINE, "characters in a line", str(source))
    return lines


def _regularity(lines: list[str], separator: str) -> int:
    """Return how many lines split into the most common number of cells."""
    widths = Counter(
        len(line.split(None if separator == WHITESPACE else separator))
        for line in lines
        if not _RIVALS[separator].search(line)
    )
    return max((count for width, count in widths.items() if width > 1), default=0)


def _rows(name: str, lines: list[str], separator: str) -> Iterator[GridRow]:
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        mark = _COMMENT.match(line.lstrip(" "))
        if mark:
            line = line.lstrip(" ")[mark.end() :].replace('"', "")
        if _RULE.match(line):
            continue
        if separator == WIDE_SPACE:
            cells = [cell.strip('"') for cell in re.split(r"\s{2,}", line.strip())]
        elif separator == WHOLE_LINE:
            cells = [line.strip().strip('"')]
        elif '"' in line:
            cells = _quoted_cells(line, numbered, separator, f"{name}, row {number}")
        elif separator != WHITESPACE:
            cells = [cell.strip() for cell in line.split(separator)]
        elif "#" in line:
            cells = list(takewhile(lambda cell: cell != "#", line.split()))
        else:
            cells = line.split()
        if any(cells):
            yield GridRow(number, cells, bool(mark), line.startswith('"'))


def _quoted_cells(
    line: str, following: Iterator[tuple[int, str]], separator: str, place: str
) -> list[str]:
    unclosed = InputError(f'{place}: a cell opens with " and is never closed. Close it.')

    def lines() -> Iterator[str]:  # The reader asks for more only inside a quoted cell.
        yield (line.replace("\t", " ").strip() if separator == WHITESPACE else line) + "\n"
        yield from (more + "\n" for _, more in following)
        raise unclosed

    try:
        cells = next(csv.reader(lines(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise unclosed from None
    return [cell.strip() for cell in cells]
