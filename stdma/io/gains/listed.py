"""Gains as a table of tx, rx and a measurement: gain, path loss, RSSI or SNR."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stdma.common.arrays import Floats
from stdma.errors import InputError
from stdma.io.gains.delivery import table_delivery
from stdma.io.gains.readings import GainOptions, Readings
from stdma.network import units
from stdma.network.builders.matrices import GAIN_UNITS, look_linear, mean_gains, warn_of_zeros
from stdma.network.faults import listing, shown, warn
from stdma.network.tables import schemas
from stdma.network.tables.grid import Grid
from stdma.network.tables.header import Layout, find_header
from stdma.network.tables.headings import Column, Heading, Schema
from stdma.network.tables.schemas import joined
from stdma.network.tables.table import Table, read_table

# Powers become dBm; ratios stay as they are, since --gain-unit may say what they mean.
_LEVEL = units.Quantity(
    "dB",
    {**units.POWER.conversions, **dict.fromkeys(("db", *units.LINEAR), float)},
    "dB, dBm, W, mW or linear",
)
_MEASUREMENTS = {
    name: replace(column, quantity=column.quantity if name == "snr" else _LEVEL)
    for name, column in schemas.MEASUREMENTS.columns.items()
} | {
    "loss": Column(["loss"], _LEVEL),  # Of power, or of packets.
    "value": Column(["value"], _LEVEL),
}
_DELIVERY = Column(
    [
        *("per", "plr", "psr", "ber", "fer", "etx", "lqi", "lq", "nlq", "lost"),
        *joined("loss losses error delivery reception success", "packet pkt frame rate ratio"),
        *(f"packet{what}" for what in joined("loss error delivery reception", "rate ratio")),
        *joined("quality", "- link signal"),
    ]
)
_MEASURED = (*_MEASUREMENTS, "delivered", "delivery")
GAINS = Schema(
    "gains",
    {
        "tx": schemas.SENDER,
        "rx": schemas.RECEIVER,
        **_MEASUREMENTS,
        "delivery": _DELIVERY,
        "delivered": Column([*schemas.PDR.names, "prr"], units.SHARE),
        "power_dbm": schemas.POWER,
        "noise_dbm": schemas.NOISE,
        "channel": schemas.CHANNEL,
    },
    forms=[("tx", "rx", name) for name in _MEASURED],
    without_header=[("tx", "rx", "value")],
    unused=("datetime", "txcount", "transactionid"),  # The rest of a K7 trace.
)
_UNIT_OF = {"path_loss": "loss-db", "loss": "loss-db", "rssi": "rssi-dbm", "snr": "snr-db"}
_LEAST_PATH_LOSS_DB = 10  # Two antennas that touch lose more.


def measurements(grids: Sequence[Grid], found: Layout | None = None, *, pdr: bool) -> Table:
    """Return a list of gains, with only its most direct measurement and what that needs.

    With `pdr`, its column of delivery ratios is read too.
    """
    layout = found or find_header(grids, GAINS)
    if layout is None:
        return read_table(grids, GAINS)
    present = [name for name in _MEASURED if name in layout.columns]
    usable = [name for name in present if not counts_packets(layout.headings[name])]
    if not usable:
        raise no_gain_in(layout.title(present[0]), layout.grid.place(layout.start))
    if "loss" in usable and layout.unit("loss") and usable[0] in ("rssi", "snr"):
        usable.insert(0, "loss")
    unused = {*present} - {usable[0]}
    if pdr:
        unused.discard("delivered")
    if usable[0] != "snr":
        unused.add("noise_dbm")
    if usable[0] in ("path_loss", "loss"):
        unused.add("power_dbm")
    return read_table(grids, GAINS, layout.without(unused))


def counts_packets(heading: Heading) -> bool:
    """Return whether a header names a share or a count of packets, and not a power."""
    counted = units.traffic_unit(heading.unit) or heading.unit.lower() in units.PERCENT
    return heading.field in ("delivered", "delivery") or bool(counted)


def no_gain_in(title: str, place: str) -> InputError:
    """Return the error for measurements of delivery."""
    return InputError(
        f"{place}: {shown(title)} is a percentage or a measure of packet loss, from which no gain "
        "follows. Give path loss in dB, RSSI in dBm or SNR in dB."
    )


def read_list(table: Table, options: GainOptions) -> Readings:
    """Return the gains of a list, in the unit that the options or else its header give."""
    name, field = table.layout.grid.name, _measured_field(table)
    tx, rx = table.ids("tx"), table.ids("rx")
    own = {key: np.array(table.numbers(key), dtype=float) for key in ("power_dbm", "noise_dbm")}
    values = channel_values(table, options.channel)
    heading = table.layout.headings.get(field)
    if heading and heading.unit and field in ("rssi", "snr") and options.gain_unit == "linear":
        raise InputError(f"{name}: the header states the unit, so leave --gain-unit linear out.")
    unit = chosen_unit(options.gain_unit, heading and stated_unit(heading, name), values, name)
    if heading and not heading.unit and not options.gain_unit:
        _check_unit_is_decibels(table.layout.title(field), field, values, name)
    if "power_dbm" in table and unit not in ("rssi-dbm", "snr-db"):
        warn(f"{name}: {shown(table.layout.title('power_dbm'))} is ignored beside gains.")
    if heading:  # Without a header it may be TOSSIM's, where 0 is a perfect link.
        warn_of_zeros(values, unit, name)
    gains = mean_gains(tx, rx, options.in_db(values, unit, name, rx, **own), name)
    return Readings(gains, delivery=table_delivery(table, tx, rx))


def _measured_field(table: Table) -> str:
    return next(name for name in _MEASUREMENTS if name in table)


def _check_unit_is_decibels(title: str, field: str, values: Floats, name: str) -> None:
    """Refuse the values of a header without a unit, if they are unlikely to be in dB."""
    given = values[np.isfinite(values)]
    small = (given >= 0) & (given < _LEAST_PATH_LOSS_DB)
    if field == "loss" and small.any() and given.max() <= 100:
        raise InputError(
            f"{name}: the values under {shown(title)} are too small for path loss in dB, and may "
            "be packet loss or linear gains. Packet loss gives no gain; otherwise say which they "
            "are with --gain-unit loss-db or linear."
        )
    if look_linear(values):
        raise InputError(
            f"{name}: the values under {shown(title)} look linear, and not like dB. State their "
            "unit in the header, as in 'gain (linear)', 'rssi (mW)' or 'path loss (dB)'."
        )
    if field == "loss":
        warn(f"{name}: {shown(title)} is read as path loss in dB, and not as packet loss.")


def channel_values(table: Table, channel: int | None) -> Floats:
    """Return the values of a table, with NaN on every channel but `channel`."""
    name = table.layout.grid.name
    values = np.array(table.numbers(_measured_field(table)), dtype=float)
    channels = table.numbers("channel") if channel is not None else []
    table.check()
    if channel is None:
        return values
    if channel not in channels:
        present = sorted({number for number in channels if number is not None})
        choice = f"Choose from {listing(present, most=40)}" if present else "Leave --channel out"
        raise InputError(f"{name}: no row is on channel {shown(channel)}. {choice}.")
    return np.where(np.array(channels, dtype=float) == channel, values, np.nan)


def chosen_unit(given: str | None, stated: str | None, values: Floats, name: str) -> str:
    """Return the unit: the one given, else the one the file states, else gain if it can be."""
    if given and stated and given != stated:
        warn(f"{name}: the file suggests {stated}, but is read as {given}, as --gain-unit says.")
    if unit := given or stated:
        return unit
    if (values[np.isfinite(values)] > 0).any():
        raise InputError(
            f"{name}: the values could be loss in dB or linear gain. Say which with --gain-unit "
            f"({', '.join(GAIN_UNITS)})."
        )
    warn(f"{name}: the values are read as gain in dB. If they are RSSI, pass --gain-unit rssi-dbm.")
    return "gain-db"


def stated_unit(heading: Heading, name: str) -> str | None:
    """Return the --gain-unit that a header implies, if it implies one."""
    if heading.field != "snr" and units.squeezed(heading.unit) in units.LINEAR:
        if heading.field in ("path_loss", "loss"):
            raise InputError(f"{name}: give loss in dB, or linear gain.")
        return "linear"
    if heading.field in _UNIT_OF:
        return _UNIT_OF[heading.field]
    if units.POWER.conversion(heading.unit):
        return "rssi-dbm"
    return "gain-db" if heading.field == "gain" and heading.unit else None
