"""Users' own pricers."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from typing import Protocol, TypeVar

import numpy as np

from stdma.common.arrays import Floats
from stdma.common.sets import EMPTY, ActivationSet
from stdma.errors import InputError, suggestion
from stdma.model import Model
from stdma.pricing.protocol import SetSearch
from stdma.runtime.budget import Budget

Sender = str | tuple[str, str]
_Item = TypeVar("_Item")


class Pricer(Protocol):
    """A heuristic that proposes activation sets. It runs before the built-in ones, in a thread."""

    def __call__(self, prices: Mapping[str, float], /) -> Iterable[Iterable[Sender]]:
        """Return sets of link ids, or of (link, mode) pairs where there are modes.

        A set helps if its sum of price x rate exceeds 1. Links without a price are left out of
        `prices`. Every set is checked, and no bound rests on a pricer's word. Where there
        are channels or ranges of power to choose, the links take them in turn, as far as they fit.
        """


class CheckedPricer:
    """Translates between a user's pricer and the solvers, and lets one task call it at a time."""

    def __init__(self, pricer: Pricer, model: Model, search: SetSearch) -> None:
        if not callable(pricer):
            raise InputError(f"pricer: {pricer!r} cannot be called. Give a function of the prices.")
        self._pricer, self._model, self._search = pricer, model, search
        self._lock = threading.Lock()

    def propose(self, weights: Floats) -> list[ActivationSet]:
        """Return the pricer's sets for these weights of the transmissions."""
        ids, prices = self._model.transmissions.link_ids, (weights / self._model.rate).tolist()
        with self._lock:
            sets = self._pricer({link: p for link, p in zip(ids, prices, strict=True) if p > 0})
            return [self._checked(senders) for senders in _listed(sets, "a list of sets")]

    def _checked(self, senders: Iterable[Sender]) -> ActivationSet:
        model, named = self._model, _listed(senders, "a set of links")
        wanted = np.array([self._number(sender) for sender in named], np.int64)
        chosen = self._search.pack(EMPTY, wanted, Budget())
        # Channels and powers are chosen greedily, so a link left out there proves no fault.
        if set(chosen) != set(wanted) and model.resources.channels == 1 and not model.power_control:
            raise InputError(
                f"pricer: {named!r} cannot send at once under {model.scheme.name}. "
                "Return only activation sets."
            )
        return chosen

    def _number(self, sender: Sender) -> int:
        transmissions = self._model.transmissions
        name = sender if isinstance(sender, tuple) else (str(sender), None)
        if name not in transmissions.index:
            raise InputError(
                f"pricer: {sender!r} cannot send in this network. Give a link id, or (link, mode) "
                f"where there are modes.{suggestion(str(sender), transmissions.link_ids)}"
            )
        return transmissions.index[name]


def _listed(items: Iterable[_Item], wanted: str) -> list[_Item]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise InputError(f"pricer: returned {items!r} in place of {wanted}. Return [[link, ...]].")
    return list(items)
