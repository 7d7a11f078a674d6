"""What the solvers return. Every class is immutable and picklable."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeVar

from stdma.common.notebooks import Table, data_frame, summary_html, table_of
from stdma.common.records import FrozenMapping, loads_shorter_pickles
from stdma.errors import SolverError, require_choice

if TYPE_CHECKING:
    from pandas import DataFrame

    from stdma.common.arrays import Floats
else:
    Floats = Any  # Reading a file evaluates the annotations, and numpy is slow to import.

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


class LinkValues(FrozenMapping[float]):
    """A read-only mapping from link id to a number."""


def relative_gap(value: float, bound: float) -> float:
    """Return the distance between a value and its bound, as a share of the larger in size."""
    if value == bound:
        return 0.0
    scale = max(abs(value), abs(bound))
    return abs(value - bound) / scale if scale < float("inf") else scale


@loads_shorter_pickles
@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """The state of a run: the best objective value so far, and the proven bound on it.

    In a `history`, `method` names what made the improvement. Files do not keep it.
    """

    seconds: float
    value: float
    bound: float
    method: str | None = field(default=None, compare=False)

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

    `channel` is set where the network names channels, `power_dbm` under power control, `rate` under
    Shannon rates, and `ack` for an acknowledged link. A multicast has one of `receptions` for each
    receiver; its own `cancels` and `sinr_db` repeat those of the receiver with the least SINR. A
    wire has no channel. The SINR is infinite there, and in a network that has only conflicts.
    """

    link: str
    mode: str | None = None
    cancels: tuple[str, ...] = ()
    sinr_db: float
    channel: int | None = None
    power_dbm: float | None = None
    ack: Acknowledgement | None = None
    receptions: tuple[Reception, ...] = ()
    rate: float | None = None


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


@dataclass(frozen=True, slots=True, kw_only=True)
class Changes:
    """How a repair differs from what was deployed. A cell is a link in a slot on a channel.

    `nodes` are those to reprogram: each has a cell that is new, gone or in another mode.
    """

    kept: int
    added: int
    removed: int
    nodes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class _Result:
    scheme: str
    stages: int | None
    status: Status
    stopped_by: StopReason
    seconds: float

    def to_pandas(self, table: Literal["slots", "links", "paths"] = "slots") -> DataFrame:
        """Return a DataFrame with a row for each transmission in a slot, link, or routed path."""
        tables = {"slots": slot_table, "links": _link_table}
        if isinstance(self, Routing):
            tables["paths"] = _path_table
        require_choice("table", table, tables)
        return data_frame(tables[table](self))

    def _repr_html_(self) -> str:
        shown = ((field, getattr(self, field.name)) for field in fields(self) if field.repr)
        facts = {field.name: v for field, v in shown if v is not None and v is not False}
        return summary_html(type(self).__name__, facts, "slots", slot_table(self))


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

    `fits` says whether the traffic fits in `frame_slots`, and is None if that is not known. Only a
    repair has `changes`.

    `estimated_bound` is not proved: it would follow if local search had found the heaviest set. It
    is None unless it exceeds `lower_bound`, and files do not keep it.
    """

    lower_bound: float
    price_bound: float
    price_parts: tuple[PricePart, ...] = field(default=(), repr=False)
    frame_slots: int | None = None
    fits: bool | None = None
    changes: Changes | None = field(default=None, repr=False)
    estimated_bound: float | None = field(default=None, compare=False, repr=False)

    @property
    def gap(self) -> float:
        """The relative distance between `length` and `lower_bound`."""
        return relative_gap(self.length, self.lower_bound)


@loads_shorter_pickles
@dataclass(frozen=True, slots=True, kw_only=True)
class Path:
    """A loop-free sequence of links, and the amount that it carries.

    In a one-frame routing, `times` has the slot of the first attempt on each link, counted from 0.
    If any link gets further attempts, `retries` has the slots of those for each link.
    """

    links: tuple[str, ...]
    amount: float
    times: tuple[int, ...] = ()
    retries: tuple[tuple[int, ...], ...] = ()

    @property
    def attempts(self) -> tuple[tuple[int, ...], ...]:
        """For each link, the slots of all its attempts."""
        retries = self.retries or [()] * len(self.times)
        return tuple((first, *more) for first, more in zip(self.times, retries, strict=False))


@loads_shorter_pickles
@dataclass(frozen=True, slots=True, kw_only=True)
class RoutedFlow:
    """A flow, the amount delivered, and the paths that deliver it.

    Within one frame and with lossy links, `reliability` is the least probability with which any of
    its packets arrives. `min_reliability`, `release` and `deadline` are what the flow asked for.
    """

    source: str | tuple[str, ...]
    target: str | tuple[str, ...]
    demand: float
    amount: float
    paths: tuple[Path, ...]
    reliability: float | None = None
    min_reliability: float | None = None
    release: int | None = None
    deadline: int | None = None

    @property
    def sources(self) -> tuple[str, ...]:
        """`source` as a tuple."""
        return (self.source,) if isinstance(self.source, str) else tuple(self.source)

    @property
    def targets(self) -> tuple[str, ...]:
        """`target` as a tuple."""
        return (self.target,) if isinstance(self.target, str) else tuple(self.target)


@dataclass(frozen=True, kw_only=True)
class Routing(_Frame):
    """Routes and the schedule that carries them.

    The objective `length` sets `lower_bound` and `price_bound`, as in `Schedule`; the others set
    `value` and `upper_bound`. `shortest_path_value` is the objective's value when each flow keeps
    to one shortest path. It comes from a short run of its own, whose bound is
    `shortest_path_bound`; files do not keep that. With `one_frame`, `slots` are in playing order,
    and every packet arrives within them. With the `routing` "single", or with `max_hops`, the bound
    is for such paths alone.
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
    max_hops: int | None = None
    frame_slots: int | None = None
    fits: bool | None = None
    changes: Changes | None = field(default=None, repr=False)
    shortest_path_bound: float | None = field(default=None, repr=False, compare=False)

    @property
    def gap(self) -> float:
        """The relative distance between the objective's value and its bound."""
        if self.value is not None and self.upper_bound is not None:
            return relative_gap(self.value, self.upper_bound)
        return relative_gap(self.length, self.lower_bound or 0.0)


