"""Thousands of activation sets on one channel at full power, as two flat arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints, flatten
from stdma.common.sets import ActivationSet


@dataclass(frozen=True, eq=False)
class SetArray:
    """Set i is `members[starts[i]:starts[i + 1]]`, in any order. No set is empty."""

    starts: Ints
    members: Ints

    @classmethod
    def of(cls, sets: Sequence[Sequence[int]]) -> SetArray:
        """Return the array of these sets."""
        starts, members = flatten(sets)
        return cls(starts, members.astype(np.uint32))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __add__(self, other: SetArray) -> SetArray:
        starts = np.append(self.starts, self.starts[-1] + other.starts[1:])
        return SetArray(starts, np.append(self.members, other.members))

    @property
    def sizes(self) -> Ints:
        """The number of members of each set."""
        return np.diff(self.starts)

    def sums(self, values: Floats) -> Floats:
        """Return, for each set, the sum of its members' `values`."""
        return np.add.reduceat(values[self.members], self.starts[:-1])

    def take(self, numbers: Ints) -> SetArray:
        """Return the sets with these numbers, in this order."""
        sizes = self.sizes[numbers]
        starts = np.append(0, np.cumsum(sizes))
        shift = np.repeat(self.starts[numbers] - starts[:-1], sizes)
        return SetArray(starts, self.members[np.arange(starts[-1]) + shift])

    def cut_down(self, allowed: Bools) -> tuple[SetArray, Bools]:
        """Return the sets with only their `allowed` members, and which sets have any."""
        stays = allowed[self.members]
        starts = np.append(0, np.cumsum(stays))[self.starts]
        remains = np.diff(starts) > 0
        return SetArray(np.append(0, starts[1:][remains]), self.members[stays]), remains

    def listed(self) -> list[ActivationSet]:
        """Return the sets one by one."""
        members = self.members.tolist()
        return [ActivationSet.of(members[a:b]) for a, b in pairwise(self.starts.tolist())]
