"""Masters, the one column-generation loop, bounds, rounding and branching."""

from stdma.scheduling.baselines import first_fit, tdma_length

__all__ = ["first_fit", "tdma_length"]
