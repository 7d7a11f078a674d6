"""The decoding rule for the ILPs: one big-M row for each signal that a reception may decode.

A row is divided by the signal's interference margin, so its coefficients are near 1 whatever the
gains. Each change that keeps a row well scaled also relaxes it. The solver's tolerances can
therefore let an infeasible set in, which is cut off later, but cannot shut a feasible one out.

Under power control, m sends at the share `least x_m + (1 - least) e_m` of its full power, where
x_m is 1 if it sends, and e_m in [0, 1] is its *extra* power.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Bools, Floats, Ints
from stdma.model.kernels.gains import Gains
from stdma.network import DATA
from stdma.pricing.ilp.builder import Columns, MilpBuilder, Term

_WIDENING = 1e-5  # Keeps exact ties well clear of a solver's feasibility tolerance.
_ROUNDING = 1e-11  # A margin is a difference, so it is widened by this share of the larger term.
_NEGLIGIBLE = 1e-6  # A smaller share of a margin is left out, before a solver drops it.
_FATAL = 1.1  # A binary that breaks the row alone needs no larger a coefficient.
_STEEPEST = 1e3  # The largest coefficient of an extra power: a range of 30 dB is modelled exactly.
_SMALLEST_BIG_M = 1e-3  # A solver's presolve is unreliable with less.


class Channel(NamedTuple):
    """The variables of the transmissions on one channel."""

    x: Ints
    extra: Ints | None  # None without power control.
    conflict: Bools  # [m, k] True also where m is k, or m may not use the channel.


class Cancelled(NamedTuple):
    """Variables for each of a reception's `senders`."""

    y: Ints  # 1 if it has been cancelled.
    extra_left: Ints | None  # At least its extra power, unless y is 1.


class ReceptionRows:
    """The rows of one reception on one channel.

    Attributes:
        k: The transmission whose signal is wanted.
        x: [m] The column that is 1 if m sends.
        power: [m] Its full power here, over the noise; 0 if it cannot send along with k.
        key: [m] P (1 + 1 / gamma) at that power.
        senders: Those that could be decoded with nobody else active (section IV of the paper).
        cap: How many of them may be cancelled.
    """

    def __init__(self, milp: MilpBuilder, gains: Gains, channel: Channel, r: int) -> None:
        self.milp, self.x, self._conflict = milp, channel.x, channel.conflict
        self.k, self.cap, self._residue = int(gains.owner[r]), int(gains.cap[r]), gains.residue[r]
        self._extra = channel.extra if gains.phase[r] == DATA else None
        self._least = np.ones(len(self.x)) if self._extra is None else gains.least
        self.power = np.where(self._conflict[:, self.k], 0.0, gains.effect[:, r])
        self.power[self.k] = gains.wanted[r]
        self._tolerated = self.power * gains.inverse_threshold[gains.phase[r]]
        self.key = self.power + self._tolerated
        certain = np.full(len(self.x), 1 + gains.wanted[r] * self._least[self.k])
        certain[self.k] = 1.0
        self._margin = (self._tolerated * (1 + _ROUNDING) - certain) * (1 + _WIDENING)
        self.senders = np.flatnonzero(gains.cancellable[:, r] & (self._margin > 0))

    def cancelling(self, y: Ints) -> Cancelled:
        """Return what `decodes` needs to leave out each sender whose column in `y` is 1."""
        if self._extra is None:
            return Cancelled(y, None)
        left = self.milp.variables(len(y), binary=False)
        for extra, y_m, left_m in zip(self._extra[self.senders], y, left, strict=True):
            self.milp.at_most(0, ([extra], 1.0), ([y_m, left_m], -1.0))
        return Cancelled(y, left)

    def decodes(
        self, m: int, *, when: Columns, gone: Columns = (), cancelled: Cancelled | None = None
    ) -> None:
        """Require that m's signal decodes when all the columns `when` are 1.

        Only their residue counts of the senders `gone`, which are cancelled or silent, and of
        those that `cancelled` says.
        """
        heard = np.where(self._conflict[:, m], 0.0, self.power) / self._margin[m]
        heard[list(gone)] *= self._residue
        left = heard.copy()
        if cancelled is not None:
            left[self.senders] *= self._residue
        least = self._least.copy()
        least[self.k] = 0.0  # The margin allows for the wanted signal at its least power.
        load, load_left = _clipped(heard * least, _FATAL), _clipped(left * least, _FATAL)
        terms: list[Term] = [(self.x, load)]
        if cancelled is not None:
            terms.append((cancelled.y, (load_left - load)[self.senders]))
        limit, excess = 1.0, load.sum() - 1.0
        if self._extra is not None:
            span = 1 - self._least
            load, load_left = _clipped(heard * span, _STEEPEST), _clipped(left * span, _STEEPEST)
            # The margin holds at m's full power, and loses this much times (1 - e_m).
            backoff = float(_clipped(self._tolerated * span / self._margin[m], _STEEPEST)[m])
            terms += [(self._extra, load_left), (self._extra[[m]], -backoff)]
            if cancelled is not None and cancelled.extra_left is not None:
                terms.append((cancelled.extra_left, _clipped(load - load_left)[self.senders]))
            limit, excess = limit - backoff, excess + load.sum() + backoff
        if excess > 0:
            big_m = max(excess, _SMALLEST_BIG_M)
            self.milp.at_most(limit + big_m * len(when), (when, big_m), *terms)


def _clipped(shares: Floats, most: float = np.inf) -> Floats:
    return np.where(shares < _NEGLIGIBLE, 0.0, np.minimum(shares, most))
