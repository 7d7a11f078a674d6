"""Where nodes are, and how far apart."""

from collections.abc import Sequence

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.network.description import Description, radio_links
from stdma.network.parts import Node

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
        self._coordinates = (first, second)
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

    def bearing_deg(self, start: Ints, end: Ints) -> Floats:
        """Return the direction from each `start` to each `end`, clockwise from north, broadcast."""
        if not self._on_globe:
            x, y = self._coordinates
            return np.asarray(np.degrees(np.arctan2(x[end] - x[start], y[end] - y[start])))
        lat, lon = np.radians(self._coordinates)
        step = lon[end] - lon[start]
        east = np.sin(step) * np.cos(lat[end])
        north = np.sin(lat[end] - lat[start])  # The usual formula, kept exact for near nodes.
        north += 2 * np.sin(lat[start]) * np.cos(lat[end]) * np.sin(step / 2) ** 2
        return np.asarray(np.degrees(np.arctan2(east, north)))


def planar_positions(network: Description) -> dict[str, tuple[float, float]] | None:
    """Return each node's place on a map in metres, or None unless each radio link's ends have one.

    Latitude and longitude become metres east and north of the nodes' centre.
    """
    placed = [node for node in network.nodes if node.x is not None or node.lat is not None]
    ids = [node.id for node in placed]
    ends = {end for link in radio_links(network) for end in (link.tx, *link.receivers)}
    if not placed or not ends <= set(ids):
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
