"""What a study is made of: points of a grid, runs at each point, and a row for each run."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Literal


@dataclass(frozen=True, kw_only=True)
class Point:
    """Every parameter but the seed. One that is None was not given, or does not apply.

    `dataset` is the name of a generated dataset, or of a file.
    """

    task: str
    dataset: str
    links: int | None = None
    nodes: int | None = None
    flows: int | None = None
    side_m: float | None = None
    max_demand: int | None = None
    sinr_db: float | Literal["mixed"] | None = None
    scheme: str
    stages: int | None = None
    objective: str | None = None
    routing: str | None = None
    fractional: bool | None = None
    pricing: str | None = None
    formulation: str | None = None
    solver: str | None = None
    time_limit: float | None = None
    gap: float | None = None


@dataclass(frozen=True, kw_only=True)
class Run(Point):
    """One call of a solver. The seed picks the generated network, and seeds the search."""

    seed: int


@dataclass(frozen=True, kw_only=True)
class Row(Run):
    """A run and its outcome. A failed run has an `error` and no numbers.

    `value` is what the task optimises: a length, a weight or a utility. `bound` is the proven
    bound on it, and `version` is that of stdma.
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


def parameters(point: Point, kind: type[Point] = Point) -> dict[str, Any]:
    """Return the fields that `point` has as a `kind`."""
    return {field.name: getattr(point, field.name) for field in fields(kind)}


def varying(points: Iterable[Point]) -> list[str]:
    """Return the names of the parameters that differ among `points`, leaving out the seed."""
    points = list(points)
    names = [field.name for field in fields(Point)]
    return [name for name in names if len({getattr(point, name) for point in points}) > 1]
