"""The parts of a network, from the arrays, tables and graphs that people keep them in."""

from stdma.network.builders.objects import LinkSpecs, NetworkOptions

__all__ = ["LinkSpecs", "NetworkOptions"]
