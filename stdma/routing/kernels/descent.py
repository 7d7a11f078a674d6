"""Moving traffic between each flow's paths, to lower the augmented Lagrangian of rows A x <= 0.

With prices y as the centre and a penalty r, the function is cost . x + sum of max(0, q)^2 / 2r,
where q = y + r A x. Its gradient in x is cost + A' max(0, q), so max(0, q) acts as the duals.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.runtime.compiled import inlined, kernel, merged


class Columns(NamedTuple):
    """Column j has `entries` in `rows`, from `starts[j]` to `starts[j + 1]`."""

    starts: Ints
    rows: Ints
    entries: Floats
    cost: Floats
    values: Floats  # Each is 0 or more.


@kernel
def balance(paths: Columns, flows: Ints, q: Floats, r: float, scratch: Floats) -> None:
    """Improve the paths' values, and keep `q` up to date. `scratch` is zero for each row.

    The paths from `flows[f]` to `flows[f + 1]` keep their sum. Each gives up some of its value to
    the cheapest, as in gradient projection for traffic assignment.
    """
    for f in range(len(flows) - 1):
        if flows[f + 1] - flows[f] > 1:
            _balance(paths, flows[f], flows[f + 1], q, r, scratch)


@merged
def _balance(paths: Columns, first: int, end: int, q: Floats, r: float, scratch: Floats) -> None:
    cheapest, lowest = first, np.inf
    for j in range(first, end):
        slope = _slope(paths, j, q)
        if slope < lowest:
            cheapest, lowest = j, slope
    for j in range(first, end):
        if j != cheapest and paths.values[j] > 0:
            gain = _slope(paths, j, q) - _slope(paths, cheapest, q)
            if gain > 0:
                curvature = r * _squared_distance(paths, j, cheapest, scratch)
                moved = min(gain / curvature, paths.values[j])
                _change(paths, j, -moved, q, r)
                _change(paths, cheapest, moved, q, r)


@inlined
def _slope(columns: Columns, j: int, q: Floats) -> float:
    slope: float = columns.cost[j]
    for e in range(columns.starts[j], columns.starts[j + 1]):
        slope += columns.entries[e] * max(q[columns.rows[e]], 0.0)
    return slope


@inlined
def _change(columns: Columns, j: int, change: float, q: Floats, r: float) -> None:
    columns.values[j] += change
    for e in range(columns.starts[j], columns.starts[j + 1]):
        q[columns.rows[e]] += r * change * columns.entries[e]


@merged
def _squared_distance(columns: Columns, i: int, j: int, scratch: Floats) -> float:
    for e in range(columns.starts[i], columns.starts[i + 1]):
        scratch[columns.rows[e]] = columns.entries[e]
    total = 0.0
    for e in range(columns.starts[j], columns.starts[j + 1]):
        total += (scratch[columns.rows[e]] - columns.entries[e]) ** 2
        scratch[columns.rows[e]] = 0.0
    for e in range(columns.starts[i], columns.starts[i + 1]):
        total += scratch[columns.rows[e]] ** 2
        scratch[columns.rows[e]] = 0.0
    return total
