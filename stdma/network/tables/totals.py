"""Rows that sum up a table, and must not be read as records of it."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache

from stdma.network.tables.header import Layout
from stdma.network.tables.numbers import is_missing, is_number, parse_number

_TOTAL = re.compile(
    r"\W{0,4}(?:(?:grand|sub|overall|network|column|row)[ _-]?)?"
    r"(?:totals?|totale|totaal|totalt|sums?|summe|summa|suma|soma|somme|gesamt(?:summe)?|razem"
    r"|итого|всего|合计|总计|合計|[\u03c3∑]|all|overall|average|avg|mean|median|mittelwert|moyenne)"
    r"(?:\W{0,4}|[ :(]+[^\W\d].{0,40})|.{1,40} (?:sub)?total",
    re.IGNORECASE,
)
_UNLABELLED_COLUMNS = 5  # In fewer columns, a last row can be the sum of the others by chance.
_ROUNDING = 0.005  # A total is often shown with fewer digits than the rows.


@lru_cache(maxsize=1 << 14)  # Ids repeat down a trace.
def is_total(label: str) -> bool:
    """Return whether a label is a word such as "Total", "Sum:" or "Average (all links)"."""
    return _TOTAL.fullmatch(label) is not None


def total_rows(
    layout: Layout, cells: Mapping[str, Sequence[str]], labels: Collection[int]
) -> tuple[list[int], list[int]]:
    """Return the indices of the rows that are totals, and of those that may be.

    `labels` holds the rows that are labelled with a word for a total. A node or a link may be
    named so. The row must therefore name no pair of nodes or, in a table without pairs, hold a sum.
    """
    columns = layout.schema.columns
    numeric = [column for name, column in cells.items() if columns[name].numeric]
    ends = [cells[name] for name in ("tx", "rx", "source", "target") if name in cells]
    count = len(next(iter(cells.values())))
    totals, doubtful, previous, last = [], [], -1, count - 1
    for row in labels:
        # A subtotal covers the rows since the one before; the first and the last row may cover all.
        groups = [range(previous + 1, row), range(count if row in (0, last) else 0)]
        previous = row
        if ends:
            named = {end[row].lower() for end in ends if not is_missing(end[row])} - {"all"}
            if len(named) <= 1 and all(map(is_total, named)):
                totals.append(row)
        elif _is_sum_of_any(numeric, row, groups, labels):
            totals.append(row)
        elif row == last > 0 and "demand" in cells:
            doubtful.append(row)
    is_wide = count > 2 and not ends and len(numeric) >= _UNLABELLED_COLUMNS
    if is_wide and last not in labels and all(_sums_up(c, last, range(last)) for c in numeric):
        doubtful.append(last)
    return totals, doubtful


def _is_sum_of_any(
    numeric: Sequence[Sequence[str]], row: int, groups: Sequence[range], labels: Collection[int]
) -> bool:
    others = ([other for other in group if other not in labels] for group in groups)
    return any(
        _sums_up(column, row, rows) and any(_numbers(column, [row]))
        for rows in others
        for column in numeric
    )


def _sums_up(column: Sequence[str], row: int, others: Sequence[int]) -> bool:
    """Return whether a cell is the sum of two or more others, or the mean of unequal ones."""
    values, stated = list(_numbers(column, others)), next(_numbers(column, [row]), math.nan)
    if len(values) < 2:
        return False
    results = [sum(values), *[sum(values) / len(values)] * (len(set(values)) > 1)]
    return any(math.isclose(stated, result, rel_tol=_ROUNDING) for result in results)


def _numbers(column: Sequence[str], rows: Sequence[int]) -> Iterator[float]:
    return (parse_number(column[row], ".,") for row in rows if is_number(column[row]))
