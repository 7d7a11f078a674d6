"""Nodes, links, modes, flows and propagation. Decibels become linear here."""

from stdma.network.candidates import with_candidate_links
from stdma.network.gains import LinkGains, MeasuredGains
from stdma.network.generators import DATASETS, generate
from stdma.network.geometry import planar_positions
from stdma.network.model import Network
from stdma.network.parts import Antenna, Flow, Link, Mode, Node, PathLoss
from stdma.network.transmissions import MAX_TRANSMISSIONS, SINR_TOLERANCE, Transmissions

__all__ = [
    "DATASETS",
    "MAX_TRANSMISSIONS",
    "SINR_TOLERANCE",
    "Antenna",
    "Flow",
    "Link",
    "LinkGains",
    "MeasuredGains",
    "Mode",
    "Network",
    "Node",
    "PathLoss",
    "Transmissions",
    "generate",
    "planar_positions",
    "with_candidate_links",
]
