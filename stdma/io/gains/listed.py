"""Gains as a table of tx, rx and value."""

import numpy as np

from stdma.arrays import Floats
from stdma.errors import InputError
from stdma.io.gains.readings import GainOptions, Readings, mean_gains
from stdma.io.tables.columns import squeezed
from stdma.io.tables.table import Table
from stdma.network.builders.matrices import GAIN_UNITS
from stdma.network.faults import listing, shown, warn


def read_list(table: Table, options: GainOptions) -> Readings:
    """Return the gains of a list, in the unit that the options or else its header give."""
    name = table.layout.grid.name
    tx, rx = table.ids("tx"), table.ids("rx")
    values = channel_values(table, options.channel)
    unit = chosen_unit(options.gain_unit, _stated_unit(table), values, name)
    return averaged(tx, rx, options.in_db(values, unit, name), name)


def channel_values(table: Table, channel: int | None) -> Floats:
    """Return the values of a table, with NaN on every channel but `channel`."""
    name, values = table.layout.grid.name, np.array(table.numbers("value"), dtype=float)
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


def averaged(tx: list[str], rx: list[str], gain_db: Floats, name: str) -> Readings:
    """Return the gains of a list in which a pair is not expected to repeat."""
    gains, varied = mean_gains(tx, rx, gain_db)
    if varied:
        warn(f"{name}: {varied:,} of the pairs have several values, and get their mean in dB.")
    return Readings(gains)


def _stated_unit(table: Table) -> str | None:
    title, unit = squeezed(table.layout.title("value")), table.layout.units.get("value", "")
    if "loss" in title or "attenuation" in title:
        if unit.startswith("lin"):
            raise InputError(f"{table.layout.grid.name}: give loss in dB, or linear gain.")
        return "loss-db"
    if unit.startswith("lin"):
        return "linear"
    if unit == "dbm" or "rss" in title or "power" in title:
        return "rssi-dbm"
    return "gain-db" if unit == "db" and "gain" in title else None
