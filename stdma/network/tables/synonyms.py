"""The names that people give to the fields of a network, as columns or as attributes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple
from unicodedata import normalize

from stdma.errors import InputError
from stdma.network import units
from stdma.network.faults import shown
from stdma.network.units import Conversion, Quantity, TrafficUnit, squeezed, traffic_unit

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

    @property
    def traffic_unit(self) -> TrafficUnit | None:
        """The unit of a demand or a rate."""
        return units.stated_traffic_unit(self.unit)


class RecordColumns(dict[str, Column]):
    """The columns of one kind of record, by field."""

    @cached_property
    def _names(self) -> dict[str, tuple[str, int]]:
        return {n: (f, rank) for f, c in self.items() for rank, n in enumerate(c.names)}

    def heading(self, header: str) -> Heading | None:
        """Return what a header such as "Tx Power (mW)" or "rate_Mbps" names, if it is known."""
        if len(header) > _LONGEST:
            return None
        header = normalize("NFKC", header)  # East Asian keyboards type full-width brackets.
        for name, rest in _splits(header):
            if name not in self._names:
                continue
            field, rank = self._names[name]
            if self[field].traffic and (unit := _leading_traffic_unit(header, rest)):
                return Heading(field, rank, unit)
            stated = _stated_unit(rest, numeric=self[field].numeric)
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
        self._headers = {header.strip().casefold(): role for role, header in headers.items()}
        self.unused = dict(headers)

    def _role(self, header: str) -> str | None:
        """Return the role of a header, which may have been named without its unit."""
        if not self._headers or len(header) > _LONGEST:
            return None
        spellings = (header, _BRACKETS.sub("", header).strip())
        return next(filter(None, (self._headers.get(s.casefold()) for s in spellings)), None)

    def use(self, header: str, heading: Heading) -> None:
        """Note that a column was read, so that a misspelt role or header can be reported."""
        if heading.rank == CHOSEN:
            self.unused.pop(self._role(header) or "", None)

    def heading(self, header: str, columns: RecordColumns) -> Heading | None:
        """Return what a header names: its role if `columns` has that, and else its own meaning."""
        if (chosen := columns.heading(self._role(header) or "")) is None:
            return columns.heading(header)
        *words, last = re.split("[ _]", header)
        unit = _stated_unit("".join(f"({r})" for r in _BRACKETS.findall(header)), numeric=True)
        if not unit and words and len(last) > 1 and is_unit(last):
            unit = last
        return Heading(chosen.field, CHOSEN, unit or chosen.unit)


def joined(first: str, second: str) -> list[str]:
    """Return each word of `first` with each of `second`, in both orders. "-" is no word."""
    pairs = [(a, b.strip("-")) for b in second.split() for a in first.split()]
    return list(dict.fromkeys(name for a, b in pairs for name in (a + b, b + a)))


def _text(*names: str) -> Column:
    return Column(names, numeric=False)


_SENDER = "tx from src source sender transmitter origin"
_RECEIVER = "rx to dst dest destination target receiver sink"
_ID = "- id node nodeid name mac addr address"
_AXES = {
    "x": ("x easting", units.LENGTH),
    "y": ("y northing", units.LENGTH),
    "z": ("z height altitude alt elevation", units.LENGTH),
    "lat": ("lat latitude", units.LATITUDE),
    "lon": ("lon longitude lng long", units.LONGITUDE),
}
AXES = tuple(_AXES)

SENDER = _text(*joined(_SENDER, _ID), "sources", "endnodes1")  # MATLAB writes EndNodes_1.
RECEIVER = _text(*joined(_RECEIVER, _ID), "receivers", "targets", "destinations", "endnodes2")
LINK = _text(*joined("link", "- id name no number"), "id", "name", "label")
NODE = _text("id", *joined("node mote", "id - name no number"), "name", "mac", "label", "address")
MODE = _text(*joined("mode mcs", "- id name index"), "id", "name", "modulation", "label")
CHANNEL = Column(["channel", "chan", "ch", *joined("channel", "id no number")])
_AMOUNTS = "demand demands traffic load packets slots amount volume"
_COUNTED = "slots packets pkts bits bytes bps kbps mbps"
DEMAND = Column(
    [
        *joined(_AMOUNTS, "- link"),
        *joined("load traffic", "offered demand"),
        *(c + a for c in _COUNTED.split() for a in _AMOUNTS.split()),
    ],
    traffic=True,
)
RATE = Column(["rate", *joined("rate", "link data bit phy tx"), "capacity"], traffic=True)
POWER = Column([*joined("power pwr", "- tx transmit transmission"), "ptx", "txpow"], units.POWER)
NOISE = Column(joined("noise", "- floor power level mean"), units.POWER)
THRESHOLD = Column(
    [*joined("sinr", "- threshold min target required"), "threshold", "snrthreshold"], units.RATIO
)
PDR = Column(["pdr", "meanpdr", "deliveryratio", "packetdeliveryratio"], units.SHARE)

LINK_COLUMNS = RecordColumns(
    link=LINK,
    tx=SENDER,
    rx=RECEIVER,
    demand=DEMAND,
    rate=RATE,
    weight=Column(["weight", "linkweight"]),
    stages=Column(["stages", "maxstages"]),
    power_dbm=Column([*POWER.names, *joined("power txpower", "max maximum")], units.POWER),
    sinr_db=THRESHOLD,
    margin_db=Column(joined("margin", "- sinr"), units.RATIO),
    ack_sinr_db=Column(joined("sinr threshold sinrthreshold", "ack"), units.RATIO),
    min_power_dbm=Column(joined("power txpower", "min minimum"), units.POWER),
    pdr=PDR,
    wired=_text("wired", "iswired"),
    channel=CHANNEL,
    allowed_channels=_text("allowedchannels", "channels", "channellist"),
)
END_COLUMNS = RecordColumns(
    (f"{end}_{axis}", Column(joined(words, names), quantity))
    for end, words in (("tx", f"{_SENDER} 1"), ("rx", f"{_RECEIVER} 2"))
    for axis, (names, quantity) in _AXES.items()
)
"""The positions of a link's own two ends."""

