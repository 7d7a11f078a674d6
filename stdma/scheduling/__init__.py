"""Masters, the one column-generation loop, bounds, rounding and branching."""

from stdma.scheduling.baselines import first_fit, tdma_length
from stdma.scheduling.solve import schedule

__all__ = ["first_fit", "schedule", "tdma_length"]
