"""Sets that may be infeasible: the best cancellations, and the verifier's rules for nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stdma.common.sets import ActivationSet
from stdma.describing.sets import Failure, at_best, at_highest_rates
from stdma.network import Transmissions
from stdma.network.schemes import SCHEMES, Scheme
from stdma.results import Transmission
from stdma.verification.resource_faults import resource_faults
from stdma.verification.signals import signal_of


class Examination(NamedTuple):
    """A set at its best. It is feasible if it has neither faults nor failures."""

    transmissions: tuple[Transmission, ...]
    faults: list[str]  # Against the rules for nodes, channels and powers.
    failures: list[Failure]


def examine(
    transmissions: Transmissions, scheme: Scheme, sets: Sequence[Sequence[int]]
) -> list[Examination]:
    """Return each set with its best cancellations, and all that is wrong with it."""
    examined = []
    if transmissions.network.shannon:
        sets = _with_rates(transmissions, sets)
    for described, failures in at_best(transmissions, scheme, sets):
        signals = [signal_of(transmissions, sent) for sent in described]
        faults = list(resource_faults(transmissions, signals))
        examined.append(Examination(described, faults, failures))
    return examined


def _with_rates(transmissions: Transmissions, sets: Sequence[Sequence[int]]) -> list[ActivationSet]:
    """Give each member without a Shannon rate the highest that needs no cancellation.

    If that is below the least rate that it may have, it gets the least.
    """
    given = [s if isinstance(s, ActivationSet) else ActivationSet.of(s) for s in sets]
    least = transmissions.rate_at(np.arange(len(transmissions)), transmissions.threshold).tolist()
    rated = []
    for s, plain in zip(given, at_highest_rates(transmissions, SCHEMES["sud"], given), strict=True):
        members = zip(s, s.rates or [None] * len(s), plain.rates, strict=True)
        rates = [own or max(rate or 0.0, least[t]) for t, own, rate in members]
        rated.append(ActivationSet.of(s, s.channels, s.powers_dbm, rates))
    return rated


def is_feasible(transmissions: Transmissions, scheme: Scheme, members: Sequence[int]) -> bool:
    """Return whether `members` can send at once, on an `ActivationSet`'s channels and powers."""
    [found] = examine(transmissions, scheme, [members])
    return not (found.faults or found.failures)
