"""The shape of grids and random meshes: where nodes stand, and which are linked."""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from stdma.errors import InputError

T = TypeVar("T", bound=Hashable)

_SPACING_M = 150  # Between neighbours on a grid; a mesh has the same density.


class Topology(NamedTuple):
    """Node positions, and the (tx, rx) indices of the links."""

    points: list[tuple[float, float]]
    pairs: list[tuple[int, int]]


def layout(
    kind: str,
    stream: Callable[[object], Callable[[], float]],
    nodes: int | None,
    links: int | None,
    side_m: float | None,
) -> Topology:
    """Return a "grid" or "mesh": a shortest spanning tree and then the nearest pairs, both ways."""
    if kind == "grid":
        nodes = nodes or (math.ceil((1 + math.sqrt(1 + links)) / 2) ** 2 if links else 16)
        across = math.ceil(math.sqrt(nodes))
        step = side_m / (across - 1) if side_m else _SPACING_M
        points = [(step * (i % across), step * (i // across)) for i in range(nodes)]
        links = links or 2 * (2 * nodes - across - math.ceil(nodes / across))
    else:
        links = links or (min(5 * nodes, nodes * (nodes - 1)) if nodes else 30)
        nodes = nodes or max(links // 3, math.isqrt(links) + 2)
        side, uniform = side_m or _SPACING_M * math.sqrt(nodes), stream("nodes")
        points = [(side * uniform(), side * uniform()) for _ in range(nodes)]
    if links > nodes * (nodes - 1):
        raise InputError(f"{nodes} nodes have only {nodes * (nodes - 1)} links, not {links}.")
    points = [(round(x, 2), round(y, 2)) for x, y in points]
    edges = _nearest_edges(points, math.ceil(links / 2))
    return Topology(points, [pair for a, b in edges for pair in ((a, b), (b, a))][:links])


def connected_pairs(
    links: Sequence[tuple[T, T]], count: int, uniform: Callable[[], float]
) -> list[tuple[T, T]]:
    """Return `count` distinct random (source, target) pairs that two-way links connect."""
    groups = _components(links)
    ends = list(accumulate((len(group) * (len(group) - 1) for group in groups), initial=0))
    if count > ends[-1]:
        raise InputError(f"The links connect only {ends[-1]} pairs, too few for {count} flows.")
    chosen: dict[int, None] = {}
    while len(chosen) < count:
        chosen[int(uniform() * ends[-1])] = None
    pairs = []
    for number, at in zip(chosen, np.searchsorted(ends, list(chosen), "right") - 1, strict=True):
        group = groups[at]
        source, other = divmod(number - ends[at], len(group) - 1)
        pairs.append((group[source], group[other + (other >= source)]))
    return pairs


def gateway_traffic(
    links: Sequence[tuple[T, T]], gateways: int, count: int, uniform: Callable[[], float]
) -> tuple[list[T], list[T]]:
    """Return `count` random sources, or all for 0, and random gateways that they can reach."""
    nodes = list(dict.fromkeys(node for link in links for node in link))
    shuffled = sorted(nodes, key=lambda _: uniform())
    targets = set(shuffled[:gateways])
    reached = {node for group in _components(links) if targets & {*group} for node in group}
    sources = [node for node in shuffled[gateways:] if node in reached]
    if len(sources) < max(count, 1):
        raise InputError(
            f"Beside {gateways} gateways, the links connect only {len(sources)} nodes to one. Ask "
            "for more nodes or links, or for fewer gateways or flows."
        )
    chosen = set(sources[: count or None])
    return [n for n in nodes if n in chosen], [n for n in nodes if n in targets]


def _components(links: Sequence[tuple[T, T]]) -> list[list[T]]:
    """Return the groups of nodes that two-way links connect."""
    forest, present = _Forest[T](), set(links)
    for tx, rx in links:
        if (rx, tx) in present:
            forest.join(tx, rx)
    return forest.groups()


def _nearest_edges(points: list[tuple[float, float]], count: int) -> list[tuple[int, int]]:
    from scipy.spatial import KDTree

    places = np.array(points)
    tree, radius = KDTree(places), float(np.ptp(places)) / math.sqrt(len(points)) + 1
    while True:
        radius *= 1.5
        near = tree.query_pairs(radius, output_type="ndarray")
        length = np.hypot(*(places[near[:, 0]] - places[near[:, 1]]).T).round(6)
        edges = [(a, b) for a, b in near[np.lexsort((near[:, 1], near[:, 0], length))].tolist()]
        forest = _Forest[int]()
        spanning = dict.fromkeys(edge for edge in edges if forest.join(*edge))  # Kruskal.
        if len(spanning) == len(points) - 1 and len(edges) >= count:
            return sorted([*spanning, *(edge for edge in edges if edge not in spanning)][:count])


class _Forest(Generic[T]):
    """Disjoint sets whose groups come out in a fixed order."""

    def __init__(self) -> None:
        self._group: dict[T, list[T]] = {}

    def join(self, a: T, b: T) -> bool:
        """Merge the groups of `a` and `b`; return whether they were apart."""
        small, large = sorted((self._group.setdefault(end, [end]) for end in (a, b)), key=len)
        if small is large:
            return False
        large += small
        self._group.update(dict.fromkeys(small, large))
        return True

    def groups(self) -> list[list[T]]:
        return [group for member, group in self._group.items() if group[0] == member]
