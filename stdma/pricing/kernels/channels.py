"""The channels of one slot, and the radios that they share.

A slot is a run of sets in a stack, one for each channel. Where there is one channel, `radios` is
None, and numba compiles none of this.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.model.kernels.radios import Radios
from stdma.runtime.compiled import inlined, routine

NODE, CHANNEL, MEMBER, LEAVES = range(4)
"""The columns of `RadioUse.users`."""


class RadioUse(NamedTuple):
    """The members of a slot that use the nodes of one newcomer, by node and then by channel."""

    users: Ints
    cost: Floats  # Of each one's leaving.


_NO_USE = RadioUse(np.empty((0, 4), np.int64), np.empty(0))


def radio_use(radios: Radios | None) -> RadioUse:
    """Return scratch space. On one channel, a node has at most one member for each user."""
    if radios is None:
        return _NO_USE
    room = len(radios.users) * len(radios.twin)
    return RadioUse(np.empty((room, 4), np.int64), np.empty(room))


@inlined
def channel_count(radios: Radios | None) -> int:
    """Return the number of channels."""
    if radios is None:
        return 1
    return len(radios.twin)


@inlined
def may_use(radios: Radios | None, t: int, channel: int) -> bool:
    """Return whether transmission t is allowed on the channel."""
    if radios is None:
        return True
    return bool(radios.allowed[t, channel])


@inlined
def find_users(
    radios: Radios | None, active: Bools, first: int, t: int, cost: Floats, use: RadioUse
) -> int:
    """List and count the members that use a node of t, in the slot that starts at `first`."""
    if radios is None:
        return 0
    count = 0
    for node in radios.nodes[radios.node_start[t] : radios.node_start[t + 1]]:
        for channel in range(len(radios.twin)):
            for m in radios.users[radios.user_start[node] : radios.user_start[node + 1]]:
                if active[first + channel, m]:
                    row = use.users[count]
                    row[NODE], row[CHANNEL], row[MEMBER] = node, channel, m
                    use.cost[count] = cost[m]
                    count += 1
    return count


@inlined
def free_radios(radios: Radios | None, use: RadioUse, count: int, channel: int) -> float:
    """Flag cheap users whose leaving lets the newcomer's nodes use `channel`. Return their cost.

    A member that uses several of these nodes is flagged in one row only.
    """
    if radios is None:
        return 0.0
    return _free_radios(radios.per_node, use.users, use.cost, count, channel) if count else 0.0


@routine
def _free_radios(radios: Ints, users: Ints, cost: Floats, count: int, channel: int) -> float:
    for i in range(count):
        users[i, LEAVES] = 0
    total, i = 0.0, 0
    while i < count:
        node, busy, tuned, lowest, cheapest = users[i, NODE], 0, False, np.inf, (0, 0)
        while i < count and users[i, NODE] == node:
            first, price, stays = i, 0.0, False
            while (
                i < count and users[i, NODE] == node and users[i, CHANNEL] == users[first, CHANNEL]
            ):
                if not _has_left(users, i):
                    price, stays = price + cost[i], True
                i += 1
            busy, tuned = busy + stays, tuned or (stays and users[first, CHANNEL] == channel)
            if stays and price <= lowest:
                lowest, cheapest = price, (first, i)
        if busy >= radios[node] and not tuned:
            total += lowest
            for j in range(cheapest[0], cheapest[1]):
                users[j, LEAVES] = not _has_left(users, j)
    return total


@inlined
def _has_left(users: Ints, i: int) -> bool:
    """Return whether the member in row i already leaves for the sake of an earlier node."""
    for j in range(i):
        if (
            users[j, LEAVES]
            and users[j, MEMBER] == users[i, MEMBER]
            and users[j, CHANNEL] == users[i, CHANNEL]
        ):
            return True
    return False
