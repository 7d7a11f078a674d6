"""K7 connectivity traces: a line of JSON, then a table of RSSI by pair, time and channel."""

import re
from itertools import compress

import numpy as np

from stdma.errors import InputError
from stdma.io.gains.listed import channel_values, chosen_unit
from stdma.io.gains.readings import GainOptions, Readings, mean_gains
from stdma.io.source import Source
from stdma.io.tables.columns import GAINS
from stdma.io.tables.delimited import text_grids
from stdma.io.tables.table import read_table
from stdma.network.faults import shown

# Found by pattern, since a spreadsheet that saves the file splits the JSON into quoted cells.
_HEADER = re.compile(r'^"?\{ *["}]', re.MULTILINE)
_OPENING = 4096  # The header is the first line, unless titles were put above it.
_POWER = re.compile(r'"tx_?power"+\s*:\s*"*([^",;}]*)')


def is_k7(source: Source) -> bool:
    """Return whether the text opens with a line of JSON."""
    return _HEADER.search(source.text[:_OPENING]) is not None


def read_k7(source: Source, options: GainOptions) -> Readings:
    """Return each pair's mean RSSI in dB, less the power at which it was measured."""
    name, table = str(source), read_table(text_grids(source), GAINS)
    # A row without an end sums up all nodes, and pandas then writes the other ids as 7.0.
    tx, rx = (
        [node.removesuffix(".0") if node[:-2].isdigit() else node for node in column]
        for column in (table.ids("tx", required=False), table.ids("rx", required=False))
    )
    rssi = channel_values(table, options.channel)
    paired = [bool(start and end) for start, end in zip(tx, rx, strict=True)]
    unit = chosen_unit(options.gain_unit, "rssi-dbm", rssi, name)
    stated_dbm = _stated_power(source) if options.measured_at_dbm is None else None
    gain_db = options.in_db(rssi[np.array(paired)], unit, name, stated_dbm)
    return Readings(mean_gains(list(compress(tx, paired)), list(compress(rx, paired)), gain_db)[0])


def _stated_power(source: Source) -> float | None:
    header = _HEADER.search(source.text[:_OPENING])
    stated = _POWER.search(source.text[header.start() :].partition("\n")[0]) if header else None
    if stated is None or stated[1].strip() in ("", "null"):
        return None
    try:
        return float(stated[1])
    except ValueError:
        raise InputError(
            f"{source}: the header's txpower is {shown(stated[1])}, not a number of dBm. Give the "
            "power as --measured-at-dbm."
        ) from None
