"""Places for nodes that have no positions: the stronger a gain, the nearer its two nodes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stdma.common.arrays import Floats
from stdma.network import MeasuredGains, Network
from stdma.network.description import site_numbers

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Points: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""Places on a map as x + iy, which makes turning and bending one-liners."""

_NEIGHBOURS = 8  # Weak gains say little about distance, and a full matrix has millions.
_PIVOTS = 150  # Each round costs nodes x pivots, in place of the square of the nodes.
_ROUNDS = 80  # Of stress majorisation. A fixed number keeps the layout the same every time.
_DB_PER_DECADE = 40  # Turns gain into distance as a path-loss exponent of 4 would.
_CONTRAST = 3  # No edge is drawn more than this many times longer or shorter than the median.


def lay_out(network: Network) -> dict[str, complex]:
    """Return a place for every node on a link. The same network always gets the same places."""
    from scipy.sparse.csgraph import connected_components

    ends = [end for link in network.links for end in (link.tx, *link.receivers)]
    ids = list(dict.fromkeys(ends or [node.id for node in network.nodes]))
    if not ids:
        return {}
    graph = _graph(network, ids)
    count, component = connected_components(graph, directed=False)
    groups = np.split(np.argsort(component, kind="stable"), np.bincount(component).cumsum()[:-1])
    shapes = _side_by_side([_embed(graph[g][:, g] if count > 1 else graph) for g in groups])
    return {
        ids[node]: complex(place)
        for group, shape in zip(groups, shapes, strict=True)
        for node, place in zip(group, shape, strict=True)
    }


def _graph(network: Network, ids: list[str]) -> csr_array:
    """Return the wanted length of links, within sites, and of each node's strongest gains."""
    from scipy.sparse import csr_array

    index = {node: i for i, node in enumerate(ids)}
    joined = [(index[k.tx], index[rx]) for k in network.links for rx in k.receivers]
    joined += [(site, i) for i, site in enumerate(site_numbers(network, index)) if site != i]
    pairs = np.array(joined, int).reshape(-1, 2)
    gains = network.gains_db
    if not isinstance(gains, MeasuredGains):
        gains = MeasuredGains.from_mapping({})
    measured = np.array([index.get(node, -1) for node in gains.ids], int)[np.array(gains.pairs())].T
    strongest = np.argsort(-gains.gain_db, kind="stable")
    measured = measured[strongest[(measured[strongest] >= 0).all(axis=1)]]
    near = (_ranks(measured[:, 0]) < _NEIGHBOURS) | (_ranks(measured[:, 1]) < _NEIGHBOURS)
    tx, rx = np.unique(np.concatenate([pairs, measured[near]]), axis=0).T

    at = gains.positions(ids)
    gain_db = gains.between(at[tx], at[rx])
    median_db = np.nanmedian(gain_db) if np.isfinite(gain_db).any() else 0.0
    reach = math.log10(_CONTRAST)
    length = 10 ** np.clip(np.nan_to_num(median_db - gain_db) / _DB_PER_DECADE, -reach, reach)
    directed = csr_array((length, (tx, rx)), shape=(len(ids), len(ids)))
    return csr_array(directed.maximum(directed.T))


def _ranks(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return, for each key, how many equal keys come before it."""
    order = np.argsort(keys, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks


def _embed(graph: csr_array) -> Points:
    """Return places whose distances follow those along a connected graph.

    Classical scaling on distances to a few pivots gives the outline. Stress majorisation, over
    the pivots and the edges, then pulls apart what that leaves on one spot.
    """
    from scipy.sparse.csgraph import dijkstra

    count = graph.shape[0]
    if count <= 2:
        return np.array([0, graph.max()], dtype=complex)[:count]
    random = np.random.default_rng(0)
    pivots = random.permutation(count)[:_PIVOTS]
    distance: Floats = dijkstra(graph, indices=pivots).T
    places = _classical_scaling(distance) + 0.1 * np.exp(2j * np.pi * random.random(count))

    edges = graph.tocoo()
    node = np.concatenate([np.repeat(np.arange(count), len(pivots)), edges.row])
    other = np.concatenate([np.tile(pivots, count), edges.col])
    wanted = np.concatenate([distance.ravel(), edges.data])
    node, other, wanted = (column[node != other] for column in (node, other, wanted))
    share = wanted**-2 / np.bincount(node, wanted**-2)[node]
    for _ in range(_ROUNDS):
        away = places[node] - places[other]
        pull = share * (places[other] + away * (wanted / np.maximum(np.abs(away), 1e-9)))
        target = np.bincount(node, pull.real) + 1j * np.bincount(node, pull.imag)
        places += 0.8 * (target - places)  # All nodes move at once, so a full step oscillates.
    return _upright(places)


def _upright(places: Points) -> Points:
    """Return the places turned to fill their box best, with its longer side level."""
    turned = np.exp(1j * np.radians(np.arange(0, 180, 3)))[:, None] * places
    width, height = np.ptp(turned.real, axis=1), np.ptp(turned.imag, axis=1)
    best: Points = turned[np.argmin(width * height**1.1)]
    return best


def _classical_scaling(distance: Floats) -> Points:
    """Return places from the distances [node, pivot], as wide as the greatest of them."""
    centred = distance**2 - (distance**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    axes, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    x, y = (axes[:, :2] * np.sqrt(strengths[:2])).T
    places: Points = (x + 1j * y) * distance.max() / np.ptp(x)
    return places


def _side_by_side(shapes: list[Points]) -> list[Points]:
    """Return the shapes moved apart, in rows that fill about a square."""
    sizes = [complex(np.ptp(s.real), np.ptp(s.imag)) + (1 + 1j) for s in shapes]
    width = math.sqrt(sum(size.real * size.imag for size in sizes))
    moved, x, top, height = list(shapes), 0.0, 0.0, 0.0
    for i in sorted(range(len(shapes)), key=lambda i: -sizes[i].imag):
        if x >= width:
            x, top, height = 0.0, top - height, 0.0
        moved[i] = shapes[i] + complex(x - shapes[i].real.min(), top - shapes[i].imag.max())
        x, height = x + sizes[i].real, max(height, sizes[i].imag)
    return moved
