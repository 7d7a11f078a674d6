"""The gains in the files of testbeds and emulators.

- A K7 connectivity trace is a line of JSON, then a table of RSSI by pair, time and channel.
- A TOSSIM topology has lines of `gain TX RX DB` and `noise NODE DBM VARIATION`.
- An EMANE scenario (.eel) has lines of `TIME nem:ID pathloss nem:ID,DB[,REVERSE_DB] ...`. A
  `pathlossex` line has `nem:ID,HZ:DB[:REVERSE_DB],...`, with a loss for each frequency.
"""

import math
import re
from dataclasses import replace
from itertools import compress

import numpy as np

from stdma.errors import InputError
from stdma.io.formats.delimited import text_grids, text_lines
from stdma.io.formats.signatures import K7_HEADER
from stdma.io.gains.delivery import table_delivery
from stdma.io.gains.listed import channel_values, chosen_unit, measurements
from stdma.io.gains.readings import GainOptions, Readings, refuse_channel
from stdma.io.source import Source
from stdma.network.builders.matrices import mean_gains, warn_of_zeros
from stdma.network.faults import Fault, listing, refuse, shown, warn
from stdma.network.tables.numbers import is_number, parse_number
from stdma.network.values import MAX_DB

_Losses = dict[tuple[str, str, str], float]  # By sender, receiver and frequency.

_K7_CHANNELS = re.compile(r'"channels"+\s*:\s*\[([^\]]*)')
_K7_POWER = re.compile(r'"tx_?power"+\s*:\s*"*([^",;}]*)')
_TOSSIM_COMMAS = re.compile(r"\s*[a-zA-Z]+\s*,")
_TOSSIM_FORM = "Each line must be 'gain TX RX DB' or 'noise NODE DBM VARIATION', or begin with #."
_EMANE_SEPARATORS = re.compile(r'[\s",;]+')
_NEM = re.compile(r"nem:(\d{1,5})", re.IGNORECASE)
_EMANE_KEYWORDS = {"pathloss", "pathlossex"}
_EMANE_FORM = "Each such line must be 'TIME nem:1 pathloss nem:2,DB ...', or begin with #."


def read_k7(source: Source, options: GainOptions) -> Readings:
    """Return each pair's mean RSSI in dB, less the power at which it was measured."""
    name, grids = str(source), [replace(grid, chosen=options.chosen) for grid in text_grids(source)]
    table = measurements(grids, pdr=True)
    tx, rx = (table.ids(end, required=False) for end in ("tx", "rx"))  # A sum over nodes lacks one.
    rssi = channel_values(table, options.channel)
    paired = [bool(start and end) for start, end in zip(tx, rx, strict=True)]
    unit = chosen_unit(options.gain_unit, "rssi-dbm", rssi, name)
    header = found[0] if (found := K7_HEADER.search(source.text)) else ""
    stated_dbm = _stated_power(header, name) if options.measured_at_dbm is None else np.nan
    listed = re.findall(r"\d{1,9}", found[1] if (found := _K7_CHANNELS.search(header)) else "")
    delivery = table_delivery(table, tx, rx, list(map(int, listed)))
    if options.channel is None and len(channels := {*table.texts("channel")} - {""}) > 1:
        warn(
            f"{name}: each gain is a mean over time and over {len(channels)} channels. "
            "--channel selects one."
        )
    tx, rx = list(compress(tx, paired)), list(compress(rx, paired))
    gain_db = options.in_db(rssi[np.array(paired)], unit, name, rx, power_dbm=stated_dbm)
    return Readings(mean_gains(tx, rx, gain_db), delivery=delivery)


def _stated_power(header: str, name: str) -> float:
    stated = _K7_POWER.search(header)
    if stated is None or stated[1].strip() in ("", "null"):
        return np.nan
    power_dbm = parse_number(stated[1], ".,") if is_number(stated[1]) else np.nan
    if not abs(power_dbm) <= MAX_DB:
        raise InputError(
            f"{name}: the header's txpower is {shown(stated[1])}, not a number of dBm. Give the "
            "power as --measured-at-dbm."
        )
    return power_dbm


