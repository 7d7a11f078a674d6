"""The columns of each kind of table, and the names that people give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from unicodedata import normalize

_METRES = ("m", "metre", "metres", "meter", "meters")
_DEGREES = ("deg", "degree", "degrees", "°", "dd", "wgs84")
_OTHER_UNITS = ("km", "cm", "mm", "ft", "mi", "w", "mw", "dbw", "lin", "linear", "rad")
_UNITS = (*_METRES, *_DEGREES, *_OTHER_UNITS, "db", "dbm")
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]\W*$")


@dataclass(frozen=True)
class Column:
    """Its headers, best first, in lower case without separators; and its unit's spellings."""

    names: Sequence[str]
    units: Sequence[str] = ()
    numeric: bool = True


class Heading(NamedTuple):
    """What a header cell names: a field, how good a name for it this is, and the unit stated."""

    field: str
    rank: int
    unit: str


@dataclass(frozen=True)
class Schema:
    """A kind of table. It must have every field of one of `forms`."""

    subject: str
    columns: Mapping[str, Column]
    forms: Sequence[Sequence[str]]
    without_header: Sequence[Sequence[str]] = ()  # At most one for each width.
    first_column: str = ""  # The field that the first column holds, whatever its header.
    unused: Sequence[str] = ()  # Headers that are ignored without a warning.

    @cached_property
    def names(self) -> dict[str, tuple[str, int]]:
        """The field and the rank of every known header."""
        return {n: (f, rank) for f, c in self.columns.items() for rank, n in enumerate(c.names)}

    @property
    def expected(self) -> str:
        """The forms, as a message gives them."""
        return " or ".join(repr(",".join(form)) for form in self.forms)

    def heading(self, cell: str) -> Heading | None:
        """Return what a header such as "Tx Power (dBm)" names, if it is known."""
        cell = cell[:200]
        splits = [(squeezed(cell), "")]
        splits += [(splits[0][0].removesuffix(u), u) for u in _UNITS if splits[0][0].endswith(u)]
        splits += [(name.removesuffix("in"), unit) for name, unit in splits[1:]]
        if remark := _REMARK.search(cell):
            splits.append((squeezed(cell[: remark.start()]), squeezed(remark[1])))
        return next((Heading(*self.names[n], unit) for n, unit in splits if n in self.names), None)


def squeezed(header: str) -> str:
    """Return a header in lower case, with only its letters and digits, and no accents."""
    return "".join(filter(str.isalnum, normalize("NFKD", header).casefold()))


def _joined(first: str, second: str) -> list[str]:
    """Return each word of `first` with each of `second`, in both orders. "-" is no word."""
    pairs = [(a, b.strip("-")) for b in second.split() for a in first.split()]
    return list(dict.fromkeys(name for a, b in pairs for name in (a + b, b + a)))


def _ids(words: str) -> Column:
    return Column(_joined(words, "- id node nodeid name mac addr address"), numeric=False)


def _axis(words: str, units: Sequence[str]) -> Column:
    return Column(_joined(words, "- location loc position pos coordinate coord gps"), units)


_SENDER = "tx from src source sender transmitter origin"
_RECEIVER = "rx to dst dest destination target receiver sink"
_AXES = {
    "x": ("x easting", _METRES),
    "y": ("y northing", _METRES),
    "z": ("z height altitude alt elevation", _METRES),
    "lat": ("lat latitude", _DEGREES),
    "lon": ("lon longitude lng long", _DEGREES),
}
AXES = tuple(_AXES)

SENDER, RECEIVER = _ids(_SENDER), _ids(_RECEIVER)
_LINK = Column([*_joined("link", "- id name no number"), "id", "name", "label"], numeric=False)
_NODE = Column(
    ["id", *_joined("node mote", "id - name no number"), "name", "mac", "label", "address", "site"],
    numeric=False,
)
_DEMAND = Column(
    _joined(
        "demand demands traffic load packets slots amount volume",
        "- link slots packets pkts bits bytes bps kbps mbps",
    )
)
_NOISE = Column(_joined("noise", "- floor power level mean"), ("dbm",))
_ENDS = {"tx": SENDER, "rx": RECEIVER}

LINKS = Schema(
    "links",
    {
        "link": _LINK,
        **_ENDS,
        "demand": _DEMAND,
        "rate": Column(["rate", "linkrate"]),
        "weight": Column(["weight", "linkweight"]),
        "stages": Column(["stages", "maxstages"]),
        "power_dbm": Column(_joined("power pwr", "- tx transmit transmission"), ("dbm",)),
        "sinr_db": Column(
            [*_joined("sinr", "- threshold min target required"), "threshold", "snrthreshold"],
            ("db",),
        ),
        **{
            f"{end}_{axis}": Column(_joined(words, names), units)
            for end, words in (("tx", f"{_SENDER} 1"), ("rx", f"{_RECEIVER} 2"))
            for axis, (names, units) in _AXES.items()
        },
    },
    forms=[
        ("tx", "rx"),
        ("tx_x", "tx_y", "rx_x", "rx_y"),
        ("tx_lat", "tx_lon", "rx_lat", "rx_lon"),
        ("link", "demand"),
        ("link", "weight"),
    ],
)
NODES = Schema(
    "nodes",
    {"id": _NODE, **{a: _axis(*_AXES[a]) for a in AXES}, "noise_dbm": _NOISE},
    forms=[("id", "x", "y"), ("id", "lat", "lon")],
    without_header=[("id", "x", "y"), ("id", "x", "y", "z")],
    first_column="id",
)
IDS = Schema("ids", {"id": Column([*_NODE.names, "ids", "nodes"], numeric=False)}, [("id",)])
DEMANDS = Schema(
    "demands",
    {"link": _LINK, **_ENDS, "demand": _DEMAND},
    forms=[("link", "demand"), ("tx", "rx", "demand")],
    without_header=[("link", "demand"), ("tx", "rx", "demand")],
)
FLOWS = Schema(
    "flows",
    {"source": SENDER, "target": RECEIVER, "demand": Column([*_DEMAND.names, "rate"])},
    forms=[("source", "target")],
    without_header=[("source", "target"), ("source", "target", "demand")],
)
NOISE = Schema(
    "noise",
    {"node": _NODE, "noise_dbm": _NOISE},
    forms=[("node", "noise_dbm")],
    without_header=[("node", "noise_dbm")],
    first_column="node",
)
GAINS = Schema(
    "gains",
    {
        **_ENDS,
        "value": Column(
            [
                *_joined("gain", "- path channel link"),
                *_joined("loss attenuation", "- path"),
                *_joined("rssi rss", "- mean avg average"),
                *("rxpower", "receivedpower", "value"),
            ],
            ("db", "dbm", "lin", "linear"),
        ),
        "channel": Column(["channel", "chan", "ch"]),
    },
    forms=[("tx", "rx", "value")],
    without_header=[("tx", "rx", "value")],
    unused=("datetime", "pdr", "txcount", "transactionid"),  # The rest of a K7 trace.
)
