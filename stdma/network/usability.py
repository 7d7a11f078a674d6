"""Which transmissions close with no other link active, and why a link has none."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from stdma.network.checks import known_nodes, record_fault
from stdma.network.faults import Fault, Speller, UnusableLinksError, shown
from stdma.network.transmissions import Transmissions

if TYPE_CHECKING:
    from stdma.network.model import Network


def usable_transmissions(network: Network) -> Transmissions:
    """Return the transmissions that close; raise `UnusableLinksError` if a link has none."""
    every = Transmissions.unchecked(network)
    usable = every.usable()
    closes = np.zeros(len(network.links), dtype=bool)
    closes[usable.link] = True
    known = known_nodes(network)
    closes &= np.array([k.tx in known and k.rx in known for k in network.links], dtype=bool)
    if not closes.all():
        raise UnusableLinksError(_unusable(every, np.flatnonzero(~closes).tolist()))
    return usable


def _unusable(every: Transmissions, rows: list[int]) -> Iterator[Fault]:
    network, snr = every.network, every.snr()
    known = known_nodes(network)
    nearest = Speller(known)
    starts = np.searchsorted(every.link, np.arange(len(network.links) + 1))
    for row in rows:
        link, modes = network.links[row], slice(starts[row], starts[row + 1])
        best = starts[row] + int((snr[modes] / every.threshold[modes]).argmax())
        if link.tx not in known or link.rx not in known:
            node = link.rx if link.tx in known else link.tx
            text = f"has no gain: the node {shown(node)} is unknown.{nearest(node)}"
            remedy = "Correct the id, or pass --skip-unusable."
        elif snr[best] == 0:
            text = f"has no gain from {shown(link.tx)} to {shown(link.rx)}."
            remedy = (
                "Add the gain, fill it from the reverse (--symmetric), or pass --skip-unusable."
            )
        else:
            mode = f" in its best mode, {shown(every.mode[best])}" if every.mode[best] else ""
            text = (
                f"has an SNR of {10 * np.log10(snr[best]):.4g} dB, below its threshold of "
                f"{10 * np.log10(every.threshold[best]):.4g} dB{mode}, so it can never send."
            )
            remedy = "Raise its power, lower its threshold, or pass --skip-unusable."
            if every.noise_mw[best] > 1:
                remedy = "Its noise is above 0 dBm: is a minus sign missing?"
        yield record_fault(network, "links", row, text, remedy)
