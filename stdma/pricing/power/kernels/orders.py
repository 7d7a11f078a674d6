"""Whether some powers let a set share a channel: branch and bound over orders of cancellation.

More power can help another receiver to cancel, so the powers that work form no convex set. But
once each reception's order is known, they have a least element. The search starts with only the
wanted signals' steps, and their least powers. Where a reception fails at these, it takes a step
that decodes i and a signal j whose turn is open, and branches: either j is still present at that
step, or j is decoded before it. Bounds on the ratios of the powers decide most turns without a
branch. Without cancellation, no turn is open.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.model.kernels.gains import Gains
from stdma.pricing.kernels.feasibility import NO, UNDECIDED, YES
from stdma.pricing.power.kernels.least_powers import (
    DOUBT,
    KEY_SLACK,
    NO_STEP,
    RECEPTIONS,
    SIZE,
    STEPS,
    Steps,
    lower_ceilings,
    new_steps,
    raise_ratios,
    raise_to_least,
)
from stdma.pricing.power.kernels.reception import TABLE_ROWS, slack_at
from stdma.runtime.compiled import by_reference, inlined, kernel, merged, routine

DEPTH, TRAIL = range(2)
"""The entries of `Orders.position`: how many entries `branches` and `trail` have."""

STEP, OTHER, CANCELS, STEPS_BEFORE, TRAIL_BEFORE = range(5)
"""The columns of `Orders.branches`. CANCELS is 1 if OTHER was first tried before the step."""

_DEAD, _DECODED, _NARROWED, _OPEN = range(4)
_SAVED_LEVELS = 128  # Deeper branches go back to the shares of this level, and solve again.
_STRICTER = 1 - 1e-11  # Rows ask for this much more than decoding does, to outweigh rounding.


class Orders(NamedTuple):
    """The state of the search for one set.

    Attributes:
        members: [i] The transmissions.
        reception: [r] Each data reception's number in the gains.
        own: [r] The member that it wants.
        cancellations: [r] How many steps it has, besides the wanted signal's.
        scale: One element, which multiplies the inverse thresholds of the data.
        trail: The entries of `steps.present` that have been set, as step x room + signal.
        saved: [depth, i, j] The ratios before that branch, with the shares on the diagonal.
        decodes: [r] Whether it does at the present shares, as far as that has been needed.
    """

    steps: Steps
    position: Ints
    members: Ints
    reception: Ints
    own: Ints
    cancellations: Ints
    scale: Floats
    branches: Ints
    trail: Ints
    saved: Floats
    decodes: Ints
    table: Floats


def new_orders(gains: Gains, room: int, work: Ints) -> Orders:
    """Return a state for sets of up to `room` members. Most of its memory is never touched."""
    receptions = int(np.sort(np.bincount(gains.owner))[-room:].sum())
    cap = min(int(gains.cap.max(initial=0)), room - 1)
    pairs = receptions * (cap + 1) * room if cap else 0
    reception, own, cancellations = np.empty((3, receptions), np.int64)
    return Orders(
        steps=new_steps(room, receptions, receptions * (cap + 1), work),
        position=np.zeros(2, np.int64),
        members=np.empty(room, np.int64),
        reception=reception,
        own=own,
        cancellations=cancellations,
        scale=np.ones(1),
        branches=np.empty((pairs + 1, 5), np.int32),
        trail=np.empty(pairs, np.int64),
        saved=np.empty((_SAVED_LEVELS if cap else 0, room, room)),
        decodes=np.empty(receptions, np.int64),
        table=np.empty((TABLE_ROWS, room + 1)),
    )


@kernel
def find_powers(gains: Gains, orders: Orders, size: int, work: int) -> int:
    """Like `search_orders`, for Python."""
    return search_orders(by_reference(gains), by_reference(orders), size, work)


@routine
def search_orders(gains: Gains, orders: Orders, size: int, work: int) -> int:
    """Search for about `work` steps, and return YES, NO or UNDECIDED.

    The set is the first `size` members, no two of which conflict. With the size 0, an undecided
    search goes on. After YES, the shares of `orders.steps` are powers that work.
    """
    steps, position = orders.steps, orders.position
    pause = steps.work[0] + work
    if size and not _start(gains, orders, size):
        return NO
    size = steps.counts[SIZE]
    while steps.work[0] < pause:
        outcome = _examine(gains, orders) if raise_to_least(steps) else _DEAD
        if outcome == _DECODED:
            return YES
        if outcome == _OPEN:
            depth = position[DEPTH]
            branch = orders.branches[depth]
            branch[STEPS_BEFORE], branch[TRAIL_BEFORE] = steps.counts[STEPS], position[TRAIL]
            for i in range(size if depth < _SAVED_LEVELS else 0):
                for j in range(size):
                    orders.saved[depth, i, j] = steps.shares[i] if i == j else steps.ratio[i, j]
            position[DEPTH] += 1
            _fix_turn(gains, orders, branch[STEP], branch[OTHER], branch[CANCELS] == 1)
        elif outcome == _DEAD:
            if not position[DEPTH]:
                return NO
            position[DEPTH] -= 1
            branch = orders.branches[position[DEPTH]]
            _undo(orders, branch[STEPS_BEFORE], branch[TRAIL_BEFORE])
            _fix_turn(gains, orders, branch[STEP], branch[OTHER], branch[CANCELS] == 0)
    return UNDECIDED


@merged
def _start(gains: Gains, orders: Orders, size: int) -> bool:
    """Set up the wanted signals' steps. Return False if an acknowledgement fails."""
    steps, members, count = orders.steps, orders.members[:size], 0
    steps.counts[SIZE], steps.counts[STEPS] = size, 0
    orders.position[DEPTH] = orders.position[TRAIL] = 0
    for i in range(size):
        steps.shares[i] = gains.least[members[i]]
        for j in range(size):
            steps.ratio[i, j] = 0.0
        inverse = gains.inverse_threshold[0, members[i]]
        steps.inverse_threshold[i] = inverse * orders.scale[0] * _STRICTER
    for i in range(size):
        r = members[i]
        while r >= 0:
            steps.work[0] += 4 + size
            if not gains.phase[r]:
                _add_reception(gains, orders, count, r, i)
                count += 1
            elif slack_at(gains, r, i, members, steps.shares, 1.0, orders.table) < 0:
                return False
            r = gains.following[r]
    steps.counts[RECEPTIONS] = count
    return True


