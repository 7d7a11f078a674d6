"""Means over seeds, with confidence intervals."""

import math
import statistics
from collections.abc import Iterable
from dataclasses import dataclass

from stdma.errors import require_choice
from stdma.studies.rows import Point, Row, fields_as

MEASURES = ("value", "bound", "length", "tdma_length", "seconds")


@dataclass(frozen=True, kw_only=True)
class Summary(Point):
    """The runs at one point. `low` and `high` are the 95% Student-t interval of `mean`.

    `runs` counts them all. The `unproved` ones are in the mean and the `failed` ones are not.
    A mean needs one number and an interval two; with fewer they are None.
    """

    runs: int
    unproved: int
    failed: int
    mean: float | None
    low: float | None
    high: float | None


def summarise(rows: Iterable[Row], *, measure: str = "value") -> list[Summary]:
    """Return a summary of the column `measure` for each point, in the order of `rows`."""
    rows = list(rows)
    require_choice("measure", measure, measure_names(rows))
    groups: dict[Point, list[Row]] = {}
    for row in rows:
        groups.setdefault(Point(**fields_as(row)), []).append(row)
    return [_summary(point, group, measure) for point, group in groups.items()]


def measure_names(rows: Iterable[Row]) -> list[str]:
    """Return the columns that can be averaged, ending with the user's own measures."""
    return [*MEASURES, *dict.fromkeys(name for row in rows for name in row.measures)]


def half_width(sample: list[float]) -> float | None:
    """Return half the width of the 95% Student-t interval of the sample's mean."""
    from scipy.special import stdtrit

    if len(sample) < 2 or not all(map(math.isfinite, sample)):
        return None
    quantile = float(stdtrit(len(sample) - 1, 0.975))
    return quantile * statistics.stdev(sample) / math.sqrt(len(sample))


def _summary(point: Point, rows: list[Row], measure: str) -> Summary:
    sample = [number for row in rows if (number := getattr(row, measure, None)) is not None]
    mean = statistics.fmean(sample) if sample else None
    low = high = None
    if mean is not None and (half := half_width(sample)) is not None:
        low, high = mean - half, mean + half
    return Summary(
        **fields_as(point),
        runs=len(rows),
        unproved=sum(row.status == "feasible" for row in rows),
        failed=sum(row.status == "failed" for row in rows),
        mean=mean,
        low=low,
        high=high,
    )