ANTENNA_COLUMNS = RecordColumns(
    gain_dbi=Column(["gaindbi", *joined("gain", "antenna ant")], units.ANTENNA_GAIN),
    beamwidth_deg=Column(joined("beamwidth hpbw", "- antenna"), units.ANGLE),
    sidelobe_dbi=Column(joined("sidelobe sidelobegain", "- antenna"), units.ANTENNA_GAIN),
    azimuth_deg=Column(joined("azimuth bearing", "- antenna"), units.ANGLE),
    pattern=_text("pattern", "antennapattern"),
)
NODE_COLUMNS = RecordColumns(
    id=NODE,
    **{
        axis: Column(joined(names, "- location loc position pos coordinate coord gps"), quantity)
        for axis, (names, quantity) in _AXES.items()
    },
    noise_dbm=NOISE,
    power_dbm=POWER,
    residual_db=Column(joined("residual residue", "- cancellation"), units.RATIO),
    radios=Column(joined("radios", "- num n number numberof") + joined("radio", "count")),
    self_interference_db=Column(["selfinterference"], units.RATIO),
    site=_text("site", "siteid", "sitename"),
    **ANTENNA_COLUMNS,
)
MODE_COLUMNS = RecordColumns(
    id=MODE,
    sinr_db=Column([*THRESHOLD.names, *joined("snr", "- min required")], units.RATIO),
    rate=Column([*RATE.names, "throughput", "speed"], traffic=True),
    power_dbm=POWER,
)
FLOW_COLUMNS = RecordColumns(
    source=SENDER,
    target=RECEIVER,
    demand=Column([*DEMAND.names, "rate", "datarate", "bitrate"], traffic=True),
    reliability=Column(joined("reliability", "- min target required"), units.SHARE),
    release=Column(joined("release", "- slot time"), units.SLOTS),
    deadline=Column(joined("deadline", "- slot"), units.SLOTS),
)
GAIN_COLUMNS = RecordColumns(
    gain=Column(joined("gain", "- path channel link")),
    path_loss=Column([*joined("loss", "path propagation"), *joined("attenuation", "- path")]),
    rssi=Column(
        [
            *joined("rssi rss", "- mean avg average median rx"),
            *joined("rx received", "power level signal"),
            *joined("signal", "strength level -"),
        ],
        units.POWER,
    ),
    snr=Column(joined("snr", "- mean avg average median rx"), units.RATIO),
)
"""What a measurement between two nodes may be, the most direct first."""
