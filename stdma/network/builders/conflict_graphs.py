"""The links and conflicts of a networkx graph or an adjacency matrix, whose vertices are links."""

from typing import Any

import numpy as np

from stdma.common.graphs import Graph
from stdma.errors import InputError
from stdma.network.builders.data_frames import is_data_frame, matrix_and_ids
from stdma.network.builders.matrices import own_ends
from stdma.network.faults import listing, shown, warn
from stdma.network.ids import as_id, require_distinct
from stdma.network.parts import Link

_ATTRIBUTES = ("demand", "weight", "rate", "pdr", "allowed_channels")


def conflict_graph_fields(graph: Any) -> dict[str, Any]:
    """Return a network's `links`, each with two nodes of its own, and its `conflicts`."""
    if hasattr(graph, "is_directed"):
        vertices = dict(graph.nodes(data=True))
        ids, number = list(map(as_id, vertices)), {v: k for k, v in enumerate(vertices)}
        ends = np.array([(number[a], number[b]) for a, b in graph.edges()], np.int64)
        first, second = ends.reshape(-1, 2).T
        values = [{k: data[k] for k in _ATTRIBUTES if k in data} for data in vertices.values()]
        if loops := [ids[k] for k in first[first == second]]:
            raise InputError(f"graph: an edge joins {listing(loops)} to itself. Remove the loops.")
    else:
        ids, first, second = _matrix_entries(graph)
        values = [{} for _ in ids]
    require_distinct(ids, "graph")
    links = [Link(name, *own_ends(name), **own) for name, own in zip(ids, values, strict=True)]
    low, high = Graph.of(len(ids), first, second).edges()
    edges = zip(low[low < high].tolist(), high[low < high].tolist(), strict=True)
    return {"links": links, "conflicts": [(ids[a], ids[b]) for a, b in edges]}


def _matrix_entries(matrix: Any) -> tuple[list[str], Any, Any]:
    """Return the ids, and the rows and columns of the entries that are not 0."""
    ids = None
    if is_data_frame(matrix):
        matrix, ids = matrix_and_ids(matrix, None, by_link=True)
    is_sparse = hasattr(matrix, "tocoo")
    try:
        matrix = matrix.tocoo() if is_sparse else np.asarray(matrix)
        entries = np.asarray(matrix.data if is_sparse else matrix[matrix != 0], float)
    except (TypeError, ValueError):
        entries = np.full(1, np.nan)
    shape: tuple[int, ...] = getattr(matrix, "shape", ())
    if len(shape) != 2 or shape[0] != shape[1] or not (entries >= 0).all():
        raise InputError(
            f"graph: {shown(matrix)} is neither a networkx graph nor a square matrix of numbers. "
            "Give 1 where two links conflict, and 0 elsewhere."
        )
    rows, columns = matrix.nonzero()
    if (entries[entries != 0] != 1).any():
        warn("The matrix has entries other than 0 and 1. Each is taken as a conflict.")
    return ids or [str(k) for k in range(shape[0])], rows, columns
