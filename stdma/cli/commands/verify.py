"""`stdma verify`."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Annotated

import stdma
from stdma.cli.display import console
from stdma.cli.display.progress import announce_compilation
from stdma.cli.display.tables import facts
from stdma.cli.interrupts import listening
from stdma.cli.options import Saved, flag, option
from stdma.cli.reading import NetworkSource
from stdma.errors import InputError, VerificationError
from stdma.results import Activation
from stdma.summary.statements import bound_claim, checks, scheme_name, value_fact

if TYPE_CHECKING:
    from stdma import Network

_PANEL = "Checks"


def verify(
    *,
    bound: Annotated[
        bool, flag(_PANEL, "--bound", "Also check the dual prices, by an exact search.")
    ] = False,
    time_limit: Annotated[float, option(_PANEL, "SECONDS", "The time for that search.")] = 60,
    pricing: Annotated[
        str, option(_PANEL, "METHOD", "auto is the solver's own search; ilp an integer program.")
    ] = "auto",
    by_rate: Annotated[
        bool, flag(_PANEL, "--by-rate", "The activation counts weight x rate.")
    ] = False,
    source: NetworkSource,
    saved: Saved,
) -> None:
    """Check a saved result against a network.

    Every cancellation, SINR and demand is computed anew from the definitions. Give the same
    tables and radio options as when solving. The exit status is 1 if there is a fault. For example:

        stdma verify mesh.json schedule.json --bound
    """
    with listening():
        from stdma.evaluation.certificates import UNCHECKED_WEIGHT

        network, result = source.read(), stdma.read_result(saved)
        if by_rate and not isinstance(result, Activation):
            raise InputError(f"--by-rate is for an activation, and {saved} is none. Leave it out.")
        if bound:
            announce_compilation()
        found = stdma.verify(network, result, bound=bound, time_limit=time_limit, pricing=pricing)
        if isinstance(result, Activation):
            _verify_weight(network, result, by_rate)
        label, claim = value_fact(result)
        report = [
            ("Valid", f"under {scheme_name(result)}, {checks(result)}"),
            ("Claimed", f"{label.lower()} {claim}"),
        ]
        if found.price_bound is not None:
            conclusion = ", so this one is optimal" if found.optimal else ""
            proved = bound_claim(result, found.price_bound)
            report.append(("Proved", f"by the LP dual, {proved}{conclusion}"))
        report += [("Unchecked", claim) for claim in found.unchecked if claim != UNCHECKED_WEIGHT]
        console.show(facts(report))


def _verify_weight(network: "Network", result: Activation, by_rate: bool) -> None:
    """Check the weight against the network's. The file does not say whether rates count."""
    from statistics import fmean

    from stdma.summary.analysis import Analysis
    from stdma.verification import verify_result

    analysis, rates = Analysis(network, result), defaultdict(list)
    for sent in result.transmissions:  # A link may send on several channels, in several modes.
        rates[sent.link].append(analysis.rate(sent) * analysis.links[sent.link].pdr)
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
