"""`stdma evaluate`."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import stdma
from stdma.cli.display import console
from stdma.cli.display.progress import announce_compilation, watching
from stdma.cli.display.tables import facts
from stdma.cli.interrupts import listening
from stdma.cli.options import METHOD, PROBLEM, STOPPING, AsJson, FrameSlots, Stages, flag, option
from stdma.cli.outputs import check_destinations, output_option, save
from stdma.cli.reading import NetworkSource
from stdma.common.wording import counted, percent
from stdma.errors import VerificationError
from stdma.results import Routing, Schedule
from stdma.summary.statements import Fact, bound_claim, cancellations, checks, scheme_name

if TYPE_CHECKING:
    from stdma import Evaluation

FORMAT = "stdma-evaluation"


@dataclass(frozen=True)
class Judging:
    """The options of `stdma.evaluate`."""

    scheme: Annotated[
        str, option(PROBLEM, "NAME", "What receivers may cancel: sud (nothing), slic, pic or sic.")
    ] = "sic"
    stages: Stages = None
    fractional: Annotated[
        bool, flag(PROBLEM, "--fractional", "Compare with the best fractional schedule.")
    ] = False
    traffic: Annotated[
        str, option(PROBLEM, "NAME", "What the slots must serve: links (their demands) or flows.")
    ] = "auto"
    frame_slots: FrameSlots = None
    time_limit: Annotated[float, option(STOPPING, "SECONDS", "The time for stdma's bound.")] = 60
    seed: Annotated[int, option(METHOD, "N", "The seed of the random choices.")] = 0
    threads: Annotated[int | None, option(METHOD, "N", "Cores to use; all by default.")] = None


def evaluate(
    *,
    judging: Judging,
    as_json: AsJson = False,
    output: Annotated[
        list[Path] | None, output_option("Save valid slots as a result (.json), to export or plot.")
    ] = None,
    source: NetworkSource,
    slots: Annotated[
        Path, typer.Argument(metavar="SLOTS", help="A table of slot,link or slot,tx,rx rows.")
    ],
) -> None:
    """Judge a schedule of your own, and see how far it is from optimal.

    The table may also have the columns duration, mode, channel and power_dbm. Cancellations are
    worked out for you. The exit status is 1 if there is a fault. For example:

        stdma evaluate mesh.json my-slots.csv --scheme sud
    """
    check_destinations("--output", output, (".json",), [*source.paths, slots])
    with listening() as stop:
        network = source.read()
        announce_compilation()
        with watching("stdma's length", judging.time_limit, stop) as progress:
            found = stdma.evaluate(network, slots, progress=progress, **asdict(judging))
        stop.defer()
        theirs = found.schedule
        try:
            if theirs is not None:
                save(output, partial(stdma.write_result, theirs))
        finally:
            if as_json:
                console.emit(_json(found))
            elif theirs is not None and found.best is not None:
                console.show(facts(_facts(theirs, found.best)))
        if theirs is None:
            count = counted(len(found.faults), "fault")
            heading = f"The schedule is not valid under {judging.scheme.upper()}. It has {count}:"
            raise VerificationError("\n  ".join([heading, *found.faults]))


def _json(found: "Evaluation") -> str:
    document = {
        "format": FORMAT,
        "version": 1,
        "valid": found.valid,
        "length": found.length,
        "lower_bound": found.lower_bound,
        "gap": found.gap,
        "best_length": found.best.length if found.best else None,
        "faults": found.faults,
        "shortfalls": [asdict(shortfall) for shortfall in found.shortfalls],
        "unmet": dict(found.unmet),
    }
    return json.dumps(document, indent=2)


def _facts(theirs: Schedule | Routing, best: Schedule | Routing) -> Iterator[Fact]:
    sent = [one for slot in theirs.slots for one in slot.transmissions]
    yield "Valid", f"under {scheme_name(theirs)}, {checks(theirs)}"
    if cancelling := sum(cancellations(one) > 0 for one in sent):
        share = f"{cancelling:,} of {counted(len(sent), 'transmission')}"
        yield "Cancellation", f"{share} rely on it; --scheme sud judges without"
    yield "Length", counted(theirs.length, "slot")
    claim = bound_claim(theirs, theirs.lower_bound or 0)
    yield "Bound", claim.replace("schedule", "fractional schedule") if best.fractional else claim
    if theirs.status == "optimal":
        yield "Gap", "none: this schedule is optimal"
    elif best.status == "optimal":
        excess = theirs.length - best.length
        longer = f" ({percent(excess / best.length)})" if best.length else ""
        yield "Gap", f"{percent(theirs.gap)}: {counted(excess, 'slot')}{longer} above the optimum"
    else:
        found = f"stdma's own schedule has {counted(best.length, 'slot')}"
        yield "Gap", f"at most {percent(theirs.gap)}; {found}. Raise --time-limit to narrow it"
