"""The formulations. Each function adds the rows of one receiver k."""

from __future__ import annotations

import numpy as np

from stdma.arrays import Ints
from stdma.pricing.ilp.candidates import Candidates
from stdma.pricing.ilp.program import Program


def single_user(program: Program, links: Candidates, k: int) -> None:
    """Formulation (5): nothing is cancelled."""
    program.fits(links.power[:, k], links.margin[k, k], when=[k])  # (5b)


def parallel(program: Program, links: Candidates, k: int) -> None:
    """Formulation (11), with (12) under a cap: each interferer is decoded against all the rest."""
    senders = links.cancellable(k)
    y = _cancellations(program, links, k, senders)
    for m, y_mk in zip(senders, y, strict=True):
        program.fits(links.interference(m, k), links.margin[m, k], when=[y_mk])  # (11e)


def strongest_first(program: Program, links: Candidates, k: int) -> None:
    """Formulation (13): under a common threshold, cancel in descending power (theorem 2)."""
    senders = links.cancellable(k)
    senders = senders[np.argsort(-links.power[senders, k], kind="stable")]
    y = _cancellations(program, links, k, senders)
    for i, m in enumerate(senders):
        _decodes_after(program, links, k, m, senders[:i], when=[y[i]])  # (13e)
        if c_mk := len(senders) - 1 - i:
            program.at_most(c_mk, (y[i + 1 :], 1.0), ([m], c_mk), ([y[i]], -c_mk))  # (13f)


def staged(program: Program, links: Candidates, k: int) -> None:
    """Formulation (14): y[i, t] is 1 when k cancels the i-th cancellable sender at stage t."""
    senders = links.cancellable(k)
    stages = min(int(links.caps[k]), len(senders))
    y = program.binaries(len(senders) * stages).reshape(len(senders), stages)
    for m, y_mk in zip(senders, y, strict=True):
        program.at_most(0, (y_mk, 1.0), ([m], -1.0))  # (14b)
    cancelled = None
    for t in range(stages):
        program.at_most(0, (y[:, t], 1.0), ([k], -1.0))  # (14c)
        for m, y_mkt in zip(senders, y[:, t], strict=True):
            others, margin = links.interference(m, k), links.margin[m, k]
            program.fits(others, margin, when=[y_mkt], cancelled=cancelled)  # (14e)
        if t:
            program.at_most(0, (y[:, t], 1.0), (y[:, t - 1], -1.0))  # (14f)
        cancelled = senders, y[:, t] if cancelled is None else _sums(program, cancelled[1], y[:, t])
    program.fits(links.power[:, k], links.margin[k, k], when=[k], cancelled=cancelled)  # (14d)


def ordered(program: Program, links: Candidates, k: int) -> None:
    """Uncapped SIC with x alone, under any thresholds.

    Descending P (1 + 1 / threshold) is a best order. So k decodes exactly when each active
    signal, down to its own, decodes against those that come after it.
    """
    key = links.power[:, k] * (1 + 1 / links.required)
    senders = links.cancellable(k)
    senders = senders[key[senders] > links.own[k] * (1 + 1 / links.required[k])]
    senders = senders[np.argsort(-key[senders], kind="stable")]
    for i, m in enumerate(senders):
        _decodes_after(program, links, k, m, senders[:i], when=[k, m])
    _decodes_after(program, links, k, k, senders, when=[k])


def _cancellations(program: Program, links: Candidates, k: int, senders: Ints) -> Ints:
    """Return new columns y_mk for the senders, with the rows that (11) and (13) share."""
    y = program.binaries(len(senders))
    for m, y_mk in zip(senders, y, strict=True):
        program.at_most(0, ([y_mk], 1.0), ([m], -1.0))  # (11b), (13b)
        program.at_most(0, ([y_mk], 1.0), ([k], -1.0))  # (11c), (13c)
    power, margin = links.power[:, k], links.margin[k, k]
    program.fits(power, margin, when=[k], cancelled=(senders, y))  # (11d), (13d)
    if links.caps[k] < len(senders):
        program.at_most(links.caps[k], (y, 1.0))  # (12), for any cap.
    return y


def _decodes_after(
    program: Program, links: Candidates, k: int, m: int, gone: Ints, *, when: list[int]
) -> None:
    """Require that k can decode m once the senders `gone` are cancelled or silent."""
    left = links.interference(m, k)
    left[gone] = 0.0
    program.fits(left, links.margin[m, k], when=when)


def _sums(program: Program, first: Ints, second: Ints) -> Ints:
    """Return new columns that stand for `first + second`, and can be no larger.

    Naming the sums over earlier stages keeps (14e) at K coefficients a row, not K squared.
    """
    sums = program.binaries(len(first))
    for total, *parts in zip(sums, first, second, strict=True):
        program.at_most(0, ([total], 1.0), (parts, -1.0))
    return sums
