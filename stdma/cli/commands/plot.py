"""`stdma plot`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

import stdma
from stdma import plotting
from stdma.cli.display import console
from stdma.cli.interrupts import listening
from stdma.cli.options import option
from stdma.cli.outputs import PAGE_SUFFIXES, check_destinations, output_option, save
from stdma.cli.reading import NetworkSource
from stdma.errors import InputError, VerificationError, require_choice
from stdma.results import Activation, Routing
from stdma.summary.statements import Result, set_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from stdma.network import Network

T = TypeVar("T")

_VIEW, _SWEEP = "A network or a result", "A sweep"
_MAPS, _CHARTS = ("network", "slot", "routes"), ("frame", "channels", "progress", "prices")
_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_SWEEP_HEADER = re.compile(rb'[^{\n]*\bstudy"?,"?format\b')
_RESULT_FORMAT = re.compile(rb'"format"\s*:\s*"stdma-(schedule|activation|optimum)"')


@dataclass(frozen=True)
class View:
    """The options that choose a picture of a network or a result."""

    kind: Annotated[
        str | None,
        option(_VIEW, "NAME", f"{', '.join(_MAPS + _CHARTS)}. Default: what suits the files."),
    ] = None
    slot: Annotated[int | None, option(_VIEW, "N", "Draw this activation set, counted from 1.")] = (
        None
    )
    flow: Annotated[
        list[int] | None, option(_VIEW, "N", "Draw this flow's routes, counted from 1. Repeatable.")
    ] = None
    labels: Annotated[
        bool | None,
        option(_VIEW, "", "Write ids on a map. Default: up to 40.", "--labels/--no-labels"),
    ] = None

    def draw(self, network: "Network | None", result: Result | None) -> "Axes":
        """Return the picture."""
        kind = self._kind(result)
        if kind in _CHARTS and result is not None and not isinstance(result, Activation):
            chart: Axes = getattr(plotting, f"plot_{kind}")(result)
            return chart
        if network is None:
            raise InputError(f"--kind {kind} needs the network too: stdma plot NETWORK RESULT.")
        if kind == "network" or result is None:
            return plotting.plot_network(network, labels=self.labels)
        if isinstance(result, Activation):
            return plotting.plot_slot(network, result, labels=self.labels)
        if kind == "routes" and isinstance(result, Routing):
            flows = [_numbered("flow", k, result.flows) for k in dict.fromkeys(self.flow or ())]
            return plotting.plot_routes(network, flows or result, labels=self.labels)
        number = 1 if self.slot is None else self.slot
        slot = _numbered("slot", number, result.slots)
        ax = plotting.plot_slot(network, slot, labels=self.labels)
        content = ax.get_title().partition(": ")[2]
        ax.title.set_text(f"{set_names(result)[number - 1]}\n{content}")
        return ax

    def _kind(self, result: Result | None) -> str:
        """Return the kind of picture, having checked that the result and the options suit it."""
        possible = ["network"]
        if isinstance(result, Activation):
            possible = ["slot", "network"]
        elif result is not None:
            possible = ["routes"] * isinstance(result, Routing) + [*_CHARTS, "slot", "network"]
        implied = "slot" if self.slot is not None else "routes" if self.flow else possible[0]
        kind = implied if self.kind is None else self.kind
        require_choice("--kind", kind, _MAPS + _CHARTS)
        if result is None and kind not in possible:
            raise InputError(f"--kind {kind} needs a saved result: stdma plot NETWORK RESULT.")
        if kind not in possible:
            raise InputError(
                f"--kind {kind}: this {type(result).__name__.lower()} has no such picture. "
                f"Choose from {', '.join(possible)}."
            )
        used = {
            "slot": kind == "slot" and not isinstance(result, Activation),
            "flow": kind == "routes",
            "labels": kind in _MAPS,
        }
        _refuse_unused(self, f"this {kind} picture", ["kind", *filter(used.get, used)])
        return kind


@dataclass(frozen=True)
class Curves:
    """The options that arrange a sweep's curves."""

    x: Annotated[
        str | None, option(_SWEEP, "COLUMN", "The parameter along the axis, such as links.", "--x")
    ] = None
    y: Annotated[
        str | None,
        option(_SWEEP, "COLUMN", "value (default), bound, seconds or another measure.", "--y"),
    ] = None
    lines: Annotated[
        str | None,
        option(_SWEEP, "COLUMN,...", "What tells lines apart. Default: scheme and stages."),
    ] = None
    where: Annotated[
        list[str] | None,
        option(_SWEEP, "COLUMN=VALUE,...", "Keep only these runs, as in sinr_db=-6. Repeatable."),
    ] = None

    def draw(self, results: Path) -> "Figure":
        """Return a panel for each combination of the parameters that are left."""
        where: dict[str, list[str]] = {}
        for condition in self.where or ():
            name, equals, values = condition.partition("=")
            if not equals:
                raise InputError(f"--where {condition}: give COLUMN=VALUE, such as sinr_db=-6.")
            where.setdefault(name.strip(), []).extend(_listed(values))
        lines = None if self.lines is None else _listed(self.lines)
        y = self.y or "value"
        return plotting.plot_sweep_panels(results, x=self.x, y=y, lines=lines, where=where)


