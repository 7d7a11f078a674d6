"""What a result shows and what proves it, in words."""

from collections.abc import Iterator

from stdma.results import (
    OPTIMALITY_TOLERANCE,
    Activation,
    Optimum,
    Routing,
    Schedule,
    Status,
    StopReason,
)
from stdma.wording import counted, number, objective_name, scheme_name

_STOPS = {
    StopReason.GAP: "The run reached the gap that was asked for, or could prove no more.",
    StopReason.TIME_LIMIT: "The run stopped at its time limit.",
    StopReason.INTERRUPT: "The run was interrupted.",
}


def headline(result: Schedule | Routing | Activation) -> str:
    """Return the result in a few words."""
    if isinstance(result, Activation):
        subject = f"Activation set of {counted(len(result.transmissions), 'link')}"
    elif isinstance(result, Schedule):
        subject = f"Schedule of length {number(result.length)}"
    else:
        subject = f"Routes and schedule for {counted(len(result.flows), 'flow')}"
    return f"{subject} under {scheme_name(result)}"


def figures(result: Schedule | Routing | Activation) -> Iterator[tuple[str, str]]:
    """Yield the summary's numbers, each with its name."""
    name, value, side, bound = _objective(result)
    yield "Status", "Optimal" if result.status == Status.OPTIMAL else "Feasible"
    yield name, number(value)
    yield f"{side.capitalize()} bound", number(bound)
    if result.status != Status.OPTIMAL:
        yield "Gap", f"{100 * result.gap:.3g}%"
    if isinstance(result, Routing) and result.shortest_path_value is not None:
        yield "On shortest paths", number(result.shortest_path_value)
    if not isinstance(result, Activation):
        yield "Activation sets", number(len(result.slots))
    yield "Solved in", f"{result.seconds:.3g} s"


def proof(result: Schedule | Routing | Activation) -> Iterator[str]:
    """Yield sentences on what is proved, and by what."""
    _, value, side, bound = _objective(result)
    if result.status == Status.OPTIMAL:
        yield f"Proved optimal: the {side} bound meets the result."
    else:
        low, high = map(number, sorted((value, bound)))
        yield f"Not proved optimal: the optimum lies between {low} and {high}."
        if result.stopped_by in _STOPS:
            yield _STOPS[result.stopped_by]
    if isinstance(result, Routing) and result.routing == "shortest":
        yield "That holds with each flow kept to its shortest path; other routes may do better."
    if isinstance(result, Activation):
        yield "The bound rests on the solver's search, which leaves no certificate."
    elif result.lower_bound is None:
        yield "The bound rests on the link prices, and on a search for the set worth most at them."
    else:
        yield _ground(result.lower_bound, result.price_bound or 0.0, whole=not result.fractional)


def bottlenecks(result: Schedule | Routing | Optimum) -> list[str]:
    """Return the links with a positive price, highest first. A conic solver's zeros are inexact."""
    noise = OPTIMALITY_TOLERANCE * max(result.prices.values(), default=0)
    priced = (link for link, price in result.prices.items() if price > noise)
    return sorted(priced, key=lambda link: -result.prices[link])


def _objective(result: Schedule | Routing | Activation) -> tuple[str, float, str, float]:
    """Return the objective's name and value, then the side and the value of its bound."""
    if isinstance(result, Activation):
        return "Weight", result.weight, "upper", result.upper_bound
    if isinstance(result, Routing) and result.value is not None and result.upper_bound is not None:
        return objective_name(result), result.value, "upper", result.upper_bound
    return objective_name(result), result.length, "lower", result.lower_bound or 0.0


def _ground(lower_bound: float, price_bound: float, *, whole: bool) -> str:
    """Say how much of a lower bound the prices certify."""
    prices = f"The link prices prove a length of at least {number(price_bound)}."
    if price_bound >= lower_bound * (1 if whole else 1 - OPTIMALITY_TOLERANCE):
        return prices
    return f"{prices} The rest of the bound, up to {number(lower_bound)}, rests on branching."
