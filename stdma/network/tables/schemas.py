"""The kinds of table: the names that people give to their columns, and which they must have."""

from stdma.network import units
from stdma.network.tables.headings import Column, Schema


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

LINK_COLUMNS = {
    "link": LINK,
    "tx": SENDER,
    "rx": RECEIVER,
    "demand": DEMAND,
    "rate": RATE,
    "weight": Column(["weight", "linkweight"]),
    "stages": Column(["stages", "maxstages"]),
    "power_dbm": Column([*POWER.names, *joined("power txpower", "max maximum")], units.POWER),
    "sinr_db": THRESHOLD,
    "margin_db": Column(joined("margin", "- sinr"), units.RATIO),
    "ack_sinr_db": Column(joined("sinr threshold sinrthreshold", "ack"), units.RATIO),
    "min_power_dbm": Column(joined("power txpower", "min minimum"), units.POWER),
    "pdr": PDR,
    "wired": _text("wired", "iswired"),
    "channel": CHANNEL,
    "allowed_channels": _text("allowedchannels", "channels", "channellist"),
}
_END_POSITIONS = {
    f"{end}_{axis}": Column(joined(words, names), quantity)
    for end, words in (("tx", f"{_SENDER} 1"), ("rx", f"{_RECEIVER} 2"))
    for axis, (names, quantity) in _AXES.items()
}
ANTENNA_COLUMNS = {
    "gain_dbi": Column(["gaindbi", *joined("gain", "antenna ant")], units.ANTENNA_GAIN),
    "beamwidth_deg": Column(joined("beamwidth hpbw", "- antenna"), units.ANGLE),
    "sidelobe_dbi": Column(joined("sidelobe sidelobegain", "- antenna"), units.ANTENNA_GAIN),
    "azimuth_deg": Column(joined("azimuth bearing", "- antenna"), units.ANGLE),
    "pattern": _text("pattern", "antennapattern"),
}

LINKS = Schema(
    "links",
    {**LINK_COLUMNS, **_END_POSITIONS},
    forms=[
        ("tx", "rx"),
        ("tx_x", "tx_y", "rx_x", "rx_y"),
        ("tx_lat", "tx_lon", "rx_lat", "rx_lon"),
        ("link", "demand"),
        ("link", "weight"),
    ],
)
POSITIONS = Schema(
    "nodes",
    {
        "id": NODE,
        **{
            axis: Column(
                joined(names, "- location loc position pos coordinate coord gps"), quantity
            )
            for axis, (names, quantity) in _AXES.items()
        },
        "noise_dbm": NOISE,
        "power_dbm": POWER,
        "residual_db": Column(joined("residual residue", "- cancellation"), units.RATIO),
        "radios": Column(joined("radios", "- num n number numberof") + joined("radio", "count")),
        "self_interference_db": Column(["selfinterference"], units.RATIO),
        "site": _text("site", "siteid", "sitename"),
        **ANTENNA_COLUMNS,
    },
    forms=[("id", "x", "y"), ("id", "lat", "lon")],
    without_header=[("id", "x", "y"), ("id", "x", "y", "z")],
    first_column="id",
)
UNNAMED_POSITIONS = Schema("nodes", POSITIONS.columns, forms=[("x", "y"), ("lat", "lon")])
NODE_SETTINGS = Schema(
    "nodes",
    {name: column for name, column in POSITIONS.columns.items() if name not in AXES},
    forms=[("id", name) for name in POSITIONS.columns if name not in ("id", *AXES)],
    first_column="id",
)
"""Nodes whose positions are elsewhere, or are not needed beside measured gains."""

MODES = Schema(
    "modes",
    {
        "id": MODE,
        "sinr_db": Column([*THRESHOLD.names, *joined("snr", "- min required")], units.RATIO),
        "rate": Column([*RATE.names, "throughput", "speed"], traffic=True),
        "power_dbm": POWER,
    },
    forms=[("id", "sinr_db"), ("id", "rate"), ("id", "power_dbm"), ("sinr_db", "rate")],
    first_column="id",
)
IDS = Schema("ids", {"id": _text(*NODE.names, "site", "ids", "nodes")}, [("id",)])
DEMANDS = Schema(
    "demands",
    {"link": LINK, "tx": SENDER, "rx": RECEIVER, "demand": DEMAND},
    forms=[("link", "demand"), ("tx", "rx", "demand")],
    without_header=[("link", "demand"), ("tx", "rx", "demand")],
    first_column="link",
)
FLOWS = Schema(
    "flows",
    {
        "source": SENDER,
        "target": RECEIVER,
        "demand": Column([*DEMAND.names, "rate", "datarate", "bitrate"], traffic=True),
        "reliability": Column(joined("reliability", "- min target required"), units.SHARE),
        "release": Column(joined("release", "- slot time"), units.SLOTS),
        "deadline": Column(joined("deadline", "- slot"), units.SLOTS),
    },
    forms=[("source", "target")],
    without_header=[("source", "target"), ("source", "target", "demand")],
)
CONFLICTS = Schema(
    "conflicts",
    {
        "link1": _text(*joined("link", "1 a i first"), "first", "u", *SENDER.names),
        "link2": _text(*joined("link", "2 b j second"), "second", "v", *RECEIVER.names),
    },
    forms=[("link1", "link2")],
    without_header=[("link1", "link2")],
)
NOISE_LEVELS = Schema(
    "noise",
    {"node": _text(*NODE.names, "site"), "noise_dbm": NOISE},
    forms=[("node", "noise_dbm")],
    without_header=[("node", "noise_dbm")],
    first_column="node",
)
MEASUREMENTS = Schema(
    "gains",
    {
        "gain": Column(joined("gain", "- path channel link")),
        "path_loss": Column(
            [*joined("loss", "path propagation"), *joined("attenuation", "- path")]
        ),
        "rssi": Column(
            [
                *joined("rssi rss", "- mean avg average median rx"),
                *joined("rx received", "power level signal"),
                *joined("signal", "strength level -"),
            ],
            units.POWER,
        ),
        "snr": Column(joined("snr", "- mean avg average median rx"), units.RATIO),
    },
)
"""What a measurement between two nodes may be, the most direct first."""
