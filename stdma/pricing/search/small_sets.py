"""Pricing for crowded networks, whose activation sets are small: in bulk, and by lifting."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stdma.common.arrays import Floats, Ints, owners
from stdma.model.kernels.interference import CONFLICT, Interference, restrict
from stdma.pricing.kernels.small_sets import (
    BEST_SIZE,
    STEPS,
    DenseInterference,
    Neighbourhood,
    Tree,
    complete,
    new_tree,
    walk,
)
from stdma.pricing.protocol import by_weight
from stdma.pricing.set_array import SetArray
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import BURST, STEP, random_state

_WORK_PER_CALL, _WORK_PER_PAIR = 1e-4, 1e-8


@dataclass(frozen=True)
class WalkParams:
    """How a set is improved. Weights are in units of a set's in the master, which is 1.

    Attributes:
        moves: In each walk. Several small moves gain more than a large one in the same time.
        most_dropped: The weight of the members that a move may drop: one to three of them.
        width: How many candidates a move searches. The time is exponential in this.
        steps: Stops the rare move whose candidates nearly all fit together.
        growth: How many members a set may gain in one walk.
    """

    moves: int = 5
    most_dropped: float = 0.25
    width: int = 11
    steps: int = 30_000
    growth: int = 16


class SmallSets:
    """The searches among some transmissions. Tasks may share one: it keeps no state of a search."""

    def __init__(self, interference: Interference, budget: Budget) -> None:
        self._interference, count = interference, len(interference.effect)
        sent = interference.effect.copy()
        compatible = sent[:, :count] != CONFLICT
        sent[interference.owner, np.arange(sent.shape[1])] = 0.0
        budget.spend(sent.size * _WORK_PER_PAIR / 2)
        receptions = owners(interference.strong_start.astype(np.int64))
        listed = len(receptions)
        sent[interference.strong[:listed], receptions] = -interference.strong_power[:listed]
        budget.spend(listed * _WORK_PER_PAIR)
        cancels_all = (interference.cap >= count - 1) & (interference.residue == 0)
        is_plain = (interference.cap == 0) | (cancels_all & (not interference.parallel))
        self._powers = DenseInterference(
            sent=sent,
            heard=np.ascontiguousarray(sent[:, :count].T),
            compatible=compatible,
            following=interference.following,
            phase=interference.phase,
            wanted=interference.wanted,
            margin=interference.margin,
            cap=interference.cap,
            residue=interference.residue,
            inverse_threshold=interference.inverse_threshold,
            parallel=interference.parallel,
            is_plain=bool(is_plain.all()) and sent.shape[1] == count,
        )
        budget.spend(sent.size * _WORK_PER_PAIR)

    def improve(
        self,
        starts: SetArray,
        weights: Floats,
        params: WalkParams,
        rng: np.random.Generator,
        budget: Budget,
    ) -> SetArray:
        """Return a heavy set near each of `starts`, by large-neighbourhood search."""
        sizes = starts.sizes
        places = np.arange(sizes.max() + params.growth)
        sets = np.zeros((len(starts), len(places)), np.uint16)
        sets[places < sizes[:, None]] = starts.members
        order = by_weight(weights).astype(np.uint16)
        moves = Neighbourhood(
            order, params.moves, params.most_dropped, params.width, params.steps, random_state(rng)
        )
        tree, done = new_tree(weights), 0
        while done < len(starts):
            tree.position[STEPS] = 0
            done += walk(self._powers, tree, moves, sets[done:], sizes[done:], BURST)
            budget.spend(_WORK_PER_CALL + tree.position[STEPS] * STEP)
        return SetArray(
            np.append(0, np.cumsum(sizes)), sets[places < sizes[:, None]].astype(np.uint32)
        )

    def lift(
        self, weights: Floats, order: Ints, report: Callable[[Floats], object], budget: Budget
    ) -> SetArray:
        """Take in the transmissions of `order` in turn, so that no set of those so far exceeds 1.

        This is sequential lifting. An exact search finds the heaviest set of the newcomer and
        those before it, and the newcomer's weight is lowered by whatever that has above 1.
        After each, `report` gets the weights, with 0 for the rest. The sets above 1 are returned.

        Threads take in several at once. Each counts the unfinished ones at their full weight,
        which can only lower its own more than is necessary.
        """
        # Their own copy of the powers stays in the processor's cache.
        powers = SmallSets(restrict(self._interference, order), budget)._powers
        current, lifted = weights[order], np.zeros(len(weights))
        newcomers, violated = iter(range(len(order))), []

        def take_turns(budget: Budget) -> None:
            tree = new_tree(current.copy())
            for t in newcomers:
                tree.weights[:] = current
                _search_with(t, powers, tree, budget)
                lifted[order[t]] = current[t] = max(current[t] - (tree.bar[0] - 1), 0.0)
                if size := tree.position[BEST_SIZE]:
                    violated.append(order[tree.best[:size]].tolist())
                report(lifted.copy())

        budget.together(*[take_turns] * budget.threads)
        return SetArray.of(violated)


def _search_with(t: int, powers: DenseInterference, tree: Tree, budget: Budget) -> None:
    """Raise the floor from 1 to the heaviest set that has t. Those before t have none above 1."""
    earlier = by_weight(tree.weights[:t])[::-1]
    tree.candidates[0, : len(earlier) + 1] = np.append(earlier, t)
    tree.counts[0], tree.tried[0], tree.position[:] = len(earlier) + 1, len(earlier), 0
    tree.gain[0, :t], tree.gain[0, t], tree.most[0], tree.bar[0] = 1.0, np.inf, 1.0, 1.0
    ended = False
    while not ended:
        tree.position[STEPS] = 0
        ended = complete(powers, tree, BURST)
        budget.spend(_WORK_PER_CALL + tree.position[STEPS] * STEP)
