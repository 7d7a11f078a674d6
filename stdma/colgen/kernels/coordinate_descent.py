"""Minimising the augmented Lagrangian of a covering LP, one duration at a time."""

from __future__ import annotations

from stdma.common.arrays import Floats, Ints
from stdma.runtime.compiled import kernel


@kernel
def descend(
    starts: Ints,
    members: Ints,
    row: Ints,
    entry: Floats,
    penalty: Floats,
    durations: Floats,
    multipliers: Floats,
) -> None:
    """Give each set in turn the step that its reduced cost calls for, over its curvature.

    `multipliers` is kept at centre + penalty x (needed - served), for each row. Its positive part
    is the dual. Transmission t adds `entry[t]` to `row[t]`.
    """
    for i in range(len(durations)):
        chosen, weight, curvature = members[starts[i] : starts[i + 1]], 0.0, 0.0
        for t in chosen:
            weight += entry[t] * max(multipliers[row[t]], 0.0)
        if weight > 1 or durations[i] > 0:
            for t in chosen:
                curvature += entry[t] * entry[t] * penalty[row[t]]
            step = max((weight - 1) / curvature, -durations[i])
            durations[i] += step
            for t in chosen:
                multipliers[row[t]] -= step * entry[t] * penalty[row[t]]
