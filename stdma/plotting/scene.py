"""A network as something to draw, for the pictures and the report alike."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from types import UnionType

import numpy as np

from stdma.errors import InputError
from stdma.network import Link, Network, planar_positions, with_candidate_links
from stdma.plotting.layout import Points, lay_out


@dataclass(frozen=True)
class Scene:
    """Nodes at their places, x + iy, and links by id. `axes` is None if places are made up."""

    places: dict[str, complex]
    links: dict[str, Link]
    axes: tuple[str, str] | None

    @classmethod
    def of(cls, network: Network) -> Scene:
        """Return the network from above, in metres, or laid out if it has no positions."""
        require(network, Network, "A map needs a network")
        links = {link.id: link for link in network.links}
        if (positions := planar_positions(network)) is None:
            return cls(lay_out(network), links, None)
        on_globe = any(node.lat is not None for node in network.nodes)
        places = {node: complex(*position) for node, position in positions.items()}
        return cls(places, links, ("East", "North") if on_globe else ("x", "y"))

    def named(self, ids: Iterable[str]) -> list[Link]:
        """Return the links that a result names."""
        try:
            return [self.links[link] for link in ids]
        except KeyError as missing:
            raise InputError(
                f"The result uses the link {missing}, which is not in the network. "
                "Give the network that it was computed for."
            ) from None

    def at(self, nodes: Iterable[str]) -> Points:
        """Return the places of `nodes`."""
        return np.array([self.places[node] for node in nodes], dtype=complex)

    def ends(self, links: list[Link]) -> tuple[Points, Points]:
        """Return the places of the transmitters, and of the receivers."""
        return self.at(link.tx for link in links), self.at(link.receivers[0] for link in links)


def as_solved(network: Network) -> Network:
    """Return the network with the links that its results name: `route` adds them to bare nodes."""
    require(network, Network, "A map needs a network")
    return network if network.links else with_candidate_links(network)


def require(value: object, kinds: type | UnionType | tuple[type, ...], need: str) -> None:
    """Raise `InputError`, saying what is needed, unless `value` is one of `kinds`."""
    if not isinstance(value, kinds):
        raise InputError(f"{need}, but was given: {type(value).__name__}.")