@dataclass(frozen=True, kw_only=True)
class Optimum(_Frame):
    """The best link capacities for a user's model, and the slots that give them.

    No schedule does better than `bound`. `variables` holds the model's named cvxpy variables.
    Where `frame` is "unit", the durations are shares of one unit of time.
    """

    value: float
    bound: float
    capacities: Mapping[str, float] = field(repr=False)
    variables: Mapping[str, Floats] = field(repr=False, compare=False)
    frame: Literal["unit", "fractional", "whole"] = "unit"

    @property
    def gap(self) -> float:
        """The relative distance between `value` and `bound`."""
        return relative_gap(self.value, self.bound)


_Planned = TypeVar("_Planned", bound=Schedule | Routing)


def with_bound(solved: _Planned, *, length: float, **own: Any) -> _Planned:
    """Return other slots for the same problem as a result, with the proof of `solved`."""
    # Service may fall short of a demand by a tolerance, and a fractional length with it.
    tolerance, proved = OPTIMALITY_TOLERANCE * solved.fractional, solved.lower_bound or 0
    if proved * (1 - 2 * tolerance) > length:
        raise SolverError(
            f"These valid slots have the length {length}, which refutes stdma's own bound of "
            f"{proved}. That is a fault in stdma; please report it."
        )
    optimal = relative_gap(length, min(proved, length)) <= tolerance
    unproved = StopReason.GAP if solved.stopped_by == StopReason.PROOF else solved.stopped_by
    return replace(
        solved,
        length=length,
        lower_bound=min(proved, length),
        price_bound=min(solved.price_bound or 0, length),
        status=Status.OPTIMAL if optimal else Status.FEASIBLE,
        stopped_by=StopReason.PROOF if optimal else unproved,
        history=(),
        **own,
    )


