"""The units that a header may state, and their conversion to those of a network."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from unicodedata import normalize

from stdma.errors import InputError
from stdma.network.faults import shown

Conversion = Callable[[float], float]


def squeezed(text: str) -> str:
    """Return text in lower case, with only its letters and digits, and no accents."""
    return "".join(filter(str.isalnum, normalize("NFKD", text).casefold()))


@dataclass(frozen=True)
class Quantity:
    """A physical quantity: the unit that a network holds it in, and the conversions to that."""

    unit: str
    conversions: Mapping[str, Conversion]
    choices: str  # The units, as a message lists them.

    def conversion(self, unit: str) -> Conversion | None:
        """Return the conversion from `unit`, if that is a unit of this quantity."""
        return self.conversions.get(squeezed(unit) or unit.strip())


def _units(spellings: str, conversion: Conversion = float) -> dict[str, Conversion]:
    return dict.fromkeys(spellings.split(), conversion)


def _times(factor: float) -> Conversion:
    return lambda value: rounded(value * factor)


def _decibels(offset_db: float) -> Conversion:
    def conversion(value: float) -> float:
        if value < 0:
            raise ValueError("a linear value is negative")
        return 10 * math.log10(value) + offset_db if value else -math.inf

    return conversion


def rounded(value: float) -> float:
    """Return a converted value without the rounding error that could cost a whole slot."""
    return float(f"{value:.15g}")


LENGTH = Quantity(
    "m",
    _units("m metre metres meter meters magl masl mamsl")
    | _units("km kilometre kilometres kilometer kilometers", _times(1000))
    | _units("cm centimetres centimeters", _times(0.01))
    | _units("mm millimetres millimeters", _times(0.001))
    | _units("ft foot feet ftagl", _times(0.3048))
    | _units("inch inches", _times(0.0254))
    | _units("yd yard yards", _times(0.9144))
    | _units("mi mile miles", _times(1609.344))
    | _units("nmi", _times(1852)),
    "m, km, cm, mm, ft, yd or mi",
)
ANGLE = Quantity(
    "degrees",
    _units("deg degree degrees decimaldegrees ° dd wgs84")
    | _units("rad radian radians", _times(180 / math.pi)),
    "degrees or radians",
)


def _opposite(degrees: float) -> float:
    if degrees < 0:
        raise ValueError("both the sign and the letter say south, or west")
    return -degrees


def _compass(positive: str, negative: str) -> Quantity:
    def spellings(word: str) -> str:
        return " ".join(d + w for d in ("", "deg", "degrees") for w in (word, word[0]))

    by_letter = _units(spellings(positive)) | _units(spellings(negative), _opposite)
    return Quantity(ANGLE.unit, {**ANGLE.conversions, **by_letter}, ANGLE.choices)


LATITUDE, LONGITUDE = _compass("north", "south"), _compass("east", "west")
POWER = Quantity(
    "dBm",
    _units("dbm dbmw")
    | _units("dbw", lambda dbw: dbw + 30)
    | _units("kw", _decibels(60))
    | _units("w watt watts", _decibels(30))
    | _units("mw milliwatt milliwatts", _decibels(0))
    | _units("uw \u03bcw microwatt microwatts", _decibels(-30))
    | _units("nw", _decibels(-60))
    | _units("pw", _decibels(-90)),
    "dBm, dBW, W or mW",
)
LINEAR = ("lin", "linear", "ratio")
RATIO = Quantity("dB", _units("db") | _units(" ".join(LINEAR), _decibels(0)), "dB or linear")
ANTENNA_GAIN = Quantity(
    "dBi",
    {**RATIO.conversions, **_units("dbi"), **_units("dbd", lambda dbd: dbd + 2.15)},
    "dBi, dBd or linear",
)
PERCENT = ("%", "pct", "percent", "percentage", "pc")
SHARE = Quantity(
    "a share of 1",
    _units("ratio share fraction 01") | _units(" ".join(PERCENT), _times(0.01)),
    "% or none",
)
SLOTS = Quantity("slots", _units("slot slots timeslot timeslots"), "slots")


class TrafficUnit(NamedTuple):
    """A unit of demand or rate: `size` of `base`, in all or in each second."""

    text: str
    base: str
    size: float = 1
    per_second: bool = False


_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_PREFIXES |= {"kilo": 1e3, "mega": 1e6, "giga": 1e9, "tera": 1e12, "ti": 2**40}
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "day": 86400}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600}
_TRAFFIC = re.compile(
    rf"(?P<prefix>{'|'.join(_PREFIXES)})?[ _]?"
    r"(?P<base>bits?|bytes?|octets?|b|packets?|pkts?|p(?=ps)|(?:time ?)?slots?)"
    rf"(?:[ _.]*(?:/|per|p)?[ _.]*(?P<per>{'|'.join(_SECONDS)}|(?:time ?)?slot|frame))?",
    re.IGNORECASE,
)
_BITS_OR_BYTES = "bits or bytes"


def traffic_unit(text: str) -> TrafficUnit | None:
    """Return a unit such as "kB", "Mbit/s" or "packets per slot", or None if it is not one."""
    if (parts := _TRAFFIC.fullmatch(text) if text.isascii() else None) is None:
        return None
    word, per = parts["base"], (parts["per"] or "").lower()
    size = _PREFIXES.get((parts["prefix"] or "").lower(), 1) / _SECONDS.get(per, 1)
    if "slot" in word.lower():
        base = "slots"
    elif word[0] in "pP":
        base = "packets"
    elif word.lower().startswith(("byte", "octet")) or (word == "B" and "BPS" not in text):
        base, size = "bits", 8 * size
    elif word == "b" and text.islower() and not per and text != "kb":
        base = _BITS_OR_BYTES  # A header in lower case has lost the difference between Mb and MB.
    else:
        base = "bits"
    return TrafficUnit(text, base, size, per in _SECONDS)


def stated_traffic_unit(text: object) -> TrafficUnit | None:
    """Return the unit of a demand or a rate, if any. An unknown one agrees only with itself."""
    if not text or not isinstance(text, str):
        return None
    return traffic_unit(text) or TrafficUnit(text, squeezed(text))


def traffic_factor(unit: TrafficUnit, wanted: TrafficUnit, place: str, other: str) -> float:
    """Return what a number in `unit`, at `place`, is multiplied by to be in the `other`'s unit."""
    if (unit.base, unit.per_second) == (wanted.base, wanted.per_second):
        return unit.size / wanted.size
    if _BITS_OR_BYTES in (unit.base, wanted.base):
        reason = "a b in lower case may be bits or bytes, so write Mbit or MB"
    elif unit.base == wanted.base:
        reason = "that takes the length of a slot"
    else:
        reason = "they count different things"
    raise InputError(
        f"{place} is in {shown(unit.text)} and {other} is in {shown(wanted.text)}. These units "
        f"cannot be reconciled: {reason}. Give demand and rate both per second, or give the rate "
        "as the amount that one slot carries."
    )
