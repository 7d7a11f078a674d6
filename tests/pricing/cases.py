"""Small networks with all their activation sets, worked out once for all tests."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from stdma.model import Model
from stdma.network import Mode
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.runtime.budget import Budget, supervise
from tests.oracle import Oracle
from tests.scheduling.enumerated import Enumerated
from tests.strategies import SCHEMES, radio_network, random_network


@cache
def enumerated(seed, links=7, **features):
    """Return one random network under each scheme."""
    network = random_network(np.random.default_rng(seed), links, **features)
    return [Enumerated(network, scheme) for scheme in SCHEMES]


@cache
def with_radios(seed):
    """Return a network with a random mix of the radio's keys, under three of the schemes."""
    rng = np.random.default_rng(seed)
    network = radio_network(rng, 5, never=["min_power_dbm"], always=["channels"] * (seed % 3 == 0))
    return [Enumerated(network, scheme) for scheme in SCHEMES[seed % 2 :: 2]]


@cache
def with_rate_tables(seed):
    """Return a network whose links have up to four rates, under three of the schemes."""
    rng = np.random.default_rng(seed)
    never = ["min_power_dbm", "modes", "channels", "allowed_channels", "radios"]
    several = seed % 5 == 4
    network = radio_network(
        rng, 3 if several else 5, never=never[: 2 if several else 5], always=["channels"] * several
    )
    steps = [("slow", -3, 1), ("plain", 0, 2), ("fast", rng.choice([0, 4, 9]), 3), ("top", 15, 5)]
    links = [
        replace(
            k,
            modes=[
                Mode(name, sinr_db=k.sinr_db + up, rate=r)
                for name, up, r in steps[: rng.integers(2, 5) * (not k.wired)]
            ],
        )
        for k in network.links
    ]
    return [Enumerated(replace(network, links=links), s) for s in SCHEMES[seed % 2 :: 2]]


@cache
def with_power_control(seed):
    """Return a network with ranges of power and a mix of other keys, under two of the schemes."""
    rng = np.random.default_rng(seed)
    network = radio_network(rng, 4, always=["min_power_dbm"], never=["modes"] * (seed % 4 > 0))
    return [Enumerated(network, scheme) for scheme in SCHEMES[seed % 3 :: 3]]


KINDS = {"plain": enumerated, "radios": with_radios, "rates": with_rate_tables}


def are_feasible(truth, sets):
    """Return whether the oracle accepts each set on the very channels that it states."""
    oracle = Oracle.of(truth.transmissions, truth.scheme)
    return all(oracle.is_feasible(s, s.channels, s.powers_dbm) for s in sets)


def engine_for(transmissions, scheme, pricing="search"):
    return PricingEngine(
        Model(transmissions, scheme), Settings(scheme=scheme, pricing=pricing), Budget()
    )


def random_weights(rng, count):
    """Return plain, equal, nearly equal or wildly different weights, some zero, at any scale."""
    spread = rng.random(count)
    weights = rng.choice([spread, np.ones(count), 1 + 1e-7 * spread, 10 ** (-8 * spread)])
    return weights * (rng.random(count) > 0.1) * 10.0 ** rng.integers(-12, 12)


def run_for(work, task, threads=1):
    """Run `task` until it ends or has spent `work`, and return what it has spent."""
    spent = []

    def limited(budget):
        with budget.limited(work=work):
            task(budget)
        spent.append(budget.work)

    supervise(limited, time_limit=math.inf, threads=threads, watch=bool)
    return spent[0]
