"""The least powers that meet a list of decoding steps, and the greatest that could.

A *step* says that a reception decodes signal i while certain signals are still present, and only
the residue of the others is. It is the row x_i >= a . x + b with a, b >= 0, where x has the shares
of full power. Such rows have a least solution, if they have any, and it needs no LP.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.runtime.compiled import merged, routine

SIZE, RECEPTIONS, STEPS = range(3)
"""The entries of `Steps.counts`."""

NO_STEP = -1

DOUBT = 1 + 1e-9
"""Nothing is ruled out by a ceiling that misses it by less than this factor."""

KEY_SLACK = 1 - 1e-6
"""Rows that order two keys are this much looser, so that equal keys make no singular system."""

_MET = 1 + 1e-12  # A row that asks for less than this factor more is met but for rounding.
_TIGHT = 1 - 1e-9  # A row that asks for this much of a share may be what holds it up.
_LARGEST_RATIO = 1e30  # Bounds in a branch without a solution could otherwise overflow.
_MOST_ROUNDS = 50  # Policy iteration takes two to five. Only rounding could make it go on.


class Steps(NamedTuple):
    """The data receptions of one set, and the steps that have been fixed for them.

    Attributes:
        gain: [r, i] The full power of member i's signal at reception r.
        key: [r, i] That power times 1 + 1 / gamma.
        cancellable: [r, i] Whether it could be cancelled there.
        residue: [r] The share of a cancelled signal's power that stays.
        by_key: [r] Whether it may as well decode by descending key, as uncapped SIC may.
        inverse_threshold: [i] 1 / gamma.
        step_of: [r, i] The step at which r decodes i, or NO_STEP.
        reception: [step] Whose step it is.
        signal: [step] The member that it decodes.
        present: [step, i] Whether i's signal is known not to have been cancelled by then.
        heard: [step, i] How much of i's full power counts against the step: all, or the residue.
        per_load: [step] The share that its signal needs for each unit of noise and interference.
        total: [step] The noise and interference at `shares`, or less.
        shares: [i] No solution has less.
        ceiling: [i] No solution has more.
        ratio: [i, j] No solution has a lower x_i / x_j.
        load: [step, j] Nor a lower total / x_j.
        need, binding, rival: [i] The most that any row asks of i, that row's step, and the signal
            whose key it must exceed there, or -1 if the row is that of its SINR.
        matrix: [i, size + 1] The linear system of those rows.
        work: One element, which counts it.
    """

    counts: Ints
    gain: Floats
    key: Floats
    cancellable: Bools
    residue: Floats
    by_key: Bools
    inverse_threshold: Floats
    step_of: Ints
    reception: Ints
    signal: Ints
    present: Bools
    heard: Floats
    per_load: Floats
    total: Floats
    shares: Floats
    ceiling: Floats
    ratio: Floats
    load: Floats
    need: Floats
    binding: Ints
    rival: Ints
    matrix: Floats
    work: Ints


def new_steps(members: int, receptions: int, steps: int, work: Ints) -> Steps:
    """Return room for so many of each."""
    return Steps(
        counts=np.zeros(3, np.int64),
        gain=np.empty((receptions, members)),
        key=np.empty((receptions, members)),
        cancellable=np.empty((receptions, members), np.bool_),
        residue=np.empty(receptions),
        by_key=np.empty(receptions, np.bool_),
        inverse_threshold=np.empty(members),
        step_of=np.empty((receptions, members), np.int64),
        reception=np.empty(steps, np.int64),
        signal=np.empty(steps, np.int64),
        present=np.empty((steps, members), np.bool_),
        heard=np.empty((steps, members)),
        per_load=np.empty(steps),
        total=np.empty(steps),
        shares=np.empty(members),
        ceiling=np.empty(members),
        ratio=np.empty((members, members)),
        load=np.empty((steps, members)),
        need=np.empty(members),
        binding=np.empty(members, np.int64),
        rival=np.empty(members, np.int64),
        matrix=np.empty((members, members + 1)),
        work=work,
    )


@routine
def raise_to_least(steps: Steps) -> bool:
    """Raise the shares to the least solution, and return True; or False if there is none.

    This is policy iteration: take the row that asks most of each share, and solve those rows.
    """
    size = steps.counts[SIZE]
    for _ in range(_MOST_ROUNDS):
        _find_binding_rows(steps)
        most, violated = 0.0, False
        for i in range(size):
            most = max(most, steps.need[i])
            violated |= steps.need[i] > steps.shares[i] * _MET
        if not violated:
            return True
        if most > 1 or not _solve_binding_rows(steps):
            return False
    return True


@merged
def _find_binding_rows(steps: Steps) -> None:
    size, shares, need = steps.counts[SIZE], steps.shares, steps.need
    for i in range(size):
        need[i], steps.binding[i] = shares[i] * _TIGHT, NO_STEP
    for step in range(steps.counts[STEPS]):
        r, i, heard = steps.reception[step], steps.signal[step], steps.heard[step]
        total, top_key, rival = 1.0, 0.0, -1
        keys, present, cancellable = steps.key[r], steps.present[step], steps.cancellable[r]
        for j in range(size):
            total += heard[j] * shares[j]
            key = keys[j] * shares[j] * (present[j] & cancellable[j])
            top_key, rival = max(key, top_key), j if key > top_key else rival
        steps.total[step] = total
        by_sinr = total * steps.per_load[step]
        by_key = top_key * KEY_SLACK / keys[i] * steps.by_key[r]
        if max(by_sinr, by_key) > need[i]:
            need[i], steps.binding[i] = max(by_sinr, by_key), step
            steps.rival[i] = rival if by_key > by_sinr else -1
    steps.work[0] += (size + 3) * steps.counts[STEPS]


@merged
def _solve_binding_rows(steps: Steps) -> bool:
    """Solve (I - A) x = b by Gaussian elimination. Return whether 0 < x <= 1.

    A has no negative entry. So a positive solution exists exactly if all pivots are positive,
    and no exchange of rows is needed.
    """
    size, matrix = steps.counts[SIZE], steps.matrix
    for i in range(size):
        step, rival = steps.binding[i], steps.rival[i]
        for j in range(size + 1):
            matrix[i, j] = 0.0
        if step == NO_STEP:
            matrix[i, size] = steps.shares[i]
        elif rival >= 0:
            r = steps.reception[step]
            matrix[i, rival] = -KEY_SLACK * steps.key[r, rival] / steps.key[r, i]
        else:
            matrix[i, size] = noise = steps.per_load[step]
            for j in range(size):
                matrix[i, j] = -noise * steps.heard[step, j]
        matrix[i, i] = 1.0
    steps.work[0] += size * size * (size + 8) // 8
    for i in range(size):
        if matrix[i, i] <= 0:
            return False
        inverse = 1 / matrix[i, i]
        for below in range(i + 1, size):
            factor = matrix[below, i] * inverse
            if factor:
                for j in range(i + 1, size + 1):
                    matrix[below, j] -= factor * matrix[i, j]
    for i in range(size - 1, -1, -1):
        share = matrix[i, size]
        for j in range(i + 1, size):
            share -= matrix[i, j] * matrix[j, size]
        matrix[i, size] = share = share / matrix[i, i]
        if share > 1 and steps.binding[i] != NO_STEP:
            return False
        steps.shares[i] = max(steps.shares[i], share)
    return True


@merged
def lower_ceilings(steps: Steps) -> None:
    """Find the ceilings: no signal may break a step whose own signal is at its ceiling."""
    size, count = steps.counts[SIZE], steps.counts[STEPS]
    shares, ceiling = steps.shares, steps.ceiling
    for i in range(size):
        ceiling[i] = DOUBT
    for step in range(count - 1, -1, -1):  # A second pass prunes no more.
        most, heard = ceiling[steps.signal[step]] / steps.per_load[step], steps.heard[step]
        spare = max(most * DOUBT - steps.total[step], 0.0)
        for j in range(size):
            if heard[j] * (ceiling[j] - shares[j] * DOUBT) > spare:
                ceiling[j] = shares[j] * DOUBT + spare / heard[j]
    steps.work[0] += count * size


@merged
def raise_ratios(steps: Steps) -> None:
    """Pass each step's row, divided by each share in turn, over the bounds on ratios.

    Where the noise is weak, shares have a wide range, and only their ratios are confined.
    """
    size, ratio, noise = steps.counts[SIZE], steps.ratio, steps.need
    for j in range(size):
        noise[j] = 1 / steps.ceiling[j]
    for i in range(size):
        for j in range(size):
            ratio[i, j] = max(ratio[i, j], steps.shares[i] * noise[j])
        ratio[i, i] = 1.0
    for step in range(steps.counts[STEPS] - 1, -1, -1):
        i, heard, load = steps.signal[step], steps.heard[step], steps.load[step]
        own, per_load = ratio[i], steps.per_load[step]
        for j in range(size):
            total = noise[j]
            for k in range(size):
                total += heard[k] * ratio[k, j]
            load[j], own[j] = total, max(own[j], min(total * per_load, _LARGEST_RATIO))
        own[i] = 1.0
    steps.work[0] += (steps.counts[STEPS] + 2) * size * (size + 4) // 4
