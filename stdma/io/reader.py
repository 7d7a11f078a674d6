"""Gather a network from its files and options."""

import re
from dataclasses import replace
from typing import Any, Literal

from stdma.errors import InputError, require_choice
from stdma.files import FilePath
from stdma.io.draft import Draft
from stdma.io.formats import is_text, read_grids
from stdma.io.gains.reader import read_gains
from stdma.io.gains.readings import GainOptions
from stdma.io.link_table import read_links
from stdma.io.network_file import read_draft
from stdma.io.node_tables import add_nodes, add_noise, add_noise_table
from stdma.io.source import Source, load
from stdma.io.tables.columns import NOISE
from stdma.io.tables.table import read_table
from stdma.io.traffic_tables import add_demands, add_flows
from stdma.network import Network, PathLoss
from stdma.network.builders.matrices import GAIN_UNITS, GainUnit
from stdma.network.checks import issue_input_warnings, links_without
from stdma.network.faults import Fault, refuse, warn
from stdma.network.values import RANGES, number_fault

_JSON = re.compile(r"\s*+(?:\{|\[\s*+[{\[\]])")


def read_network(
    path: FilePath,
    *,
    demands: FilePath | None = None,
    flows: FilePath | None = None,
    nodes: FilePath | None = None,
    gains: FilePath | None = None,
    gain_unit: GainUnit | None = None,
    rows: Literal["tx", "rx"] | None = None,
    gain_ids: FilePath | None = None,
    noise: FilePath | None = None,
    power_dbm: float | None = None,
    noise_dbm: float | None = None,
    sinr_db: float | None = None,
    exponent: float | None = None,
    reference_loss_db: float | None = None,
    multi_packet: bool | None = None,
    skip_unusable: bool = False,
    symmetric: bool = False,
    unmeasured_gain_db: float | None = None,
    channel: int | None = None,
    measured_at_dbm: float | None = None,
) -> Network:
    """Return the network in a JSON file, a table of links, or (for routing) a table of nodes.

    `demands`, `flows`, `nodes`, `gains` and `noise` are further files; "FILE:NAME" picks a
    variable or a sheet. A gain matrix needs `gain_unit` and `rows`, and `gain_ids` if it has no
    labels. `channel` selects rows of a trace, whose RSSI was measured at `measured_at_dbm`.
    The radio values are the network's defaults, and override those of a JSON file.

    `symmetric` fills a missing direction from the other, and `unmeasured_gain_db` fills the rest.
    `skip_unusable` drops the links that cannot close alone, which are otherwise an error.
    Bad input raises `InputError`, and doubtful input gives a `StdmaWarning`.
    """
    defaults = _given(
        power_dbm=power_dbm,
        noise_dbm=noise_dbm,
        sinr_db=sinr_db,
        multi_packet=multi_packet,
        unmeasured_gain_db=unmeasured_gain_db,
    )
    path_loss = _given(exponent=exponent, reference_loss_db=reference_loss_db)
    reading = _given(
        gain_unit=gain_unit,
        rows=rows,
        gain_ids=gain_ids,
        channel=channel,
        measured_at_dbm=measured_at_dbm,
    )
    _check_options(defaults | path_loss, reading, has_gains=gains is not None)

    has_nodes = nodes is not None or gains is not None
    draft = _first_draft(load(path), has_nodes=has_nodes, has_matrix=rows is not None)
    draft.fields |= defaults
    _set_path_loss(draft, path_loss)
    if nodes is not None:
        add_nodes(draft, read_grids(load(nodes)))
    if demands is not None:
        add_demands(draft, read_grids(load(demands)))
    if flows is not None:
        add_flows(draft, read_grids(load(flows)))
    if gains is not None:
        power = draft.fields.get("power_dbm")
        _add_gains(draft, load(gains), GainOptions(power_dbm=power, **reading))
    elif draft.by_link:
        raise InputError(
            f"{draft.name}: the links name no nodes. Add the columns tx and rx, or give a "
            "link-by-link matrix as --gains. A demand file goes after --demands."
        )
    if noise is not None:
        add_noise_table(draft, read_table(read_grids(load(noise)), NOISE))
    if symmetric and draft.fields.get("gains_db") is not None:
        draft.fields["gains_db"] = draft.fields["gains_db"].symmetric()
    network = draft.build(skip_unusable=skip_unusable)
    _warn_of_idle_defaults(network, defaults)
    return issue_input_warnings(network)


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _check_options(radio: dict[str, Any], reading: dict[str, Any], *, has_gains: bool) -> None:
    faults = (number_fault(_flag(k), v, *RANGES[k]) for k, v in radio.items() if k in RANGES)
    refuse(Fault(text) for text in faults if text)
    for name, choices in (("gain_unit", GAIN_UNITS), ("rows", ("tx", "rx"))):
        if name in reading:
            require_choice(_flag(name), reading[name], choices)
    if reading and not has_gains:
        raise InputError(f"{', '.join(map(_flag, reading))}: there is no --gains file to read.")


def _first_draft(source: Source, *, has_nodes: bool, has_matrix: bool) -> Draft:
    if is_text(source) and (source.name.lower().endswith(".json") or _JSON.match(source.text)):
        return read_draft(source)
    return read_links(read_grids(source), str(source), has_nodes=has_nodes, has_matrix=has_matrix)


def _set_path_loss(draft: Draft, options: dict[str, Any]) -> None:
    if "path_loss" in draft.fields:
        draft.fields["path_loss"] = replace(draft.fields["path_loss"], **options)
    elif "exponent" in options:
        draft.fields["path_loss"] = PathLoss(**options)
    elif options:
        raise InputError("--reference-loss-db is part of a path loss, so give --exponent too.")


def _add_gains(draft: Draft, source: Source, options: GainOptions) -> None:
    readings = read_gains(source, options, draft)
    if not readings.gains:
        raise InputError(f"{source}: no pair has a measured gain. Check the file and --gain-unit.")
    if draft.fields.get("gains_db"):
        warn(f"The gains in {source} replace those in {draft.name}.")
    draft.fields["gains_db"] = readings.gains
    add_noise(draft, readings.noise_dbm, str(source))


def _warn_of_idle_defaults(network: Network, defaults: dict[str, Any]) -> None:
    """Warn of an option that everything overrides: a sweep over it would change nothing."""
    noisy = {node.id for node in network.nodes if node.noise_dbm is not None}
    if "noise_dbm" in defaults and network.links and all(k.rx in noisy for k in network.links):
        warn("--noise-dbm has no effect, because every receiver has its own noise.")
    for name in ("power_dbm", "sinr_db"):
        if name in defaults and network.links and not links_without(network, name):
            warn(f"{_flag(name)} has no effect, because every link or mode sets its own.")
