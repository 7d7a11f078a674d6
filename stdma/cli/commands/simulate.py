"""`stdma simulate`."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType

import stdma
from stdma.cli.destinations import check_destinations, output_option, save
from stdma.cli.display import console
from stdma.cli.display.progress import share_done
from stdma.cli.display.tables import facts, table
from stdma.cli.interrupts import listening
from stdma.cli.options import AsJson, option
from stdma.cli.reading import NetworkSource
from stdma.common.files import write_text
from stdma.common.wording import counted, number
from stdma.summary.statements import scheme_name

if TYPE_CHECKING:
    from stdma import Simulation

FORMAT = "stdma-simulation"

_PANEL = "Channel"
_LINKS_SHOWN = 10  # With the totals, they fit one screen.


def simulate(
    *,
    fading: Annotated[
        str | None, option(_PANEL, "NAME", "Small-scale fading: rayleigh, rice or none.")
    ] = None,
    rice_k_db: Annotated[
        float | None, option(_PANEL, "DB", "For rice: direct over scattered power. Default: 6.")
    ] = None,
    shadowing_db: Annotated[
        float, option(_PANEL, "DB", "The standard deviation of log-normal shadowing.")
    ] = 0,
    frames: Annotated[int, option(_PANEL, "N", "How many times to play the frame.")] = 1000,
    seed: Annotated[int, option(_PANEL, "N", "The seed of the random gains.")] = 0,
    as_json: AsJson = False,
    output: Annotated[list[Path] | None, output_option("Save every link's share as .json.")] = None,
    source: NetworkSource,
    saved: Annotated[Path, typer.Argument(metavar="RESULT", help="A saved result.")],
) -> None:
    """Replay a saved schedule under fading, and count what is delivered.

    Every pair of nodes gets a new random gain in every slot. Give the same tables and radio options
    as when solving. After Ctrl-C, the frames so far are counted. For example:

        stdma simulate mesh.json schedule.json --fading rice --shadowing-db 3
    """
    check_destinations("--output", output, (".json",), [*source.paths, saved])
    with listening() as stop:
        network, result = source.read(), stdma.read_result(saved)
        with share_done("Simulating", stop) as progress:
            found = stdma.simulate(
                network,
                result,
                fading=fading,
                rice_k_db=rice_k_db,
                shadowing_db=shadowing_db,
                frames=frames,
                seed=seed,
                progress=progress,
            )
        try:
            save(output, lambda path: write_text(path, _json(found)))
        finally:
            if as_json:
                console.emit(_json(found))
            else:
                gains = _gains(fading, rice_k_db, shadowing_db)
                console.show(facts(_facts(found, scheme_name(result), gains)), *_worst(found))


def _json(found: "Simulation") -> str:
    document = {"format": FORMAT, "version": 1, **vars(replace(found, links=dict(found.links)))}
    return json.dumps(document, indent=2) + "\n"


def _gains(fading: str | None, rice_k_db: float | None, shadowing_db: float) -> str:
    from stdma.deployment.simulation import DEFAULT_RICE_K_DB

    parts = ["Rayleigh fading"] if fading == "rayleigh" else []
    if fading == "rice" or rice_k_db is not None:
        k_db = DEFAULT_RICE_K_DB if rice_k_db is None else rice_k_db
        parts.append(f"Rice fading (K = {number(k_db)} dB)")
    if shadowing_db:
        parts.append(f"{number(shadowing_db)} dB of shadowing")
    return " and ".join(parts) or "steady gains; --fading and --shadowing-db make them random"


def _facts(found: "Simulation", scheme: str, gains: str) -> Iterator[tuple[str, str]]:
    within = f"95% interval {_span(found.interval)}"
    yield "Delivered", f"{found.delivered:.2%} of the transmissions ({within})"
    if found.data_delivered > found.delivered:
        yield "Data alone", f"{found.data_delivered:.2%}, if lost acknowledgements do not count"
    yield "Played", f"{counted(found.frames, 'frame')} under {scheme}, with {gains}"
    if found.delivered < 1:
        yield "To lose less", "schedule with a higher --margin-db, at the cost of more slots"


def _worst(found: "Simulation") -> list[RenderableType]:
    losing = sorted((k for k in found.links if found.links[k] < 1), key=found.links.__getitem__)
    title = "Links that lose most"
    if len(losing) > _LINKS_SHOWN:
        title += f" ({_LINKS_SHOWN} of {len(losing):,}; --json gives all)"
    rows = ([k, f"{found.links[k]:.2%}", _span(found.intervals[k])] for k in losing[:_LINKS_SHOWN])
    return table(title, ["link", "delivered", "95% interval"], rows)


def _span(interval: tuple[float, float]) -> str:
    return f"{interval[0]:.2%} to {interval[1]:.2%}"
