"""The powers at which given transmissions can share a channel, found exactly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model import Model
from stdma.model.gains import compile_gains
from stdma.model.kernels.gains import Gains
from stdma.model.kernels.interference import CONFLICT
from stdma.pricing.kernels.feasibility import UNDECIDED, YES
from stdma.pricing.power.kernels.orders import find_powers, new_orders
from stdma.runtime.budget import Budget
from stdma.runtime.compiled import BURST, STEP

_WORK_PER_CALL = 3e-5


class LeastPowers:
    """The exact test for sets of up to `room` members. Each thread needs its own."""

    def __init__(self, gains: Gains, room: int) -> None:
        self._gains, self._steps = gains, np.zeros(1, np.int64)
        self._orders = new_orders(gains, max(room, 1), self._steps)

    def shares(self, members: Ints, budget: Budget, margin: float = 1.0) -> Floats | None:
        """Return low shares of full power at which all data decode with this `margin`, or None.

        No two members may conflict. A search that ends in its first burst is never stopped.
        """
        orders, size = self._orders, len(members)
        orders.members[:size], orders.scale[0] = members, 1 / margin
        while True:
            self._steps[0] = 0
            verdict, size = find_powers(self._gains, orders, size, BURST), 0
            work = _WORK_PER_CALL + self._steps[0] * STEP
            if verdict != UNDECIDED:
                budget.work += work
                return orders.steps.shares[: len(members)].copy() if verdict == YES else None
            budget.spend(work)


def with_least_powers(model: Model, sharing: list[int], budget: Budget) -> ActivationSet | None:
    """Return the transmissions as a set, with powers at which they can share a channel; or None."""
    if len(sharing) < 2:
        return ActivationSet(sharing)
    members, count = np.array(sharing), len(sharing)
    gains = compile_gains(model, members, budget)
    if np.count_nonzero(gains.effect == CONFLICT) > count:
        return None
    shares = LeastPowers(gains, count).shares(np.arange(count), budget)
    return None if shares is None else at_shares(model, members, (), shares)


def at_shares(
    model: Model, members: Ints, channels: Sequence[int | None], shares: Floats
) -> ActivationSet:
    """Return the set whose members send at these shares of their full powers."""
    source = model.transmissions
    full, least = source.power_dbm[members], source.min_power_dbm[members]
    powers_dbm = np.maximum(full + 10 * np.log10(np.minimum(shares, 1.0)), least)
    return ActivationSet.of(members.tolist(), channels, powers_dbm.tolist())


def shares_of(model: Model, chosen: ActivationSet) -> Floats:
    """Return each member's share of its full power."""
    powers_dbm = np.array(chosen.powers_dbm or [None] * len(chosen), float)
    backoff_db = np.fmin(powers_dbm - model.transmissions.power_dbm[list(chosen)], 0.0)
    shares: Floats = 10 ** (backoff_db / 10)
    return shares


def by_channel(model: Model, chosen: ActivationSet) -> dict[int, list[int]]:
    """Return the places in `chosen` of the members on each channel that is in use."""
    if model.resources.channels == 1:
        return {0: list(range(len(chosen)))} if chosen else {}
    places: dict[int, list[int]] = {}
    for i, channel in enumerate(chosen.channels or [None] * len(chosen)):
        if channel is None:
            channel = int(model.resources.allowed[model.link[chosen[i]]].argmax())
        places.setdefault(channel, []).append(i)
    return places
