"""Gather a network from its files and options."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from stdma.errors import InputError, require_choice
from stdma.io.formats import read_grids, text_format
from stdma.io.formats.graphs import read_dimacs, read_graphml
from stdma.io.gains.delivery import Delivery, add_heard_links, keep_reliable_links, warn_of_losses
from stdma.io.gains.reader import add_gains
from stdma.io.gains.readings import GainOptions
from stdma.io.network_file import read_draft
from stdma.io.source import Source, TableInput, load
from stdma.network import Antenna, Network, with_broadcast_links
from stdma.network.builders import NetworkOptions
from stdma.network.builders.draft import Draft, finished, set_path_loss
from stdma.network.builders.graphs import add_graph
from stdma.network.builders.links import (
    add_conflict_table,
    add_link_table,
    add_reverse_links,
    add_vertex_links,
    resolve_ends,
)
from stdma.network.builders.matrices import GAIN_UNITS, GainUnit
from stdma.network.builders.nodes import add_nodes, add_noise, noise_levels
from stdma.network.builders.traffic import (
    add_demands,
    add_flows,
    add_modes,
    reconcile_units,
    set_reliability,
)
from stdma.network.checks import links_without
from stdma.network.description import PARTS, Description, ack_sinr_db
from stdma.network.faults import Fault, listing, refuse, warn
from stdma.network.parts import Shannon
from stdma.network.tables import schemas
from stdma.network.tables.grid import Grid
from stdma.network.tables.header import find_header
from stdma.network.tables.headings import ChosenColumns, Schema
from stdma.network.tables.table import Table, read_table
from stdma.network.values import field_faults

# The options that are fields of the network, as they are given.
_DEFAULTS = [name for name in NetworkOptions.__annotations__ if name not in (*PARTS, "conflicts")]
_OF_GAINS = ("gain_unit", "rows", "gain_ids", "channel", "measured_at_dbm")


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
    columns: Mapping[str, str] | None = None,
    conflicts: TableInput | None = None,
    frequency_mhz: float | None = None,
    min_pdr: float | None = None,
    reliability: float | None = None,
    shannon: Shannon | Mapping[str, float] | None = None,
) -> Network:
    """Return the network in a JSON, GraphML or DIMACS file, or in a table of links or nodes.

    `demands`, `flows`, `nodes`, `modes`, `conflicts`, `gains` and `noise` are further tables. Each
    is a file or a pandas DataFrame; "FILE:NAME" picks a variable or a sheet. `columns` names the
    headers that are not recognised, by role: {"tx": "tx_site"}. A gain matrix needs `gain_unit`
    and `rows`, and `gain_ids` if it has no labels. `channel` selects rows of a trace, whose RSSI or
    SNR was measured at `measured_at_dbm`. The radio values are the network's defaults, and override
    those of a JSON file. `frequency_mhz` sets the reference loss to that of free space.

    `both_ways` adds the reverse of each link. `broadcast` replaces the links by one multicast from
    each node to its neighbours. `symmetric` fills a gain's missing direction from the other, and
    `unmeasured_gain_db` fills the rest. `min_pdr` takes each link's `pdr` from a trace in `gains`,
    and drops the links below it; `path` may then be the trace itself. `reliability` is that of the
    flows that state none. `skip_unusable` drops self-loops, repeated rows, links to unknown or
    unplaced nodes, links that cannot send even alone and flows without a path, which are otherwise
    errors. Bad input raises `InputError`, and doubtful input gives a `StdmaWarning`.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    defaults = {name: given[name] for name in _DEFAULTS if name in given}
    defaults = {name: v for name, v in vars(Description(**defaults)).items() if name in defaults}
    reading = {name: given[name] for name in _OF_GAINS if name in given}
    source = load(path, "links")
    chosen = ChosenColumns(columns or {})
    draft = Draft(str(source), dict(defaults), skip_unusable=skip_unusable, chosen=chosen)
    is_trace = min_pdr is not None and gains is None and text_format(source) == "k7"
    _check_options(given | defaults, reading, has_gains=gains is not None or is_trace)

    def grids(table: TableInput, subject: str) -> list[Grid]:
        return read_grids(load(table, subject), draft.chosen)

    if not is_trace:
        _add_first_file(draft, source, given)
    draft.fields |= defaults
    set_path_loss(draft, exponent, reference_loss_db, frequency_mhz)
    if modes is not None:
        add_modes(draft, read_table(grids(modes, "modes"), schemas.MODES))
    if nodes is not None:
        add_nodes(draft, grids(nodes, "nodes"))
    if conflicts is not None:
        _add_conflicts(draft, load(conflicts, "conflicts"))
    if broadcast and flows is None and draft.records("flows"):
        warn(f"--broadcast leaves out the flows in {draft.name}, since flows use no multicast.")
        draft.put("flows", [])
    if flows is not None:
        add_flows(draft, grids(flows, "flows"))
    if reliability is not None:
        set_reliability(draft, reliability)
    if demands is not None and not draft.records("links") and not broadcast:
        add_demands(draft, grids(demands, "demands"))  # Its pairs become the links.
        demands = None
    levels = None if noise is None else read_table(grids(noise, "noise"), schemas.NOISE_LEVELS)
    measured = source if is_trace else None if gains is None else load(gains, "gains")
    reading |= {"min_pdr": min_pdr}
    delivery = _add_measurements(draft, measured, levels, reading, symmetric=symmetric)
    if both_ways:
        add_reverse_links(draft)
    if broadcast:
        _make_broadcast(draft, delivery, min_pdr)
    if demands is not None:
        add_demands(draft, grids(demands, "demands"))
    if min_pdr is not None and not broadcast:
        keep_reliable_links(draft, delivery, min_pdr)
    draft.chosen.refuse_unused()
    reconcile_units(draft)
    network = finished(draft, Network)
    _warn_of_unused_input(network, draft, defaults)
    if delivery is not None and min_pdr is None:
        warn_of_losses(network, delivery)
    return network


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _check_options(options: dict[str, Any], reading: dict[str, Any], *, has_gains: bool) -> None:
    refuse(
        Fault(_flag(name) + text.removeprefix(name))
        for name, value in options.items()
        for text in field_faults(name, value)
    )
    for name, choices in (("gain_unit", GAIN_UNITS), ("rows", ("tx", "rx"))):
        if name in reading:
            require_choice(_flag(name), reading[name], choices)
    if reading and not has_gains:
        raise InputError(f"{', '.join(map(_flag, reading))}: there is no --gains file to read.")


