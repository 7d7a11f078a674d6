"""Which transmissions decode with no other link active, and why a link has none."""

from collections.abc import Iterator

import numpy as np

from stdma.network.checks.structure import record_fault
from stdma.network.description import Description, known_nodes
from stdma.network.faults import Fault, Speller, UnusableLinksError, shown
from stdma.network.link_budgets import ACK, LinkBudgets


def usable_transmissions(network: Description) -> LinkBudgets:
    """Return the usable transmissions; raise `UnusableLinksError` if a link has none."""
    every = LinkBudgets.in_every_mode(network)
    usable, known = every.usable(), known_nodes(network)
    served = np.bincount(every.link[usable], minlength=len(network.links)) > 0
    if network.gains_db:  # Otherwise an unknown node has been refused.
        served &= [all(n in known for n in (k.tx, *k.receivers)) for k in network.links] or True
    if not served.all():
        raise UnusableLinksError(_unusable(every, np.flatnonzero(~served).tolist()))
    return every if usable.all() else every.take(np.flatnonzero(usable))


def _unusable(every: LinkBudgets, rows: list[int]) -> Iterator[Fault]:
    network, snr = every.network, every.reception_snr()
    known = known_nodes(network)
    nearest = Speller(known)
    first = np.searchsorted(every.link, np.arange(len(network.links) + 1))
    starts, receptions = every.receptions_of(np.arange(len(every)))
    headroom = np.nan_to_num(snr / every.receptions.threshold)[receptions]
    least = np.minimum.reduceat(headroom, starts[:-1])
    within_a_site = set(every.link[every.receptions.transmission[every.from_own_site()]].tolist())
    for row in rows:
        link = network.links[row]
        if unknown := [node for node in (link.tx, *link.receivers) if node not in known]:
            text = f"has no gain: the node {shown(unknown[0])} is unknown.{nearest(unknown[0])}"
            remedy = "Correct the id, or pass --skip-unusable."
        elif row in within_a_site:
            text = "stays within one site, where no node receives while another sends."
            remedy = "Remove it, or pass --skip-unusable: a site passes on traffic without links."
        else:
            best = first[row] + int(least[first[row] : first[row + 1]].argmax())
            worst = receptions[starts[best] + headroom[starts[best] : starts[best + 1]].argmin()]
            explain = _too_weak if snr[worst] else _no_gain
            text, remedy = explain(every, int(worst), float(snr[worst]))
        yield record_fault(network, "links", row, text, remedy)


def _no_gain(every: LinkBudgets, reception: int, _snr: float) -> tuple[str, str]:
    heard, ids = every.receptions, every.propagation.ids
    way = f"from {shown(ids[heard.sender[reception]])} to {shown(ids[heard.node[reception]])}"
    purpose = ", for its acknowledgement" if heard.phase[reception] == ACK else ""
    remedy = "Add the gain, fill it from the reverse (--symmetric), or pass --skip-unusable."
    if every.network.link_gains_db:
        remedy = "Add the link's own gain to the gains between links, or pass --skip-unusable."
    return f"has no gain {way}{purpose}.", remedy


def _too_weak(every: LinkBudgets, reception: int, snr: float) -> tuple[str, str]:
    heard = every.receptions
    t, node = heard.transmission[reception], every.propagation.ids[heard.node[reception]]
    place, remedy = "", "Raise its power, lower its threshold, or pass --skip-unusable."
    if heard.phase[reception] == ACK:
        place = f" for its acknowledgement at {shown(node)}"
        remedy = "Raise its receiver's power_dbm, lower ack_sinr_db, or pass --skip-unusable."
    elif every.multicast[t]:
        place = f" at {shown(node)}"
        remedy = "Raise its power, lower its threshold, or take that receiver off its list."
    if heard.noise_mw[reception] > 1:
        remedy = "Its noise is above 0 dBm: is a minus sign missing?"
    margin = f" (with a margin of {every.margin_db[t]:g} dB)" if every.margin_db[t] else ""
    mode = f" in its best mode, {shown(every.mode[t])}" if every.mode[t] else ""
    text = (
        f"has an SNR of {10 * np.log10(snr):.4g} dB{place}, below its threshold of "
        f"{10 * np.log10(heard.threshold[reception]):.4g} dB{margin}{mode}, so it can never send."
    )
    return text, remedy
