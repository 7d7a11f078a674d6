"""The options that the solving commands share, each declared once."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import stdma
from stdma.errors import InputError

# The panels of `--help`. Few runs need an option of the last, so it is shown after all others.
PROBLEM, STOPPING, OUTPUT, METHOD = "Problem", "When to stop", "Output", "Method"


def option(panel: str, metavar: str, text: str, *names: str) -> Any:
    """Declare an option that takes a value, for the help panel `panel`."""
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


def flag(panel: str, name: str, text: str) -> Any:
    """Declare an option that is on or off."""
    return typer.Option(name, metavar="", help=text, rich_help_panel=panel, show_default=False)


Fractional = Annotated[
    bool, flag(PROBLEM, "--fractional", "Allow durations that are not whole slots.")
]
Stages = Annotated[
    int | None, option(PROBLEM, "N", "Under sic, the most signals that a receiver may cancel.")
]
FrameSlots = Annotated[
    int | None, option(PROBLEM, "N", "The frame has N slots: say whether the traffic fits.")
]
Saved = Annotated[Path, typer.Argument(metavar="RESULT", help="A saved result (JSON).")]
AsJson = Annotated[bool, flag(OUTPUT, "--json", "Print the result alone, as JSON.")]


@dataclass(frozen=True)
class FrameOptions:
    """The kind of frame that is wanted, and an earlier one to work from."""

    fractional: Fractional = False
    frame_slots: FrameSlots = None
    start: Annotated[Path | None, option(PROBLEM, "FILE", "Begin from this result (JSON).")] = None
    keep: Annotated[
        Path | None,
        option(
            PROBLEM, "FILE", "Repair this result or timetable, and change as few cells as possible."
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the options as the solvers take them."""
        return asdict(self) | {"start": stdma.read_result(self.start) if self.start else None}


@dataclass(frozen=True)
class Effort:
    """How long to search, and with what."""

    time_limit: Annotated[
        float, option(STOPPING, "SECONDS", "Stop then, with the best result so far.")
    ] = 60
    gap: Annotated[
        float, option(STOPPING, "SHARE", "Stop this close to the bound: 0.05 is 5%.")
    ] = 0
    seed: Annotated[int, option(METHOD, "N", "The seed of the random choices.")] = 0
    threads: Annotated[
        int | None, option(METHOD, "N", "Cores to use; all by default. With 1, runs repeat.")
    ] = None
    pricing: Annotated[
        str, option(METHOD, "METHOD", "How activation sets are found: auto, ilp or search.")
    ] = "auto"
    solver: Annotated[
        str | None, option(METHOD, "NAME", "Send integer programs to this cvxpy solver, as SCIP.")
    ] = None
    solver_options: Annotated[
        list[str] | None,
        option(
            METHOD, "NAME=VALUE", "An option of that solver; may be repeated.", "--solver-option"
        ),
    ] = None
    log: Annotated[
        bool, flag(METHOD, "--log", "Print a line for each improvement, with its method.")
    ] = False

    def keywords(self) -> dict[str, Any]:
        """Return the options as the solvers take them."""
        keywords = {name: value for name, value in asdict(self).items() if name != "log"}
        return keywords | {"solver_options": dict(map(_name_and_value, self.solver_options or ()))}


def _name_and_value(text: str) -> tuple[str, object]:
    """Split NAME=VALUE. A value that reads as a number, true or false is that."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--solver-option: {text!r} has no value. Write NAME=VALUE.")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


@dataclass(frozen=True)
class SchemeOptions:
    """What receivers may cancel, and the ILP that says so."""

    scheme: Annotated[
        str,
        option(
            PROBLEM,
            "NAME",
            "What a receiver may cancel: sud (nothing), slic (one signal), pic (several at once) "
            "or sic (one after another).",
        ),
    ] = "sic"
    stages: Stages = None
    formulation: Annotated[
        str | None,
        option(
            METHOD, "NAME", "The integer program: the paper's 5, 11, 11+12, 13 or 14; or ordered."
        ),
    ] = None
