"""The compiled model: the binary decisions, and what each one serves."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from stdma.common.arrays import Floats, Ints
from stdma.common.sets import ActivationSet
from stdma.model.resources import Resources
from stdma.network import Network, Transmissions
from stdma.network.schemes import Scheme


class Model:
    """A network under one scheme, as arrays over its transmissions.

    A transmission is a link in a mode, whatever its channel and power. A set of them is feasible
    when its `resources` fit and all of its receptions decode.

    Attributes:
        link: [transmission] The link that it serves, in ascending order.
        rate: [transmission] The amount that it serves in a slot, on one channel: rate x pdr.
        first: [link + 1] Link k has the transmissions `first[k]:first[k + 1]`.
        top_rate: [link] The highest of its rates.
        caps: [transmission] How many signals each of its receptions may cancel.
        parallel: Whether several signals are cancelled in one stage, as in PIC.
        power_control: Whether some transmission may choose its power from a range.
    """

    def __init__(
        self, transmissions: Transmissions, scheme: Scheme, *, one_channel: bool = False
    ) -> None:
        """With `one_channel`, all links are put on a single channel, whatever the network has."""
        self.transmissions, self.scheme = transmissions, scheme
        self.link, self.rate = transmissions.link, transmissions.served
        self.link_count = len(transmissions.network.links)
        self.first = np.searchsorted(self.link, np.arange(self.link_count + 1))
        self.top_rate: Floats = np.maximum.reduceat(self.rate, self.first[:-1])
        self.resources = Resources(transmissions, self.first[:-1], one_channel=one_channel)
        self.caps = scheme.caps(transmissions)
        self.parallel = not scheme.successive and scheme.cap > 1
        self.power_control = bool((transmissions.min_power_mw < transmissions.power_mw).any())

    def __len__(self) -> int:
        return len(self.link)

    @property
    def network(self) -> Network:
        """What the user described, for ids and demands."""
        return self.transmissions.network

    @cached_property
    def rate_tables(self) -> Ints | None:
        """[table, level] The transmissions of one link at one power, by ascending threshold.

        Tables are in the order of their links, and padded with -1. None if no table has a choice.
        """
        if len(self) == self.link_count:
            return None
        source = self.transmissions
        order = np.lexsort((self.rate, source.threshold, source.power_mw, self.link))
        begins = np.ones(len(self), np.bool_)
        begins[1:] = (np.diff(self.link[order]) != 0) | (np.diff(source.power_mw[order]) != 0)
        table = np.cumsum(begins) - 1
        level = np.arange(len(self)) - np.flatnonzero(begins)[table]
        tables = np.full((table[-1] + 1, level.max() + 1), -1)
        tables[table, level] = order
        return tables if level.any() else None

    @property
    def senders_decide_rates(self) -> bool:
        """Whether each transmission has one reception, which cancels nothing."""
        return not self.caps.any() and len(self.transmissions.receptions.node) == len(self)

    def undominated(self, weights: Floats) -> Ints:
        """Return the transmissions that weigh more than 0, and than all lower in their tables."""
        if (tables := self.rate_tables) is None:
            return np.flatnonzero(weights > 0)
        value = np.where(tables >= 0, weights[tables], 0.0)
        lower = np.maximum.accumulate(np.pad(value, ((0, 0), (1, 0))), axis=1)[:, :-1]
        return tables[value > lower]

    def on_one_channel(self) -> Model:
        """Return the model of the same network with all links on a single channel."""
        return Model(self.transmissions, self.scheme, one_channel=True)

    def at_full_power(self) -> Model:
        """Return the model of the same transmissions without power control."""
        fixed = replace(self.transmissions, min_power_dbm=self.transmissions.power_dbm)
        return Model(fixed, self.scheme, one_channel=self.resources.channels == 1)

    def lossless(self) -> Model:
        """Return the model that serves each link its full rate: one frame counts the attempts."""
        return Model(self.transmissions.lossless(), self.scheme)

    def modes_of(self, links: Ints) -> Ints:
        """Return the transmissions of these links, in ascending order."""
        wanted = np.zeros(self.link_count, np.bool_)
        wanted[links] = True
        return np.flatnonzero(wanted[self.link])

    def weights_at(self, prices: Floats) -> Floats:
        """Return price x rate for each transmission, given a price for each link."""
        return prices[self.link] * self.rate

    def shares(self, chosen: ActivationSet) -> Floats:
        """Return the share of its `rate` at which each member sends: 1, but for Shannon rates."""
        if not chosen.rates:
            return np.ones(len(chosen))
        return np.asarray(np.array(chosen.rates) / self.transmissions.rate[list(chosen)])

    def weight(self, weights: Floats, chosen: ActivationSet) -> float:
        """Return the weight of a set."""
        return math.fsum(weights[list(chosen)] * self.shares(chosen))

    def link_prices(self, weights: Floats) -> Floats:
        """Return the highest price for each link at which no transmission exceeds its weight."""
        return np.minimum.reduceat(weights / self.rate, self.first[:-1])