def read_tossim(source: Source, options: GainOptions) -> Readings:
    """Return the gains, and each node's noise floor."""
    name, faults = str(source), []
    refuse_channel(options, name, "a TOSSIM topology")
    tx: list[str] = []
    rx: list[str] = []
    values: list[float] = []
    noise_dbm: dict[str, float] = {}
    for number, line in enumerate(text_lines(source), start=1):
        bare = line.partition("#")[0].replace('"', " ").replace(";", " ")
        words = (bare.replace(",", " ") if _TOSSIM_COMMAS.match(bare) else bare).split()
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
                text = f"{name}, row {number}: cannot read {shown(line)}."
                faults.append(Fault(text, _TOSSIM_FORM))
            else:
                warn(f"{name}: skipped as a title: row {number}.")
    refuse(faults)
    read = np.array(values, dtype=float)
    gain_db = options.in_db(read, chosen_unit(options.gain_unit, "gain-db", read, name), name, rx)
    noise_dbm = {node: dbm for node, dbm in noise_dbm.items() if math.isfinite(dbm)}
    return Readings(mean_gains(tx, rx, gain_db, name), noise_dbm)


def read_emane(source: Source, options: GainOptions) -> Readings:
    """Return the path losses of the earliest time, as gains between the NEM numbers.

    A loss holds from the line's NEM to the other. It holds the other way too, as it does in EMANE,
    unless a second number or another line of that time gives that direction.
    """
    name, faults = str(source), []
    refuse_channel(options, name, "an EMANE scenario")
    others: set[str] = set()
    by_time: dict[float, tuple[_Losses, _Losses]] = {}
    for number, line in enumerate(text_lines(source), start=1):
        words = [word for word in _EMANE_SEPARATORS.split(line.partition("#")[0]) if word]
        if not any(map(_NEM.match, words)):
            continue
        if _EMANE_KEYWORDS.isdisjoint(map(str.lower, words)):
            others.update(word.lower() for word in words[2:3])
        else:
            try:
                if math.isnan(time := float(words[0])):
                    raise ValueError(line)
                _add_losses(words[1:], *by_time.setdefault(time, ({}, {})))
            except ValueError:
                text = f"{name}, row {number}: cannot read {shown(line)}."
                faults.append(Fault(text, _EMANE_FORM))
    refuse(faults)
    if not by_time:
        raise InputError(
            f"{name}: the EMANE scenario has no pathloss lines. For one of locations, save them as "
            "id,lat,lon for --nodes."
        )
    stated, implied = by_time[start := min(by_time)]
    if len(by_time) > 1:
        warn(f"{name}: only the path losses at time {start:g} are read, not the later ones.")
    if others:
        warn(f"{name}: these events are ignored: {listing(sorted(others))}.")
    losses = implied | stated
    tx, rx = ([pair[end] for pair in losses] for end in (0, 1))
    values = np.array(list(losses.values()))
    unit = chosen_unit(options.gain_unit, "loss-db", values, name)
    warn_of_zeros(values, unit, name)
    return Readings(mean_gains(tx, rx, options.in_db(values, unit, name, rx), name))


def _add_losses(words: list[str], stated: _Losses, implied: _Losses) -> None:
    """Add the losses of the words after a line's time, or raise `ValueError`."""
    sender, keyword, *rest = words
    starts = [at for at, word in enumerate(rest) if _NEM.fullmatch(word)]
    if keyword.lower() not in _EMANE_KEYWORDS or starts[:1] != [0]:
        raise ValueError(keyword)
    for start, end in zip(starts, [*starts[1:], len(rest)], strict=True):
        tx, rx = _nem(sender), _nem(rest[start])
        entries = [["", *rest[start + 1 : end]]]
        if keyword.lower() == "pathlossex":
            entries = [entry.split(":") for entry in rest[start + 1 : end] or [""]]
        for frequency, *losses in entries:
            forward, *reverse = map(float, losses)
            if len(reverse) > 1:
                raise ValueError(reverse)
            stated[tx, rx, frequency] = forward
            (stated if reverse else implied)[rx, tx, frequency] = (reverse or [forward])[0]


def _nem(word: str) -> str:
    if (found := _NEM.fullmatch(word)) is None:
        raise ValueError(word)
    return str(int(found[1]))
