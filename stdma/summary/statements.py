"""What a result achieves and what is proved about it, in words.

The terminal, the pictures and the report all take their wording from here. Whatever needs the
network as well is in `stdma.summary.analysis`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

from stdma.common.wording import counted, listed, number, percent, time_spans
from stdma.results import (
    OPTIMALITY_TOLERANCE,
    Activation,
    Optimum,
    RoutedFlow,
    Routing,
    Schedule,
    Status,
    StopReason,
    Transmission,
    fits_in,
    relative_gap,
    slots_of,
)

Framed: TypeAlias = Schedule | Routing | Optimum
Result: TypeAlias = Framed | Activation
Fact: TypeAlias = tuple[str, str]
"""A label of one word, and what is said under it."""

OBJECTIVE_NAMES = {"length": "Length (slots)", "sum": "Total throughput", "proportional": "Utility"}
_UTILITIES = {"proportional": "the sum of demand x ln(amount)", "sum": "the sum of the amounts"}
_STOPS = {
    StopReason.PROOF: "ended by proof",
    StopReason.GAP: "reached the gap that was asked for, or could prove no more",
    StopReason.TIME_LIMIT: "stopped by the time limit",
    StopReason.INTERRUPT: "interrupted",
}
_TELLING_GAP = 0.1  # Prices that prove less than 90% of the length say little of what limits it.
_NODES_NAMED = 4  # More would not fit a legend or a cell.


class Objective(NamedTuple):
    """What the solver optimised, as an axis names it, with its value and its bound."""

    name: str
    value: float
    bound: float
    side: Literal["lower", "upper", "proven"]

    @classmethod
    def of(cls, result: Result) -> "Objective":
        """Return the objective of any result. That of an `Optimum` may be a cost or a utility."""
        if isinstance(result, Activation):
            return cls("Weight", result.weight, result.upper_bound, "upper")
        if isinstance(result, Optimum):
            return cls("Objective value", result.value, result.bound, "proven")
        if isinstance(result, Routing) and result.objective != "length":
            name = OBJECTIVE_NAMES[result.objective]
            return cls(name, result.value or 0.0, result.upper_bound or 0.0, "upper")
        return cls(OBJECTIVE_NAMES["length"], result.length, result.lower_bound or 0.0, "lower")

    @property
    def is_length(self) -> bool:
        """Whether time is counted in slots. Otherwise one unit of time is shared out."""
        return self.side == "lower"


def headline(result: Result) -> str:
    """Return the result in a few words."""
    if isinstance(result, Activation):
        subject = f"Activation set of {counted(len(result.transmissions), 'link')}"
    elif isinstance(result, Schedule):
        subject = f"Schedule of length {number(result.length)}"
    elif isinstance(result, Optimum):
        subject = "Link capacities for a model of your own"
    else:
        kind = "One-frame delivery" if result.one_frame else "Routes and schedule"
        subject = f"{kind} for {counted(len(result.flows), 'flow')}"
    return f"{subject} under {scheme_name(result)}"


def facts(result: Result, remarks: Sequence[Fact] = ()) -> Iterator[Fact]:
    """Yield the value, its bound and proof, `remarks`, and how the run ended."""
    yield value_fact(result)
    yield "Bound", bound_claim(result, Objective.of(result).bound)
    if estimate := getattr(result, "estimated_bound", None):
        yield "Estimate", f"probably none is shorter than {number(estimate)}; this is not proved"
    yield "Proof", _proof(result)
    yield from remarks
    if changes := getattr(result, "changes", None):
        cells = f"{counted(changes.kept, 'cell')} kept, {changes.added:,} added"
        nodes = counted(len(changes.nodes), "node") + " to reprogram"
        nodes += f": {node_list(changes.nodes, 'and')}" if changes.nodes else ""
        yield "Changes", f"{cells}, {changes.removed:,} removed; {nodes}"
    yield "Run", f"{scheme_name(result)}, {result.seconds:.2f} s, {_STOPS[result.stopped_by]}"
    if result.status != Status.OPTIMAL:
        yield "Next", _advice(result)


def value_fact(result: Result) -> Fact:
    """Return the value that was optimised, and its status."""
    objective, status = Objective.of(result), status_name(result)
    if objective.is_length:
        return "Length", f"{counted(objective.value, 'slot')}, {status}"
    meaning = f"; it is {_UTILITIES[result.objective]}" if isinstance(result, Routing) else ""
    label = "Weight" if isinstance(result, Activation) else "Value"
    return label, f"{number(objective.value)}, {status}{meaning}"


def status_name(result: Result) -> str:
    """Return 'optimal', or else the gap."""
    if result.status == Status.OPTIMAL:
        return "optimal"
    return f"not proved optimal (gap {percent(result.gap)})"


def bound_claim(result: Result, bound: float) -> str:
    """Return what a bound on the result's objective says, and of which schedules."""
    if isinstance(result, Activation):
        return f"no activation set weighs more than {number(bound)}"
    if isinstance(result, Optimum):
        return f"no schedule has a better value than {number(bound)}"
    subject = "no schedule"
    if isinstance(result, Routing):
        subject = "no frame that delivers every packet" if result.one_frame else subject
        subject += {"shortest": " on these paths", "single": " on single paths"}.get(
            result.routing, ""
        )
        if result.max_hops is not None and result.routing != "shortest":
            paths = " on paths" if result.routing == "joint" else ""
            subject += f"{paths} of at most {counted(result.max_hops, 'hop')}"
    claim = "is shorter than" if Objective.of(result).is_length else "has a value above"
    return f"{subject} {claim} {number(bound)}"


