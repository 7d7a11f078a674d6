"""What the solvers return. Every class is immutable and picklable."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Protocol

from stdma.records import loads_shorter_pickles

if TYPE_CHECKING:
    from stdma.arrays import Floats

OPTIMALITY_TOLERANCE = 1e-6
"""The relative gap within which a bound proves a fractional result optimal."""


class Status(StrEnum):
    """Whether a bound proves the result optimal."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"


class StopReason(StrEnum):
    """Why the solver stopped."""

    PROOF = "proof"
    GAP = "gap"
    TIME_LIMIT = "time_limit"
    INTERRUPT = "interrupt"


class LinkValues(Mapping[str, float]):
    """A read-only mapping from link id to a number."""

    def __init__(self, values: Mapping[str, float] | None = None) -> None:
        self._values = dict(values or {})

    def __getitem__(self, link: str) -> float:
        return self._values[link]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


def relative_gap(value: float, bound: float) -> float:
    """Return the distance between a value and its bound, as a share of the larger in size."""
    if value == bound:
        return 0.0
    scale = max(abs(value), abs(bound))
    return abs(value - bound) / scale if scale < float("inf") else scale


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """The state of a run: the best objective value so far, and the proven bound on it."""

    seconds: float
    value: float
    bound: float

    @property
    def gap(self) -> float:
        """The relative distance between `value` and `bound`."""
        return relative_gap(self.value, self.bound)


class ProgressCallback(Protocol):
    """Called in the caller's thread about ten times a second, and once at the end."""

    def __call__(self, progress: Progress, /) -> object:
        """Take note of `progress`. Raise `KeyboardInterrupt` to stop with the best result."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Acknowledgement:
    """The links whose acknowledgements a sender cancels in order, and the SINR that is left."""

    cancels: tuple[str, ...] = ()
    sinr_db: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Reception:
    """One receiver of a multicast, the links it cancels in order, and the SINR that is left."""

    node: str
    cancels: tuple[str, ...] = ()
    sinr_db: float


@loads_shorter_pickles
@dataclass(frozen=True, slots=True, kw_only=True)
class Transmission:
    """An active link, the links that its receiver cancels in order, and the SINR that is left.

    `channel` is set where the network names channels, `power_dbm` under power control, and `ack`
    for an acknowledged link. A multicast has one of `receptions` for each receiver; its own
    `cancels` and `sinr_db` repeat those of the receiver with the least SINR.
    """

    link: str
    mode: str | None = None
    cancels: tuple[str, ...] = ()
    sinr_db: float
    channel: int | None = None
    power_dbm: float | None = None
    ack: Acknowledgement | None = None
    receptions: tuple[Reception, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Slot:
    """An activation set and how long it sends. Whole durations are `int`."""

    duration: float
    transmissions: tuple[Transmission, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class PricePart:
    """Prices under which no activation set is worth more than 1, and their share of a bound."""

    share: float
    prices: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class _Result:
    scheme: str
    stages: int | None
    status: Status
    stopped_by: StopReason
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Activation(_Result):
    """A maximum-weight activation set. No set weighs more than `upper_bound`."""

    weight: float
    upper_bound: float
    transmissions: tuple[Transmission, ...] = field(repr=False)

    @property
    def gap(self) -> float:
        """The relative distance between `weight` and `upper_bound`."""
        return relative_gap(self.weight, self.upper_bound)


@dataclass(frozen=True, kw_only=True)
class _Frame(_Result):
    fractional: bool
    length: float
    slots: tuple[Slot, ...] = field(repr=False)
    prices: Mapping[str, float] = field(repr=False)
    history: tuple[Progress, ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class Schedule(_Frame):
    """Slots that serve every link's demand, and a lower bound on their length.

    Under `prices` no activation set is worth more than 1, and they alone prove `price_bound`.
    In whole slots, that counts on rounding up both the demands and their total price. Whatever
    `lower_bound` adds to it rests on branching. Where `price_parts` are given, `prices` is their
    sum, weighted by their shares, and each part can be checked alone.
    """

    lower_bound: float
    price_bound: float
    price_parts: tuple[PricePart, ...] = field(default=(), repr=False)

    @property
    def gap(self) -> float:
        """The relative distance between `length` and `lower_bound`."""
        return relative_gap(self.length, self.lower_bound)


@loads_shorter_pickles
@dataclass(frozen=True, slots=True, kw_only=True)
class Path:
    """A loop-free sequence of links, and the amount that it carries.

    In a one-frame routing, `times` has the slot in which each link is crossed, counted from 0.
    """

    links: tuple[str, ...]
    amount: float
    times: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class RoutedFlow:
    """A flow, the amount delivered, and the paths that deliver it."""

    source: str
    target: str | tuple[str, ...]
    demand: float
    amount: float
    paths: tuple[Path, ...]

    @property
    def targets(self) -> tuple[str, ...]:
        """`target` as a tuple."""
        return (self.target,) if isinstance(self.target, str) else tuple(self.target)


@dataclass(frozen=True, kw_only=True)
class Routing(_Frame):
    """Routes and the schedule that carries them.

    The objective `length` sets `lower_bound` and `price_bound`, as in `Schedule`; the others set
    `value` and `upper_bound`. `shortest_path_value` is the objective's value when each flow keeps
    to one shortest path. With `one_frame`, `slots` are in playing order, and every packet arrives
    within them.
    """

    objective: str
    routing: str
    flows: tuple[RoutedFlow, ...] = field(repr=False)
    lower_bound: float | None = None
    price_bound: float | None = None
    value: float | None = None
    upper_bound: float | None = None
    shortest_path_value: float | None = None
    price_parts: tuple[PricePart, ...] = field(default=(), repr=False)
    one_frame: bool = False

    @property
    def gap(self) -> float:
        """The relative distance between the objective's value and its bound."""
        if self.value is not None and self.upper_bound is not None:
            return relative_gap(self.value, self.upper_bound)
        return relative_gap(self.length, self.lower_bound or 0.0)


@dataclass(frozen=True, kw_only=True)
class Optimum(_Frame):
    """The best link capacities for a convex model, and the slots that give them in a unit of time.

    No schedule does better than `bound`. `variables` holds the model's named cvxpy variables.
    """

    value: float
    bound: float
    capacities: Mapping[str, float] = field(repr=False)
    variables: Mapping[str, Floats] = field(repr=False, compare=False)

    @property
    def gap(self) -> float:
        """The relative distance between `value` and `bound`."""
        return relative_gap(self.value, self.bound)
