"""Undirected graphs whose memory grows with their edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Ints, owners


class Graph(NamedTuple):
    """Vertex v has the `neighbours[starts[v]:starts[v + 1]]`, in ascending order, never itself."""

    starts: Ints
    neighbours: Ints

    @classmethod
    def of(cls, size: int, first: Ints, second: Ints) -> Graph:
        """Return the graph that joins each of `first` to its `second`. Repeats count once."""
        first, second = (ends[first != second].astype(np.int64) for ends in (first, second))
        keys = np.sort(np.concatenate([first * size + second, second * size + first]))
        tails, heads = np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(size, 1))
        return cls(np.searchsorted(tails, np.arange(size + 1)), heads)

    @property
    def size(self) -> int:
        """The number of vertices."""
        return len(self.starts) - 1

    def density(self) -> float:
        """Return the share of all pairs that are joined."""
        return len(self.neighbours) / max(self.size * (self.size - 1), 1)

    def edges(self) -> tuple[Ints, Ints]:
        """Return the two ends of each edge, once in each direction."""
        return owners(self.starts), self.neighbours

    def around(self, vertices: Ints) -> tuple[Ints, Ints]:
        """Return pairs of a place in `vertices` and a neighbour of the vertex there."""
        offsets = np.append(0, np.cumsum(self.starts[vertices + 1] - self.starts[vertices]))
        place = owners(offsets)
        shift = (self.starts[vertices] - offsets[:-1])[place]
        return place, self.neighbours[np.arange(len(place)) + shift]

    def among(self, vertices: Ints) -> Graph:
        """Return the graph on these distinct vertices, numbered in that order."""
        number = np.full(self.size, -1)
        number[vertices] = np.arange(len(vertices))
        place, neighbours = self.around(vertices)
        once = number[neighbours] > place
        return Graph.of(len(vertices), place[once], number[neighbours[once]])

    def between(self, first: Ints, second: Ints) -> Bools:
        """Return [m, k]: whether `first[m]` and `second[k]` are neighbours."""
        distinct, columns = np.unique(second, return_inverse=True)
        place, neighbours = self.around(first)
        inside = np.isin(neighbours, distinct)
        joined = np.zeros((len(first), len(distinct)), np.bool_)
        joined[place[inside], np.searchsorted(distinct, neighbours[inside])] = True
        return joined.take(columns, axis=1)

    def components(self) -> list[Ints]:
        """Return the vertices of each connected part, in ascending order."""
        label, (tails, heads) = np.arange(self.size), self.edges()
        while (label[tails] != label[heads]).any():  # Hang each tree on the least beside it.
            np.minimum.at(label, label[tails], label[heads])
            while (label[label] != label).any():
                label = label[label]
        order = np.argsort(label, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if self.size else []