def _add_first_file(draft: Draft, source: Source, given: Collection[str]) -> None:
    name = text_format(source)
    if name == "json" or (name == "table" and source.name.lower().endswith(".json")):
        read = read_draft(source)
        draft.fields, draft.places = read.fields, read.places
    elif name == "graphml":
        add_graph(draft, read_graphml(source))
    elif name == "dimacs":
        graph = read_dimacs(source)
        add_vertex_links(draft, graph.weights)
        draft.put("conflicts", graph.edges)
    else:
        _add_first_table(draft, read_grids(source, draft.chosen), given)


def _add_first_table(draft: Draft, grids: list[Grid], given: Collection[str]) -> None:
    """Add a table of links; or for routing one of nodes, or for a conflict graph one of pairs."""
    is_alone = "nodes" not in given and "gains" not in given
    has_links = find_header(grids, schemas.LINKS) is not None
    if not has_links and find_header(grids, schemas.POSITIONS):
        add_nodes(draft, grids)
    elif not has_links and is_alone and find_header(grids, schemas.CONFLICTS):
        add_conflict_table(draft, grids)
        add_vertex_links(draft, {link: 1 for pair in draft.records("conflicts") for link in pair})
    else:
        header = add_link_table(draft, grids, _links_schema(given)).layout.header
        if (
            is_alone
            and not draft.records("nodes")
            and any(map(schemas.MEASUREMENTS.heading, header))
        ):
            warn(f"{draft.name}: to use its measurements as gains, give it after --gains too.")


