"""The compiled model: the binary decisions, and what each one serves."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from stdma.arrays import Floats, Ints
from stdma.model.resources import Resources
from stdma.network import Network, Transmissions
from stdma.network.schemes import Scheme


class Model:
    """A network under one scheme, as arrays over its transmissions.

    A transmission is a link in a mode, whatever its channel and power. A set of them is feasible
    when its `resources` fit and all of its receptions decode.

    Attributes:
        link: [transmission] The link that it serves, in ascending order.
        rate: [transmission] The amount that it serves in a slot, on one channel.
        first: [link + 1] Link k has the transmissions `first[k]:first[k + 1]`.
        top_rate: [link] The highest of its rates.
    """

    def __init__(self, transmissions: Transmissions, scheme: Scheme) -> None:
        self.transmissions, self.scheme = transmissions, scheme
        self.link, self.rate = transmissions.link, transmissions.rate
        self.link_count = len(transmissions.network.links)
        self.first = np.searchsorted(self.link, np.arange(self.link_count + 1))
        self.top_rate: Floats = np.maximum.reduceat(self.rate, self.first[:-1])

    def __len__(self) -> int:
        return len(self.link)

    @property
    def network(self) -> Network:
        """What the user described, for ids and demands."""
        return self.transmissions.network

    @cached_property
    def resources(self) -> Resources:
        """The nodes' radios and the channels."""
        return Resources(self.transmissions)

    def modes_of(self, links: Ints) -> Ints:
        """Return the transmissions of these links, in ascending order."""
        wanted = np.zeros(self.link_count, np.bool_)
        wanted[links] = True
        return np.flatnonzero(wanted[self.link])

    def weights_at(self, prices: Floats) -> Floats:
        """Return price x rate for each transmission, given a price for each link."""
        return prices[self.link] * self.rate

    def link_prices(self, weights: Floats) -> Floats:
        """Return the highest price for each link at which no transmission exceeds its weight."""
        return np.minimum.reduceat(weights / self.rate, self.first[:-1])
