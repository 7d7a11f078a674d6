"""The best cancellations of many receivers at once, and the SINRs that they give.

Arrays are indexed by reception r and signal m, and powers are in units of the receiver's noise.
"""

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.network import SINR_TOLERANCE

NO_STEP = -1
"""Fills the rest of a row of cancellations that is shorter than others."""

_GREEDY_STEPS = 8
"""Few receivers need more. Each step takes a pass over all signals, so a hub that cancels
hundreds takes the rest in one sorted list."""


class Receivers(NamedTuple):
    """What some receivers hear, and what they can do about it."""

    wanted: Floats  # [r] The power of its own signal.
    threshold: Floats  # [r]
    interference: Floats  # [r, m] Every other signal.
    thresholds: Floats  # [r, m] What each takes to decode; infinite if it cannot be cancelled.
    residue: Floats  # [r] The share of a cancelled signal's power that stays.
    cap: Ints  # [r] The most signals that it may cancel.
    successive: bool  # Whether a cancellation already helps the next one.


class Decoding(NamedTuple):
    """The SINR of each step: the cancellations in order, and then the wanted signal."""

    order: Ints  # [r, step] The signal m that is cancelled, or `NO_STEP`.
    step_sinr: Floats  # [r, step]
    step_decoded: Bools  # [r, step] True where there is no step.
    sinr: Floats  # [r]
    decoded: Bools  # [r] The wanted signal, given that the cancellations succeed.

    def succeeds(self) -> Bools:
        """Return [r]: whether every step decodes."""
        return self.decoded & self.step_decoded.all(axis=1)


def decode(receivers: Receivers, order: Ints) -> Decoding:
    """Return what each receiver achieves when it cancels the signals in its row of `order`."""
    uncancelled, residue = receivers.interference.sum(axis=1), receivers.residue
    left, step_sinr, thresholds = uncancelled, np.zeros(order.shape), np.zeros(order.shape)
    if order.size:
        r, step = (order != NO_STEP).nonzero()
        m, cancelled = order[r, step], np.zeros(order.shape)
        cancelled[r, step] = receivers.interference[r, m]
        thresholds[r, step] = receivers.thresholds[r, m]
        cancelling = r[step == 0]
        others = receivers.interference[cancelling]
        others[cancelling.searchsorted(r), m] = 0.0
        uncancelled[cancelling] = others.sum(axis=1)
        kept = residue[:, None] if receivers.successive else 1.0
        step_sinr = _sinr_in_turn(cancelled, uncancelled + receivers.wanted, kept)
        left = uncancelled + residue * cancelled.sum(axis=1)
    sinr = _sinr(receivers.wanted, left)
    return Decoding(
        order, step_sinr, _meets(step_sinr, thresholds), sinr, _meets(sinr, receivers.threshold)
    )


def best_order(receivers: Receivers) -> Ints:
    """Return [r, step]: the strongest decodable signal, step by step, until the wanted one decodes.

    That leaves the least power after any number of steps, so it is best with or without a cap.
    """
    wanted, cap = receivers.wanted, receivers.cap

    def needs_more(r: Ints | slice, interference: Floats, steps_taken: int) -> Bools:
        sinr = _sinr(wanted[r], interference.sum(axis=1))
        return ~_meets(sinr, receivers.threshold[r]) & (steps_taken < cap[r])

    steps: list[Ints] = []
    # The receivers that are still at work. `left` and `thresholds` have their rows.
    r = needs_more(slice(None), receivers.interference, 0).nonzero()[0]
    left, thresholds = receivers.interference[r], receivers.thresholds[r]
    while len(r):
        heard = left if receivers.successive else receivers.interference[r]
        decodable = np.where(_meets(_sinr_in_turn(heard, wanted[r], 1.0), thresholds), left, 0.0)
        if len(steps) >= _GREEDY_STEPS and (cap[r] >= left.shape[1] - 1).all():
            # The order of Yuan et al.: by the total power that a signal can bear.
            key = left + left / thresholds if receivers.successive else decodable
            rest = _sorted_order(receivers, r, left, thresholds, np.isfinite(thresholds) * key)
            steps += list(rest.T)
            break
        rows, strongest = np.arange(len(r)), decodable.argmax(axis=1)
        found = decodable[rows, strongest] > 0
        steps.append(np.full(len(wanted), NO_STEP))
        steps[-1][r[found]] = strongest[found]
        left[rows, strongest] *= receivers.residue[r]
        thresholds[rows, strongest] = np.inf
        at_work = found & needs_more(r, left, len(steps))
        r, left, thresholds = r[at_work], left[at_work], thresholds[at_work]
    return np.array(steps, dtype=np.int64).reshape(len(steps), len(wanted)).T


def _sorted_order(
    receivers: Receivers, r: Ints, left: Floats, thresholds: Floats, key: Floats
) -> Ints:
    """Return [every r, step]: signals by falling positive `key`, while possible and needed."""
    order = np.argsort(-key, axis=1)
    signals, thresholds, key = (np.take_along_axis(a, order, 1) for a in (left, thresholds, key))
    wanted, residue = receivers.wanted[r], receivers.residue[r, None]
    others = _others_in_turn(signals, residue)
    goes_on = (key > 0) & ~_meets(
        _sinr(wanted[:, None], others + signals), receivers.threshold[r, None]
    )
    if receivers.successive:
        goes_on &= _meets(_sinr(signals, others + wanted[:, None]), thresholds)
    goes_on = np.logical_and.accumulate(goes_on, axis=1)
    steps = np.full((len(receivers.wanted), order.shape[1]), NO_STEP)
    steps[r] = np.where(goes_on, order, NO_STEP)
    return steps[:, : goes_on.sum(axis=1).max()]


def _sinr(signal: Floats, interference: Floats) -> Floats:
    return signal / (1.0 + interference)


def _meets(sinr: Floats, threshold: Floats) -> Bools:
    return sinr / (1 - SINR_TOLERANCE) >= threshold


def _sinr_in_turn(signals: Floats, rest: Floats, kept: Floats | float) -> Floats:
    """Return each signal's SINR against `rest`, all later signals, and a share of earlier ones."""
    return _sinr(signals, _others_in_turn(signals, kept) + rest[:, None])


def _others_in_turn(signals: Floats, kept: Floats | float) -> Floats:
    """Return, for each signal, the power of all later ones and a share of that of earlier ones.

    The sums are built up from both ends: subtracting a strong signal from a total would lose the
    weak ones.
    """
    others, later = np.zeros((2, *signals.shape))
    signals[:, :-1].cumsum(axis=1, out=others[:, 1:])
    signals[:, :0:-1].cumsum(axis=1, out=later[:, -2::-1])
    others *= kept
    others += later
    return np.asarray(others)
