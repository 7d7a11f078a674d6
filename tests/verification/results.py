"""Small valid results, for the verifier's tests to spoil."""

from stdma.results import Slot, Status, StopReason, Transmission
from tests.strategies import decibels

COMMON = {
    "scheme": "sic",
    "stages": None,
    "status": Status.OPTIMAL,
    "stopped_by": StopReason.PROOF,
    "seconds": 0.0,
}


def sent(link, sinr, *cancels, mode=None):
    return Transmission(link=link, mode=mode, cancels=cancels, sinr_db=decibels(sinr))


def slot(duration, *transmissions):
    return Slot(duration=duration, transmissions=transmissions)
