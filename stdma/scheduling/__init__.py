"""Masters, the column-generation loop, bounds, rounding and branching."""
