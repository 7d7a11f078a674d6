"""A study's parameters and measures, in the words of an axis or a legend."""

from collections.abc import Sequence
from typing import Any

from stdma.common.wording import counted, number
from stdma.plotting.canvas import label
from stdma.plotting.sweeps.plan import is_numeric
from stdma.studies import Summary
from stdma.summary.statements import OBJECTIVE_NAMES

_AXES = {
    "links": "Links in the network",
    "side_m": "Side of the area (m)",
    "max_demand": "Greatest demand",
    "sinr_db": "SINR threshold (dB)",
    "power_dbm": "Transmit power (dBm)",
    "min_power_dbm": "Least transmit power (dBm)",
    "margin_db": "Margin (dB)",
    "residual_db": "Residue after cancellation (dB)",
    "self_interference_db": "Self-interference (dB)",
    "ack_sinr_db": "Acknowledgement threshold (dB)",
    "radios": "Radios at each node",
    "gain_dbi": "Antenna gain (dBi)",
    "beamwidth_deg": "Beamwidth (degrees)",
    "sidelobe_dbi": "Sidelobe gain (dBi)",
    "azimuth_deg": "Azimuth (degrees)",
    "gap_db": "Gap to capacity (dB)",
    "max_rate": "Highest rate",
    "max_hops": "Most hops on a path",
    "pdr": "Packet delivery ratio of a link",
    "deadline": "Deadline (slots)",
    "stages": "Cancellation stages",
    "time_limit": "Time limit (s)",
    "gap": "Allowed gap",
}
_MEASURES = {
    "bound": "Proven bound",
    "length": "Length (slots)",
    "tdma_length": "TDMA length (slots)",
    "seconds": "Time (s)",
}
_UNITS = {
    "sinr_db": "{} dB",
    "side_m": "side {} m",
    "power_dbm": "{} dBm",
    "min_power_dbm": "down to {} dBm",
    "margin_db": "margin {} dB",
    "residual_db": "residue {} dB",
    "self_interference_db": "self-interference {} dB",
    "ack_sinr_db": "acknowledged at {} dB",
    "gain_dbi": "{} dBi",
    "beamwidth_deg": "{}\N{DEGREE SIGN} beams",
    "gap_db": "gap to capacity {} dB",
    "time_limit": "limit {} s",
}
_NO_VALUE = {"stages": "no cap", "scheduler": "stdma"}
_IDEAL_RADIO = {  # What a generated network has, where a study does not set the key.
    "residual_db": "perfect",
    "margin_db": "no margin",
    "self_interference_db": "half duplex",
    "ack_sinr_db": "no acknowledgement",
    "min_power_dbm": "fixed power",
    "max_rate": "no limit",
    "channels": "one channel",
    "radios": "one radio",
    **dict.fromkeys(("gain_dbi", "beamwidth_deg", "sidelobe_dbi"), "isotropic"),
}


def parameter_title(name: str) -> str:
    """Return the label of an axis along a parameter."""
    return _AXES.get(name, name.replace("_", " ").capitalize())


def measure_title(measure: str, points: Sequence[Summary]) -> str:
    """Return the label of the y axis. What `value` means depends on the task."""
    if measure != "value":
        return _MEASURES.get(measure, measure)
    titles = {
        "Weight of active links" if p.task == "activate" else _objective_title(p.objective)
        for p in points
    }
    return titles.pop() if len(titles) == 1 else "Objective value"


def tick(name: str, value: Any, *, generated: bool = False) -> str:
    """Return a parameter's value alone. Unless networks are `generated`, each has its own radio."""
    if value is None and name in _IDEAL_RADIO:
        return _IDEAL_RADIO[name] if generated else "network's own"
    if value is None:
        return _NO_VALUE.get(name, "default")
    if is_numeric(value):
        return number(value).replace("-", "\N{MINUS SIGN}")
    return value.upper() if name == "scheme" else label(str(value), 32)


def caption(names: Sequence[str], values: Sequence[Any], *, generated: bool) -> str:
    """Return parameters' values in a phrase that needs no heading, such as 'SIC, 2 stages'."""
    given = [pair for pair in zip(names, values, strict=True) if pair[1] is not None]
    phrases = [_phrase(name, value) for name, value in given]
    return ", ".join(phrases or [tick(name, None, generated=generated) for name in names[:1]])


def _phrase(name: str, value: Any) -> str:
    if name in ("links", "nodes", "flows", "gateways", "channels", "radios", "stages"):
        return counted(value, name.removesuffix("s"))
    if name == "fractional":
        return "fractional" if value else "whole slots"
    if name in ("task", "dataset", "scheme", "scheduler"):
        return tick(name, value)
    if value == "mixed":
        return "mixed thresholds"
    return _UNITS.get(name, f"{name.replace('_', ' ')} {{}}").format(tick(name, value))


def _objective_title(objective: str | None) -> str:
    return OBJECTIVE_NAMES.get(objective or "length", "Objective value")
