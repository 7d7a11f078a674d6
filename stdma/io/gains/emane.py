"""EMANE scenarios (.eel): lines of `TIME nem:ID pathloss nem:ID,DB[,REVERSE_DB] ...`.

A `pathlossex` line has `nem:ID,HZ:DB[:REVERSE_DB],...`, with a loss for each frequency.
"""

import math
import re

import numpy as np

from stdma.errors import InputError
from stdma.io.formats.delimited import text_lines
from stdma.io.gains.listed import chosen_unit
from stdma.io.gains.readings import GainOptions, Readings, refuse_channel
from stdma.io.source import Source
from stdma.network.builders.matrices import mean_gains, warn_of_zeros
from stdma.network.faults import Fault, listing, refuse, shown, warn

_Losses = dict[tuple[str, str, str], float]  # By sender, receiver and frequency.

_SEPARATORS = re.compile(r'[\s",;]+')
_NEM = re.compile(r"nem:(\d{1,5})", re.IGNORECASE)
_KEYWORDS = {"pathloss", "pathlossex"}
_FORM = "Each such line must be 'TIME nem:1 pathloss nem:2,DB ...', or begin with #."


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
        words = [word for word in _SEPARATORS.split(line.partition("#")[0]) if word]
        if not any(map(_NEM.match, words)):
            continue
        if _KEYWORDS.isdisjoint(map(str.lower, words)):
            others.update(word.lower() for word in words[2:3])
        else:
            try:
                if math.isnan(time := float(words[0])):
                    raise ValueError(line)
                _add_losses(words[1:], *by_time.setdefault(time, ({}, {})))
            except ValueError:
                faults.append(Fault(f"{name}, row {number}: cannot read {shown(line)}.", _FORM))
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
    if keyword.lower() not in _KEYWORDS or starts[:1] != [0]:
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
