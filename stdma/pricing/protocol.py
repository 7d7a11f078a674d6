"""What every method for the heaviest activation set offers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Protocol

from stdma.arrays import Floats
from stdma.runtime.budget import Budget
from stdma.sets import ActivationSet


@dataclass
class Findings:
    """What a method has established. It is filled in as work goes on, and valid at any stop."""

    sets: list[ActivationSet] = field(default_factory=list)
    upper_bound: float = math.inf  # No activation set weighs more.
    welcome: int = 1  # How many sets above the floor are worth a little more work.


class ExactMethod(Protocol):
    """A method that can prove how heavy the heaviest activation set is."""

    def heaviest(self, weights: Floats, floor: float, findings: Findings, budget: Budget) -> None:
        """Add to `findings` the heaviest set, if it weighs more than `floor`, and others met.

        On return `findings.upper_bound` is the larger of `floor` and the heaviest weight, to
        within rounding. `weights` holds one non-negative number per transmission.
        """
