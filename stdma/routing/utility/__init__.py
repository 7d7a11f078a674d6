"""The objectives by which flows share one unit of time: proportional fairness, and the sum."""

from stdma.routing.utility.functions import UTILITIES

__all__ = ["UTILITIES"]
