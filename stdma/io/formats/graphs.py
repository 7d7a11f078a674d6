"""Files of graphs: GraphML, which networkx reads, and DIMACS.

A DIMACS file has `p edge VERTICES EDGES`, then lines of `e VERTEX VERTEX` and `n VERTEX WEIGHT`.
"""

import warnings
from collections import Counter
from typing import Any, NamedTuple, NoReturn
from xml.parsers import expat

from stdma.errors import InputError, missing_extra
from stdma.io.formats.delimited import text_lines
from stdma.io.source import Source
from stdma.network.faults import Fault, listing, refuse, shown, warn
from stdma.network.tables.grid import check_count
from stdma.network.tables.numbers import is_number, parse_number

MAX_VERTICES = 100_000  # One line could otherwise ask for more links than fit in memory.

_FORM = "After 'p edge N M', each line must be 'e U V' or 'n V WEIGHT', with vertices from 1 to N."


class DimacsGraph(NamedTuple):
    """Each vertex's weight, and each edge with its place in the file."""

    weights: dict[str, float]
    edges: list[tuple[str, tuple[str, str]]]


def read_dimacs(source: Source) -> DimacsGraph:
    """Return the graph, without loops, and with each edge once."""
    weights: dict[str, float] = {}
    edges: list[tuple[str, tuple[str, str]]] = []
    faults, stated = [], 0
    for number, line in enumerate(text_lines(source), start=1):
        place = f"{source}, row {number}"
        match line.split():
            case ["p", _, vertices, count] if not weights and (vertices + count).isdecimal():
                check_count(int(vertices[:20]), MAX_VERTICES, "vertices", str(source))
                weights = {str(vertex + 1): 1 for vertex in range(int(vertices[:20]))}
                stated = int(count[:20])
            case ["e", first, second] if first in weights and second in weights:
                edges.append((place, (first, second)))
            case ["n", vertex, weight] if vertex in weights and is_number(weight):
                weights[vertex] = parse_number(weight, ".,")
            case [word, *_] if word[0] not in "c#%":
                faults.append(Fault(f"{place}: cannot read {shown(line)}.", _FORM))
    refuse(faults)
    distinct = {frozenset(pair): (place, pair) for place, pair in edges}
    if stated not in (len(edges), len(distinct), 2 * len(distinct)):
        warn(f"{source} states {stated:,} edges, but has {len(edges):,}. Is it complete?")
    if loops := [vertex for ends in distinct if len(ends) == 1 for vertex in ends]:
        warn(f"{source}: an edge from a vertex to itself is ignored, at {listing(loops)}.")
    return DimacsGraph(weights, [edge for ends, edge in distinct.items() if len(ends) == 2])


def read_graphml(source: Source) -> Any:
    """Return the graph of a GraphML file, with the default of each key filled in."""
    try:
        import networkx
    except ImportError:
        raise missing_extra(f"Reading {source.name}", "networkx", "networkx") from None

    text = source.text.lstrip()
    with source.parsing("GraphML"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about ports, and keys without a type.
        edges = _checked_edge_count(text, source.name)
        graph = networkx.parse_graphml(text)
    if graph.number_of_edges() < edges:
        raise InputError(f"{source}: parallel edges share an id. Give each edge its own.")
    records = {
        "node_default": [data for _, data in graph.nodes(data=True)],
        "edge_default": [data for *_, data in graph.edges(data=True)],
    }
    for kind, attributes in records.items():
        if isinstance(defaults := graph.graph.pop(kind, None), dict):
            for data in attributes:
                data.update(defaults | data)
    return graph


def _checked_edge_count(text: str, name: str) -> int:
    """Refuse entities, which can expand without bound or name other files; and a second graph."""
    tags = Counter[str]()

    def entity(*_: object) -> NoReturn:
        raise InputError(f"{name}: the XML declares entities, which are never read. Remove them.")

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = entity
    parser.StartElementHandler = lambda tag, _: tags.update([tag.rpartition(":")[2]])
    parser.Parse(text, True)
    if tags["graph"] > 1:
        raise InputError(f"{name}: there are several graphs, or nested ones. Keep one.")
    return tags["edge"]