@merged
def _add_reception(gains: Gains, orders: Orders, r: int, number: int, own: int) -> None:
    steps, cancellable = orders.steps, 0
    for j in range(steps.counts[SIZE]):
        m = orders.members[j]
        steps.gain[r, j] = gains.wanted[number] if j == own else gains.effect[m, number]
        steps.key[r, j] = steps.gain[r, j] * (1 + steps.inverse_threshold[j])
        steps.cancellable[r, j], steps.step_of[r, j] = gains.cancellable[m, number], NO_STEP
        cancellable += steps.cancellable[r, j]
    orders.reception[r], orders.own[r], orders.cancellations[r] = number, own, -1
    steps.residue[r] = gains.residue[number]
    steps.by_key[r] = not gains.parallel and 0 < cancellable <= gains.cap[number]
    _add_step(orders, r, own, False)


@routine
def _add_step(orders: Orders, r: int, i: int, against_all: bool) -> None:
    steps = orders.steps
    step = steps.counts[STEPS]
    steps.reception[step], steps.signal[step], steps.step_of[r, i] = r, i, step
    for j in range(steps.counts[SIZE]):
        _set_present(steps, step, j, j != i and (against_all or not steps.cancellable[r, j]))
        steps.load[step, j] = 0.0
    steps.heard[step, i], steps.total[step] = 0.0, 1.0
    steps.per_load[step] = 1 / (steps.gain[r, i] * steps.inverse_threshold[i])
    steps.counts[STEPS] += 1
    orders.cancellations[r] += 1


@inlined
def _set_present(steps: Steps, step: int, j: int, present: bool) -> None:
    r, steps.present[step, j] = steps.reception[step], present
    steps.heard[step, j] = steps.gain[r, j] * (1.0 if present else steps.residue[r])


@routine
def _fix_turn(gains: Gains, orders: Orders, step: int, other: int, cancels: bool) -> None:
    """Have `other` decoded before the step, if `cancels`, or else still present at it."""
    steps, size = orders.steps, orders.steps.counts[SIZE]
    r, first, second = steps.reception[step], steps.signal[step], other
    if cancels:
        first, second = other, first
        if steps.step_of[r, other] == NO_STEP:
            _add_step(orders, r, other, gains.parallel)
    later = steps.step_of[r, second]
    steps.work[0] += size
    for i in range(size):  # What is present at a step is present at all earlier ones.
        earlier = steps.step_of[r, i]
        if earlier != NO_STEP and (i == first or steps.present[earlier, first]):
            for j in range(size):
                stays = j == second or (later != NO_STEP and steps.present[later, j])
                if stays and not steps.present[earlier, j]:
                    _set_present(steps, earlier, j, True)
                    orders.trail[orders.position[TRAIL]] = earlier * len(orders.members) + j
                    orders.position[TRAIL] += 1


