"""A graph as a network: its edges are links or, in a conflict graph, its vertices are."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from stdma.common.arrays import Floats
from stdma.common.graphs import Graph
from stdma.errors import InputError
from stdma.network.builders import matrices
from stdma.network.builders.data_frames import is_data_frame, matrix_and_ids
from stdma.network.builders.draft import Draft
from stdma.network.builders.links import link_values, set_channels
from stdma.network.builders.nodes import coordinates, table_nodes
from stdma.network.description import first_given
from stdma.network.faults import listing, shown, warn
from stdma.network.ids import as_id, own_ends, pair_id, require_distinct
from stdma.network.parts import Link, Node
from stdma.network.tables.grid import cell_text, typed_grid
from stdma.network.tables.header import Layout
from stdma.network.tables.headings import Schema
from stdma.network.tables.numbers import matrix_entry
from stdma.network.tables.schemas import LINK_COLUMNS, MEASUREMENTS, POSITIONS
from stdma.network.tables.table import Table, read_table
from stdma.network.units import squeezed

_Records = Sequence[tuple[str, Mapping[Any, Any]]]  # The id and the attributes of each.

_NODES, _LINKS = Schema("node", POSITIONS.columns), Schema("link", LINK_COLUMNS)
_GIVEN_BY_GRAPH = ("id", "link", "tx", "rx")
_OBJECTS = ("pos", "antenna", "modes")  # Attributes that no cell can hold.
_UNIT_OF = {"gain": "gain-db", "path_loss": "loss-db", "rssi": "rssi-dbm", "snr": "snr-db"}
_VERTEX_FIELDS = ("demand", "weight", "rate", "pdr", "allowed_channels")


def add_graph(draft: Draft, graph: Any) -> None:
    """Add a node for each vertex and a link for each edge, with any gains that the edges have."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"graph is {shown(graph)}, not a networkx graph.")
    unread = {key: None for key in graph.graph if key not in ("name", "id", "label")}
    _add_nodes(draft, graph, unread)
    _add_links(draft, graph, unread)
    if unread:
        warn(f"{draft.name}: these attributes are ignored: {listing(list(unread), most=40)}.")


def _add_nodes(draft: Draft, graph: Any, unread: dict[Any, None]) -> None:
    records = [
        (as_id(name), (coordinates(name, data["pos"], "xyz") if "pos" in data else {}) | data)
        for name, data in graph.nodes(data=True)
    ]
    nodes = [Node(name) for name, _ in records]
    for rows, table in _tables(draft, records, _NODES, unread):
        read = table_nodes(table, [nodes[row].id for row in rows], draft)
        for row, node in zip(rows, read, strict=True):
            nodes[row] = node
    for row, (_, data) in enumerate(records):
        if "antenna" in data:
            nodes[row] = replace(nodes[row], antenna=data["antenna"])
    draft.put("nodes", [(draft.name, node) for node in nodes])


def _add_links(draft: Draft, graph: Any, unread: dict[Any, None]) -> None:
    links, records, seen = [], [], Counter[str]()
    for start, end, data in graph.to_directed(as_view=True).edges(data=True):
        tx, rx = as_id(start), as_id(end)
        named = "id" in data and graph.is_directed()
        name = as_id(data["id"]) if named else pair_id(tx, rx)
        seen[name] += 1
        if seen[name] > 1 and not named:  # Parallel edges of a multigraph.
            name += f"#{seen[name]}"
        links.append(Link(name, tx, rx, modes=data.get("modes", ())))
        records.append((name, data))
    for rows, table in _tables(draft, records, _LINKS, unread):
        for row, values in zip(rows, link_values(table), strict=True):
            links[row] = replace(links[row], **values)
        table.check()
        for field in ("demand", "rate"):
            earlier = draft.units.get(("links", field))
            draft.note_unit("links", field, table)
            if earlier and earlier.unit != (later := draft.units["links", field]).unit:
                raise InputError(f"{earlier.place} and {later.place} differ in unit. Use one.")
    draft.put("links", [(draft.name, link) for link in links])
    draft.weights_only = any(k.weight != 1 for k in links) and all(k.demand == 1 for k in links)
    set_channels(draft)
    _add_gains(draft, records, unread)


