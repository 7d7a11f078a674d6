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
    is the dual. Transmission t adds `entry[t]` to `row[t]`. The last row is the price of time,
    which a longer duration raises.
    """
    for i in range(len(durations)):
        chosen, gain = members[starts[i] : starts[i + 1]], -max(multipliers[-1], 0.0)
        for t in chosen:
            gain += entry[t] * max(multipliers[row[t]], 0.0)
        if gain > 0 or durations[i] > 0:
            curvature, earlier, last = penalty[-1], 0.0, -1
            for t in chosen:  # With several radios, a row may come several times in a run.
                earlier = earlier if row[t] == last else 0.0
                curvature += entry[t] * (entry[t] + 2 * earlier) * penalty[row[t]]
                earlier, last = earlier + entry[t], int(row[t])
            step = max(gain / curvature, -durations[i])
            durations[i] += step
            multipliers[-1] += step * penalty[-1]
            for t in chosen:
                multipliers[row[t]] -= step * entry[t] * penalty[row[t]]
