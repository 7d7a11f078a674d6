"""`stdma verify`."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import stdma
from stdma.cli.display import console
from stdma.cli.display.progress import announce_compilation
from stdma.cli.display.tables import facts
from stdma.cli.interrupts import listening
from stdma.cli.options import flag, option
from stdma.cli.reading import NetworkSource
from stdma.common.wording import number
from stdma.errors import InputError, VerificationError
from stdma.results import Activation, Optimum, Routing
from stdma.summary.statements import (
    Fact,
    Result,
    beyond_the_dual,
    bound_claim,
    checks,
    exceeds,
    scheme_name,
    value_fact,
)

if TYPE_CHECKING:
    from stdma import Network, Verification

_PANEL = "Checks"


def verify(
    *,
    bound: Annotated[
        bool, flag(_PANEL, "--bound", "Also check the dual prices, by an exact search.")
    ] = False,
    time_limit: Annotated[float, option(_PANEL, "SECONDS", "The time for that search.")] = 60,
    by_rate: Annotated[
        bool, flag(_PANEL, "--by-rate", "The activation counts weight x rate.")
    ] = False,
    source: NetworkSource,
    saved: Annotated[Path, typer.Argument(metavar="RESULT", help="A saved result (JSON).")],
) -> None:
    """Check a saved result against a network.

    Every cancellation, SINR and demand is computed anew from the definitions. Give the same
    tables and radio options as when solving. The exit status is 1 if there is a fault. For example:

        stdma verify mesh.json schedule.json --bound
    """
    with listening():
        network, result = source.read(), stdma.read_result(saved)
        if by_rate and not isinstance(result, Activation):
            raise InputError(f"--by-rate is for an activation, and {saved} is none. Leave it out.")
        if bound:
            announce_compilation()
        found = stdma.verify(network, result, bound=bound, time_limit=time_limit)
        if isinstance(result, Activation):
            _verify_weight(network, result, by_rate)
        label, claim = value_fact(result)
        report = [
            ("Valid", f"under {scheme_name(result)}, {checks(result)}"),
            ("Claimed", f"{label.lower()} {claim}"),
            *_bound_facts(result, found),
        ]
        if isinstance(result, Routing) and not network.flows:
            report.append(("Unchecked", "that its flows are the right ones; --flows gives them"))
        console.show(facts(report))


def _verify_weight(network: "Network", result: Activation, by_rate: bool) -> None:
    """Check the weight against the network's. The file does not say whether rates count."""
    from statistics import fmean

    from stdma.summary.analysis import Analysis
    from stdma.verification import verify_result

    analysis, rates = Analysis(network, result), defaultdict(list)
    for sent in result.transmissions:  # A link may send on several channels, in several modes.
        rates[sent.link].append(analysis.rate(sent))
    plain = {link: analysis.links[link].weight for link in rates}
    rated = {link: plain[link] * fmean(rates[link]) for link in rates}
    weights, others = (rated, plain) if by_rate else (plain, rated)
    try:
        verify_result(network, result, weights=weights)
    except VerificationError as error:
        if math.isclose(sum(others[sent.link] for sent in result.transmissions), result.weight):
            fitting = "without" if by_rate else "with"
            raise VerificationError(f"{error}\nThe weight fits {fitting} --by-rate.") from error
        raise


def _bound_facts(result: Result, found: "Verification") -> Iterator[Fact]:
    """Yield what was shown of the result's bound, and what was not."""
    if isinstance(result, Activation):
        yield "Unchecked", "the upper bound, for which an activation has no certificate"
        return
    if isinstance(result, Optimum):
        yield "Unchecked", "the value and the bound, which need the model"
        return
    if (proved := found.price_bound) is None:
        yield "Unchecked", "the bound, and so how good the result is; --bound checks it"
        return
    if isinstance(result, Routing) and result.value is not None:
        claimed = priced = proved
        optimal = not exceeds(proved, result.value)
    else:
        claimed = result.lower_bound or 0
        priced = claimed if result.fractional else max(result.price_bound or 0, proved)
        optimal = not exceeds(result.length, proved)
    conclusion = ", so this one is optimal" if optimal else ""
    yield "Proved", f"by the LP dual, {bound_claim(result, proved)}{conclusion}"
    if not found.complete:
        yield "Unchecked", "what more the dual proves: time ran out. Raise --time-limit"
    if exceeds(claimed, priced):
        step = f"from {number(priced)} to {number(claimed)}"
        yield "Unchecked", f"the bound's step {step}, which relies on {beyond_the_dual(result)}"
