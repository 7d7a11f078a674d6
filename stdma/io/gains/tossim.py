"""TOSSIM topologies: lines of `gain TX RX DB` and `noise NODE DBM VARIATION`."""

import math
import re

import numpy as np

from stdma.errors import InputError
from stdma.io.gains.listed import averaged, chosen_unit
from stdma.io.gains.readings import GainOptions, Readings
from stdma.io.source import Source
from stdma.io.tables.delimited import text_lines
from stdma.io.tables.numbers import parse_number
from stdma.network.faults import Fault, refuse, shown, warn

_KEYWORD_LINE = re.compile(
    r'^[ \t"]*+(?:gain|noise)[ \t",;]++[^\s",;]++[ \t",;]++[^\s\d]*+\d', re.MULTILINE | re.I
)
_COMMA_SEPARATED = re.compile(r"\s*[a-zA-Z]+\s*,")
_FORM = "Each line must be 'gain TX RX DB' or 'noise NODE DBM VARIATION', or begin with #."


def is_tossim(source: Source) -> bool:
    """Return whether lines have keywords. A file with none is a plain list without a header."""
    first = _KEYWORD_LINE.search(source.text)
    if first is None:
        return False
    # One such line above others is the header of a matrix, with "gain" in its corner.
    rest = source.text[first.end() :].partition("\n")[2]
    return _KEYWORD_LINE.search(rest) is not None or not _words(rest[:1000])


def _words(line: str) -> list[str]:
    line = line.partition("#")[0].replace('"', " ").replace(";", " ")
    return (line.replace(",", " ") if _COMMA_SEPARATED.match(line) else line).split()


def read_tossim(source: Source, options: GainOptions) -> Readings:
    """Return the gains, and each node's noise floor."""
    name, faults = str(source), []
    if options.channel is not None:
        raise InputError(f"{name}: a TOSSIM topology has no channels, so leave --channel out.")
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
    gain_db = options.in_db(read, chosen_unit(options.gain_unit, "gain-db", read, name), name)
    noise_dbm = {node: dbm for node, dbm in noise_dbm.items() if math.isfinite(dbm)}
    return Readings(averaged(tx, rx, gain_db, name).gains, noise_dbm)
