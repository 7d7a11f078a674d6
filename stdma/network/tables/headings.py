"""What a header names in a kind of table: a field, and perhaps a unit."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple
from unicodedata import normalize

from stdma.errors import InputError
from stdma.network import units
from stdma.network.faults import Fault, refuse, shown
from stdma.network.units import Conversion, Quantity, squeezed, traffic_unit

CHOSEN = -1  # The rank of a column that the user has named, which is better than any name.

_LONGEST = 100  # A longer cell is prose, not a header.
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SEPARATORS = " _-./,:*\t\n"
_QUANTITIES = (units.LENGTH, units.ANGLE, units.POWER, units.ANTENNA_GAIN)


@dataclass(frozen=True)
class Column:
    """A field's headers, best first, in lower case and without separators."""

    names: Sequence[str]
    quantity: Quantity | None = None
    numeric: bool = True
    traffic: bool = False  # A demand or a rate, whose unit matters only beside the other's.

    def conversion(self, unit: str, title: str, place: str) -> Conversion:
        """Return the conversion from the `unit` of a header to the field's own."""
        if self.quantity is None or not unit:
            return float
        if conversion := self.quantity.conversion(unit):
            return conversion
        degrees = self.quantity is units.LENGTH and units.ANGLE.conversion(unit)
        raise InputError(
            f"{place}: the unit of {shown(title)} must be {self.quantity.choices}. "
            + ("Name columns of degrees lon and lat." if degrees else "Convert the values.")
        )


class Heading(NamedTuple):
    """What a header names: a field, how good a name for it this is, and the unit as written."""

    field: str
    rank: int
    unit: str


@dataclass(frozen=True)
class Schema:
    """A kind of table. It must have every field of one of `forms`."""

    subject: str
    columns: Mapping[str, Column]
    forms: Sequence[Sequence[str]] = ()
    without_header: Sequence[Sequence[str]] = ()  # At most one for each width.
    first_column: str = ""  # The field that the first column holds if no header names it.
    unused: Sequence[str] = ()  # Headers that are ignored without a warning.

    @property
    def expected(self) -> str:
        """The main forms, as a message gives them."""
        return " or ".join(repr(",".join(form)) for form in self.forms[:4])

    def is_complete(self, fields: Collection[str]) -> bool:
        """Return whether a table with these fields has one of the forms."""
        return any(all(name in fields for name in form) for form in self.forms)

    @cached_property
    def _names(self) -> dict[str, tuple[str, int]]:
        return {n: (f, rank) for f, c in self.columns.items() for rank, n in enumerate(c.names)}

    def heading(self, header: str) -> Heading | None:
        """Return what a header such as "Tx Power (mW)" or "rate_Mbps" names, if it is known."""
        if len(header) > _LONGEST:
            return None
        header = normalize("NFKC", header)  # East Asian keyboards type full-width brackets.
        for name, rest in _splits(header):
            if name not in self._names:
                continue
            field, rank = self._names[name]
            if self.columns[field].traffic and (unit := _leading_traffic_unit(header, rest)):
                return Heading(field, rank, unit)
            stated = _stated_unit(rest, numeric=self.columns[field].numeric)
            if stated is not None:
                return Heading(field, rank, stated or "%" * ("%" in header))
        return None


@lru_cache(maxsize=4096)  # Each cell near the top of a file is tried for every kind of table.
def _splits(header: str) -> list[tuple[str, str]]:
    """Return each way to cut a header into a squeezed name and the rest, the longest name first."""
    name, splits = "", []
    for at, character in enumerate(header, start=1):
        if letters := squeezed(character):
            name += letters
            splits.append((name, header[at:]))
    return splits[::-1]


def _stated_unit(rest: str, *, numeric: bool) -> str | None:
    """Return the unit in what follows a name: "" if there is none, and None if it is other text."""
    if not squeezed(rest):
        return "°" * ("°" in rest)
    if remarks := _BRACKETS.findall(rest):
        before = _stated_unit(_BRACKETS.sub("", rest), numeric=numeric)
        if before is None or before:
            return before
        words = (_bare(word) for remark in remarks for word in (remark, *remark.split(",")))
        return next(filter(is_unit, words), remarks[-1].strip())
    return _bare(rest) if numeric and is_unit(_bare(rest)) else None


def _bare(unit: str) -> str:
    unit = unit.strip(_SEPARATORS)
    return unit if is_unit(unit) else re.sub(r"^[iI][nN]", "", unit).strip(_SEPARATORS)


def is_unit(text: str) -> bool:
    """Return whether `text` is a unit of any quantity."""
    known = text.lower() in units.PERCENT or any(q.conversion(text) for q in _QUANTITIES)
    return known or traffic_unit(text) is not None


def _leading_traffic_unit(header: str, rest: str) -> str:
    """Return the unit that a header such as "packets/s" or "bytes_demand" begins with."""
    whole = _BRACKETS.sub(r"\1", header).strip()
    words = [whole] if squeezed(rest) else [whole, *re.split(r"[ _-]", whole)]
    return next(filter(traffic_unit, words), "")


class ChosenColumns:
    """The headers that the user has given a role, which is any known name of a column."""

    def __init__(self, headers: Mapping[str, str]) -> None:
        words = [*headers, *headers.values()] if isinstance(headers, Mapping) else [None]
        if not all(isinstance(word, str) and word.strip() for word in words):
            raise InputError(f'columns is {shown(headers)}. Give it as {{"tx": "tx_site"}}.')
        self._headers = {header.strip().casefold(): role for role, header in headers.items()}
        self._unused = dict(headers)

    def _role(self, header: str) -> str | None:
        """Return the role of a header, which may have been named without its unit."""
        if not self._headers or len(header) > _LONGEST:
            return None
        spellings = (header, _BRACKETS.sub("", header).strip())
        return next(filter(None, (self._headers.get(s.casefold()) for s in spellings)), None)

    def use(self, header: str, heading: Heading) -> None:
        """Note that a column was read, so that a misspelt role or header can be reported."""
        if heading.rank == CHOSEN:
            self._unused.pop(self._role(header) or "", None)

    def refuse_unused(self) -> None:
        """Raise `InputError` for the columns that no table has used."""
        refuse(
            Fault(
                f"--column: no table has both the header {shown(h)} and a use for {shown(role)}.",
                "Check both spellings. A role is the usual name of a column, such as tx or demand.",
            )
            for role, h in self._unused.items()
        )

    def heading(self, header: str, schema: Schema) -> Heading | None:
        """Return what a header names: its role if `schema` has that, and else its own meaning."""
        if (chosen := schema.heading(self._role(header) or "")) is None:
            return schema.heading(header)
        *words, last = re.split("[ _]", header)
        unit = _stated_unit("".join(f"({r})" for r in _BRACKETS.findall(header)), numeric=True)
        if not unit and words and len(last) > 1 and is_unit(last):
            unit = last
        return Heading(chosen.field, CHOSEN, unit or chosen.unit)


NONE_CHOSEN = ChosenColumns({})
