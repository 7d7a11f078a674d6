"""`stdma simulate`."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.console import RenderableType

import stdma
from stdma.cli.display import console
from stdma.cli.display.progress import share_done
from stdma.cli.display.tables import facts, table
from stdma.cli.interrupts import listening
from stdma.cli.options import AsJson, Saved, option
from stdma.cli.outputs import check_destinations, output_option, save
from stdma.cli.reading import NetworkSource
from stdma.common.files import write_text
from stdma.common.wording import counted, number
from stdma.results import RoutedFlow, Routing
from stdma.summary.statements import flow_name, scheme_name

if TYPE_CHECKING:
    from stdma import Simulation

FORMAT = "stdma-simulation"

_PANEL = "Channel"
_STEADY = "steady gains; --fading and --shadowing-db make them random"
_ROWS_SHOWN = 10  # With the totals, they fit one screen.


@dataclass(frozen=True)
class Replay:
    """The options of `stdma.simulate`."""

    fading: Annotated[
        str | None, option(_PANEL, "NAME", "Small-scale fading: rayleigh, rice or none.")
    ] = None
    rice_k_db: Annotated[
        float | None, option(_PANEL, "DB", "For rice: direct over scattered power. Default: 6.")
    ] = None
    shadowing_db: Annotated[
        float, option(_PANEL, "DB", "The standard deviation of log-normal shadowing.")
    ] = 0
    frames: Annotated[int, option(_PANEL, "N", "How many times to play the frame.")] = 1000
    seed: Annotated[int, option(_PANEL, "N", "The seed of the random gains.")] = 0


def simulate(
    *,
    replay: Replay,
    as_json: AsJson = False,
    output: Annotated[list[Path] | None, output_option("Save every link's share as .json.")] = None,
    source: NetworkSource,
    saved: Saved,
) -> None:
    """Replay a saved schedule under losses and fading, and count what is delivered.

    Links lose packets at their pdr, and every pair of nodes gets a new random gain in every slot.
    A one-frame routing's packets are followed to their targets. Give the same tables and radio
    options as when solving. After Ctrl-C, the frames so far are counted. For example:

        stdma simulate mesh.json schedule.json --fading rice --shadowing-db 3
    """
    check_destinations("--output", output, (".json",), [*source.paths, saved])
    with listening() as stop:
        network, result = source.read(), stdma.read_result(saved)
        with share_done("Simulating", stop) as progress:
            found = stdma.simulate(network, result, progress=progress, **asdict(replay))
        try:
            save(output, lambda path: write_text(path, _json(found)))
        finally:
            if as_json:
                console.emit(_json(found))
            else:
                flows = result.flows if isinstance(result, Routing) and found.flows else ()
                stated = facts(_facts(found, flows, scheme_name(result), _gains(replay)))
                console.show(stated, *(_worst_flows(found, flows) if flows else _worst(found)))


def _json(found: "Simulation") -> str:
    document = {"format": FORMAT, "version": 1, **vars(replace(found, links=dict(found.links)))}
    document = {key: value for key, value in document.items() if value != ()}
    return json.dumps(document, indent=2) + "\n"


def _gains(replay: Replay) -> str:
    from stdma.deployment.simulation import DEFAULT_RICE_K_DB

    parts = ["Rayleigh fading"] if replay.fading == "rayleigh" else []
    if replay.fading == "rice" or replay.rice_k_db is not None:
        k_db = DEFAULT_RICE_K_DB if replay.rice_k_db is None else replay.rice_k_db
        parts.append(f"Rice fading (K = {number(k_db)} dB)")
    if replay.shadowing_db:
        parts.append(f"{number(replay.shadowing_db)} dB of shadowing")
    return " and ".join(parts) or _STEADY


def _facts(
    found: "Simulation", flows: Sequence[RoutedFlow], scheme: str, gains: str
) -> Iterator[tuple[str, str]]:
    if shares := [
        (share, flow.amount)
        for share, flow in zip(found.flows, flows, strict=True)
        if share is not None
    ]:
        mean = sum(share * amount for share, amount in shares) / sum(amount for _, amount in shares)
        yield "End to end", f"{mean:.2%} of the packets; {min(shares)[0]:.2%} in the worst flow"
    within = f"95% interval {_span(found.interval)}"
    yield "Delivered", f"{found.delivered:.2%} of the transmissions ({within})"
    if found.data_delivered > found.delivered:
        yield "Data alone", f"{found.data_delivered:.2%}, if lost acknowledgements do not count"
    yield "Played", f"{counted(found.frames, 'frame')} under {scheme}, with {gains}"
    if found.delivered < 1 and gains != _STEADY:
        yield "To lose less", "schedule with a higher --margin-db, at the cost of more slots"


def _worst(found: "Simulation") -> list[RenderableType]:
    losing = sorted((share, link) for link, share in found.links.items() if share < 1)
    rows = [[link, f"{share:.2%}", _span(found.intervals[link])] for share, link in losing]
    return _first_rows("Links that lose most", ["link", "delivered", "95% interval"], rows)


def _worst_flows(found: "Simulation", flows: Sequence[RoutedFlow]) -> list[RenderableType]:
    outcomes = zip(found.flows, found.flow_intervals, flows, strict=True)
    losing = [(share, span, flow) for share, span, flow in outcomes if span and share != 1]
    rows = [
        [flow_name(flow), f"{share:.2%}", _span(span), f"{flow.reliability or 1:.2%}"]
        for share, span, flow in sorted(losing, key=lambda outcome: outcome[1])
    ]
    return _first_rows("Flows that lose most", ["flow", "arrived", "95% interval", "planned"], rows)


def _first_rows(title: str, header: list[str], rows: list[list[str]]) -> list[RenderableType]:
    if len(rows) > _ROWS_SHOWN:
        title += f" ({_ROWS_SHOWN} of {len(rows):,}; --json gives all)"
    return table(title, header, rows[:_ROWS_SHOWN])


def _span(interval: tuple[float, float]) -> str:
    return f"{interval[0]:.2%} to {interval[1]:.2%}"
