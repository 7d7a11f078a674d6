"""Which transmissions get in each other's way."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.model import Model
from stdma.model.kernels.gains import Gains
from stdma.model.kernels.interference import CONFLICT, Interference
from stdma.runtime.budget import Budget

_STRONG_SHARE = 0.1
"""What a cancellable interferer counts for, where a conflict counts for 1."""

_BLOCK_PAIRS = 200_000  # The temporary arrays of a block stay in the processor's cache.
_SHARED_PAIRS = 1_000_000  # So many take long enough to be handed to another thread.
_WORK_PER_PAIR = 6e-9


class Proximity:
    """`Neighbourhoods`, read from an interference matrix.

    Args:
        rows: [transmission] Its row, where rate tables share one.
        margin: [row] The interference margin that closeness is measured against, in that case.
    """

    def __init__(
        self,
        model: Model,
        interference: Interference | Gains,
        *,
        rows: Ints | None = None,
        margin: Floats | None = None,
    ) -> None:
        self._model, self._interference, count = model, interference, len(interference.effect)
        self._effect = interference.effect[:, :count]
        self._rows = np.arange(count) if rows is None else rows
        self._margin = interference.margin[:count] if margin is None else margin
        self._link = np.empty(count, np.int64)
        self._link[self._rows] = model.link
        # Where rates or powers are a choice, any interference can change what a link is worth.
        self._all_or_nothing = rows is None and not model.power_control

    def crowding(self, load: Floats, budget: Budget) -> Floats:
        """Return, for each transmission, the sum of the others' `load` x their closeness.

        Closeness is the share of a receiver's margin that the other takes, averaged over both
        ways. It guides heuristics, and proves nothing.
        """
        effect, margin = self._effect, self._margin
        load = np.bincount(self._rows, load, len(effect)).astype(np.float64)
        loaded = np.flatnonzero(load)
        sparse = 2 * len(loaded) < len(load)

        def part_of_sum(rows: Ints, budget: Budget) -> Floats:
            total = np.zeros(len(load))
            for block in _blocks(rows, len(load), budget):
                caused = _shares(effect[block], margin)
                total += np.einsum("m,mk->k", load[block], caused)
                if sparse:
                    suffered = _shares(effect[:, block], margin[block])
                    total += np.einsum("mk,k->m", suffered, load[block])
                else:
                    total[block] += np.einsum("mk,k->m", caused, load)
            return total

        rows = loaded if sparse else np.arange(len(load))
        parts = np.array_split(rows, len(rows) * len(load) // _SHARED_PAIRS + 1)
        total: Floats = np.sum(budget.map(part_of_sum, parts), axis=0)
        return total[self._rows] / 2

    def link_conflicts(self, links: Ints, budget: Budget) -> Bools:
        """Return [m, k]: whether two of `links`, in ascending order, can never share a channel."""
        wanted = np.zeros(self._model.link_count, np.bool_)
        wanted[links] = True
        rows = np.flatnonzero(wanted[self._link])
        blocks = _blocks(rows, len(self._effect), budget)
        conflict = np.concatenate([(self._effect[block] == CONFLICT)[:, rows] for block in blocks])
        if len(links) < len(rows):  # Two links conflict only if all their modes do.
            first = np.searchsorted(self._link[rows], links)
            for axis in (0, 1):
                conflict = np.logical_and.reduceat(conflict, first, axis)
        return conflict

    def independent_parts(self, members: Ints, budget: Budget) -> list[Ints]:
        """Split `members` into parts whose activation sets can be joined at will.

        Parts share no node and no conflict, and none is heard at a reception of another that can
        fail. A reception cannot fail if it decodes with all transmissions active at once.
        """
        effect, owner = self._interference.effect, self._interference.owner
        waiting = np.zeros(len(effect), np.bool_)
        waiting[self._rows[members]] = True
        present, label = waiting.copy(), np.zeros(len(effect), np.int64)
        can_fail: Bools | None = None
        parts = 0
        while waiting.any():
            part = [int(waiting.argmax())]
            waiting[part] = False
            for row in part:  # The list grows as neighbours are found.
                own = np.flatnonzero(owner == row)
                linked = np.atleast_1d(effect[:, own[self._can_fail(present, own)]].any(axis=1))
                if (waiting & ~linked).any():  # In most networks, one reception hears everyone.
                    can_fail = (
                        self._all_that_can_fail(present, budget) if can_fail is None else can_fail
                    )
                    linked[owner[(effect[row] != 0) & can_fail]] = True
                    linked |= (self._effect[row] == CONFLICT) | self._shares_a_node(row)
                part += np.flatnonzero(linked & waiting).tolist()
                waiting &= ~linked
                budget.spend(3e-5 + len(owner) * _WORK_PER_PAIR)
                if not waiting.any():
                    break
            label[part], parts = parts, parts + 1
        labels = label[self._rows[members]]
        order = np.argsort(labels, kind="stable")
        return np.split(members[order], np.flatnonzero(np.diff(labels[order])) + 1) if parts else []

    def _can_fail(self, present: Bools, receptions: Ints) -> Bools:
        if not self._all_or_nothing:
            return np.ones(len(receptions), np.bool_)
        heard = self._interference.effect[:, receptions][present]
        noise = 1 + np.where(heard < CONFLICT, heard, 0.0).sum(axis=0)
        close = noise > self._interference.margin[receptions] * (1 - 1e-9)
        fails: Bools = close | (heard < 0).any(axis=0)
        return fails

    def _all_that_can_fail(self, present: Bools, budget: Budget) -> Bools:
        owner = self._interference.owner
        blocks = _blocks(np.arange(len(owner)), len(present), budget)
        return np.concatenate([self._can_fail(present, block) for block in blocks]) & present[owner]

    def _shares_a_node(self, row: int) -> Bools:
        """Return which rows compete with this one for a radio, on another channel."""
        if self._model.resources.channels == 1:
            return np.zeros(len(self._link), np.bool_)
        (starts, nodes), link = self._model.resources.link_nodes, self._link[row]
        shared = np.isin(nodes, nodes[starts[link] : starts[link + 1]])
        return np.logical_or.reduceat(shared, starts[:-1])[self._link]


def _shares(effect: Floats, margin: Floats) -> Floats:
    shares: Floats = np.minimum(effect / margin, 1.0)
    shares[effect < 0] = _STRONG_SHARE
    return shares


def _blocks(members: Ints, width: int, budget: Budget) -> Iterator[Ints]:
    height = _BLOCK_PAIRS // max(width, 1)
    for first in range(0, len(members), height):
        block = members[first : first + height]
        yield block
        budget.spend(len(block) * width * _WORK_PER_PAIR)
