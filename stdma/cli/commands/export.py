"""`stdma export`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import stdma
from stdma.cli.display import console
from stdma.cli.options import OUTPUT, Saved, option
from stdma.cli.outputs import check_destinations, output_option
from stdma.cli.reading import NetworkSource
from stdma.errors import InputError

_EMANE = "EMANE"


@dataclass(frozen=True)
class EmaneOptions:
    """The options of an EMANE schedule."""

    slot_us: Annotated[int, option(_EMANE, "N", "The slot, in microseconds.")] = 10_000
    overhead_us: Annotated[int, option(_EMANE, "N", "The part of it without data.")] = 0
    datarate_bps: Annotated[
        float, option(_EMANE, "BPS", "The data rate of the slowest link or mode. Others scale.")
    ] = 1_000_000
    bandwidth_hz: Annotated[float, option(_EMANE, "HZ", "The width of a channel.")] = 1_000_000
    frequencies_hz: Annotated[
        str | None,
        option(
            _EMANE, "LIST", "Each channel's centre, as in 2.41e9,2.42e9. Default: from 2.405e9."
        ),
    ] = None


def export(
    *,
    to: Annotated[
        str | None,
        option(
            OUTPUT,
            "FORMAT",
            "timetable (each node's cells), emane (its TDMA schedule), csv (the activation sets), "
            "or master or pricing (that model, as .mps or .lp). Default: emane for a name in "
            ".xml, else timetable.",
        ),
    ] = None,
    output: Annotated[list[Path] | None, output_option("The file to write.")] = None,
    emane: EmaneOptions,
    source: NetworkSource,
    saved: Saved,
) -> None:
    """Write a saved schedule for a testbed, a simulator or another solver.

    The result is verified first, so give the same tables and radio options as when solving.
    For example:

        stdma export mesh.json schedule.json --to timetable -o cells.csv
    """
    from stdma.deployment.exporting import SUFFIXES, format_for

    if not output:
        raise InputError("There is no file to write. Name one, as in -o cells.csv.")
    for path in output:
        suffixes = SUFFIXES[format_for(path, to)]
        check_destinations("--output", [path], suffixes, [*source.paths, saved])
    network, result = source.read(), stdma.read_result(saved)
    options = asdict(emane)
    options["frequencies_hz"] = _frequencies(emane.frequencies_hz)
    for path in dict.fromkeys(output):
        first, *others = stdma.export(network, result, path, to=to, **options)
        console.note(f"Saved {first}")
        holds = "a further part of the prices" if to == "pricing" else "each node's NEM number"
        for other in others:
            console.note(f"Saved {other}, which has {holds}")


def _frequencies(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"frequencies_hz: {text!r} is not a list of numbers. Give one such as 2.41e9,2.42e9."
        ) from None
