"""The parts of a network, from the lists, mappings and arrays of a Python program."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, TypedDict

import numpy as np

from stdma.errors import InputError, require_choice
from stdma.network.builders import matrices
from stdma.network.builders.data_frames import (
    add_frames,
    frames_among,
    is_data_frame,
    matrix_and_ids,
    positioned,
)
from stdma.network.builders.draft import Draft, StatedUnit
from stdma.network.builders.links import add_vertex_links, resolve_ends
from stdma.network.builders.nodes import coordinates
from stdma.network.builders.traffic import add_demands, reconcile_units
from stdma.network.checks.structure import value_faults_of
from stdma.network.description import PARTS, Description
from stdma.network.faults import Fault, Speller, listing, refuse, shown, warn
from stdma.network.gains import LinkGains, MeasuredGains
from stdma.network.ids import as_id, as_ids, pair_id, require_distinct
from stdma.network.parts import Antenna, Flow, Link, Mode, Node, Shannon
from stdma.network.tables.grid import frame_grid, is_counting
from stdma.network.tables.schemas import DEMANDS
from stdma.network.units import stated_traffic_unit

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
    shannon: Shannon | Mapping[str, float]
    conflicts: Sequence[Sequence[str]]


def draft_of(fields: Mapping[str, Any], *, skip_unusable: bool = False) -> Draft:
    """Return a draft of these fields of a network, with the records of any DataFrames."""
    frames = frames_among(fields)
    given = Description(**{name: value for name, value in fields.items() if name not in frames})
    # A draft takes the records that it looks into to be sound. The network checks the others.
    looked_into = given if frames or skip_unusable else replace(given, nodes=(), links=())
    refuse(value_faults_of(looked_into))
    draft = Draft("", dict(vars(given)), skip_unusable=skip_unusable)
    for part in PARTS:
        draft.put(part, [("", record) for record in getattr(given, part)])
    add_frames(draft, frames)
    return draft


def settled(draft: Draft) -> Draft:
    """Return a draft whose tables' ids and units have been matched with the rest."""
    refuse(draft.faults)
    if draft.has_tables:
        resolve_ends(draft)
    reconcile_units(draft)
    return draft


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
    if not hasattr(positions, "items"):
        positions = dict(enumerate(np.atleast_1d(np.asarray(positions, dtype=object))))
    return [
        Node(as_id(name), **coordinates(name, point, axes)) for name, point in positions.items()
    ]


def add_matrix(
    draft: Draft,
    matrix: Any,
    ids: Iterable[object] | None,
    *,
    unit: str,
    rows: str,
    measured_at_dbm: float | None,
    by_link: bool,
) -> None:
    """Add the gains of a matrix over the nodes or links `ids`; and if `by_link`, the links too."""
    require_choice("unit", unit, matrices.GAIN_UNITS)
    require_choice("rows", rows, ("tx", "rx"))
    matrix, names = matrix_and_ids(matrix, ids, by_link=by_link)
    values = matrices.square_matrix(matrix, "matrix")
    names = [str(row) for row in range(len(values))] if names is None else names
    if len(names) != len(values):
        raise InputError(f"ids: there are {len(names)}, but the matrix has {len(values)} rows.")
    require_distinct(names, "ids")
    links = [link for link in draft.records("links") if not link.wired]
    ends = {end for link in links for end in (link.tx, *link.receivers)}
    between_links = bool(links) and {k.id for k in links} <= {*names} and not ends <= {*names}
    if not by_link and not between_links:  # Whatever fills the diagonal deserves no warning.
        values = np.where(np.eye(len(values), dtype=np.bool_), np.nan, values)
    draft.whole_matrix = matrices.is_whole(values, unit)
    matrices.warn_of_zeros(values, unit, "matrix")
    reference = _reference_dbm(draft, unit, measured_at_dbm)
    gain_db = matrices.in_db(values if rows == "tx" else values.T, unit, "matrix", reference)
    if between_links:
        draft.fields["link_gains_db"] = LinkGains.from_matrix(gain_db, names, names)
    elif by_link:
        add_vertex_links(draft, dict.fromkeys(names, 1))
        gains = matrices.gains_by_link(gain_db, draft.records("links"))
        acknowledged = draft.fields["ack_sinr_db"] is not None  # They take the way back.
        draft.fields["gains_db"] = gains.symmetric() if acknowledged else gains
    else:
        draft.fields["gains_db"] = MeasuredGains.from_matrix(gain_db, names, names)


def _reference_dbm(draft: Draft, unit: str, measured_at_dbm: float | None) -> float:
    if unit not in ("rssi-dbm", "snr-db"):
        if measured_at_dbm is not None:
            warn(f"measured_at_dbm is ignored: it is for RSSI or SNR, but the unit is {unit}.")
        return 0
    reference = matrices.rssi_reference(measured_at_dbm, draft.fields["power_dbm"], "matrix")
    if unit == "snr-db" and draft.fields["noise_dbm"] is None:
        raise InputError("matrix: an SNR becomes gain only with the noise. Give noise_dbm.")
    return reference - (float(draft.fields["noise_dbm"]) if unit == "snr-db" else 0)


def set_matrix_demands(draft: Draft, demands: Any) -> None:
    """Give the links of a matrix demands: by position or, where labels name links, by label."""
    ids = [link.id for link in draft.records("links")]
    if hasattr(demands, "to_frame") and len(demands) == len(ids):
        labels = {*map(as_id, demands.index)}
        names_some = any(isinstance(label, str) and label in ids for label in demands.index)
        if not names_some and (is_counting(demands.index) or labels != {*ids}):
            demands = demands.set_axis(ids)
    is_labelled = hasattr(demands, "items") and not is_data_frame(demands)
    if is_labelled and (odd := sorted({as_id(link) for link, _ in demands.items()} ^ {*ids})):
        raise InputError(f"demands: {listing(odd)} must be both in the matrix and in the demands.")
    set_link_values(draft, "demand", demands)


def set_link_values(draft: Draft, field: str, given: Any) -> None:
    """Set a field of all links: from a list in order, or by id and with 0 for the others."""
    ids = [link.id for link in draft.records("links")]
    if field == "demand" and is_data_frame(given):
        add_demands(draft, [frame_grid(given, "The demands DataFrame")])
        return
    if hasattr(given, "items"):
        wanted = {as_id(link): value for link, value in given.items()}
    else:
        values = np.array(list(given) if isinstance(given, Iterable) else given, object).ravel()
        if len(values) != len(ids):
            raise InputError(f"{field}s: there are {len(values):,}, but {len(ids):,} links.")
        wanted = dict(zip(ids, values, strict=True))
    nearest = Speller(known := set(ids))
    refuse(
        Fault(f"{field}s: the link {shown(link)} is unknown.{nearest(link)}")
        for link in wanted
        if link not in known
    )
    draft.change("links", lambda link: replace(link, **{field: wanted.get(link.id, 0)}))
    heading = DEMANDS.heading(name := str(getattr(given, "name", "")))  # A Series may state a unit.
    if field == "demand" and heading and (unit := stated_traffic_unit(heading.unit)):
        draft.units["links", "demand"] = StatedUnit(shown(name), unit)
