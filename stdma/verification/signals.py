"""What the receivers of activation sets hear. Powers are in units of the receiver's noise."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.network import SINR_TOLERANCE, Transmissions

_TABULATED = 256  # Up to this many transmissions, all powers are computed once and kept.
_BLOCK = 64  # Beyond it, small sets share a call for the powers among about this many members.
_BATCH_ENTRIES = 2**18


class Batch(NamedTuple):
    """Activation sets of one size, indexed by set s, sender m and receiver k."""

    positions: list[int]  # [s]: where each set stands in the caller's list.
    members: Ints  # [s, k]
    own: Floats  # [s, k]
    interference: Floats  # [s, m, k], zero where m is k.


class Roster:
    """Look-up tables over a network's transmissions."""

    def __init__(self, transmissions: Transmissions) -> None:
        links = transmissions.network.links
        self.link_ids = [links[k].id for k in transmissions.link.tolist()]
        names = zip(self.link_ids, transmissions.mode, strict=True)
        self.index = {name: t for t, name in enumerate(names)}
        self.required = transmissions.threshold * (1 - SINR_TOLERANCE)
        self.power: Floats | None = None
        if 0 < len(transmissions) <= _TABULATED:
            everyone = np.arange(len(transmissions))
            self.power = transmissions.received(everyone, everyone)
        self._tx: list[int] = transmissions.tx.tolist()
        self._rx: list[int] = transmissions.rx.tolist()
        self._multi_packet = transmissions.network.multi_packet

    def shared_node(self, members: Sequence[int]) -> tuple[int, int, int] | None:
        """Return a node that two members cannot share, and those members; or None."""
        senders: dict[int, int] = {}
        receivers: dict[int, int] = {}
        for t in members:
            tx, rx = self._tx[t], self._rx[t]
            if tx in senders or tx in receivers:
                return tx, (senders | receivers)[tx], t
            if rx in senders or (rx in receivers and not self._multi_packet):
                return rx, (senders | receivers)[rx], t
            senders[tx] = receivers[rx] = t
        return None


_ROSTERS: WeakKeyDictionary[Transmissions, Roster] = WeakKeyDictionary()


def roster_of(transmissions: Transmissions) -> Roster:
    """Return the tables for `transmissions`, which are built on first use."""
    roster = _ROSTERS.get(transmissions)
    if roster is None:
        roster = _ROSTERS[transmissions] = Roster(transmissions)
    return roster


def batches(transmissions: Transmissions, sets: Sequence[Sequence[int]]) -> Iterator[Batch]:
    """Yield the sets that are not empty, in batches of bounded memory."""
    by_size: dict[int, list[int]] = defaultdict(list)
    for position, members in enumerate(sets):
        if len(members):
            by_size[len(members)].append(position)
    for size, positions in by_size.items():
        step = max(_BATCH_ENTRIES // size**2, 1)
        for first in range(0, len(positions), step):
            chosen = positions[first : first + step]
            stacked = np.array([sets[position] for position in chosen])
            power = _powers(transmissions, stacked).reshape(len(chosen), size * size)
            own = power[:, :: size + 1].copy()
            power[:, :: size + 1] = 0.0
            yield Batch(chosen, stacked, own, power.reshape(-1, size, size))


def _powers(transmissions: Transmissions, members: Ints) -> Floats:
    """Return [s, m, k]: the power of member m at member k's receiver, within each set s."""
    table = roster_of(transmissions).power
    if table is not None:
        return table[members[:, :, None], members[:, None, :]]
    step = max(_BLOCK // members.shape[1], 1)
    blocks = []
    for first in range(0, len(members), step):
        block = members[first : first + step]
        among = transmissions.received(block.ravel(), block.ravel())
        blocks.append(np.einsum("smsk->smk", among.reshape(block.shape * 2)))
    return blocks[0] if len(members) == 1 else np.concatenate(blocks)


def sum_before(powers: Floats) -> Floats:
    """Return, for each entry of each row, the sum of the entries to its left.

    Sums of what remains are built from these: subtracting a strong signal from a total would
    lose the weak ones.
    """
    sums = np.zeros_like(powers)
    np.cumsum(powers[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


def sum_after(powers: Floats) -> Floats:
    """Return, for each entry of each row, the sum of the entries to its right."""
    return sum_before(powers[..., ::-1])[..., ::-1]
