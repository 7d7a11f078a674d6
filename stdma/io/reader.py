"""Gather a network from its files and options."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from stdma.errors import InputError, require_choice
from stdma.io.formats import read_grids, text_format
from stdma.io.formats.graphml import read_graph
from stdma.io.gains.reader import add_gains
from stdma.io.gains.readings import GainOptions
from stdma.io.network_file import read_draft
from stdma.io.source import Source, TableInput, load
from stdma.io.tables import open_table
from stdma.network import Antenna, MeasuredGains, Network, PathLoss, with_broadcast_links
from stdma.network.builders.draft import Draft
from stdma.network.builders.graphs import WEIGHTS_ARE_NO_DEMANDS, graph_parts
from stdma.network.builders.links import (
    add_link_table,
    add_reverse_links,
    set_channels,
    split_node_lists,
)
from stdma.network.builders.matrices import GAIN_UNITS, GainUnit
from stdma.network.builders.nodes import add_nodes, add_noise, noise_levels
from stdma.network.builders.rates import add_modes, reconcile_units
from stdma.network.builders.traffic import add_demands, add_flows
from stdma.network.checks import issue_input_warnings, links_without
from stdma.network.description import ack_sinr_db
from stdma.network.faults import Fault, listing, refuse, warn
from stdma.network.parts import as_antenna, frozen
from stdma.network.tables.schemas import MODES, NOISE_LEVELS
from stdma.network.values import RANGES, WHOLE_FIELDS, antenna_faults, channel_faults, number_fault


def read_network(
    path: TableInput,
    *,
    demands: TableInput | None = None,
    flows: TableInput | None = None,
    nodes: TableInput | None = None,
    modes: TableInput | None = None,
    gains: TableInput | None = None,
    gain_unit: GainUnit | None = None,
    rows: Literal["tx", "rx"] | None = None,
    gain_ids: TableInput | None = None,
    noise: TableInput | None = None,
    power_dbm: float | None = None,
    noise_dbm: float | None = None,
    sinr_db: float | None = None,
    exponent: float | None = None,
    reference_loss_db: float | None = None,
    multi_packet: bool | None = None,
    residual_db: float | None = None,
    margin_db: float | None = None,
    channels: int | Sequence[int] | None = None,
    radios: int | None = None,
    antenna: Antenna | Mapping[str, Any] | None = None,
    self_interference_db: float | None = None,
    ack_sinr_db: float | None = None,
    min_power_dbm: float | None = None,
    both_ways: bool = False,
    broadcast: bool = False,
    skip_unusable: bool = False,
    symmetric: bool = False,
    unmeasured_gain_db: float | None = None,
    channel: int | None = None,
    measured_at_dbm: float | None = None,
) -> Network:
    """Return the network in a JSON or GraphML file, a table of links, or a table of nodes.

    `demands`, `flows`, `nodes`, `modes`, `gains` and `noise` are further tables. Each table is a
    file or a pandas DataFrame; "FILE:NAME" picks a variable or a sheet. A gain matrix needs
    `gain_unit` and `rows`, and `gain_ids` if it has no labels. `channel` selects rows of a trace,
    whose RSSI or SNR was measured at `measured_at_dbm`. The radio values are the network's
    defaults, and override those of a JSON file.

    `both_ways` adds the reverse of each link. `broadcast` replaces the links by one multicast from
    each node to its neighbours. `symmetric` fills a gain's missing direction from the other, and
    `unmeasured_gain_db` fills the rest. `skip_unusable` drops self-loops, repeated rows, links to
    unknown or unplaced nodes and links that cannot send even alone, which are otherwise errors.
    Bad input raises `InputError`, and doubtful input gives a `StdmaWarning`.
    """
    defaults = _given(
        power_dbm=power_dbm,
        noise_dbm=noise_dbm,
        sinr_db=sinr_db,
        multi_packet=multi_packet,
        unmeasured_gain_db=unmeasured_gain_db,
        residual_db=residual_db,
        margin_db=margin_db,
        channels=frozen(channels),
        radios=radios,
        antenna=as_antenna(antenna),
        self_interference_db=self_interference_db,
        ack_sinr_db=ack_sinr_db,
        min_power_dbm=min_power_dbm,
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

    source = load(path, "links")
    draft = Draft(str(source), dict(defaults), skip_unusable=skip_unusable)
    _add_first_file(
        draft, source, has_nodes=nodes is not None or gains is not None, has_matrix=rows is not None
    )
    draft.fields |= defaults
    _set_path_loss(draft, path_loss)
    if modes is not None:
        add_modes(draft, open_table(modes, MODES))
    if nodes is not None:
        add_nodes(draft, read_grids(load(nodes, "nodes")))
    if broadcast and flows is None and draft.records("flows"):
        warn(f"--broadcast leaves out the flows in {draft.name}, since flows use no multicast.")
        draft.put("flows", [])
    if flows is not None:
        add_flows(draft, read_grids(load(flows, "flows")))
    if demands is not None and not draft.records("links") and not broadcast:
        add_demands(draft, read_grids(load(demands, "demands")))  # Its pairs become the links.
        demands = None
    _add_measurements(draft, gains, noise, reading, symmetric=symmetric)
    if both_ways:
        add_reverse_links(draft)
    if broadcast:
        _make_broadcast(draft)
    if demands is not None:
        add_demands(draft, read_grids(load(demands, "demands")))
    reconcile_units(draft)
    network = draft.build(Network)
    _warn_of_unused_input(network, draft, defaults)
    return issue_input_warnings(network)


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _check_options(radio: dict[str, Any], reading: dict[str, Any], *, has_gains: bool) -> None:
    faults = [
        number_fault(_flag(name), value, *RANGES[name], whole=name in WHOLE_FIELDS)
        for name, value in radio.items()
        if name in RANGES
    ]
    for name, check in (("antenna", antenna_faults), ("channels", channel_faults)):
        faults += (f"--{text}" for text in (check(name, radio[name]) if name in radio else ()))
    refuse(Fault(text) for text in faults if text)
    for name, choices in (("gain_unit", GAIN_UNITS), ("rows", ("tx", "rx"))):
        if name in reading:
            require_choice(_flag(name), reading[name], choices)
    if reading and not has_gains:
        raise InputError(f"{', '.join(map(_flag, reading))}: there is no --gains file to read.")


def _add_first_file(draft: Draft, source: Source, *, has_nodes: bool, has_matrix: bool) -> None:
    name = text_format(source)
    if name == "json" or (name == "table" and source.name.lower().endswith(".json")):
        read = read_draft(source)
        draft.fields, draft.places = read.fields, read.places
    elif name == "graphml":
        add_graph(draft, source)
    else:
        add_link_table(draft, read_grids(source), has_nodes=has_nodes, has_matrix=has_matrix)


def add_graph(draft: Draft, source: Source) -> None:
    """Add the nodes, links and gains of a GraphML file, as `Network.from_networkx` reads them."""
    graph = read_graph(source)
    try:
        nodes, links, gains_db = graph_parts(graph, draft.fields)
        if gains_db:
            draft.fields["gains_db"] = MeasuredGains.from_mapping(gains_db)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    draft.put("nodes", [(draft.name, node) for node in nodes])
    draft.put("links", [(draft.name, link) for link in links])
    set_channels(draft)


def _set_path_loss(draft: Draft, options: dict[str, Any]) -> None:
    if "path_loss" in draft.fields:
        draft.fields["path_loss"] = replace(draft.fields["path_loss"], **options)
    elif "exponent" in options:
        draft.fields["path_loss"] = PathLoss(**options)
    elif options:
        raise InputError("--reference-loss-db is part of a path loss, so give --exponent too.")


def _add_measurements(
    draft: Draft,
    gains: TableInput | None,
    noise: TableInput | None,
    reading: dict[str, Any],
    *,
    symmetric: bool,
) -> None:
    """Add gains and noise. An SNR needs the noise, and the gains say which nodes there are."""
    if draft.by_link and gains is None:
        raise InputError(
            f"{draft.name}: the links name no nodes. Add the columns tx and rx, or give a "
            "link-by-link matrix as --gains. A demand file goes after --demands."
        )
    table = None if noise is None else open_table(noise, NOISE_LEVELS)
    levels = {} if table is None else noise_levels(table, draft)
    if gains is not None:
        own = {n.id: n.noise_dbm for n in draft.records("nodes") if n.noise_dbm is not None}
        radio = {name: draft.fields.get(name) for name in ("power_dbm", "noise_dbm")}
        source = load(gains, "gains")
        measured = add_gains(
            draft, source, GainOptions(**reading, **radio, node_noise=own | levels)
        )
        add_noise(draft, measured, str(source))
    split_node_lists(draft)
    if table is not None and (others := add_noise(draft, levels, name := table.layout.grid.name)):
        warn(f"{name}: these nodes are not in the network, and are ignored: {listing(others)}.")
    if symmetric and draft.fields.get("gains_db") is not None:
        draft.fields["gains_db"] = draft.fields["gains_db"].symmetric()


def _make_broadcast(draft: Draft) -> None:
    if any(link.demand != 1 for link in draft.records("links")):
        warn(f"--broadcast replaces the demands in {draft.name}. Give others with --demands.")
    links = with_broadcast_links(draft.build(Network)).links
    draft.put("links", [(draft.name, link) for link in links])
    draft.units.pop(("links", "demand"), None)


def _warn_of_unused_input(network: Network, draft: Draft, defaults: dict[str, Any]) -> None:
    """Warn of what changes nothing, such as an option that every link overrides."""
    if not network.links:
        if not network.flows:
            warn(
                f"{draft.name} has nodes but no links. Give a table of links in its place and this "
                "file after --nodes; or add --demands, --flows or --broadcast."
            )
        return
    if draft.weights_only and not network.flows:
        warn(f"{draft.name}: {WEIGHTS_ARE_NO_DEMANDS}")
    noisy = {node.id for node in network.nodes if node.noise_dbm is not None}
    ends = (k.receivers + (k.tx,) * (ack_sinr_db(network, k) is not None) for k in network.links)
    if "noise_dbm" in defaults and all(map(noisy.issuperset, ends)):
        warn("--noise-dbm has no effect, because every receiver has its own noise.")
    for name, holders in (("power_dbm", "link, sender or mode"), ("sinr_db", "link or mode")):
        if name in defaults and not links_without(network, name):
            warn(f"{_flag(name)} has no effect, because every {holders} sets its own.")
