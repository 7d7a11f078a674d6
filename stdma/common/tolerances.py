"""When a demand counts as met. The verifier and the solvers both decide it here.

A bound on whole slots must start from `least_service`, and not from the demand itself. Otherwise
the verifier would accept a schedule that is shorter than the bound.
"""

from typing import TypeVar

import numpy as np

from stdma.common.arrays import Floats

Amount = TypeVar("Amount", float, Floats)

DEMAND_TOLERANCE = 1e-6
"""Absolute from a demand of 1 up, and relative below. LP solvers meet their rows to about 1e-7."""

_FLOAT_SPACING = 1e-14  # Some 50 roundings. Beyond a demand of 1e8 this is the larger.


def allowed_shortfall(demand: Amount) -> Amount:
    """Return by how much service may miss `demand`, so that 3 slots at rate 0.1 serve 0.3."""
    room: Amount = np.maximum(DEMAND_TOLERANCE * np.minimum(demand, 1.0), _FLOAT_SPACING * demand)
    return room


def least_service(demand: Amount) -> Amount:
    """Return the least amount that meets `demand`."""
    return demand - allowed_shortfall(demand)
