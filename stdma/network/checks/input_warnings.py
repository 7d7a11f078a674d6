"""Warnings about networks that are valid, but probably not what was meant."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from stdma.network.description import (
    Description,
    ack_sinr_db,
    modes_of,
    node_values,
    radio_links,
    sites_of,
)
from stdma.network.faults import listing, shown, warn
from stdma.network.gains import MeasuredGains
from stdma.network.parts import Node, PathLoss
from stdma.network.propagation import Propagation

Checked = TypeVar("Checked", bound=Description)


def issue_input_warnings(network: Checked, *, whole_matrix: bool = False) -> Checked:
    """Warn of each likely mistake in a valid `network`, and return it.

    The gains of a `whole_matrix` lack only pairs that were stated not to interfere.
    """
    messages = [*_overridden_by_modes(network)]
    if not whole_matrix:
        messages += [*_unmeasured_pairs(network), *_unmeasured_link_pairs(network)]
    messages += _unlisted_wire_ends(network)
    if network.path_loss is not None:
        placed = [node for node in network.nodes if node.x is not None or node.lat is not None]
        for check in (_same_spot, _null_island, _missing_heights):
            messages += check(placed)
        messages += _degrees_as_metres(network, placed)
        messages += _measured_but_unplaced(network, placed)
        messages += _negative_loss(network.path_loss)
        messages += _antennas_beside_gains(network)
    for message in messages:
        warn(message)
    return network


def _overridden_by_modes(network: Description) -> Iterator[str]:
    for name, unset in (("rate", 1), ("sinr_db", None), ("power_dbm", None)):
        own = ((k.id, modes_of(network, k)) for k in network.links if getattr(k, name) != unset)
        lost = [link for link, modes in own if all(getattr(m, name) is not None for m in modes)]
        if lost:
            yield (
                f"The {name} of {len(lost):,} of the links has no effect, because each of their "
                f"modes sets its own: {listing(lost, 3)}. Give it in the modes or in the links."
            )


def _unmeasured_pairs(network: Description) -> Iterator[str]:
    gains = network.gains_db
    has_fallback = network.unmeasured_gain_db is not None
    if not isinstance(gains, MeasuredGains) or has_fallback or network.link_gains_db:
        return
    propagation = Propagation(network)
    senders = [link.tx for link in radio_links(network)] or propagation.ids
    receivers = [n for link in radio_links(network) for n in link.receivers] or propagation.ids
    yield from _missing_gains(network, propagation, senders, receivers, "sender-receiver pairs")
    if acknowledged := [k for k in network.links if ack_sinr_db(network, k) is not None]:
        senders, receivers = [k.receivers[0] for k in acknowledged], [k.tx for k in acknowledged]
        kind = "pairs that send and receive acknowledgements"
        yield from _missing_gains(network, propagation, senders, receivers, kind)


def _missing_gains(
    network: Description,
    propagation: Propagation,
    senders: Sequence[str],
    receivers: Sequence[str],
    kind: str,
) -> Iterator[str]:
    """Count the pairs without a gain, in time linear in those with one."""
    gains, at = propagation.measured, propagation.index
    assert gains is not None
    sends, receives = np.zeros((2, len(at)), dtype=np.bool_)
    sends[[at[node] for node in senders]] = receives[[at[node] for node in receivers]] = True
    modelled = propagation.geometry.placed & (network.path_loss is not None)
    pairs, by_path_loss = (
        int(s.sum()) * int(r.sum()) - int((s & r).sum())
        for s, r in ((sends, receives), (sends & modelled, receives & modelled))
    )
    index = np.array([at[node] for node in gains.ids], dtype=np.int32)
    tx, rx = gains.pairs()
    sends, receives, modelled = sends[index], receives[index], modelled[index]
    needs_gain = ~(modelled[tx] & modelled[rx])
    missing = pairs - by_path_loss - np.count_nonzero(needs_gain & sends[tx] & receives[rx])
    if not missing:
        return
    yield (
        f"{missing:,} of {pairs:,} {kind} are unmeasured, and are taken not to "
        "interfere. --unmeasured-gain-db gives them a floor."
    )
    reverse = needs_gain & sends[rx] & receives[tx]
    if one_way := np.count_nonzero(np.isnan(gains.between(rx[reverse], tx[reverse]))):
        yield (
            f"{one_way:,} of the unmeasured pairs are measured one way only, in the other "
            "direction. --symmetric fills them from it."
        )


def _same_spot(placed: list[Node]) -> Iterator[str]:
    first: dict[object, Node] = {}
    twins = []
    for node in placed:
        other = first.setdefault((node.x, node.y, node.z or 0, node.lat, node.lon), node)
        if (other.site or other.id) != (node.site or node.id):
            twins.append((other.id, node.id))
    if twins:
        yield (
            f"{len(twins):,} of the nodes are at the same spot as another, such as "
            f"{shown(twins[0][0])} and {shown(twins[0][1])}, and get the gain at the reference "
            "distance. If they differ in height, give z. If they are sectors, give them one site."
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


def _degrees_as_metres(network: Description, placed: list[Node]) -> Iterator[str]:
    """Warn of x and y that could be degrees, and would be odd as metres."""
    if len(placed) < 2 or placed[0].x is None:
        return
    points = np.array([(node.x, node.y) for node in placed], dtype=float)
    span, reach = np.ptp(points, axis=0), np.abs(points).max(axis=0)
    if not span.any() or reach.max() > 180 or reach.min() > 90:
        return
    place = dict(zip((node.id for node in placed), points.tolist(), strict=True))
    ends = ((link.tx, link.receivers[0]) for link in network.links)
    lengths = [math.dist(place[tx], place[rx]) for tx, rx in ends if tx in place and rx in place]
    # A survey in metres has its origin among the nodes, and stops at centimetres.
    far_from_origin = (np.abs(points).min(axis=0) > span).any()
    too_fine = np.mean(np.abs(points - points.round(2)) > 1e-9) > 0.5
    if span.max() < 1:
        sign = f"All nodes lie within {span.max():.2g} m of each other"
    elif lengths and 0 < np.median(lengths) < 1:
        sign = "Most links are shorter than 1 m"
    elif far_from_origin and too_fine:
        sign = f"Positions such as ({points[0, 0]:g}, {points[0, 1]:g}) look like degrees"
    else:
        return
    yield f"{sign}. If x and y are degrees, name them lon and lat; otherwise give them in metres."


def _negative_loss(path_loss: PathLoss) -> Iterator[str]:
    if (loss_db := path_loss.reference_loss_db) < 0:
        yield (
            f"The reference loss is {loss_db:g} dB, so more power would arrive than was sent. A "
            f"loss is positive: is --reference-loss-db {-loss_db:g} meant?"
        )


def _antennas_beside_gains(network: Description) -> Iterator[str]:
    measured = network.gains_db or network.link_gains_db
    if measured and (network.antenna or node_values(network, "antenna")):
        yield "Antennas count only for unmeasured pairs, since a measured gain includes them."


def _unmeasured_link_pairs(network: Description) -> Iterator[str]:
    gains = network.link_gains_db
    has_fallback = network.gains_db or network.path_loss or network.unmeasured_gain_db is not None
    if not isinstance(gains, MeasuredGains) or has_fallback:
        return
    ids = {link.id for link in radio_links(network)}
    in_use = np.array([link in ids for link in gains.ids], dtype=np.bool_)
    senders, receivers = gains.pairs()
    if missing := len(ids) ** 2 - np.count_nonzero(in_use[senders] & in_use[receivers]):
        yield (
            f"{missing:,} of {len(ids) ** 2:,} pairs of links are unmeasured, and are taken not to "
            "interfere. --unmeasured-gain-db gives them a floor."
        )


def _unlisted_wire_ends(network: Description) -> Iterator[str]:
    """Warn of a wire that leads nowhere, as it does if an id is misspelt."""
    wires = [link for link in network.links if link.wired]
    if not wires or not network.nodes:
        return
    known = {node.id for node in network.nodes} | {*sites_of(network).values()}
    known.update(end for link in radio_links(network) for end in (link.tx, *link.receivers))
    if unknown := sorted({end for wire in wires for end in (wire.tx, *wire.receivers)} - known):
        yield f"Wires end at nodes that are not listed, so check their ids: {listing(unknown)}."


def _missing_heights(placed: list[Node]) -> Iterator[str]:
    flat = [node.id for node in placed if node.z is None]
    if flat and any(node.z for node in placed):
        yield f"Some nodes have a height, but z is taken as 0 for {listing(flat)}."


def _measured_but_unplaced(network: Description, placed: list[Node]) -> Iterator[str]:
    gains = network.gains_db
    known = {node.id for node in placed}
    if not placed:
        yield "The path-loss exponent has no effect, because no node has a position."
    elif isinstance(gains, MeasuredGains) and (
        strangers := [n for n in gains.ids if n not in known]
    ):
        yield f"Gains name nodes without a position, so check their ids: {listing(strangers)}."
