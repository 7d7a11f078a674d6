"""The compiled code of power control. A power is a share of the full power, at most 1."""