def beyond_the_dual(result: Schedule | Routing) -> str:
    """Return what the part of a lower bound above `price_bound` relies on."""
    return "the order of hops" if isinstance(result, Routing) and result.one_frame else "branching"


def checks(result: Result) -> str:
    """Return what the verifier finds true of a valid result."""
    has_sinr = any(t.sinr_db < math.inf for slot in slots_of(result) for t in slot.transmissions)
    if isinstance(result, Activation):
        return "every link decodes" if has_sinr else "no links conflict"
    if isinstance(result, Schedule):
        met = "every demand is met"
    elif isinstance(result, Optimum):
        met = "every link has its capacity"
    else:
        met = "every packet arrives in the frame" if result.one_frame else "every path is served"
    return f"{'every slot decodes' if has_sinr else 'no slot has a conflict'}, and {met}"


def exceeds(value: float, bound: float) -> bool:
    """Return whether `value` is above `bound`: at all if both are whole, else beyond rounding."""
    tolerance = OPTIMALITY_TOLERANCE if value % 1 or bound % 1 else 0
    return value > bound and relative_gap(value, bound) > tolerance


def tdma_fact(length: float, tdma: float) -> Fact:
    """Return the gain over sending one link at a time."""
    return "TDMA", f"{counted(tdma, 'slot')} with one link at a time{_ratio(tdma, length)}"


def route_facts(routing: Routing) -> Iterator[Fact]:
    """Yield the size of the routes, and the best that was found on shortest paths."""
    hops = [len(path.links) for flow in routing.flows for path in flow.paths]
    paths = f"{counted(len(routing.flows), 'flow')} on {counted(len(hops), 'path')}"
    paths += f" of at most {counted(max(hops, default=0), 'hop')}"
    if gateways := {node for flow in routing.flows if flow.targets[1:] for node in flow.targets}:
        paths += f", with a choice of {len(gateways):,} targets"
    yield "Routes", paths
    if chances := [flow.reliability for flow in routing.flows if flow.reliability is not None]:
        least = math.floor(1e5 * min(chances) + 1e-6) / 1e3
        yield "Delivery", f"every packet arrives with a probability of at least {least:g}%"
    if routing.routing != "shortest" and (shortest := routing.shortest_path_value) is not None:
        yield "Baseline", _baseline(routing, shortest, routing.shortest_path_bound)


def _baseline(routing: Routing, value: float, bound: float | None) -> str:
    """Return what shortest paths achieve. Only the proved gain over them is stated."""
    is_length = routing.objective == "length"
    found = counted(value, "slot") if is_length else f"a value of {number(value)}"
    found += " found on shortest paths"
    if bound is None or not exceeds(max(value, bound), min(value, bound)):
        return found + (_ratio(value, routing.length) if is_length and bound else "")
    if not is_length:
        return f"{found}, which may reach {number(bound)}"
    return f"{found}; their bound is {number(bound)}{_ratio(bound, routing.length)}"


def bottlenecks(result: Framed) -> list[str]:
    """Return the links with a positive dual price, highest first.

    A conic solver's zeros are inexact, so a price counts only above a millionth of the highest.
    """
    noise = OPTIMALITY_TOLERANCE * max(result.prices.values(), default=0)
    priced = (link for link, price in result.prices.items() if price > noise)
    return sorted(priced, key=lambda link: -result.prices[link])


def prices_are_telling(result: Framed) -> bool:
    """Return whether the prices prove nearly the result's value, and so show what limits it."""
    if isinstance(result, Optimum) or not Objective.of(result).is_length:
        return result.gap <= _TELLING_GAP
    return relative_gap(result.length, result.price_bound or 0) <= _TELLING_GAP


