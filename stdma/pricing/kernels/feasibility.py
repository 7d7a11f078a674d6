"""Whether given transmissions can share one channel, worked out from nothing."""

from __future__ import annotations

from typing import NamedTuple

from stdma.common.arrays import Ints
from stdma.model.kernels.interference import CONFLICT, Interference
from stdma.pricing.kernels.working_set import (
    WorkingSet,
    margin_at,
    segment_bit,
    set_at,
    working_sets,
)
from stdma.runtime.compiled import by_reference, generic, implements, kernel

NO, YES, UNDECIDED = range(3)
"""The verdicts of a test. False and True will do for the first two."""


class FixedPowerTest(NamedTuple):
    """The test at full power. Every kind of test has `steps`, in which it counts its work."""

    interference: Interference
    scratch: WorkingSet
    steps: Ints


def fixed_power_test(interference: Interference) -> FixedPowerTest:
    """Return the test for these transmissions."""
    scratch = working_sets(1, interference)
    scratch.active[:] = False
    return FixedPowerTest(interference, scratch, scratch.steps)


@generic
def can_share_channel(test: object, members: Ints) -> int:
    """Return whether `members` can send at once on one channel, under any kind of `test`.

    All but the last are known to be able to, if that helps. A test may rely on nothing else.
    One that needs long returns UNDECIDED, and goes on when it is asked the same again.
    """
    raise NotImplementedError


@implements(can_share_channel, FixedPowerTest)
def _at_full_power(test: FixedPowerTest, members: Ints) -> bool:
    interference, chosen = test.interference, set_at(test.scratch, 0)
    effect, last = interference.effect, members[-1]
    test.steps[0] += 4 + len(members)
    for i in range(len(members) - 1):
        if effect[last, members[i]] == CONFLICT:
            return False
    test.steps[0] += len(members) ** 2
    for m in members:
        chosen.active[m] = True
    decoded, i = True, len(members)
    while decoded and i:
        i -= 1
        r = members[i]
        while decoded and r >= 0:
            noise, heard = 1.0, 0
            for m in members:
                if m != members[i]:
                    noise, heard = noise + max(effect[m, r], 0.0), heard | segment_bit(effect[m, r])
            chosen.heard[r] = heard
            decoded = noise <= margin_at(interference, chosen, r, 0.0)
            r = interference.following[r]
    for m in members:
        chosen.active[m] = False
    return decoded


@kernel
def is_feasible(test: FixedPowerTest, members: Ints) -> bool:
    """Return whether `members`, which are distinct and not none, can share one channel."""
    test = by_reference(test)
    return can_share_channel(test, members) == YES
