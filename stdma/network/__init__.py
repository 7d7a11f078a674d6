"""Nodes, links, modes, flows and propagation. Decibels become linear here."""

from stdma.network.gains import LinkGains, MeasuredGains
from stdma.network.generators.datasets import DATASETS, generate
from stdma.network.generators.links import with_broadcast_links, with_candidate_links
from stdma.network.geometry import planar_positions
from stdma.network.link_budgets import ACK, DATA, SINR_TOLERANCE, Receptions
from stdma.network.model import Network
from stdma.network.parts import Antenna, Flow, Link, Mode, Node, PathLoss, Shannon
from stdma.network.transmissions import Transmissions
from stdma.network.values import MAX_TRANSMISSIONS

__all__ = [
    "ACK",
    "DATA",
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
    "Receptions",
    "Shannon",
    "Transmissions",
    "generate",
    "planar_positions",
    "with_broadcast_links",
    "with_candidate_links",
]