def load_facts(result: Schedule | Routing, *, speeds: bool) -> Iterator[Fact]:
    """Yield whether the traffic fits: in `frame_slots`, or else, if it is in `speeds`, in time."""
    if result.frame_slots is None and not (speeds and result.fractional):
        if speeds:
            yield "Load", "the demands are speeds, so --fractional or --frame-slots N is needed"
        return
    slots, bound = result.frame_slots or 1, result.lower_bound or 0
    load, fits = result.length / slots, fits_in(result, slots)
    if fits is None:
        verdict = f"not known to fit; the least load may be as low as {_load(bound / slots)}"
    elif not result.fractional:
        spare = f"fits, with {number(slots - result.length)} of {counted(slots, 'slot')} to spare"
        verdict = spare if fits else f"does not fit in {slots:,}; it needs {number(bound)} or more"
    elif fits:
        verdict = f"fits, and can grow {1 / load:,.2f} times" if load else "fits"
    else:
        verdict = f"does not fit; at most {_load(slots / bound)} of the traffic does"
    yield "Load", f"{_load(load)}: {verdict}"


def times(result: Result) -> list[str]:
    """Return when each activation set sends: 'slot 5', 'slots 6 to 8' or 'time 0.5 to 1.25'."""
    fractional = not isinstance(result, Activation) and result.fractional
    return time_spans((slot.duration for slot in slots_of(result)), fractional=fractional)


def set_names(result: Framed) -> list[str]:
    """Return a name for each activation set, such as 'Activation set 4 of 14 (slot 5)'."""
    return [
        f"Activation set {k:,} of {len(result.slots):,} ({when})"
        for k, when in enumerate(times(result), start=1)
    ]


def scheme_name(result: Result) -> str:
    """Return, for example, 'PIC' or 'SIC with 2 stages'."""
    cap = "" if result.stages is None else f" with {counted(result.stages, 'stage')}"
    return result.scheme.upper() + cap


def node_list(nodes: Sequence[str], conjunction: str) -> str:
    """Return 'a, b or c', say. Of many nodes, the first few are named and the rest counted."""
    if len(nodes) > _NODES_NAMED:
        nodes = [*nodes[: _NODES_NAMED - 1], f"{len(nodes) - _NODES_NAMED + 1:,} others"]
    return listed(nodes, conjunction)


def flow_name(flow: RoutedFlow) -> str:
    """Return the two ends of a flow."""
    return f"{node_list(flow.sources, 'or')} → {targets_name(flow)}"


def targets_name(flow: RoutedFlow) -> str:
    """Return where a flow may end."""
    return node_list(flow.targets, "or")


def radio_settings(sent: Transmission) -> list[str]:
    """Return the mode, channel, power and rate of a transmission, as far as they were chosen."""
    return [
        *([] if sent.mode is None else [sent.mode]),
        *([] if sent.channel is None else [f"ch {sent.channel}"]),
        *([] if sent.power_dbm is None else [f"{sent.power_dbm:z.1f} dBm"]),
        *([] if sent.rate is None else [f"rate {sent.rate:.3g}"]),
    ]


def cancellations(sent: Transmission) -> int:
    """Return how many signals are cancelled for a transmission, at all its receivers."""
    data = sum(len(reception.cancels) for reception in sent.receptions or [sent])
    return data + (len(sent.ack.cancels) if sent.ack else 0)


def _proof(result: Result) -> str:
    if isinstance(result, Activation):
        return "the bound is from the solver's search, and has no certificate"
    if isinstance(result, Optimum):
        return "the bound is from a relaxation of the model"
    objective, priced = Objective.of(result), result.price_bound or 0
    if objective.is_length and exceeds(objective.bound, priced):
        return (
            f"the LP dual gives {number(priced)}, which stdma verify --bound checks; "
            f"the rest of the bound relies on {beyond_the_dual(result)}"
        )
    if not objective.is_length and exceeds(result.price_bound or objective.bound, objective.bound):
        return (
            f"the dual prices give {number(priced)}, which stdma verify --bound checks; "
            "the rest of the bound relies on branching"
        )
    dual = "LP dual" if objective.is_length else "dual prices"
    return f"the bound is from the {dual}; stdma verify --bound checks it"


def _advice(result: Result) -> str:
    """Return what to try when the gap is open."""
    if isinstance(result, Optimum):
        return "solve it again with a longer time_limit, or a smaller gap"
    if getattr(result, "changes", None) and result.stopped_by == StopReason.GAP:
        return "the bound is for a frame planned anew; leave out --keep to look for one"
    if result.stopped_by == StopReason.GAP:
        return "lower --gap if you set it, or else try --pricing ilp or another --seed"
    more = "raise --time-limit" if result.stopped_by == StopReason.TIME_LIMIT else "run it longer"
    if isinstance(result, Activation):
        return f"{more}, or try --pricing ilp"
    return f"{more}; --start FILE continues from a result saved with -o"


def _load(share: float) -> str:
    """Return whole percent, or more digits where those would read as none or as just full."""
    whole = round(100 * share)
    return f"{whole:,}%" if whole not in (0, 100) else f"{100 * share:.5g}%"


def _ratio(baseline: float, length: float) -> str:
    longer = length > 0 and exceeds(baseline, length)
    return f", {baseline / length:,.2f} times as long" if longer else ""
