"""What a result achieves and what is proved about it, in sentences."""

from collections.abc import Iterator
from typing import TypeAlias

from stdma.cli.display.tables import percent
from stdma.results import (
    OPTIMALITY_TOLERANCE,
    Activation,
    Routing,
    Schedule,
    Status,
    StopReason,
    relative_gap,
)
from stdma.wording import counted, number

Result: TypeAlias = Schedule | Activation | Routing
Fact: TypeAlias = tuple[str, str]

_STOPS = {
    StopReason.PROOF: "ended by proof",
    StopReason.GAP: "reached the gap that was asked for, or could prove no more",
    StopReason.TIME_LIMIT: "stopped by the time limit",
    StopReason.INTERRUPT: "interrupted",
}
_UTILITIES = {"proportional": "the sum of demand x ln(amount)", "sum": "the sum of the amounts"}


def result_facts(result: Result) -> Iterator[Fact]:
    """Yield the result's value, its bound and how it came about."""
    yield value_fact(result)
    yield "Bound", _bound(result)
    yield "Verified", f"passed the verifier: {checks(result)}"
    yield "Run", f"{scheme_of(result)}, {result.seconds:.2f} s, {_STOPS[result.stopped_by]}"


def value_fact(result: Result) -> Fact:
    """Return the value that was optimised, and its status."""
    status = "optimal"
    if result.status != Status.OPTIMAL:
        status = f"not proved optimal (gap {percent(result.gap)})"
    if isinstance(result, Activation):
        return "Weight", f"{number(result.weight)}, {status}"
    if isinstance(result, Routing) and result.value is not None:
        return "Value", f"{number(result.value)}, {status}; it is {_UTILITIES[result.objective]}"
    return "Length", f"{counted(result.length, 'slot')}, {status}"


def scheme_of(result: Result) -> str:
    """Return the scheme, with its cap."""
    cap = "" if result.stages is None else f" with {counted(result.stages, 'stage')}"
    return f"{result.scheme}{cap}"


def checks(result: Result) -> str:
    """Return what the verifier finds true of a valid result."""
    if isinstance(result, Activation):
        return "every link decodes"
    if isinstance(result, Routing):
        return "every slot decodes, and every path is served"
    return "every slot decodes, and every demand is met"


def exceeds(value: float, bound: float) -> bool:
    """Return whether `value` is above `bound`: at all if both are whole, else beyond rounding."""
    tolerance = OPTIMALITY_TOLERANCE if value % 1 or bound % 1 else 0
    return value > bound and relative_gap(value, bound) > tolerance


def tdma_fact(length: float, tdma: float) -> Fact:
    """Return the gain over sending one link at a time."""
    return "TDMA", f"{counted(tdma, 'slot')} with one link at a time{_ratio(tdma, length)}"


def shortest_path_fact(routing: Routing, shortest: float) -> Fact:
    """Return the best that was found with each flow kept to one shortest path."""
    way = "found with each flow on one shortest path"
    if routing.value is not None:
        return "Baseline", f"a value of {number(shortest)} {way}"
    return "Baseline", f"{counted(shortest, 'slot')} {way}{_ratio(shortest, routing.length)}"


def _ratio(baseline: float, length: float) -> str:
    longer = length > 0 and exceeds(baseline, length)
    return f", {baseline / length:,.2f} times as long" if longer else ""


def bound_claim(result: Result, bound: float) -> str:
    """Return what a bound on the result's objective says."""
    if isinstance(result, Activation):
        return f"no activation set weighs more than {number(bound)}"
    scope = " on these paths" if isinstance(result, Routing) and result.routing != "joint" else ""
    if isinstance(result, Routing) and result.value is not None:
        return f"no schedule{scope} has a value above {number(bound)}"
    return f"no schedule{scope} is shorter than {number(bound)}"


def _bound(result: Result) -> str:
    if isinstance(result, Activation):
        return bound_claim(result, result.upper_bound)
    if isinstance(result, Routing) and result.upper_bound is not None:
        return bound_claim(result, result.upper_bound)
    bound, priced = result.lower_bound or 0, result.price_bound or 0
    claim = bound_claim(result, bound)
    if exceeds(bound, priced):
        return f"{claim}; the prices prove {number(priced)}, and the rest relies on branching"
    return f"{claim}; the prices alone prove it"
