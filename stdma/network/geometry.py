"""Where nodes are, and how far apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.network.parts import Node

if TYPE_CHECKING:
    from stdma.network.model import Network

EARTH_RADIUS_M = 6_371_008.8


class Geometry:
    """The positions of `count` nodes, of which `nodes` are the first. Unknown ones are NaN."""

    def __init__(self, nodes: Sequence[Node], count: int) -> None:
        self._on_globe = any(node.lat is not None for node in nodes)
        points = np.full((count, 3), np.nan)
        if nodes:
            points[: len(nodes)] = [
                (n.lat, n.lon, n.z or 0) if self._on_globe else (n.x, n.y, n.z or 0) for n in nodes
            ]
        first, second, height = np.ascontiguousarray(points.T)
        self.placed: Bools = ~np.isnan(first)
        self._axes = _unit_vectors(first, second) if self._on_globe else (first, second)
        self._height = height if (height[self.placed] != 0).any() else None

    def squared_distance(self, first: Ints, second: Ints) -> Floats:
        """Return the squared distance in metres of each pair of node indices, broadcast."""
        total = _squared_step(self._axes[0], first, second)
        for axis in self._axes[1:]:
            total += _squared_step(axis, first, second)
        if self._on_globe:  # From the chord of the unit sphere to the great circle.
            total = (2 * EARTH_RADIUS_M * np.arcsin(np.minimum(np.sqrt(total) / 2, 1))) ** 2
        if self._height is not None:
            total += _squared_step(self._height, first, second)
        return total


def planar_positions(network: Network) -> dict[str, tuple[float, float]] | None:
    """Return each node's place on a map in metres, or None unless every linked node has one.

    Latitude and longitude become metres east and north of the nodes' centre.
    """
    placed = [node for node in network.nodes if node.x is not None or node.lat is not None]
    ids = [node.id for node in placed]
    if not placed or not {end for k in network.links for end in (k.tx, k.rx)} <= set(ids):
        return None
    if placed[0].lat is None:
        x, y = np.array([(node.x, node.y) for node in placed], dtype=float).T
    else:
        lat, lon = np.radians(np.array([(node.lat, node.lon) for node in placed], dtype=float)).T
        east = np.angle(np.exp(1j * lon) * np.exp(-1j * lon).mean())  # Right at 180 degrees too.
        x, y = EARTH_RADIUS_M * np.cos(lat.mean()) * east, EARTH_RADIUS_M * (lat - lat.mean())
    return dict(zip(ids, zip(x.tolist(), y.tolist(), strict=True), strict=True))


def _unit_vectors(lat_degrees: Floats, lon_degrees: Floats) -> tuple[Floats, ...]:
    lat, lon = np.radians(lat_degrees), np.radians(lon_degrees)
    return np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)


def _squared_step(axis: Floats, first: Ints, second: Ints) -> Floats:
    step: Floats = axis[first] - axis[second]
    step *= step
    return step
