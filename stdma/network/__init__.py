"""Nodes, links, modes, flows and propagation. Decibels become linear here."""

from stdma.network.gains import MeasuredGains
from stdma.network.model import Network
from stdma.network.parts import Flow, Link, Mode, Node, PathLoss
from stdma.network.transmissions import SINR_TOLERANCE, Transmissions

__all__ = [
    "SINR_TOLERANCE",
    "Flow",
    "Link",
    "MeasuredGains",
    "Mode",
    "Network",
    "Node",
    "PathLoss",
    "Transmissions",
]
