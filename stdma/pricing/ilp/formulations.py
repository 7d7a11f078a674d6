"""The formulations. Each function adds the rows of one reception, which wants k's signal."""

from __future__ import annotations

import numpy as np

from stdma.common.arrays import Ints
from stdma.pricing.ilp.builder import MilpBuilder
from stdma.pricing.ilp.decoding import ReceptionRows


def single_user(at: ReceptionRows) -> None:
    """Formulation (5): nothing is cancelled."""
    at.decodes(at.k, when=[at.x[at.k]])  # (5b)


def parallel(at: ReceptionRows) -> None:
    """Formulation (11), with (12) under a cap: each interferer is decoded against all the rest."""
    for m, y_mk in zip(at.senders.tolist(), _cancellations(at), strict=True):
        at.decodes(m, when=[y_mk])  # (11e)


def strongest_first(at: ReceptionRows) -> None:
    """Formulation (13): under a common threshold, cancel in descending power (theorem 2)."""
    order = np.argsort(-at.power[at.senders], kind="stable")
    senders, y = at.senders[order], _cancellations(at)[order]
    for i, m in enumerate(senders.tolist()):
        at.decodes(m, when=[y[i]], gone=senders[:i])  # (13e)
        if c_mk := len(senders) - 1 - i:
            at.milp.at_most(c_mk, (y[i + 1 :], 1.0), ([at.x[m]], c_mk), ([y[i]], -c_mk))  # (13f)


def staged(at: ReceptionRows) -> None:
    """Formulation (14): y[i, t] is 1 when the i-th of the senders is cancelled at stage t."""
    milp, senders, x_k = at.milp, at.senders, at.x[at.k]
    stages = min(at.cap, len(senders))
    y = milp.variables(len(senders) * stages).reshape(len(senders), stages)
    for m, y_mk in zip(senders.tolist(), y, strict=True):
        milp.at_most(0, (y_mk, 1.0), ([at.x[m]], -1.0))  # (14b)
    cancelled = None
    for t in range(stages):
        milp.at_most(0, (y[:, t], 1.0), ([x_k], -1.0))  # (14c)
        for m, y_mkt in zip(senders.tolist(), y[:, t], strict=True):
            at.decodes(m, when=[y_mkt], cancelled=cancelled)  # (14e)
        if t:
            milp.at_most(0, (y[:, t], 1.0), (y[:, t - 1], -1.0))  # (14f)
        so_far = y[:, t] if cancelled is None else _sums(milp, cancelled.y, y[:, t])
        cancelled = at.cancelling(so_far)
    at.decodes(at.k, when=[x_k], cancelled=cancelled)  # (14d)


def ordered(at: ReceptionRows) -> None:
    """Uncapped SIC with x alone, under any thresholds.

    Descending P (1 + 1 / threshold) is a best order. So k decodes exactly when each active
    signal, down to its own, decodes against those that come after it.
    """
    senders = at.senders[at.key[at.senders] > at.key[at.k]]
    senders = senders[np.argsort(-at.key[senders], kind="stable")]
    for i, m in enumerate(senders.tolist()):
        at.decodes(m, when=at.x[[at.k, m]], gone=senders[:i])
    at.decodes(at.k, when=[at.x[at.k]], gone=senders)


def _cancellations(at: ReceptionRows) -> Ints:
    """Return new columns y_mk for the senders, with the rows that (11) and (13) share."""
    milp, x_k = at.milp, at.x[at.k]
    y = milp.variables(len(at.senders))
    for m, y_mk in zip(at.senders.tolist(), y, strict=True):
        milp.at_most(0, ([y_mk], 1.0), ([at.x[m]], -1.0))  # (11b), (13b)
        milp.at_most(0, ([y_mk], 1.0), ([x_k], -1.0))  # (11c), (13c)
    at.decodes(at.k, when=[x_k], cancelled=at.cancelling(y))  # (11d), (13d)
    if at.cap < len(y):
        milp.at_most(at.cap, (y, 1.0))  # (12), for any cap.
    return y


def _sums(milp: MilpBuilder, first: Ints, second: Ints) -> Ints:
    """Return new columns that stand for `first + second`, and can be no larger.

    Naming the sums over earlier stages keeps (14e) at K coefficients a row, not K squared.
    """
    sums = milp.variables(len(first))
    for total, *parts in zip(sums, first, second, strict=True):
        milp.at_most(0, ([total], 1.0), (parts, -1.0))
    return sums
