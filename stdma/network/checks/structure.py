"""Values out of range, and parts of a network that do not fit together."""

from collections import Counter
from collections.abc import Iterator

from stdma.network.description import (
    PARTS,
    Description,
    first_given,
    is_conflict_graph,
    known_nodes,
    radio_links,
    sites_of,
)
from stdma.network.faults import Fault, Speller, shown
from stdma.network.gains import MeasuredGains
from stdma.network.ids import repeats
from stdma.network.parts import Link, Mode
from stdma.network.values import MAX_DB, value_faults

_MAX_LINK_MODES = 1_000_000  # Refused before their link budgets fill the memory.
_NEED_GAINS = (
    *("power_dbm", "noise_dbm", "sinr_db", "unmeasured_gain_db", "residual_db", "margin_db"),
    *("self_interference_db", "ack_sinr_db", "min_power_dbm", "shannon"),
)


def record_fault(network: Description, part: str, row: int, text: str, remedy: str = "") -> Fault:
    """Return a fault whose text opens with the name of a node, link, mode or flow."""
    record = getattr(network, part)[row]
    if part == "flows":
        name = f"flow {shown(record.source)} -> {shown(record.target)}"
    else:
        name = f"{part[:-1]} {shown(record.id)}"
    return Fault(f"{name}{'' if text[0] == ':' else ' '}{text}", remedy, part, row)


def value_faults_of(network: Description) -> Iterator[Fault]:
    """Yield each value that is of the wrong kind or out of range, taken alone."""
    yield from map(Fault, value_faults(network))
    for part, kind in PARTS.items():
        for row, record in enumerate(getattr(network, part)):
            if not isinstance(record, kind):
                yield Fault(f"{part}[{row}] is {shown(record)}, not a stdma.{kind.__name__}.")
                continue
            of_modes = _own_mode_faults(record) if isinstance(record, Link) else ()
            for text in (*value_faults(record), *of_modes):
                yield record_fault(network, part, row, f": {text}")


def _own_mode_faults(link: Link) -> Iterator[str]:
    if not isinstance(link.modes, tuple) or not all(isinstance(m, Mode) for m in link.modes):
        yield f"modes is {shown(link.modes)}, but must be a sequence of stdma.Mode."
        return
    for mode in link.modes:
        yield from (f"mode {shown(mode.id)}: {text}" for text in value_faults(mode))


def propagation_faults(network: Description) -> Iterator[Fault]:
    """Yield what keeps the network from having gains."""
    if network.links and (is_conflict_graph(network) or not radio_links(network)):
        return
    gains = network.gains_db or network.link_gains_db
    if is_conflict_graph(network):
        yield Fault("The conflict graph has no links.", "Give a link for each of its vertices.")
    elif not network.nodes and not gains:
        yield Fault(
            "The network has neither nodes nor measured gains.",
            "Give positions as nodes (--nodes), or gains as gains_db (--gains).",
        )
    elif network.path_loss is None and not gains:
        yield Fault(
            "The network has neither a path-loss exponent nor measured gains.",
            "Set the exponent of path_loss (--exponent), or give gains_db (--gains).",
        )
    for gains in (network.gains_db, network.link_gains_db):
        if isinstance(gains, MeasuredGains) and gains and gains.gain_db.max() > MAX_DB:
            worst = int(gains.gain_db.argmax())
            tx, rx = (shown(gains.ids[end[worst]]) for end in gains.pairs())
            yield Fault(
                f"The gain from {tx} to {rx} is {gains.gain_db[worst]:g} dB, above {MAX_DB} dB.",
                "Check the unit of the gains.",
            )
    if sum(len(link.modes or network.modes) for link in network.links) > _MAX_LINK_MODES:
        yield Fault(f"Links times modes exceed {_MAX_LINK_MODES:,}.", "Use fewer of either.")


def link_faults(network: Description) -> Iterator[Fault]:
    """Yield unplaced nodes, links and flows with wrong ends, and repeated ids."""
    yield from _node_faults(network)
    yield from _end_faults(network)
    yield from _site_faults(network)
    yield from _window_faults(network)
    yield from _repeated_ids(network)


def _node_faults(network: Description) -> Iterator[Fault]:
    remedy = "Give every position as x and y, or every position as lat and lon."
    on_globe = any(node.lat is not None for node in network.nodes)
    measured = network.gains_db or network.link_gains_db or is_conflict_graph(network)
    linked = {end for k in radio_links(network) if not measured for end in (k.tx, *k.receivers)}
    for row, node in enumerate(network.nodes):
        if (node.x is None) != (node.y is None) or (node.lat is None) != (node.lon is None):
            text = "has only one of its two coordinates."
        elif on_globe and node.x is not None:
            text = "has x and y, but lat and lon are in use."
        elif node.x is None and node.lat is None and node.id in linked:
            text = "has no position."
        else:
            continue
        yield record_fault(network, "nodes", row, text, remedy)


