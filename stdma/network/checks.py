"""What makes the description of a network invalid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from stdma.network.faults import Fault, Speller, refuse, shown
from stdma.network.gains import MeasuredGains
from stdma.network.parts import Flow, Link, Mode, Node, PathLoss
from stdma.network.values import MAX_AMOUNT, MAX_DB, value_faults

if TYPE_CHECKING:
    from stdma.network.model import Network

PARTS = {"nodes": Node, "links": Link, "modes": Mode, "flows": Flow}
_MAX_LINK_MODES = 1_000_000


def check_description(network: Network) -> None:
    """Raise `FaultsError` unless the network's values are in range and its parts fit together."""
    refuse(_value_faults(network))
    refuse(_propagation_faults(network))
    refuse([*_node_faults(network), *_end_faults(network), *_repeated_ids(network)])
    refuse(_radio_faults(network))


def record_fault(network: Network, part: str, row: int, text: str, remedy: str = "") -> Fault:
    """Return a fault whose text opens with the name of a node, link, mode or flow."""
    record = getattr(network, part)[row]
    if part == "flows":
        name = f"flow {shown(record.source)} -> {shown(record.target)}"
    else:
        name = f"{part[:-1]} {shown(record.id)}"
    return Fault(f"{name}{'' if text[0] == ':' else ' '}{text}", remedy, part, row)


def known_nodes(network: Network) -> dict[str, None]:
    """Return the ids that are listed or have measured gains, in order."""
    measured = network.gains_db.ids if isinstance(network.gains_db, MeasuredGains) else ()
    return dict.fromkeys([*(node.id for node in network.nodes), *measured])


def _value_faults(network: Network) -> Iterator[Fault]:
    yield from map(Fault, value_faults(network))
    if not isinstance(network.multi_packet, bool | np.bool_):
        yield Fault(f"multi_packet is {shown(network.multi_packet)}, but must be true or false.")
    if isinstance(network.path_loss, PathLoss):
        yield from (Fault(f"path_loss: {text}") for text in value_faults(network.path_loss))
    elif network.path_loss is not None:
        yield Fault(f"path_loss is {shown(network.path_loss)}, but must be a stdma.PathLoss.")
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


def _propagation_faults(network: Network) -> Iterator[Fault]:
    gains = network.gains_db
    if not network.nodes and not gains:
        yield Fault(
            "The network has neither nodes nor measured gains.",
            "Give positions as nodes (--nodes), or gains as gains_db (--gains).",
        )
    elif network.path_loss is None and not gains:
        yield Fault(
            "The network has neither a path-loss exponent nor measured gains.",
            'Give "path_loss": {"exponent": ...} (--exponent), or gains_db (--gains).',
        )
    elif isinstance(gains, MeasuredGains) and gains and gains.gain_db.max() > MAX_DB:
        worst = int(gains.gain_db.argmax())
        tx, rx = (shown(gains.ids[end[worst]]) for end in gains.pairs())
        yield Fault(
            f"The gain from {tx} to {rx} is {gains.gain_db[worst]:g} dB, above {MAX_DB} dB.",
            "Check the unit of the gains.",
        )
    if sum(len(link.modes or network.modes) for link in network.links) > _MAX_LINK_MODES:
        yield Fault(f"Links times modes exceed {_MAX_LINK_MODES:,}.", "Use fewer of either.")


def _node_faults(network: Network) -> Iterator[Fault]:
    remedy = "Give every position as x and y, or every position as lat and lon."
    on_globe = any(node.lat is not None for node in network.nodes)
    linked = {end for link in network.links for end in (link.tx, link.rx)}
    for row, node in enumerate(network.nodes):
        if (node.x is None) != (node.y is None) or (node.lat is None) != (node.lon is None):
            yield record_fault(
                network, "nodes", row, "has only one of its two coordinates.", remedy
            )
        elif on_globe and node.x is not None:
            yield record_fault(
                network, "nodes", row, "has x and y, but lat and lon are in use.", remedy
            )
        elif node.x is None and node.lat is None and node.id in linked and not network.gains_db:
            yield record_fault(network, "nodes", row, "has no position.", remedy)


def _end_faults(network: Network) -> Iterator[Fault]:
    known = known_nodes(network)
    nearest = Speller(known)
    ends = {
        "links": [(link.tx, link.rx) for link in network.links],
        "flows": [(flow.source, flow.target) for flow in network.flows],
    }
    for part, pairs in ends.items():
        # A trace omits a node that was never heard, so its links are merely unusable.
        must_be_known = part == "flows" or not network.gains_db
        for row, (start, end) in enumerate(pairs):
            if start == end:
                text = f"starts and ends at node {shown(start)}."
                yield record_fault(
                    network, part, row, text, "Remove it, or correct one of its ends."
                )
            elif must_be_known and (start not in known or end not in known):
                node = end if start in known else start
                text = f"names the unknown node {shown(node)}.{nearest(node)}"
                yield record_fault(network, part, row, text, "Correct the id, or add the node.")


def _repeats(records: Sequence[Node | Link | Mode]) -> list[int]:
    first: dict[str, int] = {}
    return [row for row, record in enumerate(records) if first.setdefault(record.id, row) != row]


def _repeated_ids(network: Network) -> Iterator[Fault]:
    remedy = "Remove the duplicate, or give each its own id."
    for part in ("nodes", "links", "modes"):
        for row in _repeats(getattr(network, part)):
            yield record_fault(network, part, row, "is listed more than once.", remedy)
    for row, link in enumerate(network.links):
        for at in _repeats(link.modes) if link.modes else ():
            text = f"lists the mode {shown(link.modes[at].id)} more than once."
            yield record_fault(network, "links", row, text, remedy)


def _radio_faults(network: Network) -> Iterator[Fault]:
    noisy = {node.id for node in network.nodes if node.noise_dbm is not None}
    known = known_nodes(network)
    lacking = {
        "power_dbm": links_without(network, "power_dbm") if network.power_dbm is None else [],
        "sinr_db": links_without(network, "sinr_db") if network.sinr_db is None else [],
        "noise_dbm": [
            row
            for row, link in enumerate(network.links)
            # Where noise is by node, a link to an unknown node is unusable for want of gain.
            if network.noise_dbm is None
            and link.rx not in noisy
            and (link.rx in known or not noisy)
        ],
    }
    for name, rows in lacking.items():
        remedy = f"Set {name} for the whole network (--{name.replace('_', '-')})."
        if rows and len(rows) == len(network.links):
            yield Fault(f"{name} is not given, and has no default.", remedy)
            continue
        where = " at its receiver" if name == "noise_dbm" else ""
        yield from (
            record_fault(network, "links", k, f"has no {name}{where}.", remedy) for k in rows
        )
    for row, link in enumerate(network.links):
        if link.demand > MAX_AMOUNT * link.rate:
            text = f"needs {link.demand / link.rate:g} slots, more than {MAX_AMOUNT:g}."
            yield record_fault(
                network, "links", row, text, "Give demand and rate in the same unit."
            )


def links_without(network: Network, name: str) -> list[int]:
    """Return the links that, in some mode, take `power_dbm` or `sinr_db` from the network."""

    def defers(link: Link) -> bool:
        modes = link.modes or network.modes
        return not modes or any(getattr(mode, name) is None for mode in modes)

    return [row for row, k in enumerate(network.links) if getattr(k, name) is None and defers(k)]
