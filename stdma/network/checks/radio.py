"""Radio values that are missing, or that contradict each other."""

from collections.abc import Iterator

from stdma.network.checks.structure import record_fault
from stdma.network.description import (
    Description,
    ack_sinr_db,
    channel_ids,
    first_given,
    is_conflict_graph,
    known_nodes,
    modes_of,
    node_values,
    radio_links,
)
from stdma.network.faults import Fault, listing, shown
from stdma.network.values import MAX_AMOUNT


def setting_faults(network: Description) -> Iterator[Fault]:
    """Yield the links that have no power, no threshold or no noise."""
    if is_conflict_graph(network):
        return
    needs_threshold = network.sinr_db is None and network.shannon is None
    lacking = {
        "power_dbm": links_without(network, "power_dbm") if network.power_dbm is None else [],
        "sinr_db": links_without(network, "sinr_db") if needs_threshold else [],
        "noise_dbm": _links_without_noise(network) if network.noise_dbm is None else [],
    }
    for name, rows in lacking.items():
        remedy = f"Set {name} for the whole network (--{name.replace('_', '-')})."
        if rows and len(rows) == len(radio_links(network)):
            yield Fault(f"{name} is not given, and has no default.", remedy)
            continue
        for row in rows:
            acknowledged = ack_sinr_db(network, network.links[row]) is not None
            ends = " at one of its ends, which both receive" if acknowledged else " at its receiver"
            text = f"has no {name}{ends if name == 'noise_dbm' else ''}."
            yield record_fault(network, "links", row, text, remedy)


def links_without(network: Description, name: str) -> list[int]:
    """Return the links that, in some mode, take `power_dbm` or `sinr_db` from the network."""
    at_sender = node_values(network, name) if name == "power_dbm" else {}
    return [
        row
        for row, link in enumerate(network.links)
        if getattr(link, name) is None
        and not link.wired
        and link.tx not in at_sender
        and any(getattr(mode, name) is None for mode in modes_of(network, link))
    ]


def _links_without_noise(network: Description) -> list[int]:
    noisy, known = node_values(network, "noise_dbm"), known_nodes(network)
    return [
        row
        for row, link in enumerate(network.links)
        if not link.wired
        and any(
            # Where noise is by node, a link to an unknown node is unusable for want of gain.
            node not in noisy and (node in known or not noisy)
            for node in link.receivers + (link.tx,) * (ack_sinr_db(network, link) is not None)
        )
    ]


def radio_faults(network: Description) -> Iterator[Fault]:
    """Yield the values that are in range, but cannot hold together."""
    yield from _antenna_faults(network)
    yield from _shannon_faults(network) if network.shannon else ()
    channels, at_sender = channel_ids(network), node_values(network, "power_dbm")
    for row, link in enumerate(network.links):
        found: list[tuple[str, str]] = []
        if (slots := link.demand / (link.rate * link.pdr)) > MAX_AMOUNT:
            text = f"needs {slots:g} slots, more than {MAX_AMOUNT:g}."
            found.append((text, "Give demand and rate in the same unit."))
        if link.wired and (link.multicast or link.modes):
            text = f"is wired, so it cannot have {'modes' if link.modes else 'several receivers'}."
            found.append((text, "Give a wire one receiver and its own rate."))
        if unknown := [c for c in link.allowed_channels or () if c not in channels]:
            text = f"allows channel {listing(unknown)}, but the network has {listing(channels)}."
            found.append((text, "Correct allowed_channels, or set channels (--channels)."))
        if link.multicast and link.ack_sinr_db is not None:
            text = "is multicast, so it cannot be acknowledged."
            found.append((text, "Remove its ack_sinr_db, or give it one receiver."))
        if link.multicast and network.link_gains_db:
            text = "is multicast, but gains between links hold for one receiver of each."
            found.append((text, "Give gains between nodes."))
        if first_given(link.min_power_dbm, network.min_power_dbm) is not None and not link.wired:
            found += _range_faults(network, row, at_sender.get(link.tx))
        for text, remedy in found:
            yield record_fault(network, "links", row, text, remedy)


def _range_faults(
    network: Description, row: int, node_power_dbm: float | None
) -> Iterator[tuple[str, str]]:
    """Yield what is wrong with a link's range of powers. A mode may lower the top of it."""
    link = network.links[row]
    least = first_given(link.min_power_dbm, network.min_power_dbm)
    full = first_given(link.power_dbm, node_power_dbm, network.power_dbm)
    if full is not None and least > full:
        text = f"has a min_power_dbm of {least:g}, above its power_dbm of {full:g}."
        yield text, "Lower min_power_dbm (--min-power-dbm), or raise power_dbm."
        return
    for mode in modes_of(network, link):
        power = mode.power_dbm
        if power is not None and not least <= power <= first_given(full, power):
            limit = f"min_power_dbm of {least:g}" if power < least else f"power_dbm of {full:g}"
            side = "below" if power < least else "above"
            text = f"sends {power:g} dBm in the mode {shown(mode.id)}, {side} its {limit}."
            yield text, "Under power control, keep a mode's power_dbm in the range or leave it out."


def _shannon_faults(network: Description) -> Iterator[Fault]:
    """Yield the values that would decide a rate, which the SINR now does."""
    if is_conflict_graph(network):
        yield Fault("Shannon rates need gains, but the network has only conflicts.", "Add gains.")
    for row, link in enumerate(network.links):
        modes = [m for m in modes_of(network, link) if (m.sinr_db, m.rate) != (None, None)]
        if link.wired:
            continue
        if first_given(link.min_power_dbm, network.min_power_dbm) is not None:
            text = "has a min_power_dbm, but Shannon rates do not work with a range of powers."
            remedy = "Give it modes that each set only a power_dbm, such as 0, 10 and 20."
        elif modes:
            text = f"has the mode {shown(modes[0].id)}, which sets a rate or a threshold."
            remedy = "Under Shannon rates a mode may set only power_dbm. Remove the rest."
        elif link.rate != 1:
            text = f"has a rate of {link.rate:g}, but under Shannon rates the SINR decides it."
            remedy = "Remove the rate. To limit all rates, set max_rate."
        else:
            continue
        yield record_fault(network, "links", row, text, remedy)


def _antenna_faults(network: Description) -> Iterator[Fault]:
    if network.path_loss is not None:
        return
    text = "has an antenna, but only measured gains, which already include the antennas."
    remedy = "Remove the antenna, or give positions and a path-loss exponent (--exponent)."
    if network.antenna is not None:
        yield Fault(f"The network {text}", remedy)
    for row, node in enumerate(network.nodes):
        if node.antenna is not None:
            yield record_fault(network, "nodes", row, text, remedy)
