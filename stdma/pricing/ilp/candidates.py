"""Preprocessing: margins, possible cancellations and conflicts among the transmissions at stake."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stdma.arrays import Bools, Floats, Ints
from stdma.network import SINR_TOLERANCE, Transmissions
from stdma.network.schemes import Scheme
from stdma.runtime.budget import Budget

_WIDENING = 1e-5  # Keeps exact ties well clear of a solver's feasibility tolerance.
_ROUNDING = 1e-12
_BLOCK = 64
_WORK_PER_PAIR = 5e-8
_WORK_PER_CLIQUE_MEMBER = 1e-6


@dataclass(frozen=True, eq=False)
class Candidates:
    """Transmissions, indexed as [sender m, receiver k], with powers in units of k's noise.

    `margin[m, k]` is the interference that k can bear while it decodes m, besides noise and its
    own signal. It errs on the wide side. `power` is zero on the diagonal and between transmissions
    in conflict, since clique rows keep those apart.
    """

    own: Floats
    power: Floats
    margin: Floats
    conflict: Bools
    required: Floats  # The thresholds, less their tolerance.
    caps: Ints

    @classmethod
    def of(
        cls, transmissions: Transmissions, scheme: Scheme, members: Ints, budget: Budget
    ) -> Candidates:
        """Return the candidates at the indices `members`."""
        count, caps = len(members), scheme.caps(transmissions)[members]
        required = transmissions.threshold[members] * (1 - SINR_TOLERANCE)
        power, margin = np.empty((count, count)), np.empty((count, count))
        own, blocked = np.empty(count), np.empty((count, count), dtype=bool)
        for first in range(0, count, _BLOCK):
            k = np.arange(first, min(first + _BLOCK, count))
            heard = transmissions.received(members, members[k])
            own[k] = heard[k, k - first]
            room = _margin(heard, required[:, None], 1.0 + own[k])
            room[k, k - first] = own_room = _margin(own[k], required[k], 1.0)
            fatal = (heard > own_room) & ((room <= 0) | (caps[k] == 0))
            blocked[:, k] = fatal | transmissions.clashes(members, members[k])
            power[:, k], margin[:, k] = heard, room
            budget.spend(_WORK_PER_PAIR * heard.size)
        conflict = blocked | blocked.T
        power[conflict] = 0.0
        np.fill_diagonal(conflict, False)
        return cls(own, power, margin, conflict, required, caps)

    def __len__(self) -> int:
        return len(self.own)

    def cancellable(self, k: int) -> Ints:
        """Return the senders that k could decode with nobody else active (section IV)."""
        return np.flatnonzero((self.power[:, k] > 0) & (self.margin[:, k] > 0) & (self.caps[k] > 0))

    def interference(self, m: int, k: int) -> Floats:
        """Return the power at k of each other signal that can be active along with m and k."""
        power = np.where(self.conflict[m], 0.0, self.power[:, k])
        power[m] = 0.0
        return power


def _margin(power: Floats, required: Floats, background: Floats | float) -> Floats:
    margin = power / required - background + _ROUNDING * (power + power / required)
    return margin * (1 + _WIDENING)


def clique_cover(conflict: Bools, budget: Budget) -> Iterator[list[int]]:
    """Yield maximal cliques, chosen greedily, until each conflict lies in one."""
    packed = np.packbits(conflict, axis=1, bitorder="little")
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in packed]
    uncovered = neighbours.copy()
    for first in range(len(neighbours)):
        while uncovered[first]:
            clique, bits, common = [first], 1 << first, neighbours[first]
            while common:
                member = (common & uncovered[first] or common).bit_length() - 1
                clique.append(member)
                bits |= 1 << member
                common &= neighbours[member]
            for member in clique:
                uncovered[member] &= ~bits
            budget.spend(_WORK_PER_CLIQUE_MEMBER * len(clique))
            yield clique