@merged
def _undo(orders: Orders, step_count: int, trail: int) -> None:
    steps, room = orders.steps, len(orders.members)
    for entry in orders.trail[trail : orders.position[TRAIL]]:
        _set_present(steps, entry // room, entry % room, False)
    for step in range(step_count, steps.counts[STEPS]):
        steps.step_of[steps.reception[step], steps.signal[step]] = NO_STEP
        orders.cancellations[steps.reception[step]] -= 1
    steps.counts[STEPS], orders.position[TRAIL] = step_count, trail
    saved = orders.saved[min(orders.position[DEPTH], _SAVED_LEVELS - 1)]
    for i in range(steps.counts[SIZE]):
        steps.shares[i] = saved[i, i]
        for j in range(steps.counts[SIZE]):
            steps.ratio[i, j] = saved[i, j]


@routine
def _examine(gains: Gains, orders: Orders) -> int:
    """Fix the turns that can go only one way, or else choose one at a failing reception."""
    steps, size = orders.steps, orders.steps.counts[SIZE]
    branch, outcome, best = orders.branches[orders.position[DEPTH]], _DECODED, -1.0
    for r in range(steps.counts[RECEPTIONS]):
        orders.decodes[r] = UNDECIDED
        if outcome == _DECODED and _fails(gains, orders, r):
            outcome = _DEAD  # Unless some turn is still open, only rounding has made it fail.
    if outcome == _DECODED:
        return outcome
    lower_ceilings(steps)
    raise_ratios(steps)
    for step in range(steps.counts[STEPS]):
        r, i = steps.reception[step], steps.signal[step]
        for j in range(size):
            later = steps.step_of[r, j]
            if j == i or steps.present[step, j] or (later != NO_STEP and steps.present[later, i]):
                continue
            steps.work[0] += 4
            bearing, cancelling = _strains(gains, orders, step, j)
            if bearing > DOUBT and cancelling > DOUBT:
                return _DEAD
            if bearing > DOUBT or cancelling > DOUBT:
                _fix_turn(gains, orders, step, j, bearing > DOUBT)
                outcome = _NARROWED
            elif outcome != _NARROWED and _fails(gains, orders, r):
                outcome, urgency = _OPEN, bearing * cancelling * _violation(steps, step, j)
                if urgency > best:
                    best, branch[STEP], branch[OTHER] = urgency, step, j
                    branch[CANCELS] = cancelling < bearing
    return outcome


@routine
def _fails(gains: Gains, orders: Orders, r: int) -> bool:
    if orders.decodes[r] == UNDECIDED:
        members, shares = orders.members[: orders.steps.counts[SIZE]], orders.steps.shares
        number, own, scale = orders.reception[r], orders.own[r], orders.scale[0]
        orders.decodes[r] = slack_at(gains, number, own, members, shares, scale, orders.table) >= 0
        orders.steps.work[0] += 5 + len(members)
    return bool(orders.decodes[r] == NO)


@merged
def _strains(gains: Gains, orders: Orders, step: int, j: int) -> tuple[float, float]:
    """Return the least threshold over SINR of the step if it bears j, and of j if it goes first.

    Above 1, that way is impossible.
    """
    steps, ratio, load = orders.steps, orders.steps.ratio, orders.steps.load
    r, i = steps.reception[step], steps.signal[step]
    gain, residue, later = steps.gain[r], steps.residue[r], steps.step_of[r, j]
    against_i = load[step, i] + (1 - residue) * gain[j] * ratio[j, i]
    against_j = load[step, j] - residue * gain[j] + gain[i] * ratio[i, j]
    if later != NO_STEP:
        against_j = max(against_j, load[later, j] + (1 - residue) * gain[i] * ratio[i, j])
    elif orders.cancellations[r] >= gains.cap[orders.reception[r]]:
        against_j = np.inf
    bearing = against_i * steps.per_load[step]
    cancelling = max(against_j, 1.0) / (gain[j] * steps.inverse_threshold[j])
    if steps.by_key[r]:
        keys = steps.key[r, j] / steps.key[r, i]
        bearing = max(bearing, ratio[j, i] * keys * KEY_SLACK)
        cancelling = max(cancelling, ratio[i, j] / keys * KEY_SLACK)
    return bearing, cancelling


@merged
def _violation(steps: Steps, step: int, j: int) -> float:
    """Rate a turn by the rise that bearing j asks for, and above all if either way asks for one."""
    r, i, inverse = steps.reception[step], steps.signal[step], steps.inverse_threshold
    own, other = steps.gain[r, i] * steps.shares[i], steps.gain[r, j] * steps.shares[j]
    to_bear = (steps.total[step] + other) / (own * inverse[i])
    to_cancel = (steps.total[step] + own) / (other * inverse[j])
    return float(to_bear * max(min(to_bear, to_cancel), 1.0) ** 2)
