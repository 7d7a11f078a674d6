"""What a study is made of: points of a grid, runs at each point, and a row for each run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from stdma.common.records import FrozenMapping

Scalar: TypeAlias = bool | int | float | str


class OwnParameters(FrozenMapping[Scalar]):
    """The values that a study gives to the user's own functions."""


class Measured(FrozenMapping[float]):
    """What the user's own measures found in a result."""


@dataclass(frozen=True, kw_only=True)
class Point:
    """Every parameter but the seed. One that is None was not given, or does not apply.

    `dataset` is the name of a generated dataset, a file or a function, and `scheduler` that of
    the user's own scheduler. `parameters` holds what else their functions were given; each of
    those is an attribute too.
    """

    task: str
    dataset: str
    links: int | None = None
    nodes: int | None = None
    flows: int | None = None
    gateways: int | None = None
    side_m: float | None = None
    max_demand: int | None = None
    sinr_db: float | Literal["mixed"] | None = None
    power_dbm: float | None = None
    min_power_dbm: float | None = None
    margin_db: float | None = None
    residual_db: float | None = None
    self_interference_db: float | None = None
    ack_sinr_db: float | None = None
    channels: int | None = None
    radios: int | None = None
    broadcast: bool | None = None
    gain_dbi: float | None = None
    beamwidth_deg: float | None = None
    sidelobe_dbi: float | None = None
    azimuth_deg: float | None = None
    pattern: str | None = None
    scheme: str
    stages: int | None = None
    scheduler: str | None = None
    objective: str | None = None
    routing: str | None = None
    fractional: bool | None = None
    pricing: str | None = None
    formulation: str | None = None
    solver: str | None = None
    time_limit: float | None = None
    gap: float | None = None
    parameters: Mapping[str, Scalar] = OwnParameters()
    solver_options: str | None = None  # As JSON.
    bandwidth: float | None = None
    gap_db: float | None = None
    max_rate: float | None = None
    by_rate: bool | None = None
    max_hops: int | None = None
    one_frame: bool | None = None
    pdr: float | None = None
    reliability: float | None = None
    deadline: int | None = None
    frame_slots: int | None = None

    if not TYPE_CHECKING:  # Or a misspelt field would pass the type checker.

        def __getattr__(self, name: str) -> Scalar:
            for own in (self.parameters, vars(self).get("measures", {})):
                if name in own:
                    return own[name]
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


@dataclass(frozen=True, kw_only=True)
class Run(Point):
    """One call of a solver. The seed picks the generated network, and seeds the search."""

    seed: int


@dataclass(frozen=True, kw_only=True)
class Row(Run):
    """A run and its outcome. A failed run has an `error` and no numbers.

    `value` is what the task optimises: a length, a weight or a utility. `bound` is the proven
    bound on it, and `version` is that of stdma. `measures` has the values of the user's own
    measures; each of those is an attribute too.
    """

    status: Literal["optimal", "feasible", "failed"]
    stopped_by: str | None = None
    value: float | None = None
    bound: float | None = None
    length: float | None = None
    tdma_length: float | None = None
    seconds: float | None = None
    error: str | None = None
    version: str
    measures: Mapping[str, float] = Measured()


def fields_as(point: Point, kind: type[Point] = Point) -> dict[str, Any]:
    """Return the fields that `point` has as a `kind`."""
    return {field.name: getattr(point, field.name) for field in fields(kind)}


def flat_values(point: Point, kind: type[Point] = Point) -> dict[str, Any]:
    """Return `fields_as`, with the user's own parameters in place of `parameters`."""
    values = fields_as(point, kind)
    own = values.pop("parameters")
    return values | dict(sorted(own.items()))


def run_of(row: Row) -> Run:
    """Return the run that made a row."""
    return Run(**fields_as(row, Run))


def parameter_names(points: Iterable[Point]) -> list[str]:
    """Return the names of all parameters but the seed, ending with the user's own."""
    own = dict.fromkeys(name for point in points for name in point.parameters)
    return [*(field.name for field in fields(Point) if field.name != "parameters"), *own]


def value_of(point: Point, name: str) -> Any:
    """Return a parameter's value, or None if it does not apply to `point`."""
    return getattr(point, name, None)


def varying(points: Iterable[Point]) -> list[str]:
    """Return the names of the parameters that differ among `points`, leaving out the seed."""
    points = list(points)
    names = parameter_names(points)
    return [name for name in names if len({value_of(point, name) for point in points}) > 1]
