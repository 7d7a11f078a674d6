"""The utilities by which flows share one unit of time, and the bounds that prices put on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats


class Utility(NamedTuple):
    """A concave function of the flows' amounts. Each part takes their demands first."""

    value: Callable[[Floats, Floats], float]
    best_amounts: Callable[[Floats, Floats], Floats]  # Among those with costs . amounts <= 1.
    scale: Callable[[Floats, float], float]  # What a gap is measured against, given the value.

    def bound(self, demand: Floats, costs: Floats) -> float:
        """Return the most utility there can be, given the price of each flow's cheapest path.

        If no set is worth more than 1, then neither are the paths that one unit of time carries.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.value(demand, self.best_amounts(demand, costs))


def _sum_of_logarithms(demand: Floats, amounts: Floats) -> float:
    with np.errstate(divide="ignore"):
        return math.fsum(demand[demand > 0] * np.log(amounts[demand > 0]))


def _spend_by_demand(demand: Floats, costs: Floats) -> Floats:
    return np.where(demand > 0, demand / demand.sum() / costs, 0.0)


def _spend_on_the_cheapest(_: Floats, costs: Floats) -> Floats:
    cheapest = costs == costs.min()
    return np.where(cheapest, 1 / costs.min() / np.count_nonzero(cheapest), 0.0)


UTILITIES = {
    "proportional": Utility(
        value=_sum_of_logarithms,
        best_amounts=_spend_by_demand,
        scale=lambda demand, value: max(abs(value), demand.sum()),  # The value can be near zero.
    ),
    "sum": Utility(
        value=lambda _, amounts: math.fsum(amounts),
        best_amounts=_spend_on_the_cheapest,
        scale=lambda _, value: value,
    ),
}
