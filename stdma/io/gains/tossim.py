"""TOSSIM topologies: lines of `gain TX RX DB` and `noise NODE DBM VARIATION`."""

import math
import re

import numpy as np

from stdma.io.formats.delimited import text_lines
from stdma.io.gains.listed import chosen_unit
from stdma.io.gains.readings import GainOptions, Readings, refuse_channel
from stdma.io.source import Source
from stdma.network.builders.matrices import mean_gains
from stdma.network.faults import Fault, refuse, shown, warn
from stdma.network.tables.numbers import parse_number

_COMMA_SEPARATED = re.compile(r"\s*[a-zA-Z]+\s*,")
_FORM = "Each line must be 'gain TX RX DB' or 'noise NODE DBM VARIATION', or begin with #."


def _words(line: str) -> list[str]:
    line = line.partition("#")[0].replace('"', " ").replace(";", " ")
    return (line.replace(",", " ") if _COMMA_SEPARATED.match(line) else line).split()


def read_tossim(source: Source, options: GainOptions) -> Readings:
    """Return the gains, and each node's noise floor."""
    name, faults = str(source), []
    refuse_channel(options, name, "a TOSSIM topology")
    tx: list[str] = []
    rx: list[str] = []
    values: list[float] = []
    noise_dbm: dict[str, float] = {}
    for number, line in enumerate(text_lines(source), start=1):
        words = _words(line)
        keyword = words.pop(0).lower() if words and words[0].lower() in ("gain", "noise") else ""
        try:
            if keyword == "noise" and len(words) in (2, 3):
                noise_dbm[words[0]] = parse_number(words[1], ".,")
            elif keyword or words:
                sender, receiver, value = words
                values.append(parse_number(value, ".,"))
                tx.append(sender)
                rx.append(receiver)
        except ValueError:
            if keyword or values or noise_dbm:
                faults.append(Fault(f"{name}, row {number}: cannot read {shown(line)}.", _FORM))
            else:
                warn(f"{name}: skipped as a title: row {number}.")
    refuse(faults)
    read = np.array(values, dtype=float)
    gain_db = options.in_db(read, chosen_unit(options.gain_unit, "gain-db", read, name), name, rx)
    noise_dbm = {node: dbm for node, dbm in noise_dbm.items() if math.isfinite(dbm)}
    return Readings(mean_gains(tx, rx, gain_db, name), noise_dbm)
