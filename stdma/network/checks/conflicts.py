"""Pairs of links that cannot be conflicts, and radio values in a network that has no radio."""

from collections.abc import Iterator

from stdma.network.description import Description, is_conflict_graph
from stdma.network.faults import Fault, Speller, shown

_NEED_GAINS = (
    *("power_dbm", "noise_dbm", "sinr_db", "unmeasured_gain_db", "residual_db", "margin_db"),
    *("self_interference_db", "ack_sinr_db", "min_power_dbm", "shannon"),
)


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
