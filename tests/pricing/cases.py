"""Small networks with all their activation sets, worked out once for all tests."""

from functools import cache

import numpy as np

from stdma.model import Model
from stdma.pricing.finder import SetFinder
from stdma.pricing.settings import Settings
from stdma.runtime.budget import Budget
from tests.scheduling.enumerated import Enumerated
from tests.strategies import SCHEMES, random_network


@cache
def enumerated(seed, links=7, **features):
    """Return one random network under each scheme."""
    network = random_network(np.random.default_rng(seed), links, **features)
    return [Enumerated(network, scheme) for scheme in SCHEMES]


def finder_for(transmissions, scheme, pricing="search"):
    return SetFinder(
        Model(transmissions, scheme), Settings(scheme=scheme, pricing=pricing), Budget()
    )


def random_weights(rng, count):
    """Return plain, equal, nearly equal or wildly different weights, some zero, at any scale."""
    spread = rng.random(count)
    weights = rng.choice([spread, np.ones(count), 1 + 1e-7 * spread, 10 ** (-8 * spread)])
    return weights * (rng.random(count) > 0.1) * 10.0 ** rng.integers(-12, 12)


def run_for(work, task, threads=1):
    """Run `task` until it ends or has spent `work`, and return what it has spent."""
    budget = Budget(threads=threads)
    with budget.limited(work=work):
        task(budget)
    if budget._cores.failure:
        raise budget._cores.failure
    return budget.work
