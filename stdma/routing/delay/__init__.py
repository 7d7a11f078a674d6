"""The order of slots: the delay that it gives, and frames within which every packet arrives."""

from stdma.routing.delay.ordering import in_playing_order, worst_delay

__all__ = ["in_playing_order", "worst_delay"]
