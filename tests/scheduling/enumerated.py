"""What enumeration says about one network, and checks of the solvers' results against it."""

import math
from functools import cache

import numpy as np

from stdma.network import Transmissions
from tests import oracle
from tests.strategies import network_of

ROUNDING = 1e-9


class Enumerated:
    def __init__(self, network, scheme):
        self.network, self.scheme = network, scheme
        self.options = {"scheme": scheme.name, "stages": scheme.stages}
        self.transmissions = Transmissions.of(network)
        self.sets = oracle.feasible_sets(self.transmissions, scheme)
        self.shortest = cache(self._shortest)

    def _shortest(self, fractional):
        sets = self.maximal_sets()
        return oracle.shortest_length(self.transmissions, sets, fractional=fractional)

    def maximal_sets(self):
        smaller = {s[:i] + s[i + 1 :] for s in self.sets for i in range(len(s))}
        return [s for s in self.sets if s not in smaller]

    def heaviest(self, weights):
        return oracle.heaviest_weight(self.sets, weights)

    def members(self, sent):
        """Return the activation set that a result describes."""
        links, modes = self.transmissions.link, self.transmissions.mode
        names = [(self.network.links[k].id, mode) for k, mode in zip(links, modes, strict=True)]
        return tuple(sorted(names.index((one.link, one.mode)) for one in sent))

    def check_activation(self, result, weights=None, *, proved=True):
        """`weights` has one number per transmission. By default they are the links' own."""
        if weights is None:
            weights = [self.network.links[k].weight for k in self.transmissions.link]
        best, chosen = self.heaviest(weights), self.members(result.transmissions)
        assert chosen in self.sets, f"{chosen} is not feasible"
        assert math.isclose(result.weight, math.fsum(weights[t] for t in chosen)), result
        assert result.upper_bound >= best * (1 - ROUNDING), (result, best)
        if proved or result.status == "optimal":
            assert result.status == "optimal", result
            assert math.isclose(result.weight, best, rel_tol=2e-8), (result, best)

    def check_schedule(self, result, *, proved=True):
        best = self.shortest(result.fractional)
        for slot in result.slots:
            assert self.members(slot.transmissions) in self.sets, f"{slot} is not feasible"
        assert result.price_bound <= result.lower_bound <= best * (1 + ROUNDING), (result, best)
        for entry in result.history:
            assert entry.bound <= best * (1 + ROUNDING), (entry, best)
            assert entry.value >= best * (1 - 10 * ROUNDING), (entry, best)
        self._check_prices(result)
        if proved or result.status == "optimal":
            assert result.status == "optimal", result
            assert math.isclose(result.length, best, rel_tol=1e-7), (result, best)

    def _check_prices(self, result):
        links, rate = self.network.links, self.transmissions.served
        prices = np.array([result.prices[link.id] for link in links])
        heaviest = self.heaviest(prices[self.transmissions.link] * rate)
        assert prices.min() >= 0 and heaviest <= 1 + ROUNDING, (result.prices, heaviest)
        amounts = [link.demand for link in links]
        if not result.fractional:
            amounts = [
                _least_service(d, rate[self.transmissions.link == k]) for k, d in enumerate(amounts)
            ]
        dual = prices @ amounts * (1 + ROUNDING)
        assert result.price_bound <= (dual if result.fractional else math.ceil(dual)), result


def _least_service(demand, rates):
    """Return the least amount, no less than `demand`, that whole slots at these rates serve."""
    first, *others = rates
    slots = max(math.ceil(demand / first - ROUNDING), 0)
    if not others:
        return slots * first
    return min(n * first + _least_service(demand - n * first, others) for n in range(slots + 1))


def mycielski(order):
    """Return the adjacency matrix of a graph without triangles that needs `order` colours."""
    adjacent = np.array([[0, 1], [1, 0]])
    for _ in range(order - 2):
        ones = np.ones((len(adjacent), 1), int)
        adjacent = np.block(
            [
                [adjacent, adjacent, 0 * ones],
                [adjacent, 0 * adjacent, ones],
                [0 * ones.T, ones.T, 0],
            ]
        )
    return adjacent


def cycle(count):
    step = np.roll(np.eye(count, dtype=int), 1, axis=1)
    return step + step.T


def graph_network(adjacent, **link_options):
    """Return links that exclude each other, under every scheme, where the graph has an edge."""
    count = len(adjacent)
    return network_of(100 * (adjacent + np.eye(count)), [2] * count, **link_options)
