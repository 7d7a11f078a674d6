"""The exact search by sender, for rate tables without cancellation.

In a mesh each node has several links, and a search by link would try every combination of them.
"""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Ints
from stdma.common.sets import ActivationSet
from stdma.model.kernels.interference import CONFLICT, Interference
from stdma.pricing.kernels.dolls import Dolls
from stdma.pricing.rates.kernels.senders import Senders, new_choices, search_senders
from stdma.pricing.rates.kernels.tables import RateTables
from stdma.pricing.search.dolls import DollProblem, Kernel

_MOST_OPTIONS = 2**15 - 2  # Of one sender. `Dolls.found` numbers them in 16 bits.


def sender_problem(
    interference: Interference, rates: RateTables, modes: Ints, nodes: Ints
) -> DollProblem:
    """Return the exact search over some links, which are given heaviest first.

    Args:
        modes: [link, level] The transmission that it sends with at that level.
        nodes: [link] Its sending node.
    """
    sender = _senders_of(interference, nodes, rates.value.shape[1])
    links = np.argsort(sender, kind="stable")
    first_link = np.flatnonzero(np.diff(sender[links], prepend=-1, append=-1))
    power = np.minimum.reduceat(interference.effect[links][:, links], first_link[:-1])
    power[sender[links], np.arange(len(links))] = 0.0

    value = rates.value[links]
    link, level = np.nonzero(np.diff(value, prepend=0.0) > 0)
    margin = interference.wanted[links[link]] * rates.inverse_threshold[links[link], level]
    silent = np.zeros(len(power))
    owner = np.append(sender[links[link]], np.arange(len(power)))
    value = np.append(value[link, level], silent)
    order = np.lexsort((-value, owner))
    senders = Senders(
        power=np.ascontiguousarray(power),
        first=np.searchsorted(owner[order], np.arange(len(power) + 1)),
        first_link=first_link,
        link=np.append(link, first_link[:-1])[order].astype(np.uint32),
        margin=np.append(margin, silent + np.inf)[order],
        value=value[order],
    )
    transmission = np.append(modes[links[link], level], np.full(len(power), -1))[order]

    def new_kernel() -> Kernel:
        choices = new_choices(senders)

        def advance(dolls: Dolls, last_doll: int, _listing: bool) -> bool:
            return search_senders(senders, choices, dolls, last_doll)

        return Kernel(advance, choices.steps)

    def decode(row: Ints) -> ActivationSet:
        return ActivationSet.of(transmission[(senders.first[:-1] + row - 1)[row > 0]].tolist())

    return DollProblem(senders.value[senders.first[:-1]], new_kernel, decode)


def _senders_of(interference: Interference, nodes: Ints, levels: int) -> Ints:
    """Return [link]: its sender, numbered in the order in which they first come.

    A node's links are one sender if they interfere alike, and if every conflict follows from that
    interference. Steered antennas, modes of several powers or thresholds below 0 dB can spoil
    either, and then each link is a sender of its own.
    """
    _, first, node, counts = np.unique(
        nodes, return_index=True, return_inverse=True, return_counts=True
    )
    effect = interference.effect
    least = np.minimum.reduceat(effect[np.argsort(node)], np.cumsum(counts) - counts)[node]
    fatal = 1 + least > interference.margin
    holds = np.where(effect == CONFLICT, fatal | fatal.T, effect == least)
    if holds.all() and counts.max() * levels <= _MOST_OPTIONS:
        return np.argsort(np.argsort(first))[node]
    return np.arange(len(nodes))
