"""How each format is recognised, and what to do with one that cannot be used where it is given."""

import re
from collections.abc import Callable

from stdma.errors import InputError
from stdma.io.source import Source

_OPENING = 8192  # Characters within which a format shows, even below a licence or some titles.

# A spreadsheet that saves a K7 trace splits its line of JSON into quoted cells.
K7_HEADER = re.compile(r'^"?\{ *(?=["}])(?=.*\}).*(?=\n[\s,;]*+[^{}\[\]:\n]++$)', re.MULTILINE)
_TOSSIM_LINE = re.compile(
    r'^[ \t"]*+(?:gain|noise)[ \t",;]++[^\s",;]++[ \t",;]++[^\s\d]*+\d', re.MULTILINE | re.I
)
_JSON = re.compile(r"\s*+(?://.*+\s*+)*+(?:\{|\[\s*+[{\[\]])")


def _opens_with(pattern: str) -> Callable[[str], object]:
    return lambda text: re.compile(pattern, re.MULTILINE).search(text, 0, _OPENING)


def _is_xml(holding: str) -> Callable[[str], object]:
    return _opens_with(rf"\A\s*+(?=<[?!a-zA-Z])(?s:.*?){holding}")


def _is_json(of_type: str) -> Callable[[str], object]:
    return lambda text: _JSON.match(text) and re.search(rf'"type"\s*+:\s*+"(?:{of_type})"', text)


def _is_tossim(text: str) -> bool:
    """Return whether lines have keywords. A file with none is a plain list without a header."""
    first = _TOSSIM_LINE.search(text)
    if first is None:
        return False
    # One such line above others is the header of a matrix, with "gain" in its corner.
    rest = text[first.end() :].partition("\n")[2]
    alone = not rest[:_OPENING].partition("#")[0].strip(' \t\n",;')
    return alone or _TOSSIM_LINE.search(rest) is not None


def _is_json_lines(text: str) -> bool:
    lines = [*filter(None, map(str.strip, text[:_OPENING].split("\n")))][:2]
    return len(lines) == 2 and lines[0][:1] == lines[1][:1] == "{" and lines[0][-1] == "}"


_SIGNATURES: dict[str, Callable[[str], object]] = {
    "k7": lambda text: K7_HEADER.search(text, 0, _OPENING),
    "geojson": _is_json("FeatureCollection|Feature"),
    "netjson": _is_json("NetworkGraph|NetworkCollection|NetworkRoutes|DeviceConfiguration"),
    "node-link": _opens_with(r'\A\s*+\{\s*+"(?:directed|multigraph)"'),
    "json-lines": _is_json_lines,
    "json": _opens_with(r"\A\s*+\{"),
    "json-list": _JSON.match,
    "graphml": _is_xml(r"<(?:\w+:)?graphml\b"),
    "cooja": _is_xml("<simconf"),
    "sndlib": _opens_with(r"\A\s*+\?SNDlib|xmlns=\S*sndlib"),
    "gexf": _is_xml("<gexf"),
    "kml": _is_xml("<(?:kml|gpx)"),
    "xml": _opens_with(r"\A\s*+<(?:\?xml|!DOCTYPE|html)"),
    "gml": _opens_with(r"^graph\s*+\[ *+$"),
    "dimacs": _opens_with(r"^p[ \t]++(?:edges?|col)[ \t]++\d++[ \t]++\d++[ \t]*+$"),
    "ini": _opens_with(r"^\[[A-Za-z][\w .-]*+\] *+\n(?:\s*+[#;].*+\n)*+\s*+[^\s=,]++ *+="),
    "emane": _opens_with(r'(?i)^[ \t"]*+\S*?\d[ \t",;]++nem:\d++[ \t",;]++[a-z]'),
    "tossim": _is_tossim,
}

_AS_GAINS = "Give it after --gains, beside a table of links with the columns tx and rx."
_VIA_GRAPHML = "Load it with networkx, and save it with write_graphml or use Network.from_networkx."
_ADVICE = {
    "k7": (
        f"a K7 connectivity trace, which holds gains and no demands. {_AS_GAINS} Or give it as the "
        "network with --min-pdr, to make a link of each pair that delivers so much."
    ),
    "tossim": f"a TOSSIM topology, which holds gains and no demands. {_AS_GAINS}",
    "emane": f"an EMANE scenario, which holds path losses and no demands. {_AS_GAINS}",
    "graphml": "a GraphML graph. Give it as the network, and not as a table beside it.",
    "netjson": (
        "NetJSON, whose link costs are routing metrics and not gains. Save its links as "
        "source,target, and give the nodes' positions as --nodes or a survey as --gains."
    ),
    "cooja": (
        "a Cooja simulation, whose radio medium has no SINR model. Save the motes as id,x,y for "
        "--nodes, and list the links as tx,rx."
    ),
    "sndlib": (
        "an SNDlib instance, a wired network without gains. Save its nodes as id,lon,lat, its "
        "links as source,target (with --both-ways) and its demands as --flows."
    ),
    "node-link": f"a graph in networkx's node-link JSON. {_VIA_GRAPHML}",
    "gexf": f"a GEXF graph. {_VIA_GRAPHML}",
    "gml": f"a GML graph. {_VIA_GRAPHML}",
    "kml": "a KML or GPX map. Convert its points to GeoJSON or CSV, and give that as --nodes.",
    "dimacs": "a DIMACS graph of conflicts. Give it as the network, or after --conflicts.",
    "ini": "a file of settings (INI), and not a table. Save its nodes as id,x,y.",
    "xml": "XML or HTML, of which only GraphML is read. Save the table as CSV or .xlsx.",
}
_BINARIES = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"PK\x03\x04": "a zip archive or an OpenDocument file",
    b"PAR1": "a Parquet file",
    **{bytes([0x80, n]): "a pickle, which is never loaded: it can run code" for n in range(2, 6)},
}


def text_signature(text: str) -> str:
    """Return the name of the format that `text` is in, and "table" if it has no signature."""
    return next((name for name, matches in _SIGNATURES.items() if matches(text)), "table")


def misplaced(source: Source, name: str) -> InputError:
    """Return the error for a file of the format `name` that is given in place of a table."""
    return InputError(f"{source}: this is {_ADVICE[name]}")


def refuse_other_binaries(source: Source) -> None:
    """Raise `InputError` for a binary format that is known but cannot be read."""
    for mark, kind in _BINARIES.items():
        if source.data.startswith(mark):
            raise InputError(f"{source}: this is {kind}. Save it as CSV, .xlsx or .npy.")
