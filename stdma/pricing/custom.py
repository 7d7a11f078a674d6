"""Users' own pricers."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from typing import Protocol, TypeVar

from stdma.arrays import Floats
from stdma.errors import InputError, suggestion
from stdma.network import Transmissions
from stdma.network.schemes import Scheme
from stdma.sets import ActivationSet
from stdma.verification import is_feasible

Sender = str | tuple[str, str]
_Item = TypeVar("_Item")


class Pricer(Protocol):
    """A heuristic that proposes activation sets. It runs before the built-in ones, in a thread."""

    def __call__(self, prices: Mapping[str, float], /) -> Iterable[Iterable[Sender]]:
        """Return sets of link ids, or of (link, mode) pairs where there are modes.

        A set helps if its sum of price x rate exceeds 1. Links without a price are left out of
        `prices`. Every set is checked, and no bound rests on a pricer's word.
        """


class CheckedPricer:
    """Translates between a user's pricer and the solvers, and lets one task call it at a time."""

    def __init__(self, pricer: Pricer, transmissions: Transmissions, scheme: Scheme) -> None:
        if not callable(pricer):
            raise InputError(f"pricer: {pricer!r} cannot be called. Give a function of the prices.")
        self._pricer, self._transmissions, self._scheme = pricer, transmissions, scheme
        self._lock = threading.Lock()

    def propose(self, weights: Floats) -> list[ActivationSet]:
        """Return the pricer's sets for these weights of the transmissions."""
        ids = self._transmissions.link_ids
        prices = (weights / self._transmissions.rate).tolist()
        with self._lock:
            sets = self._pricer({link: p for link, p in zip(ids, prices, strict=True) if p > 0})
            return [self._checked(senders) for senders in _listed(sets, "a list of sets")]

    def _checked(self, senders: Iterable[Sender]) -> ActivationSet:
        named = _listed(senders, "a set of links")
        chosen = ActivationSet(sorted({self._number(sender) for sender in named}))
        if not is_feasible(self._transmissions, self._scheme, chosen):
            raise InputError(
                f"pricer: {named!r} cannot send at once under {self._scheme.name}. "
                "Return only activation sets."
            )
        return chosen

    def _number(self, sender: Sender) -> int:
        name = sender if isinstance(sender, tuple) else (str(sender), None)
        if name not in self._transmissions.index:
            raise InputError(
                f"pricer: {sender!r} cannot send in this network. Give a link id, or (link, mode) "
                f"where there are modes.{suggestion(str(sender), self._transmissions.link_ids)}"
            )
        return self._transmissions.index[name]


def _listed(items: Iterable[_Item], wanted: str) -> list[_Item]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError(f"pricer: returned {items!r} in place of {wanted}. Return [[link, ...]].")
    return list(items)
