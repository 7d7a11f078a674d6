"""GraphML, which networkx reads."""

import warnings
from collections import Counter
from typing import Any, NoReturn
from xml.parsers import expat

from stdma.errors import InputError, missing_extra
from stdma.io.source import Source


def read_graph(source: Source) -> Any:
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
