"""The parts of a network, from the lists, mappings and arrays of a Python program."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias, TypedDict

import numpy as np

from stdma.common.arrays import Floats
from stdma.errors import InputError, require_choice
from stdma.network.builders import matrices
from stdma.network.builders.data_frames import (
    demands_by_link,
    is_counting,
    is_data_frame,
    labelled_matrix,
    links_of,
    positioned,
)
from stdma.network.faults import listing, shown
from stdma.network.gains import LinkGains
from stdma.network.ids import as_id, as_ids, pair_id, require_distinct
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
    conflicts: Sequence[Sequence[str]]


def as_links(links: LinkSpecs) -> Any:
    """Return links given as `Link`, (tx, rx) or (tx, rx, demand). A DataFrame stays as it is."""
    if is_data_frame(links):
        return links
    return [link if isinstance(link, Link) else _pair_link(link) for link in links]


def _pair_link(spec: Sequence[Any]) -> Link:
    if isinstance(spec, str) or not hasattr(spec, "__len__") or len(spec) not in (2, 3):
        raise InputError(f"links: {shown(spec)} is not a Link, (tx, rx) or (tx, rx, demand).")
    tx, rx = as_id(spec[0]), as_ids(spec[1])
    return Link(pair_id(tx, rx), tx, rx, demand=spec[2] if len(spec) == 3 else 1)


def placed_nodes(positions: Any, *, geographic: bool) -> Any:
    """Return the nodes of a mapping from id to coordinates, of an array of rows, or a DataFrame."""
    if is_data_frame(positions):
        return positioned(positions, geographic=geographic)
    axes = ("lat", "lon", "z") if geographic else ("x", "y", "z")
    rows = positions.items() if hasattr(positions, "items") else enumerate(_rows(positions))
    return [Node(as_id(name), **coordinates(name, point, axes)) for name, point in rows]


def _rows(positions: Any) -> Any:
    return np.atleast_1d(np.asarray(positions, dtype=object))


def coordinates(node: object, point: Any, axes: Sequence[str]) -> dict[str, Any]:
    """Return two or three numbers by the names of their axes."""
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


def matrix_fields(
    gain_db: Floats, links: LinkSpecs | None, ids: Sequence[str], demands: Any
) -> dict[str, Any]:
    """Return a network's links and gains, from a matrix over the nodes or the links `ids`."""
    size = len(gain_db)
    amounts = [1.0] * size if demands is None else _in_order(demands, ids)
    for option, count in (("ids", len(ids)), ("demands", len(amounts))):
        if count != size:
            raise InputError(f"{option}: there are {count}, but the matrix has {size} rows.")
    require_distinct(ids, "ids")
    if links is None:
        pairs = zip(ids, amounts, strict=True)
        found = [Link(name, *matrices.own_ends(name), demand=demand) for name, demand in pairs]
        return {"links": found, "gains_db": matrices.gains_by_link(gain_db, found)}
    if demands is not None:
        raise InputError("demands: with links, give each demand there, as (tx, rx, demand).")
    given = as_links(links)
    listed = links_of(given) if is_data_frame(given) else given
    names, ends = {k.id for k in listed}, {n for k in listed for n in (k.tx, *k.receivers)}
    if names and names <= {*ids} and not ends <= {*ids}:
        return {"links": given, "link_gains_db": LinkGains.from_matrix(gain_db, ids)}
    return {"links": given, "gains_db": matrices.gains_by_node(gain_db, ids)}


def _in_order(demands: Any, ids: Sequence[str]) -> list[Any]:
    """Return demands by position or, where their labels name the matrix's links, by label."""
    if isinstance(demands, Mapping) or is_data_frame(demands):
        by_id = demands_by_link(demands)
    elif hasattr(demands, "items") and not is_counting(demands.index):
        by_id = demands_by_link(demands)
        names_some = any(isinstance(label, str) and label in ids for label in demands.index)
        if by_id.keys() != {*ids} and not names_some:
            return list(demands)
    else:
        return list(demands)
    if odd := sorted(by_id.keys() ^ {*ids}):
        raise InputError(f"demands: {listing(odd)} must be both in the matrix and in the demands.")
    return [by_id[name] for name in ids]


def matrix_and_ids(
    matrix: Any, ids: Iterable[object] | None, *, by_link: bool
) -> tuple[Any, list[str] | None]:
    """Return a matrix and the ids of its rows and columns: `ids`, or else a DataFrame's labels."""
    names = None if ids is None else list(map(as_id, ids))
    if not is_data_frame(matrix):
        return matrix, names
    rows, columns = ({*map(as_id, axis)} for axis in matrix.axes)
    is_labelled = not any(map(is_counting, matrix.axes))
    if by_link and is_labelled and not rows & columns:
        return matrix, names  # The labels name senders and receivers, so links go by position.
    if names is not None and rows != columns and {*names} != rows | columns:
        return matrix, names  # The labels say nothing about `ids`, so those go by position.
    matrix, labels = labelled_matrix(matrix, square=by_link)
    if names is None or labels is None or sorted(names) != sorted(labels):
        return matrix, names or labels
    place = {label: i for i, label in enumerate(labels)}
    order = [place[name] for name in names]
    return np.asarray(matrix)[np.ix_(order, order)], names
