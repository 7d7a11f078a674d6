"""What makes a network invalid, and what makes a valid one doubtful."""

from stdma.network.checks.input_warnings import issue_input_warnings
from stdma.network.checks.radio import links_without, radio_faults, setting_faults
from stdma.network.checks.structure import (
    conflict_faults,
    link_faults,
    propagation_faults,
    value_faults_of,
)
from stdma.network.checks.usability import usable_transmissions
from stdma.network.description import Description
from stdma.network.faults import refuse

__all__ = [
    "check_description",
    "issue_input_warnings",
    "links_without",
    "usable_transmissions",
]


def check_description(network: Description) -> None:
    """Raise `FaultsError` unless the network's values are in range and its parts fit together.

    Each check takes for granted what those before it have found.
    """
    refuse(value_faults_of(network))
    if without_gains := list(propagation_faults(network)):
        # A bare table of links lacks the other settings too, so name them all at once.
        refuse([*without_gains, *setting_faults(network)])
    for check in (link_faults, conflict_faults, setting_faults, radio_faults):
        refuse(check(network))
