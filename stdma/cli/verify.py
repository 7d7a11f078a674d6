"""`stdma verify`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import stdma
from stdma.cli import console
from stdma.cli.figures import facts, number
from stdma.cli.interrupts import listening
from stdma.cli.options import flag, option
from stdma.cli.progress import announce_compilation
from stdma.cli.reading import NetworkSource
from stdma.cli.summary import Fact, Result, checks, exceeds, scheme_of, value_fact
from stdma.results import Activation

if TYPE_CHECKING:
    from stdma import Verification

_PANEL = "The bound"


def verify(
    *,
    bound: Annotated[
        bool, flag(_PANEL, "--bound", "Also check the prices, by an exact search.")
    ] = False,
    time_limit: Annotated[float, option(_PANEL, "SECONDS", "The time for that search.")] = 60,
    source: NetworkSource,
    saved: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A saved schedule, activation or routing.")
    ],
) -> None:
    """Check a saved result against a network.

    Every cancellation, SINR and demand is computed anew from the definitions. Give the same
    tables and radio options as when solving. The exit status is 1 if there is a fault. For example:

        stdma verify mesh.json schedule.json --bound
    """
    with listening():
        network, result = source.read(), stdma.read_result(saved)
        if bound:
            announce_compilation()
        found = stdma.verify(network, result, bound=bound, time_limit=time_limit)
        label, claim = value_fact(result)
        valid = "Valid", f"under {scheme_of(result)}, {checks(result)}"
        stated = "Claimed", f"{label.lower()} {claim}"
        console.show(facts([valid, stated, *_proof(result, found)]))


def _proof(result: Result, found: "Verification") -> Iterator[Fact]:
    """Yield what was shown of the result's bound, and what was not."""
    if isinstance(result, Activation) or result.lower_bound is None:
        yield "Unchecked", "the upper bound, of which the file holds no certificate"
        return
    claimed, proved = result.lower_bound, found.price_bound
    if proved is None:
        yield "Unchecked", f"the lower bound of {number(claimed)}; --bound checks its prices"
        return
    optimal = "" if exceeds(result.length, proved) else ", so this one is optimal"
    yield "Proved", f"by the prices, no schedule is shorter than {number(proved)}{optimal}"
    priced = result.price_bound or 0
    if not found.complete and exceeds(priced, proved):
        yield (
            "Unchecked",
            f"that they prove {number(priced)}: time ran out first. Raise --time-limit",
        )
    if exceeds(claimed, priced := max(priced, proved)):
        yield (
            "Unchecked",
            f"the step from {number(priced)} to {number(claimed)}, which relies on branching "
            "and has no certificate",
        )