def _tables(
    draft: Draft, records: _Records, schema: Schema, unread: dict[Any, None]
) -> Iterator[tuple[list[int], Table]]:
    """Yield a table of the records that have the same attributes, and their indices."""
    heading = cache(lambda key: draft.chosen.heading(str(key), schema))

    def is_read(key: object, value: object) -> bool:
        found = heading(key)
        if value is None or key in _OBJECTS or (found and found.field in _GIVEN_BY_GRAPH):
            return False
        if found and isinstance(value, str) and not any(map(str.isdigit, value)):
            # Words under a mere synonym, as in load="high", are no error.
            is_synonym = key != found.field or key == "channel"
            found = None if schema.columns[found.field].numeric and is_synonym else found
        if not found:
            unread[key] = None
        return bool(found and cell_text(value))

    groups = defaultdict(list)
    for row, (_, data) in enumerate(records):
        groups[tuple(key for key, value in data.items() if is_read(key, value))].append(row)
    groups.pop((), None)
    for keys, rows in groups.items():
        cells = ([records[row][1][key] for key in keys] for row in rows)
        places = [f"{schema.subject} {shown(records[row][0])}" for row in rows]
        grid = typed_grid(draft.name, enumerate([keys, *cells]))
        grid = replace(grid, chosen=draft.chosen, places=places)
        yield rows, read_table([grid], schema, Layout.under(grid, schema, grid.head[0]))


def _add_gains(draft: Draft, records: _Records, unread: dict[Any, None]) -> None:
    """Add each link's most direct measurement, which is then no longer `unread`."""
    links, order = draft.records("links"), list(MEASUREMENTS.columns)
    kinds = {key: h for key in unread if (h := draft.chosen.heading(str(key), MEASUREMENTS))}
    gain_db = np.full(len(links), np.nan)
    for key, kind in sorted(kinds.items(), key=lambda k: (order.index(k[1].field), k[1].rank)):
        rows = [row for row in np.flatnonzero(np.isnan(gain_db)).tolist() if key in records[row][1]]
        unit, stated = _UNIT_OF[kind.field], squeezed(kind.unit)
        if (kind.field, stated) == ("gain", "linear"):
            unit = "linear"
        elif stated not in ("", unit.partition("-")[2]):
            continue
        try:
            values = np.array([matrix_entry(cell_text(records[row][1][key])) for row in rows])
        except ValueError:
            continue
        reference = _reference_dbm(draft, [links[row] for row in rows], unit)
        if not rows or np.isnan(reference).any():
            continue
        place = f"{draft.name}, attribute {shown(key)}"
        if unit in ("rssi-dbm", "snr-db"):
            warn(f"{place}: it is taken as measured at each link's power. If not, give gain_db.")
        gain_db[rows] = matrices.in_db(values, unit, place, reference)
        del unread[key]
        draft.chosen.use(str(key), kind)
    if len(measured := np.flatnonzero(~np.isnan(gain_db))):
        tx, rx = zip(*((links[row].tx, links[row].rx) for row in measured), strict=True)
        draft.fields["gains_db"] = matrices.mean_gains(tx, rx, gain_db[measured], draft.name)


def _reference_dbm(draft: Draft, links: Sequence[Link], unit: str) -> Floats:
    """Return what each link's measurement exceeds its gain by, and NaN where that is unknown."""
    if unit not in ("rssi-dbm", "snr-db"):
        return np.zeros(len(links))
    nodes = {node.id: node for node in draft.records("nodes")}
    power, noise = draft.fields.get("power_dbm"), draft.fields.get("noise_dbm")
    powers = [first_given(k.power_dbm, nodes[k.tx].power_dbm, power) for k in links]
    noises = [first_given(nodes[k.receivers[0]].noise_dbm, noise) for k in links]
    reference: Floats = np.array(powers, float)
    return reference - np.array(noises, float) if unit == "snr-db" else reference


def conflict_graph_fields(graph: Any) -> dict[str, Any]:
    """Return a network's `links`, each with two nodes of its own, and its `conflicts`."""
    if hasattr(graph, "is_directed"):
        vertices = dict(graph.nodes(data=True))
        ids, number = list(map(as_id, vertices)), {v: k for k, v in enumerate(vertices)}
        ends = np.array([(number[a], number[b]) for a, b in graph.edges()], np.int64)
        first, second = ends.reshape(-1, 2).T
        values = [{k: data[k] for k in _VERTEX_FIELDS if k in data} for data in vertices.values()]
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