def with_frame_slots(result: _Planned, frame_slots: int | None) -> _Planned:
    """Return `result` for a frame of so many slots, with whether it `fits`."""
    if frame_slots is None:
        return result
    return replace(result, frame_slots=int(frame_slots), fits=fits_in(result, frame_slots))


def fits_in(result: Schedule | Routing, slots: float) -> bool | None:
    """Return True if the length is within `slots`, False if the bound is not, and else None."""
    room = slots * (1 + OPTIMALITY_TOLERANCE * result.fractional)
    if result.length <= room:
        return True
    return False if (result.lower_bound or 0) > room else None


def link_loads(flows: Iterable[RoutedFlow]) -> dict[str, float]:
    """Return the amount that the paths put on each link that they use."""
    parts = defaultdict(list)
    for path in (path for flow in flows for path in flow.paths):
        for link in path.links:
            parts[link].append(path.amount)
    return {link: math.fsum(amounts) for link, amounts in parts.items()}


def slots_of(result: _Result) -> tuple[Slot, ...]:
    """Return a result's slots. An activation is a single slot of duration 1."""
    if isinstance(result, Activation):
        return (Slot(duration=1, transmissions=result.transmissions),)
    assert isinstance(result, _Frame)
    return result.slots


def slot_table(result: _Result) -> Table:
    """Return a row for each transmission. The column `slot` numbers the sets from 1."""
    rows: list[dict[str, Any]] = []
    start: float = 0
    for number, slot in enumerate(slots_of(result), start=1):
        when = {"slot": number, "start": start, "duration": slot.duration}
        rows += [when | _transmission_row(sent) for sent in slot.transmissions] or [when]
        start += slot.duration
    return table_of(rows, ("slot", "start", "duration", "link", "mode", "cancels", "sinr_db"))


def _transmission_row(sent: Transmission) -> dict[str, Any]:
    receptions = (
        f"{heard.node}: {heard.sinr_db:.2f} dB"
        + (f" after cancelling {', '.join(heard.cancels)}" if heard.cancels else "")
        for heard in sent.receptions
    )
    return {
        "link": sent.link,
        "mode": sent.mode,
        "cancels": sent.cancels,
        "sinr_db": sent.sinr_db,
        "channel": sent.channel,
        "power_dbm": sent.power_dbm,
        "rate": sent.rate,
        "ack_cancels": sent.ack and sent.ack.cancels,
        "ack_sinr_db": sent.ack and sent.ack.sinr_db,
        "receptions": tuple(receptions) or None,
    }


def _link_table(result: _Result) -> Table:
    """Return a row for each link that sends or has a price. Airtime counts each channel."""
    airtime: dict[str, float] = defaultdict(int)
    least_sinr_db: dict[str, float] = {}
    for slot in slots_of(result):
        for sent in slot.transmissions:
            airtime[sent.link] += slot.duration
            least_sinr_db[sent.link] = min(sent.sinr_db, least_sinr_db.get(sent.link, sent.sinr_db))
    by_link: dict[str, Mapping[str, float]] = {"airtime": airtime}
    if isinstance(result, _Frame):
        by_link["price"] = result.prices
    if isinstance(result, Optimum):
        by_link["capacity"] = result.capacities
    if isinstance(result, Routing):
        by_link["load"] = link_loads(result.flows)
    links = list(dict.fromkeys([*by_link.get("price", ()), *airtime]))
    amounts = {name: [values.get(link, 0) for link in links] for name, values in by_link.items()}
    return {"link": links, **amounts, "least_sinr_db": [least_sinr_db.get(k) for k in links]}


def _path_table(result: _Result) -> Table:
    assert isinstance(result, Routing)
    rows = (
        {"flow": number, "source": flow.source, "target": flow.target, "amount": path.amount}
        | {"hops": len(path.links), "links": path.links, "times": path.times or None}
        | {"retries": path.retries or None}
        for number, flow in enumerate(result.flows, start=1)
        for path in flow.paths
    )
    return table_of(rows, ("flow", "source", "target", "amount", "hops", "links"))
