"""A network as something to draw, for the pictures and the report alike."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import permutations
from types import UnionType
from typing import NamedTuple

import numpy as np

from stdma.errors import InputError
from stdma.network import Antenna, Link, Network, planar_positions, with_candidate_links
from stdma.network.description import ack_sinr_db, sites_of
from stdma.plotting.layout import Points, lay_out
from stdma.results import RoutedFlow, Transmission


class Beam(NamedTuple):
    """The main lobe of a node's antenna. Its axis is counterclockwise from +x."""

    node: str
    axis_deg: float
    width_deg: float


class Cancellation(NamedTuple):
    """A receiver removes a sender's signal, in this step of its decoding, counted from 1."""

    sender: str
    receiver: str
    step: int
    steps: int


@dataclass(frozen=True)
class Scene:
    """Nodes at their places, x + iy, and links by id. `axes` is None if places are made up.

    `antennas` has the directional ones, by node, and `acknowledged` the ids of those links.
    `sites` has the site of each node that names one.
    """

    places: dict[str, complex]
    links: dict[str, Link]
    axes: tuple[str, str] | None
    antennas: dict[str, Antenna]
    acknowledged: set[str]
    sites: dict[str, str]

    @classmethod
    def of(cls, network: Network) -> Scene:
        """Return the network from above, in metres, or laid out if it has no positions."""
        require(network, Network, "A map needs a network")
        links = {link.id: link for link in network.links}
        acknowledged = {link.id for link in network.links if ack_sinr_db(network, link) is not None}
        if (positions := planar_positions(network)) is None:
            return cls(lay_out(network), links, None, {}, acknowledged, sites_of(network))
        on_globe = any(node.lat is not None for node in network.nodes)
        places = {node: complex(*position) for node, position in positions.items()}
        _place_wire_ends(places, network.links)
        antennas = {
            node.id: antenna
            for node in network.nodes
            if (antenna := node.antenna or network.antenna) and antenna.beamwidth_deg
        }
        axes = ("East", "North") if on_globe else ("x", "y")
        return cls(places, links, axes, antennas, acknowledged, sites_of(network))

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

    def named_places(self, nodes: Iterable[str]) -> tuple[list[str], Points]:
        """Return names for `nodes`, and their places. A site's nodes on one spot get its name."""
        spots = defaultdict(list)
        for node in nodes:
            spots[self.sites.get(node, node), self.places[node]].append(node)
        names = [site if len(own) > 1 else own[0] for (site, _), own in spots.items()]
        return names, np.array([place for _, place in spots], dtype=complex)

    def terminals(self, flow: RoutedFlow) -> tuple[list[str], list[str]]:
        """Return the nodes at which a flow's paths start, and those at which they end."""
        paths = [self.named(path.links) for path in flow.paths]
        return [path[0].tx for path in paths], [path[-1].receivers[0] for path in paths]

    def ends(self, links: Iterable[Link]) -> tuple[Points, Points]:
        """Return where arrows start and end: one for each receiver of each link."""
        pairs = [(link.tx, receiver) for link in links for receiver in link.receivers]
        return self.at(tx for tx, _ in pairs), self.at(rx for _, rx in pairs)

    def beams(self, links: Iterable[Link]) -> list[Beam]:
        """Return the beams that the ends of `links` use, each once."""
        beams = []
        for link in (link for link in links if not link.wired):
            only = link.receivers[0] if len(link.receivers) == 1 else None
            beams.append(self._beam(link.tx, only))
            beams += [self._beam(receiver, link.tx) for receiver in link.receivers]
        return list(dict.fromkeys(filter(None, beams)))

    def cancellations(self, transmissions: Iterable[Transmission]) -> list[Cancellation]:
        """Return the cancelled signals: data at each receiver, and acknowledgements at senders."""
        orders = []
        for sent in transmissions:
            (link,) = self.named([sent.link])
            data = [(r.node, r.cancels) for r in sent.receptions]
            for node, cancels in data or [(link.receivers[0], sent.cancels)]:
                orders.append((node, [other.tx for other in self.named(cancels)]))
            if sent.ack:
                others = self.named(sent.ack.cancels)
                orders.append((link.tx, [other.receivers[0] for other in others]))
        return [
            Cancellation(sender, receiver, step, len(senders))
            for receiver, senders in orders
            for step, sender in enumerate(senders, start=1)
        ]

    def _beam(self, node: str, peer: str | None) -> Beam | None:
        """Return a node's beam. A steered antenna points at `peer`, and has no beam without one."""
        antenna = self.antennas.get(node)
        if antenna is None or antenna.beamwidth_deg is None:
            return None
        if antenna.azimuth_deg is not None:
            return Beam(node, 90 - antenna.azimuth_deg, antenna.beamwidth_deg)
        if peer is None:
            return None
        axis_deg = math.degrees(cmath.phase(self.places[peer] - self.places[node]))
        return Beam(node, axis_deg, antenna.beamwidth_deg)


def _place_wire_ends(places: dict[str, complex], links: Sequence[Link]) -> None:
    """Put each end of a wire that has no position near the nodes that it is wired to."""
    known, far_ends = np.array(list(places.values())), defaultdict[str, list[complex]](list)
    for link in links:
        for end, other in permutations((link.tx, link.receivers[0])):
            if end not in places:
                far_ends[end] += [places[other]] if other in places else []
    step = 0.1 * (max(np.ptp(known.real), np.ptp(known.imag)) or 1.0)
    for k, (end, others) in enumerate(far_ends.items(), start=1):
        places[end] = complex(np.mean(others or known)) + cmath.rect(step, k)


def nodes_of(links: Iterable[Link]) -> list[str]:
    """Return the senders and receivers of `links`, each once."""
    return list(dict.fromkeys(node for link in links for node in (link.tx, *link.receivers)))


def as_solved(network: Network) -> Network:
    """Return the network with the links that its results name: `route` adds them to bare nodes."""
    require(network, Network, "A map needs a network")
    return network if network.links else with_candidate_links(network)


def require(value: object, kinds: type | UnionType | tuple[type, ...], need: str) -> None:
    """Raise `InputError`, saying what is needed, unless `value` is one of `kinds`."""
    if not isinstance(value, kinds):
        raise InputError(f"{need}, but was given: {type(value).__name__}.")
