"""Links that share a channel move apart, where other channels lie idle. That only gains margin."""

from collections import Counter
from copy import copy

import numpy as np

from stdma.common.arrays import Bools, Ints
from stdma.common.sets import ActivationSet
from stdma.describing.signals import Entries
from stdma.network import Transmissions

_MOST_LINKS = 1000  # Of one channel, no more are weighed against each other: the table is square.


def spread(transmissions: Transmissions, chosen: ActivationSet) -> ActivationSet:
    """Return the set with each idle channel given to a part of the fullest one.

    A part of a feasible set is feasible. A link that shares a node stays, as the node may have no
    other radio.
    """
    t = transmissions
    if len(t.channels) == 1 or len(chosen) < 2 or t.is_graph:
        return chosen
    entries = Entries(t, [chosen])
    members, channel, on_air = entries.member, entries.channel, ~t.wired[entries.member]
    ends = [(link.tx, *link.receivers) for link in (t.network.links[k] for k in t.link[members])]
    uses = Counter(node for nodes in ends for node in nodes)
    is_free = on_air & [all(uses[node] == 1 for node in nodes) for nodes in ends]
    for idle in sorted({*range(len(t.channels))} - {*channel[on_air].tolist()}):
        may_move = is_free & t.allowed[members, idle]
        crowd = np.bincount(channel[on_air], minlength=len(t.channels))[channel] * may_move
        if crowd.max() > 1:
            sharing = np.flatnonzero(on_air & (channel == channel[crowd.argmax()]))[:_MOST_LINKS]
            channel[sharing[_leavers(t, members[sharing], may_move[sharing])]] = idle
    moved = copy(chosen)
    moved.channels = tuple(channel.tolist())
    return moved


def _leavers(transmissions: Transmissions, members: Ints, may_move: Bools) -> Bools:
    """Return who leaves: in turn, whoever disturbs those that stay most, beyond those that left."""
    power = transmissions.received(members, members)
    harm = power / power.diagonal()
    harm = harm + harm.T
    np.fill_diagonal(harm, 0.0)
    gain, leaves = np.where(may_move, harm.sum(axis=1), -np.inf), np.zeros(len(members), np.bool_)
    while gain[best := gain.argmax()] > 0:
        leaves[best], gain[best] = True, -np.inf
        gain -= 2 * harm[best]
    return leaves
