"""Numbers and names as the pictures, the report and the command line write them."""

from collections.abc import Sequence

from stdma.results import Activation, Optimum, Routing, Schedule

OBJECTIVE_NAMES = {"length": "Length (slots)", "sum": "Total throughput", "proportional": "Utility"}


def number(value: float) -> str:
    """Return a whole number in full, and any other to seven digits or two decimals."""
    if abs(value) < 1e18 and not value % 1:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if 1e5 <= abs(value) < 1e18 else f"{value:,.7g}"


def counted(count: float, noun: str) -> str:
    """Return, for example, '1 link' or '1,200 links'."""
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str], conjunction: str = "and") -> str:
    """Return, for example, 'a, b and c'."""
    *first, last = words
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def scheme_name(result: Schedule | Routing | Optimum | Activation) -> str:
    """Return, for example, 'PIC' or 'SIC with 2 stages'."""
    cap = "" if result.stages is None else f" with {counted(result.stages, 'stage')}"
    return result.scheme.upper() + cap


def objective_name(result: Schedule | Routing | Optimum) -> str:
    """Return the name of what the solver optimised."""
    objective = "length" if isinstance(result, Schedule) else getattr(result, "objective", "")
    return OBJECTIVE_NAMES.get(objective, "Objective value")
