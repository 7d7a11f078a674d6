"""Warnings about networks that are valid, but probably not what was meant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from stdma.network.faults import listing, shown, warn
from stdma.network.parts import Node

if TYPE_CHECKING:
    from stdma.network.model import Network


def warn_of_slips(network: Network) -> Network:
    """Warn of each likely slip in `network`, and return it."""
    for message in _unmeasured_pairs(network):
        warn(message)
    if network.path_loss is not None:
        placed = [node for node in network.nodes if node.x is not None or node.lat is not None]
        for check in (_same_spot, _null_island, _degrees_as_metres, _missing_heights):
            for message in check(placed):
                warn(message)
        for message in _measured_but_unplaced(network, placed):
            warn(message)
    return network


def _unmeasured_pairs(network: Network) -> Iterator[str]:
    """Count the sender-receiver pairs without a gain, in time linear in those with one."""
    links = network._transmissions
    gains, ids = links.propagation.measured, links.propagation.ids
    if gains is None or network.unmeasured_gain_db is not None:
        return
    sends, receives = np.full((2, len(ids)), not network.links)
    sends[links.tx] = receives[links.rx] = True
    modelled = links.propagation.geometry.placed & (network.path_loss is not None)
    pairs, by_path_loss = (
        int(s.sum()) * int(r.sum()) - int((s & r).sum())
        for s, r in ((sends, receives), (sends & modelled, receives & modelled))
    )
    index = np.array([links.propagation.index[node] for node in gains.ids], dtype=np.int32)
    tx, rx = gains.pairs()
    sends, receives, modelled = sends[index], receives[index], modelled[index]
    needs_gain = ~(modelled[tx] & modelled[rx])
    missing = pairs - by_path_loss - np.count_nonzero(needs_gain & sends[tx] & receives[rx])
    if not missing:
        return
    yield (
        f"{missing:,} of {pairs:,} sender-receiver pairs are unmeasured, and are taken not to "
        "interfere. --unmeasured-gain-db gives them a floor."
    )
    reverse = needs_gain & sends[rx] & receives[tx]
    if one_way := np.count_nonzero(np.isnan(gains.between(rx[reverse], tx[reverse]))):
        yield (
            f"{one_way:,} of the unmeasured pairs are measured one way only, in the other "
            "direction. --symmetric fills them from it."
        )


def _same_spot(placed: list[Node]) -> Iterator[str]:
    first: dict[object, str] = {}
    twins = [
        (other, node.id)
        for node in placed
        if (other := first.setdefault((node.x, node.y, node.z or 0, node.lat, node.lon), node.id))
        != node.id
    ]
    if twins:
        yield (
            f"{len(twins):,} of the nodes are at the same spot as another, such as "
            f"{shown(twins[0][0])} and {shown(twins[0][1])}, and get the gain at the reference "
            "distance. If they differ in height, give z."
        )


def _null_island(placed: list[Node]) -> Iterator[str]:
    offsets = {node.id: max(abs(node.lat or 0), abs(node.lon or 0)) for node in placed}
    at_zero = [node for node, offset in offsets.items() if offset == 0]
    others = [offset for offset in offsets.values() if offset]
    if at_zero and others and min(others) > 1:
        yield (
            f"Latitude and longitude are (0, 0) for {listing(at_zero)}, far from every other "
            "node. That usually stands for a missing position."
        )


def _degrees_as_metres(placed: list[Node]) -> Iterator[str]:
    if len(placed) < 2 or placed[0].x is None:
        return
    points = np.array([(node.x, node.y) for node in placed], dtype=float)
    span, reach = np.ptp(points, axis=0).max(), np.abs(points).max(axis=0)
    if 0 < span < 1 and reach.max() <= 180 and reach.min() <= 90:
        yield (
            f"All nodes lie within {span:.2g} m of each other. If x and y are degrees, name them "
            "lon and lat; otherwise give them in metres."
        )


def _missing_heights(placed: list[Node]) -> Iterator[str]:
    flat = [node.id for node in placed if node.z is None]
    if flat and any(node.z for node in placed):
        yield f"Some nodes have a height, but z is taken as 0 for {listing(flat)}."


def _measured_but_unplaced(network: Network, placed: list[Node]) -> Iterator[str]:
    gains = network._transmissions.propagation.measured
    known = {node.id for node in placed}
    if not placed:
        yield "The path-loss exponent has no effect, because no node has a position."
    elif gains is not None and (strangers := [node for node in gains.ids if node not in known]):
        yield f"Gains name nodes without a position, so check their ids: {listing(strangers)}."
