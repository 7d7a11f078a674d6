"""The test for the exact search: whether some powers let transmissions share a channel.

A verdict holds whatever the weights, so it is remembered for all later rounds of pricing. A set is
known by two exclusive-or sums of random words, one for its place in the table and one to tell it
from others there (Zobrist hashing). A look-up mistakes one set for another with probability 2^-63.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Ints
from stdma.model.kernels.gains import Gains
from stdma.model.kernels.interference import CONFLICT
from stdma.pricing.kernels.feasibility import NO, UNDECIDED, can_share_channel
from stdma.pricing.power.kernels.orders import Orders, search_orders
from stdma.runtime.compiled import BURST, implements, inlined

UNDER_WAY, LARGEST = range(2)
"""The entries of `PowerTest.position`: the word of the set that is undecided, and the size of the
largest set that was asked about. A set that `orders` has no room for stays undecided."""

_TABLE_BITS = 22  # 32 MB hold nearly all the sets of 30 crowded links, and the latest of more.
_WORK_PER_ASKING = BURST // 16  # A search may ask about many sets before it looks up.


class Verdicts(NamedTuple):
    """What is known of sets. Threads may share it, since an entry is written in one piece."""

    words: Ints  # [transmission, 2]
    table: Ints  # A set's second word, with the verdict in its lowest bit.


def new_verdicts(count: int) -> Verdicts:
    """Return an empty table for the sets of `count` transmissions."""
    words = np.random.default_rng(0).integers(2**63, size=(count, 2))
    return Verdicts(words << [0, 1], np.zeros(2 ** min(count + 2, _TABLE_BITS), np.int64))


class PowerTest(NamedTuple):
    """An argument for `can_share_channel`, whose members are places in `transmissions`."""

    gains: Gains
    transmissions: Ints
    verdicts: Verdicts
    orders: Orders
    position: Ints
    steps: Ints


@inlined
def _recall(verdicts: Verdicts, place: int, word: int) -> int:
    entry = verdicts.table[place & (len(verdicts.table) - 1)]
    return int(entry & 1) if entry & ~1 == word else UNDECIDED


@implements(can_share_channel, PowerTest)
def _at_some_powers(test: PowerTest, members: Ints) -> int:
    verdicts, words, size = test.verdicts, test.verdicts.words, len(members)
    last, place, word = test.transmissions[members[-1]], 0, 0
    test.steps[0] += 10 + size
    for i in range(size):
        t = test.transmissions[members[i]]
        if i < size - 1 and test.gains.effect[last, t] == CONFLICT:
            return NO
        place, word = place ^ words[t, 0], word ^ words[t, 1]
    verdict = _recall(verdicts, place, word)
    test.position[LARGEST] = max(test.position[LARGEST], size)
    if verdict != UNDECIDED or size > len(test.orders.members):
        return verdict
    test.steps[0] += 10 * size
    for i in range(size):
        t = test.transmissions[members[i]]
        if _recall(verdicts, place ^ words[t, 0], word ^ words[t, 1]) == NO:
            verdict = NO
    if verdict == UNDECIDED:
        new_size = 0 if word == test.position[UNDER_WAY] else size
        for i in range(new_size):
            test.orders.members[i] = test.transmissions[members[i]]
        verdict = search_orders(test.gains, test.orders, new_size, _WORK_PER_ASKING)
        test.position[UNDER_WAY] = word if verdict == UNDECIDED else 0
    if verdict != UNDECIDED:
        verdicts.table[place & (len(verdicts.table) - 1)] = word | verdict
    return verdict
