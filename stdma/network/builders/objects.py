"""The parts of a network, from the arrays and graphs of a Python program."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from numbers import Real
from typing import Any, TypeAlias, TypedDict

import numpy as np

from stdma.arrays import Floats
from stdma.errors import InputError, require_choice
from stdma.network.builders import matrices
from stdma.network.faults import listing, shown
from stdma.network.gains import MeasuredGains
from stdma.network.parts import Antenna, Flow, Link, Mode, Node

LinkSpecs: TypeAlias = Iterable[Link | Sequence[Any]]


class NetworkOptions(TypedDict, total=False):
    """The fields of a network that every constructor passes on."""

    power_dbm: float
    noise_dbm: float
    sinr_db: float
    multi_packet: bool
    modes: Sequence[Mode]
    flows: Sequence[Flow]
    unmeasured_gain_db: float
    residual_db: float
    margin_db: float
    channels: int | Sequence[int]
    radios: int
    antenna: Antenna
    self_interference_db: float
    ack_sinr_db: float
    min_power_dbm: float


def as_id(value: Any) -> str:
    """Return a name or a number as an id: 7.0 is "7"."""
    if isinstance(value, Real) and not isinstance(value, int) and float(value).is_integer():
        return str(int(float(value)))
    return str(value)


def pair_id(tx: str, rx: str) -> str:
    """Return the id of a link that was given none."""
    return f"{tx}->{rx}"


def require_distinct(ids: Sequence[str], place: str) -> None:
    """Raise `InputError` if an id repeats."""
    if repeated := [name for name, count in Counter(ids).items() if count > 1]:
        raise InputError(f"{place}: ids must be distinct, but these repeat: {listing(repeated)}.")


def as_links(links: LinkSpecs) -> list[Link]:
    """Return links given as `Link`, (tx, rx) or (tx, rx, demand)."""
    return [link if isinstance(link, Link) else _pair_link(link) for link in links]


def _pair_link(spec: Sequence[Any]) -> Link:
    if isinstance(spec, str) or not hasattr(spec, "__len__") or len(spec) not in (2, 3):
        raise InputError(f"links: {shown(spec)} is not a Link, (tx, rx) or (tx, rx, demand).")
    tx, rx = as_id(spec[0]), as_id(spec[1])
    return Link(pair_id(tx, rx), tx, rx, demand=spec[2] if len(spec) == 3 else 1)


def placed_nodes(positions: Any, *, geographic: bool) -> list[Node]:
    """Return the nodes of a mapping from id to coordinates, or of an array of rows."""
    axes = ("lat", "lon", "z") if geographic else ("x", "y", "z")
    rows = positions.items() if isinstance(positions, Mapping) else enumerate(_rows(positions))
    return [Node(as_id(name), **_coordinates(name, point, axes)) for name, point in rows]


def _rows(positions: Any) -> Any:
    return np.atleast_1d(np.asarray(positions, dtype=object))


def _coordinates(node: object, point: Any, axes: Sequence[str]) -> dict[str, Any]:
    if not hasattr(point, "__len__") or len(point) not in (2, 3):
        raise InputError(f"node {shown(node)}: {shown(point)} is not two or three coordinates.")
    return dict(zip(axes, point, strict=False))


def matrix_in_db(
    matrix: Any, unit: str, rows: str, measured_at_dbm: float | None, options: NetworkOptions
) -> Floats:
    """Return a matrix as [tx, rx] gains in dB."""
    require_choice("unit", unit, matrices.GAIN_UNITS)
    require_choice("rows", rows, ("tx", "rx"))
    values, reference = matrices.square_matrix(matrix, "matrix"), 0.0
    if unit in ("rssi-dbm", "snr-db"):
        reference = matrices.rssi_reference(measured_at_dbm, options.get("power_dbm"), "matrix")
    if unit == "snr-db":
        if not isinstance(noise_dbm := options.get("noise_dbm"), Real):
            raise InputError("matrix: an SNR becomes gain only with the noise. Give noise_dbm.")
        reference -= float(noise_dbm)
    return matrices.in_db(values if rows == "tx" else values.T, unit, "matrix", reference)


def matrix_parts(
    gain_db: Floats,
    links: LinkSpecs | None,
    ids: Iterable[object] | None,
    demands: Iterable[float] | None,
) -> tuple[list[Link], MeasuredGains]:
    """Return the links and gains of a matrix by node if `links` are given, else by link."""
    size = len(gain_db)
    names = [as_id(name) for name in (range(size) if ids is None else ids)]
    amounts = [1.0] * size if demands is None else list(demands)
    for option, count in (("ids", len(names)), ("demands", len(amounts))):
        if count != size:
            raise InputError(f"{option}: there are {count}, but the matrix has {size} rows.")
    require_distinct(names, "ids")
    if links is None:
        pairs = zip(names, amounts, strict=True)
        found = [Link(name, *matrices.own_ends(name), demand=demand) for name, demand in pairs]
        return found, matrices.gains_by_link(gain_db, found)
    if demands is not None:
        raise InputError("demands: with links, give each demand there, as (tx, rx, demand).")
    return as_links(links), matrices.gains_by_node(gain_db, names)


def graph_parts(graph: Any) -> tuple[list[Node], list[Link], dict[str, dict[str, float]] | None]:
    """Return the nodes, links and measured gains of a networkx graph."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"graph is {shown(graph)}, not a networkx graph.")
    nodes = []
    for name, data in graph.nodes(data=True):
        position = _coordinates(name, data["pos"], "xyz") if "pos" in data else {}
        nodes.append(Node(as_id(name), **position | _attributes(data, Node)))
    links = []
    gains_db: dict[str, dict[str, float]] = {}
    seen: Counter[str] = Counter()
    for start, end, data in graph.to_directed(as_view=True).edges(data=True):
        tx, rx = as_id(start), as_id(end)
        name = as_id(data["id"]) if "id" in data and graph.is_directed() else pair_id(tx, rx)
        seen[name] += 1
        if seen[name] > 1 and "id" not in data:  # Parallel edges of a multigraph.
            name += f"#{seen[name]}"
        links.append(Link(name, tx, rx, **_attributes(data, Link)))
        if "gain_db" in data:
            gains_db.setdefault(tx, {})[rx] = data["gain_db"]
    return nodes, links, gains_db or None


def _attributes(data: Mapping[str, Any], kind: type) -> dict[str, Any]:
    return {f.name: data[f.name] for f in fields(kind) if f.kw_only and f.name in data}