def _end_faults(network: Description) -> Iterator[Fault]:
    nodes, sites = known_nodes(network), sites_of(network)
    ends: dict[str, list[tuple[tuple[str, ...], tuple[str, ...]]]] = {
        "links": [((link.tx,), link.receivers) for link in network.links],
        "flows": [(flow.sources, flow.targets) for flow in network.flows],
    }
    for part, pairs in ends.items():
        known = nodes | dict.fromkeys(sites.values() if part == "flows" else ())
        nearest = Speller(known)
        # A trace omits a node that was never heard, so its links are merely unusable.
        must_be_known = part == "flows" or not network.gains_db
        for row, (starts, others) in enumerate(pairs):
            named = (*starts, *others)
            if both := [node for node in starts if node in others]:
                text = f"starts and ends at node {shown(both[0])}."
                remedy = "Remove it, or correct one of its ends."
            elif len(set(named)) < len(named):
                [(node, _)] = Counter(named).most_common(1)
                role = "receiver" if part == "links" else "source" if node in starts else "target"
                text, remedy = f"lists the {role} {shown(node)} twice.", "List each node once."
            elif must_be_known and (unknown := [node for node in named if node not in known]):
                text = f"names the unknown node {shown(unknown[0])}.{nearest(unknown[0])}"
                remedy = "Correct the id, or add the node."
            else:
                continue
            yield record_fault(network, part, row, text, remedy)


def _site_faults(network: Description) -> Iterator[Fault]:
    """Yield sites whose name could mean two places, and flows that stay in one site."""
    if not (sites := sites_of(network)):
        return
    for row, node in enumerate(network.nodes):
        if node.site is not None and (other := sites.get(node.site, node.site)) != node.site:
            text = f"has the site {shown(node.site)}, which is a node of the site {shown(other)}."
            yield record_fault(network, "nodes", row, text, "Give the site a name of its own.")
    for row, flow in enumerate(network.flows):
        start, end = ({sites.get(n, n) for n in side} for side in (flow.sources, flow.targets))
        if start & end and set(flow.sources).isdisjoint(flow.targets):
            text = f"starts and ends at the site {shown(min(start & end))}."
            yield record_fault(network, "flows", row, text, "Remove it: it needs no link.")


def _window_faults(network: Description) -> Iterator[Fault]:
    for row, flow in enumerate(network.flows):
        if flow.deadline is not None and flow.deadline <= first_given(flow.release, 0):
            text = f"has the release {flow.release:g} and the deadline {flow.deadline:g}."
            remedy = "Every attempt comes before the deadline, so put that after the release."
            yield record_fault(network, "flows", row, text, remedy)


def _repeated_ids(network: Description) -> Iterator[Fault]:
    remedy = "Remove the duplicate, or give each its own id."
    for part in ("nodes", "links", "modes"):
        for row in repeats(record.id for record in getattr(network, part)):
            yield record_fault(network, part, row, "is listed more than once.", remedy)
    for row, link in enumerate(network.links):
        for at in repeats(mode.id for mode in link.modes) if link.modes else ():
            text = f"lists the mode {shown(link.modes[at].id)} more than once."
            yield record_fault(network, "links", row, text, remedy)


def conflict_faults(network: Description) -> Iterator[Fault]:
    """Yield each conflict that is not a pair of different radio links."""
    if network.conflicts is None:
        return
    form = 'Give pairs of link ids, such as [["a", "b"], ["a", "c"]].'
    if not isinstance(network.conflicts, tuple):
        yield Fault(f"conflicts is {shown(network.conflicts)}, not a list of pairs.", form)
        return
    wired = {link.id: link.wired for link in network.links}
    nearest = Speller(wired)
    for row, pair in enumerate(network.conflicts):
        if not isinstance(pair, tuple) or len(pair) != 2:
            text, remedy = "is not a pair of links.", form
        elif pair[0] not in wired or pair[1] not in wired:
            unknown = pair[pair[0] in wired]
            text = f"names the unknown link {shown(unknown)}.{nearest(unknown)}"
            remedy = "Correct the id, or add the link."
        elif pair[0] == pair[1]:
            text, remedy = "names one link twice.", "Remove it, or correct one of its links."
        elif wired[pair[0]] or wired[pair[1]]:
            text, remedy = "names a wire, which uses no channel.", "Remove it."
        else:
            continue
        yield Fault(f"conflict {row + 1}, {shown(pair)}, {text}", remedy, "conflicts", row)
    if is_conflict_graph(network):
        yield from _radio_values(network)


def _radio_values(network: Description) -> Iterator[Fault]:
    """Refuse what would be ignored. More likely than not, the gains have been forgotten."""
    own_modes = [mode for link in network.links for mode in link.modes]
    records = [network, *network.nodes, *network.links, *network.modes, *own_modes]
    given = [key for key in _NEED_GAINS if any(getattr(r, key, None) is not None for r in records)]
    if given:
        yield Fault(
            f"The network has {', '.join(given)}, but conflicts are all that it says of "
            "interference: it has neither a path-loss exponent nor measured gains.",
            "Remove those values, or give positions and --exponent, or --gains.",
        )
