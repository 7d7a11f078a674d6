"""Two rate tables that enclose the Shannon curve, and close in on it where rates are in use.

Both are staircases on the same rates r_1 < r_2 < ... Level i of each sends at r_i. In the *lower*
table it needs the SINR of r_i, so whatever that table allows is truly possible. In the *upper*
table it needs only a trifle more than the SINR of r_(i-1). That is a relaxation, so every bound
for it holds for all rates.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.errors import InputError
from stdma.network import SINR_TOLERANCE, Mode, Network, Transmissions
from stdma.network.values import RANGES
from stdma.results import Transmission

TRIFLE = 2 * SINR_TOLERANCE
"""How far an upper step reaches beyond its rate. A set whose SINR is just that of the rate must
miss the next level, even with the tolerance. So bounds are too high by up to this share."""

_MOST_LEVELS = 24_000, 1_500
"""In all tables together, on one channel and on several. With several, the exact search compares
all pairs of levels."""


class Levels(NamedTuple):
    """The levels of a table, in the order of the transmissions."""

    owner: Ints  # The transmission, which is a link at one power.
    rate: Floats
    needs: Floats  # The true rate whose threshold it has.


class RateGrid:
    """The rates at which the tables of each transmission have their steps.

    Args:
        steps: How many each starts with, if there is room. They are closer at low rates, where an
            error counts for more.
        most_added: How many more it keeps, if there is room. The oldest are dropped.
        upper_stride: The upper table starts with only one in so many of these steps.
        whole: Whether only whole rates are of use, as for packets within one frame.
    """

    def __init__(
        self,
        transmissions: Transmissions,
        steps: int,
        most_added: int,
        *,
        upper_stride: int = 1,
        whole: bool = False,
    ) -> None:
        self._transmissions, self._upper_stride, self._whole = transmissions, upper_stride, whole
        room = _MOST_LEVELS[len(transmissions.channels) > 1] // max(len(transmissions), 1)
        steps = max(min(steps, room // 2), 1)
        self._most_added = max(min(most_added, room - steps), 1)
        self._top = np.floor(transmissions.rate) if whole else transmissions.rate
        least = transmissions.rate_at(np.arange(len(transmissions)), transmissions.threshold)
        self._least = np.minimum(np.maximum(least, RANGES["rate"][0]), self._top)
        self._first = self._top[:, None] * (np.arange(1, steps + 1) / steps) ** 2
        self._added: list[dict[float, None]] = [{} for _ in range(len(transmissions))]

    def refine(self, sets: Iterable[ActivationSet]) -> bool:
        """Put a step at each rate of these sets. Return whether any of them is new."""
        is_new = False
        for chosen in sets:
            for t, rate in zip(chosen, chosen.rates, strict=True):
                added, step = (
                    self._added[t],
                    float(rate or 0.0) // 1 if self._whole else rate or 0.0,
                )
                is_new |= step not in added
                added.pop(step, None)
                added[step] = None
                if len(added) > self._most_added:
                    del added[next(iter(added))]
        return is_new

    def levels(self, *, upper: bool) -> Levels:
        """Return one of the two tables."""
        rates = [
            np.append(first[:: -self._upper_stride if upper else 1], [*added])
            for first, added in zip(self._first, self._added, strict=True)
        ]
        owner = np.repeat(np.arange(len(rates)), [len(own) for own in rates])
        rate = np.clip(np.concatenate(rates), self._least[owner], self._top[owner])
        rate = np.floor(rate) if self._whole else rate
        order = np.lexsort((rate, owner))
        owner, rate = owner[order], rate[order]
        # Of rates that hardly differ, the highest stands for all.
        is_last = np.append(np.diff(owner) > 0, True)
        kept = (is_last | (np.roll(rate, -1) > rate * (1 + 2 * TRIFLE * upper))) & (rate > 0)
        owner, rate = owner[kept], rate[kept]
        if not upper:
            return Levels(owner, rate, rate)
        beyond = rate + 1 if self._whole else rate * (1 + TRIFLE)
        needs = np.where(np.diff(owner, prepend=-1) > 0, float(self._whole), np.roll(beyond, 1))
        return Levels(owner, rate if self._whole else np.minimum(beyond, self._top[owner]), needs)

    def transmissions(self, levels: Levels) -> Transmissions:
        """Return a transmission for each level, as a model takes them."""
        threshold = self._transmissions.threshold_at(levels.owner, levels.needs)
        return replace(
            self._transmissions.take(levels.owner), rate=levels.rate, threshold=threshold
        )

    def network(self, levels: Levels) -> Network:
        """Return the network with a mode for each level, and no Shannon rates."""
        table, network = self.transmissions(levels), self._transmissions.network
        sinr_db = 10 * np.log10(table.threshold) - table.margin_db
        columns = table.link, levels.needs, sinr_db, table.rate, table.power_dbm
        modes: list[list[Mode]] = [[] for _ in network.links]
        rows = zip(table.mode, *(column.tolist() for column in columns), strict=True)
        for mode, k, needs, decibels, rate, power_dbm in rows:
            level = Mode(_level_id(mode, needs), sinr_db=decibels, rate=rate, power_dbm=power_dbm)
            modes[k].append(level)
        links = list(network.links)
        for k, link in enumerate(links):
            if not modes[k] and not link.wired:
                raise InputError(
                    f"link {link.id!r} cannot send one whole packet in a slot, even alone. "
                    "Give the bandwidth in packets a slot, or leave the link out."
                )
            links[k] = link if link.wired else replace(link, modes=modes[k])
        return replace(network, links=links, modes=(), shannon=None)

    def in_table(self, sent: Transmission) -> Transmission:
        """Return a transmission in the lower table's mode for its rate, once that is a step."""
        t = self._transmissions.index.get((sent.link, sent.mode))
        if t is None or sent.rate is None or self._transmissions.wired[t]:
            return replace(sent, rate=None)
        rate = min(max(sent.rate, self._least[t]), self._top[t])
        mode = _level_id(sent.mode, float(rate // 1 if self._whole else rate))
        return replace(sent, mode=mode, rate=None)

    def on_curve(self, sent: Transmission) -> Transmission:
        """Return a transmission in a mode of either table at the true rate that the mode needs."""
        if sent.mode is None:  # A wire.
            t = self._transmissions.index[sent.link, None]
            return replace(sent, rate=float(self._transmissions.rate[t]))
        mode, _, rate = sent.mode.rpartition("@")
        return replace(sent, mode=mode or None, rate=float(rate))


def _level_id(mode: str | None, rate: float) -> str:
    return f"{mode or ''}@{rate!r}"
