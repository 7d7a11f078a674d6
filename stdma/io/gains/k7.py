"""K7 connectivity traces: a line of JSON, then a table of RSSI by pair, time and channel."""

import re
from dataclasses import replace
from itertools import compress

import numpy as np

from stdma.errors import InputError
from stdma.io.formats.delimited import text_grids
from stdma.io.formats.signatures import K7_HEADER
from stdma.io.gains.delivery import table_delivery
from stdma.io.gains.listed import channel_values, chosen_unit, measurements
from stdma.io.gains.readings import GainOptions, Readings
from stdma.io.source import Source
from stdma.network.builders.matrices import mean_gains
from stdma.network.faults import shown, warn
from stdma.network.tables.numbers import is_number, parse_number
from stdma.network.values import MAX_DB

_CHANNELS = re.compile(r'"channels"+\s*:\s*\[([^\]]*)')
_POWER = re.compile(r'"tx_?power"+\s*:\s*"*([^",;}]*)')


def read_k7(source: Source, options: GainOptions) -> Readings:
    """Return each pair's mean RSSI in dB, less the power at which it was measured."""
    name, grids = str(source), [replace(grid, chosen=options.chosen) for grid in text_grids(source)]
    table = measurements(grids, pdr=True)
    tx, rx = (table.ids(end, required=False) for end in ("tx", "rx"))  # A sum over nodes lacks one.
    rssi = channel_values(table, options.channel)
    paired = [bool(start and end) for start, end in zip(tx, rx, strict=True)]
    unit = chosen_unit(options.gain_unit, "rssi-dbm", rssi, name)
    stated_dbm = _stated_power(source) if options.measured_at_dbm is None else np.nan
    delivery = table_delivery(table, tx, rx, _stated_channels(source))
    if options.channel is None and len(channels := {*table.texts("channel")} - {""}) > 1:
        warn(
            f"{name}: each gain is a mean over time and over {len(channels)} channels. "
            "--channel selects one."
        )
    tx, rx = list(compress(tx, paired)), list(compress(rx, paired))
    gain_db = options.in_db(rssi[np.array(paired)], unit, name, rx, power_dbm=stated_dbm)
    return Readings(mean_gains(tx, rx, gain_db), delivery=delivery)


def _stated_channels(source: Source) -> list[int]:
    header = K7_HEADER.search(source.text)
    stated = _CHANNELS.search(header[0]) if header else None
    return [int(channel) for channel in re.findall(r"\d{1,9}", stated[1] if stated else "")]


def _stated_power(source: Source) -> float:
    header = K7_HEADER.search(source.text)
    stated = _POWER.search(header[0]) if header else None
    if stated is None or stated[1].strip() in ("", "null"):
        return np.nan
    power_dbm = parse_number(stated[1], ".,") if is_number(stated[1]) else np.nan
    if not abs(power_dbm) <= MAX_DB:
        raise InputError(
            f"{source}: the header's txpower is {shown(stated[1])}, not a number of dBm. Give the "
            "power as --measured-at-dbm."
        )
    return power_dbm
