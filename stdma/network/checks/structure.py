"""Values out of range, and parts of a network that do not fit together."""

from collections import Counter
from collections.abc import Iterator, Sequence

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
from stdma.network.parts import Link, Mode, Node
from stdma.network.values import MAX_DB, value_faults

_MAX_LINK_MODES = 1_000_000  # Refused before their link budgets fill the memory.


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
            for text in value_faults(record):
                yield record_fault(network, part, row, f": {text}")
            for text in _own_mode_faults(record) if isinstance(record, Link) else ():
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
            yield record_fault(
                network, "nodes", row, "has only one of its two coordinates.", remedy
            )
        elif on_globe and node.x is not None:
            yield record_fault(
                network, "nodes", row, "has x and y, but lat and lon are in use.", remedy
            )
        elif node.x is None and node.lat is None and node.id in linked:
            yield record_fault(network, "nodes", row, "has no position.", remedy)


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


def _repeats(records: Sequence[Node | Link | Mode]) -> list[int]:
    first: dict[str, int] = {}
    return [row for row, record in enumerate(records) if first.setdefault(record.id, row) != row]


def _repeated_ids(network: Description) -> Iterator[Fault]:
    remedy = "Remove the duplicate, or give each its own id."
    for part in ("nodes", "links", "modes"):
        for row in _repeats(getattr(network, part)):
            yield record_fault(network, part, row, "is listed more than once.", remedy)
    for row, link in enumerate(network.links):
        for at in _repeats(link.modes) if link.modes else ():
            text = f"lists the mode {shown(link.modes[at].id)} more than once."
            yield record_fault(network, "links", row, text, remedy)
