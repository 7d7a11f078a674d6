"""The range of every number in a network, and whether a record keeps to it."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from stdma.errors import InputError
from stdma.network.faults import shown
from stdma.network.parts import Antenna, PathLoss, Shannon

MAX_DB = 300
"""Far beyond any radio, and small enough that no product of linear values overflows."""

MAX_AMOUNT = 1e15
"""Whole numbers up to here are exact as floats."""

MAX_CHANNELS = 1024
"""More than any band plan has; each channel costs a flag for each transmission."""

MAX_SLOT = 1_000_000
"""The latest release or deadline. A frame lists every slot, and TSCH's have at most 65,535."""

MAX_TRANSMISSIONS = 12_000
"""The most that the solvers take: their work and memory grow with its square."""

RANGES: dict[str, tuple[float, float]] = {
    "demand": (0, MAX_AMOUNT),
    "weight": (0, MAX_AMOUNT),
    "rate": (1e-12, MAX_AMOUNT),
    "pdr": (1e-6, 1),
    "min_pdr": (1e-6, 1),
    "reliability": (0, 1),
    "release": (0, MAX_SLOT),
    "deadline": (1, MAX_SLOT),
    "bandwidth": (1e-6, 1e12),
    "gap_db": (-100, 100),
    "max_rate": (1e-9, MAX_AMOUNT),
    "stages": (0, 1e9),
    "power_dbm": (-MAX_DB, MAX_DB),
    "noise_dbm": (-MAX_DB, MAX_DB),
    "sinr_db": (-MAX_DB, MAX_DB),
    "residual_db": (-MAX_DB, 0),
    "margin_db": (-MAX_DB, MAX_DB),
    "radios": (1, MAX_CHANNELS),
    "self_interference_db": (-MAX_DB, 0),
    "ack_sinr_db": (-MAX_DB, MAX_DB),
    "min_power_dbm": (-MAX_DB, MAX_DB),
    "gain_dbi": (-100, 100),
    "sidelobe_dbi": (-MAX_DB, 100),
    "beamwidth_deg": (0.01, 360),
    "azimuth_deg": (-360, 360),
    "unmeasured_gain_db": (-10 * MAX_DB, 0),
    "reference_loss_db": (-MAX_DB, MAX_DB),
    "reference_distance_m": (1e-3, 1e6),
    "exponent": (0.1, 20),
    "x": (-1e9, 1e9),
    "y": (-1e9, 1e9),
    "z": (-1e9, 1e9),
    "lat": (-90, 90),
    "lon": (-180, 360),
}
WHOLE_FIELDS = ("stages", "radios", "release", "deadline")
ID_FIELDS = ("id", "tx", "rx", "source", "target")
ID_LIST_FIELDS = ("rx", "source", "target")
CHANNEL_FIELDS = ("channels", "allowed_channels")
RECORD_FIELDS: dict[str, type] = {"antenna": Antenna, "shannon": Shannon, "path_loss": PathLoss}


def number_fault(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> str:
    """Return what is wrong with a value that must be a number in a range, or nothing."""
    numeric = type(value) in (float, int) or (
        not isinstance(value, bool) and isinstance(value, Real)
    )
    if numeric and low <= value <= high and not (whole and value % 1):
        return ""
    kind = "a whole number" if whole else "a number"
    return f"{name} is {shown(value)}, but must be {kind} from {low:g} to {high:g}."


def require_number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> None:
    """Raise `InputError` unless the value is a number in the range."""
    if fault := number_fault(name, value, low, high, whole=whole):
        raise InputError(fault)


def value_faults(record: object) -> Iterator[str]:
    """Yield what is wrong with each value of a record."""
    kind: type = type(record)
    for name, default in _defaults(kind):
        if (value := getattr(record, name)) is not default:
            yield from field_faults(name, value)


@cache
def _defaults(kind: type) -> list[tuple[str, object]]:
    return [(field.name, field.default) for field in fields(kind)]


def field_faults(name: str, value: object) -> Iterator[str]:
    """Yield what is wrong with the value of a field, in sentences that open with its name."""
    if name in RANGES:
        if fault := number_fault(name, value, *RANGES[name], whole=name in WHOLE_FIELDS):
            yield fault
    elif name in ID_LIST_FIELDS and isinstance(value, tuple):
        if not value or not all(isinstance(node, str) and node for node in value):
            yield f"{name} is {shown(list(value))}, but must list one or more ids, as text."
    elif name in ID_FIELDS or name == "site":
        if not isinstance(value, str) or not value:
            yield f"{name} is {shown(value)}, but must be text, and not empty."
    elif name == "multi_packet" or (name == "wired" and value is not None):
        if not isinstance(value, bool | np.bool_):
            yield f"{name} is {shown(value)}, but must be true or false."
    elif name == "unit":
        if not (isinstance(value, str) and value.strip()):
            yield f"{name} is {shown(value)}, but must be text, such as 'Mbit/s' or 'packets'."
    elif name in CHANNEL_FIELDS:
        yield from _channel_faults(name, value)
    elif kind := RECORD_FIELDS.get(name):
        if isinstance(value, kind):
            yield from (f"{name}: {text}" for text in _record_faults(value))
        else:
            other = "" if kind is PathLoss else " or an object of its keys"
            yield f"{name} is {shown(value)}, but must be a stdma.{kind.__name__}{other}."


def _record_faults(record: object) -> Iterator[str]:
    if (faults := list(value_faults(record))) or not isinstance(record, Antenna):
        yield from faults
    elif record.pattern not in ("parabolic", "flat"):
        yield f"pattern is {shown(record.pattern)}, but must be 'parabolic' or 'flat'."
    elif (record.beamwidth_deg is None) != (record.sidelobe_dbi is None):
        yield "a beam needs both beamwidth_deg and sidelobe_dbi. Give both, or neither."
    elif record.sidelobe_dbi is not None and record.sidelobe_dbi > record.gain_dbi:
        yield (
            f"sidelobe_dbi is {shown(record.sidelobe_dbi)}, but must be at most gain_dbi, "
            f"{shown(record.gain_dbi)}. It is a gain, not an attenuation."
        )


def _channel_faults(name: str, channels: object) -> Iterator[str]:
    """Yield what is wrong with `allowed_channels`, or with `channels`, which may be a count."""
    if not isinstance(channels, tuple):
        if name != "channels":
            yield f"{name} is {shown(channels)}, but must be a list of channel ids."
        elif fault := number_fault(name, channels, 1, MAX_CHANNELS, whole=True):
            yield f"{fault[:-1]}, or a list of channel ids."
    elif not 1 <= len(channels) <= MAX_CHANNELS:
        yield (
            f"{name} lists {len(channels):,} channels, but must list from 1 to {MAX_CHANNELS:,}. "
            "Correct the list, or leave it out."
        )
    elif wrong := [c for c in channels if number_fault(name, c, 0, MAX_AMOUNT, whole=True)]:
        yield f"{name} lists {shown(wrong[0])}, but a channel id is a whole number, 0 or more."
    elif len(set(channels)) < len(channels):
        yield f"{name} lists {shown(max(channels, key=channels.count))} twice. List it once."
