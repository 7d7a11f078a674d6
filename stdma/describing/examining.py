"""Sets that may be infeasible: the best cancellations, and the verifier's rules for nodes."""

from collections.abc import Sequence
from typing import NamedTuple

from stdma.describing.sets import Failure, at_best
from stdma.network import Transmissions
from stdma.network.schemes import Scheme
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
    for described, failures in at_best(transmissions, scheme, sets):
        signals = [signal_of(transmissions, sent) for sent in described]
        faults = list(resource_faults(transmissions, signals))
        examined.append(Examination(described, faults, failures))
    return examined


def is_feasible(transmissions: Transmissions, scheme: Scheme, members: Sequence[int]) -> bool:
    """Return whether `members` can send at once, on an `ActivationSet`'s channels and powers."""
    [found] = examine(transmissions, scheme, [members])
    return not (found.faults or found.failures)