def _links_schema(given: Collection[str]) -> Schema:
    """Return the forms that a table of links can have, which the other `given` options decide."""
    if "nodes" in given or "gains" in given:  # Beside a matrix, two columns could be link, demand.
        bare = [("tx", "rx", "demand"), *[("tx", "rx")] * ("rows" not in given)]
        return replace(schemas.LINKS, without_header=bare)
    if "conflicts" in given:
        return replace(schemas.LINKS, forms=[*schemas.LINKS.forms, ("link",)])
    return replace(schemas.LINKS, without_header=[("tx_x", "tx_y", "rx_x", "rx_y")])


def _add_conflicts(draft: Draft, source: Source) -> None:
    if draft.fields.get("conflicts"):
        warn(f"The conflicts in {source} replace those in {draft.name}.")
    if text_format(source) == "dimacs":
        graph = read_dimacs(source)
        draft.put("conflicts", graph.edges)
        if any(weight != 1 for weight in graph.weights.values()):
            warn(f"{source}: the vertices' weights are ignored. Give them in {draft.name}.")
    else:
        add_conflict_table(draft, read_grids(source, draft.chosen))


def _add_measurements(
    draft: Draft,
    gains: Source | None,
    noise: Table | None,
    reading: dict[str, Any],
    *,
    symmetric: bool,
) -> Delivery | None:
    """Add gains and noise. An SNR needs the noise, and the gains say which nodes there are."""
    if draft.by_link and gains is None and draft.fields.get("conflicts") is None:
        raise InputError(
            f"{draft.name}: the links name no nodes. Add the columns tx and rx, name them with "
            "--column tx=HEADER --column rx=HEADER, or give a link-by-link matrix as --gains. A "
            "demand file goes after --demands."
        )
    levels, delivery = {} if noise is None else noise_levels(noise, draft), None
    if gains is not None:
        own = {n.id: n.noise_dbm for n in draft.records("nodes") if n.noise_dbm is not None}
        radio = {name: draft.fields.get(name) for name in ("power_dbm", "noise_dbm")}
        options = GainOptions(**reading, **radio, node_noise=own | levels, chosen=draft.chosen)
        readings = add_gains(draft, gains, options)
        if both := [n for n in own if readings.noise_dbm.get(n, own[n]) != own[n]]:
            warn(f"{gains}: its noise replaces that which is given for {listing(both)}.")
        add_noise(draft, readings.noise_dbm, str(gains))
        if delivery := readings.delivery:
            used = draft.fields.get("channels") if options.channel is None else (options.channel,)
            delivery = (delivery.symmetric() if symmetric else delivery).hopping_over(used)
            if options.min_pdr is not None and not draft.records("links"):
                add_heard_links(draft, delivery)
    resolve_ends(draft)
    if noise is not None and (others := add_noise(draft, levels, name := noise.layout.grid.name)):
        warn(f"{name}: these nodes are not in the network, and are ignored: {listing(others)}.")
    if symmetric and draft.fields.get("gains_db") is not None:
        draft.fields["gains_db"] = draft.fields["gains_db"].symmetric()
    return delivery


def _make_broadcast(draft: Draft, delivery: Delivery | None, min_pdr: float | None) -> None:
    if min_pdr is not None:  # A neighbour is one that receives enough.
        keep_reliable_links(draft, delivery, min_pdr)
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
    noisy = {node.id for node in network.nodes if node.noise_dbm is not None}
    ends = (k.receivers + (k.tx,) * (ack_sinr_db(network, k) is not None) for k in network.links)
    if "noise_dbm" in defaults and all(map(noisy.issuperset, ends)):
        warn("--noise-dbm has no effect, because every receiver has its own noise.")
    for name, holders in (("power_dbm", "link, sender or mode"), ("sinr_db", "link or mode")):
        if name in defaults and not links_without(network, name):
            warn(f"{_flag(name)} has no effect, because every {holders} sets its own.")