def plot(
    *,
    output: Annotated[list[Path], output_option("A .png, .svg or .pdf, or a result's .html page.")],
    view: View,
    curves: Curves,
    source: NetworkSource,
    saved: Annotated[
        Path | None,
        typer.Argument(metavar="RESULT", help="A saved result (JSON)."),
    ] = None,
) -> None:
    """Draw a network, a saved result or a sweep.

    In place of NETWORK give the CSV file of a sweep, or a result alone if no map is needed. For
    example:

        stdma plot mesh.json -o map.png
        stdma plot mesh.json schedule.json --slot 2 -o slot.pdf
        stdma plot results.csv --x links --where sinr_db=-6 -o lengths.svg
    """
    check_destinations(
        "--output", output, _PICTURE_SUFFIXES + PAGE_SUFFIXES, [*source.paths, saved]
    )
    if source.network.suffix.lower() == ".toml":
        raise InputError(
            f"{source.network}: a study has no picture. Run it with stdma sweep, and plot the CSV "
            "file that this writes."
        )
    with listening():
        opening = _opening(source.network)
        is_sweep = _SWEEP_HEADER.match(opening)
        if is_sweep or _RESULT_FORMAT.search(opening):
            if saved is not None:
                raise InputError(f"{source.network}: is not a network. Give NETWORK, then RESULT.")
            if source != NetworkSource(source.network):
                remedy = "To choose runs, use --where." if is_sweep else "Leave them out."
                raise InputError(f"{source.network}: takes no options for a network. {remedy}")
            network, saved = None, None if is_sweep else source.network
        else:
            network = source.read()
        result = None if saved is None else stdma.read_result(saved)

        if not is_sweep:
            _refuse_unused(curves, "anything but a sweep")
        pages = [path for path in output if path.suffix.lower() in PAGE_SUFFIXES]
        pictures = [path for path in output if path not in pages]
        if is_sweep or not pictures:
            _refuse_unused(view, "a sweep" if is_sweep else "a page")
        if pages and (network is None or result is None):
            raise InputError(f"--output {pages[0]}: a page needs both NETWORK and RESULT.")
        if pictures:
            picture = curves.draw(source.network) if is_sweep else view.draw(network, result)
            save(pictures, partial(plotting.save_figure, picture))
        if network is not None and result is not None:
            save(pages, partial(plotting.write_report, network, result))
            if not pages:
                _warn_unless_valid(network, result)


def _opening(path: Path) -> bytes:
    """Return a file's first bytes. A pipe is left whole, and errors to the file's reader."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4096)
    return b""


def _warn_unless_valid(network: "Network", result: Result) -> None:
    """Ids such as l0 recur, so a result drawn on the wrong network can look right."""
    from stdma.plotting.scene import as_solved
    from stdma.verification import verify_result

    try:
        verify_result(as_solved(network), result)
    except VerificationError as error:
        fault = str(error).splitlines()[1].strip()
        advice = "Give the same network and options as when solving."
        console.note(f"Warning: The result does not fit this network: {fault}. {advice}")


def _refuse_unused(options: View | Curves, subject: str, used: Sequence[str] = ()) -> None:
    for name, value in asdict(options).items():
        if value not in (None, []) and name not in used:
            raise InputError(f"--{name} has no meaning for {subject}. Leave it out.")


def _numbered(noun: str, number: int, items: Sequence[T]) -> T:
    if not 1 <= number <= len(items):
        choices = f"Choose from 1 to {len(items)}." if items else f"The result has no {noun}s."
        raise InputError(f"--{noun} {number}: there is no such {noun}. {choices}")
    return items[number - 1]


def _listed(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]
