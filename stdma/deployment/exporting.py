"""`export`: a whole-slot result as a file for another program."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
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
from stdma.results import Activation, Routing, Schedule
from stdma.summary.statements import Result, cancellations
from stdma.verification.signals import signal_of

_MODEL_SUFFIXES = (".mps", ".lp")
SUFFIXES: dict[str, tuple[str, ...]] = {
    "timetable": (".csv",),
    "emane": (".xml",),
    "csv": (".csv",),
}
SUFFIXES |= dict.fromkeys(("master", "pricing"), _MODEL_SUFFIXES)
"""Each format, and the endings of its files."""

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
    """Verify a result, write it for another program, and return the files written.

    What a format cannot hold raises `InputError`, and nothing is written. What ordinary radios
    cannot play gives a `StdmaWarning`. The arguments after `to` are for EMANE alone.

    Args:
        to: "timetable" for each node's cells, "emane" for the XML of EMANE's TDMA radio model, or
            "csv" for the activation sets: these need whole slots. "master" or "pricing" for that
            model, as .mps or .lp. By default "emane" for a name in .xml, else "timetable".
        slot_us: The length of a slot, in microseconds.
        overhead_us: The part of it that carries no data.
        datarate_bps: The data rate of the network's slowest link or mode. The others scale with it.
            Under Shannon rates, that of a rate of 1.
        bandwidth_hz: The width of a channel.
        frequencies_hz: The centre of each channel, in the network's order. By default they start
            at 2.405 GHz, and lie 5 MHz or a bandwidth apart.
    """
    to = format_for(path, to)
    frame = PlayedFrame.of(network, result)
    is_model = SUFFIXES[to] == _MODEL_SUFFIXES
    if not is_model:
        _require_whole_slots(frame)
        frame = frame.padded(getattr(result, "frame_slots", None))
    if is_model:
        texts = _models(frame.transmissions.network, result, Path(path), to)
    elif to == "emane":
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
    elif to == "timetable":
        texts = {Path(path): timetable_csv(frame, result)}
    else:
        padded = result if isinstance(result, Activation) else replace(result, slots=frame.slots)
        texts = {Path(path): result_csv(padded)}
    for target in texts:
        check_writable(target)
    for target, text in texts.items():
        write_text(target, text)
    for caution in () if is_model else _cautions(frame, to):
        warnings.warn(caution, StdmaWarning, stacklevel=2)
    return list(texts)


def format_for(path: FilePath, to: str | None) -> str:
    """Return the format that was asked for, or else the one that the file's name suggests."""
    if to is None:
        if (suffix := Path(path).suffix.lower()) in _MODEL_SUFFIXES:
            raise InputError(f"to: say which model {path} is to hold: master or pricing.")
        return "emane" if suffix in SUFFIXES["emane"] else "timetable"
    require_choice("to", to, SUFFIXES)
    return to


def _models(network: Network, result: Result, path: Path, to: str) -> dict[Path, str]:
    """Return the files of a model. Each price part after the first has its number in the name."""
    from stdma.deployment import models  # It loads HiGHS and the ILPs.

    if not isinstance(result, Schedule | Routing):
        raise InputError(f"to: only a schedule or a routing has a {to} problem to export.")
    if (suffix := path.suffix.lower()) not in _MODEL_SUFFIXES:
        raise InputError(f"{path}: give a name that ends in .mps or .lp.")
    if to == "master":
        return {path: models.master_text(network, result, suffix)}
    texts = enumerate(models.pricing_texts(network, result, suffix), start=1)
    return {path.with_suffix(f".part{k}{suffix}") if k > 1 else path: text for k, text in texts}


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
    every = [one for slot in frame.slots for one in slot.transmissions]
    sent = [one for one in every if not frame.link(one).wired]
    if cancelling := list(dict.fromkeys(one.link for one in sent if cancellations(one))):
        yield (
            f"The schedule cancels interference on {counted(len(cancelling), 'link')}, such as "
            f"{cancelling[0]!r}. Ordinary radios and simulators do not cancel, and would lose "
            "those packets. For them, schedule with --scheme sud."
        )
    arrays, used = frame.transmissions, np.unique([frame.index(one) for one in sent]).astype(int)
    least = np.where(arrays.acknowledged, arrays.ack_threshold, np.inf)
    for signal in (signal_of(arrays, one) for one in sent):
        least[signal.t] = min(least[signal.t], signal.threshold)
    threshold_db = (10 * np.log10(least) - arrays.margin_db)[used]
    if (threshold_db < _BELOW_0_DB).any():
        yield (
            f"The link {arrays.link_ids[used[threshold_db.argmin()]]!r} has a threshold of "
            f"{threshold_db.min():.4g} dB. Below 0 dB an interferer may be stronger than the "
            "wanted signal, and ordinary radios do not choose which signal they lock on to. "
            "For them, schedule with thresholds of 0 dB or more."
        )
    if to != "emane":
        return
    total, at_risk, loud = emane.receptions_at_risk(frame)
    if at_risk:
        remedy = "List the links that hear each other as --conflicts, and schedule again. "
        yield (
            f"{at_risk:,} of {counted(total, 'reception')} in a frame are at risk: another sender "
            f"shares their channel, and at {loud:,} it is above the noise. EMANE's receiver keeps "
            f"the first packet to arrive, however weak. {remedy if loud else ''}"
            "Give EMANE no path loss for pairs below the noise, so that they are not heard."
        )
    if len(sent) < len(every):
        yield "Wired links are not radio links, and are left out of EMANE's schedule."
    if arrays.acknowledged[used].any():
        yield "EMANE's TDMA model sends no acknowledgements, so only the data are exported."
