"""Activation sets, as the solvers pass them to each other and to the verifier."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import compress


class ActivationSet(tuple[int, ...]):
    """Indices of transmissions that can send at once, in ascending order.

    A transmission that uses several channels at once stands once for each. `channels` and
    `powers_dbm` say how the members manage to send together. They take no part in comparisons, so
    two sets that differ only by a renaming of channels are one column to a master problem.

    Attributes:
        channels: For each member, the place of its channel in the network's list. None, or no
            entries at all, stands for the first channel that the member may use.
        powers_dbm: For each member, its power. None, or no entries at all, is full power.
        rates: For each member, its Shannon rate. Only `stdma.shannon` searches among such sets.
    """

    channels: tuple[int | None, ...] = ()
    powers_dbm: tuple[float | None, ...] = ()
    rates: tuple[float | None, ...] = ()

    @classmethod
    def of(
        cls,
        members: Sequence[int],
        channels: Sequence[int | None] = (),
        powers_dbm: Sequence[float | None] = (),
        rates: Sequence[float | None] = (),
    ) -> ActivationSet:
        """Return the set of `members`, given in any order, with their channels and powers."""
        if not (channels or powers_dbm or rates):
            return cls(sorted(members))
        order = sorted(range(len(members)), key=members.__getitem__)
        chosen = (_RatedSet if rates else cls)(members[i] for i in order)
        chosen.channels = tuple(channels[i] for i in order) if channels else ()
        chosen.powers_dbm = tuple(powers_dbm[i] for i in order) if powers_dbm else ()
        chosen.rates = tuple(rates[i] for i in order) if rates else ()
        return chosen

    @classmethod
    def union(cls, parts: Sequence[ActivationSet]) -> ActivationSet:
        """Return the set of all members of `parts`, which must not disturb each other."""
        channels: list[int | None] = []
        powers_dbm: list[float | None] = []
        if any(part.channels for part in parts):
            channels = [c for part in parts for c in part.channels or [None] * len(part)]
        if any(part.powers_dbm for part in parts):
            powers_dbm = [p for part in parts for p in part.powers_dbm or [None] * len(part)]
        return cls.of([t for part in parts for t in part], channels, powers_dbm)

    def subset(self, kept: Iterable[object]) -> ActivationSet:
        """Return the members that are flagged in `kept`, on the same channels and powers."""
        flags = list(kept)
        chosen = ActivationSet(compress(self, flags))
        if self.channels or self.powers_dbm:
            chosen.channels = tuple(compress(self.channels, flags))
            chosen.powers_dbm = tuple(compress(self.powers_dbm, flags))
        return chosen


class _RatedSet(ActivationSet):
    """With other rates, the same members are another column to a master problem."""

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.rates == getattr(other, "rates", ())

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((*self, *self.rates))


EMPTY = ActivationSet()


def alone(transmission: int) -> ActivationSet:
    """Return the set of one transmission, which is always feasible."""
    return ActivationSet((transmission,))
