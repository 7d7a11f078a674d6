"""Demands that are speeds, such as Mbit/s, in a frame of a given number of slots."""

from dataclasses import replace

from stdma.network.model import Network
from stdma.network.units import rounded, stated_traffic_unit
from stdma.network.values import MAX_AMOUNT, require_number


def has_speeds(network: Network) -> bool:
    """Return whether the network's demands and rates are amounts per second."""
    unit = stated_traffic_unit(network.unit)
    return unit is not None and unit.per_second


def in_frame(network: Network, frame_slots: int | None) -> Network:
    """Return the network with the demands of one frame.

    A speed must be kept up during all `frame_slots`, so it takes that many times demand / rate
    slots. Any other demand is already that of a frame.
    """
    if frame_slots is not None:
        require_number("frame_slots", frame_slots, 1, MAX_AMOUNT, whole=True)
    if frame_slots is None or not has_speeds(network):
        return network
    links = [replace(link, demand=rounded(link.demand * frame_slots)) for link in network.links]
    flows = [replace(flow, demand=rounded(flow.demand * frame_slots)) for flow in network.flows]
    return replace(network, links=links, flows=flows, unit=None)
