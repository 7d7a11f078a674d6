"""`export`: a whole-slot result as a file for another program."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stdma.common.files import FilePath, check_writable, write_text
from stdma.common.wording import counted
from stdma.deployment import emane
from stdma.deployment.frame import PlayedFrame
from stdma.deployment.timetable import timetable_csv
from stdma.errors import InputError, StdmaWarning, require_choice
from stdma.io.result_csv import result_csv
from stdma.network import Network
from stdma.summary.statements import Result, cancellations

SUFFIXES = {"timetable": ".csv", "emane": ".xml", "csv": ".csv"}
"""Each format, and the ending of its files."""

_BELOW_0_DB = -1e-9  # A threshold of just 0 dB may come back from linear units a hair lower.


def export(
    network: Network,
    result: Result,
    path: FilePath,
    *,
    to: str | None = None,
    slot_us: float = 10_000,
    overhead_us: float = 0,
    datarate_bps: float = 1_000_000,
    bandwidth_hz: float = 1_000_000,
    frequencies_hz: Sequence[float] | None = None,
) -> list[Path]:
    """Verify a whole-slot result, write it for another program, and return the files written.

    What a format cannot hold raises `InputError`, and nothing is written. What ordinary radios
    cannot play gives a `StdmaWarning`. The arguments after `to` are for EMANE alone.

    Args:
        to: "timetable" for each node's cells, "emane" for the XML of EMANE's TDMA radio model, or
            "csv" for the activation sets. By default "emane" for a name in .xml, else "timetable".
        slot_us: The length of a slot, in microseconds.
        overhead_us: The part of it that carries no data.
        datarate_bps: The data rate of the network's slowest link or mode. The others scale with it.
        bandwidth_hz: The width of a channel.
        frequencies_hz: The centre of each channel, in the network's order. By default they start
            at 2.405 GHz, and lie 5 MHz or a bandwidth apart.
    """
    to = format_for(path, to)
    frame = PlayedFrame.of(network, result)
    _require_whole_slots(frame)
    if to == "emane":
        waveform = emane.Waveform(
            slot_us=slot_us,
            overhead_us=overhead_us,
            datarate_bps=datarate_bps,
            bandwidth_hz=bandwidth_hz,
            frequencies_hz=frequencies_hz,
        )
        nems = emane.nem_numbers(frame.nodes)
        texts = {Path(path): emane.schedule_xml(frame, nems, waveform)}
        if emane.is_renumbered(nems) and Path(path).suffix:
            texts[Path(path).with_suffix(".nems.csv")] = emane.nem_csv(nems)
    else:
        texts = {Path(path): timetable_csv(frame) if to == "timetable" else result_csv(result)}
    for target in texts:
        check_writable(target)
    for target, text in texts.items():
        write_text(target, text)
    for caution in _cautions(frame, to):
        warnings.warn(caution, StdmaWarning, stacklevel=2)
    return list(texts)


def format_for(path: FilePath, to: str | None) -> str:
    """Return the format that was asked for, or else the one that the file's name suggests."""
    if to is None:
        return "emane" if Path(path).suffix.lower() == SUFFIXES["emane"] else "timetable"
    require_choice("to", to, SUFFIXES)
    return to


def _require_whole_slots(frame: PlayedFrame) -> None:
    for number, slot in enumerate(frame.slots, start=1):
        if slot.duration % 1:
            raise InputError(
                f"The result is fractional: activation set {number} lasts {slot.duration:.6g} "
                "slots, and radios play whole slots. Minimise a length without --fractional; for "
                "a utility, schedule its capacities as demands."
            )


def _cautions(frame: PlayedFrame, to: str) -> Iterator[str]:
    """Yield what the schedule asks of radios that ordinary ones, or EMANE's, cannot do."""
    sent = [one for slot in frame.slots for one in slot.transmissions]
    if cancelling := list(dict.fromkeys(one.link for one in sent if cancellations(one))):
        yield (
            f"The schedule cancels interference on {counted(len(cancelling), 'link')}, such as "
            f"{cancelling[0]!r}. Ordinary radios and simulators do not cancel, and would lose "
            "those packets. For them, schedule with --scheme sud."
        )
    arrays, used = frame.transmissions, np.unique([frame.index(one) for one in sent]).astype(int)
    least = np.minimum(
        arrays.threshold, np.where(arrays.acknowledged, arrays.ack_threshold, np.inf)
    )
    threshold_db = (10 * np.log10(least) - arrays.margin_db)[used]
    if (threshold_db < _BELOW_0_DB).any():
        yield (
            f"The link {arrays.link_ids[used[threshold_db.argmin()]]!r} has a threshold of "
            f"{threshold_db.min():.4g} dB. Below 0 dB an interferer may be stronger than the "
            "wanted signal, and ordinary radios do not choose which signal they lock on to. "
            "For them, schedule with thresholds of 0 dB or more."
        )
    if to == "emane" and arrays.acknowledged[used].any():
        yield "EMANE's TDMA model sends no acknowledgements, so only the data are exported."
