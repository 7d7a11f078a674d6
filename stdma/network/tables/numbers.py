"""Numbers, ids and lists of them, as people and spreadsheets spell them in a cell."""

import math
import re
from collections.abc import Collection, Iterable, Sequence

from stdma.network.tables.grid import Numeral
from stdma.network.values import MAX_CHANNELS

_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u221e": "inf"})
_SIGNS |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # East Asian full width.
_GAPS = " '\u2019\u202f\u2009"
_SPELLING = re.compile(
    rf"(?P<sign>[-+(]?) ?(?P<digits>[.,]?\d(?:[{_GAPS}.,]?\d)*+[.,]?)(?P<power>e[-+]?\d+)?"
    r"(?P<close>[-)]?) ?(?P<unit>[a-z°]*)"
)
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(rf"[1-9]\d{{0,2}}([{_GAPS}.,])(?:\d{{2,3}}\1)*\d{{3}}")
_FLOAT = re.compile(r"\d{1,15}\.\d+(?:[eE][-+]\d\d)?")
_WITH_UNIT = re.compile(r"(.*\d[.,]?) ?([^\d\s.,()#-][^\d#]{0,20})")
_LONGEST = 400  # Characters. The largest float, written in full, has 309 digits.
_LIST_SEPARATORS = (";", "|", ",", "+", None)  # A space comes last, since an id may hold one.
_RANGE = re.compile(r"(\d{1,15})(?:\.0)?(?:(?:-|\.\.|:)(\d{1,15}))?")


class DoubtfulNumberError(ValueError):
    """A number such as 1,234, whose mark may be decimal or may group thousands."""


def is_missing(cell: str) -> bool:
    """Return whether a cell says that there is no value."""
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    """Return whether a cell can be read as a finite number."""
    try:
        return math.isfinite(parse_number(cell, ".,"))
    except ValueError:
        return False


def are_counting(cells: Sequence[str]) -> bool:
    """Return whether the cells are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    return any(list(cells) == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def listed_ids(cell: str, known: Collection[str]) -> tuple[str, ...]:
    """Return the ids in a cell such as "b;c" or "['b', 'c']", and none if it is no such list."""
    if cell in known:
        return ()
    bare = cell.strip("[](){}")
    for separator in _LIST_SEPARATORS:
        ids = tuple(filter(None, (part.strip(" '\"") for part in bare.split(separator))))
        found = [node in known for node in ids]
        # Only a mark such as ";" shows a list even where one of its ids is unknown.
        if any(found) and (all(found) or (len(ids) > 1 and separator in (";", "|"))):
            return ids
    return ()


def channel_list(text: str) -> tuple[int, ...]:
    """Return the ids in a list such as "11; 15; 20-26", or raise `ValueError`."""
    ids: list[int] = []
    plain = re.sub(" ?- ?", "-", text.translate(_SIGNS).strip("[](){}'"))
    for item in filter(None, re.split(r"[\s,;|/+]", plain)):
        if (ends := _RANGE.fullmatch(item)) is None:
            raise ValueError(text)
        span = range(int(ends[1]), int(ends[2] or ends[1]) + 1)
        if not span or len(ids) + len(span) > MAX_CHANNELS:
            raise ValueError(text)
        ids += span
    return tuple(ids)


def split_unit(cell: str) -> tuple[str, str]:
    """Return the number and the unit of a cell such as "2 Mbps". The unit may be empty."""
    parts = _WITH_UNIT.fullmatch(cell) if len(cell) < _LONGEST else None
    return (parts[1], parts[2]) if parts else (cell, "")


def whole_number_ids(cells: Sequence[str]) -> list[str]:
    """Return ids that a program wrote as floats, such as 7.000e+00, as whole numbers."""
    whole = whole_spellings(cells)
    return [whole.get(cell) or str(cell) for cell in cells]


def whole_spellings(ids: Iterable[str]) -> dict[str, str]:
    """Return "7" for each id such as "7.0". Beside an id such as "7.1" it is a name, and stays."""
    floats = {cell: float(cell) for cell in set(ids) if _FLOAT.fullmatch(cell)}
    is_whole = all(value.is_integer() for value in floats.values())
    return {cell: f"{value:.0f}" for cell, value in floats.items() if is_whole}


def decimal_marks(cells: Iterable[str]) -> str:
    """Return the marks, of "." and ",", that some cell shows to be decimal."""
    found = set()
    for cell in cells:
        if ("." in cell or "," in cell) and (parts := _parts(cell)) and type(cell) is not Numeral:
            digits = parts["digits"]
            if parts["power"] or not _DOUBTFUL.fullmatch(digits):
                found.add(_decimal_mark(digits))
    return "".join(sorted(found))


def parse_number(cell: str, decimal: str, units: Iterable[str] = ()) -> float:
    """Return a cell's value, NaN if it is missing; raise `ValueError` if it is no number.

    In a number such as 1,234 the marks in `decimal` are decimal, and another groups thousands.
    If `decimal` is empty, such a number raises `DoubtfulNumberError`. One of `units` may follow.
    """
    if "_" not in cell and ("." in decimal or "." not in cell or type(cell) is Numeral):
        try:
            return float(cell)
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    parts = _parts(cell)
    if parts is None:
        return float(cell.translate(_SIGNS).replace("_", "?"))  # Infinities.
    signs = parts["sign"] + parts["close"]
    if signs not in ("", "+", "-", "()") or parts["unit"] not in ("", *units):
        raise ValueError(cell)
    value = float(_plain_digits(parts, decimal) + (parts["power"] or ""))
    return value if signs in ("", "+") else -value


def matrix_entry(cell: str) -> float:
    """Return the number in a cell of a gain matrix, or raise `ValueError`."""
    return parse_number(cell, ".,", ("db", "dbm"))


def _parts(cell: str) -> re.Match[str] | None:
    bare = cell.partition(" #")[0].strip().removeprefix("'")
    return _SPELLING.fullmatch(bare.translate(_SIGNS).lower()) if len(bare) < _LONGEST else None


def _decimal_mark(digits: str) -> str:
    """Return the decimal mark that these digits imply. A mark that repeats groups thousands."""
    last = digits[max(digits.rfind("."), digits.rfind(","))]
    return last if digits.count(last) == 1 else ".,".replace(last, "")


def _plain_digits(parts: re.Match[str], decimal: str) -> str:
    digits = parts["digits"]
    if _DOUBTFUL.fullmatch(digits) and not parts["power"]:
        if not decimal:
            raise DoubtfulNumberError(digits)
        return digits.replace(digits[-4], "." if digits[-4] in decimal else "")
    whole, _, fraction = digits.partition(_decimal_mark(digits) if set(digits) & {*".,"} else ".")
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    return f"{whole}.{fraction}"
