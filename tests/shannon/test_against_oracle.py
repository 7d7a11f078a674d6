"""Shannon rates in random mixes with the other keys of the radio, against enumeration."""

import cvxpy as cp
import numpy as np
import pytest

import stdma
from stdma.network import Transmissions
from stdma.network.schemes import scheme_named
from tests.oracle import Oracle, shortest_cover
from tests.strategies import SCHEMES, shannon_network


def drawn(seed, links, **keys):
    """Return a network, the options for a scheme, and all columns of the master problem."""
    network = shannon_network(np.random.default_rng(seed), links, **keys)
    scheme = SCHEMES[seed % len(SCHEMES)]
    service = Oracle.of(Transmissions.of(network), scheme).shannon_service()
    return network, {"scheme": scheme.name, "stages": scheme.stages, "threads": 1}, service


@pytest.mark.parametrize("seed", range(18))
def test_the_weighted_sum_rate_is_proved(seed):
    network, options, service = drawn(seed, 3 + seed % 2)
    best = ([link.weight for link in network.links] @ service).max()
    found = stdma.activate(network, by_rate=True, **options)
    assert found.status == "optimal"
    assert (found.weight, found.upper_bound) == pytest.approx((best, best), rel=1e-7)


@pytest.mark.parametrize("fractional", [True, False])
@pytest.mark.parametrize("seed", range(100, 106))
def test_the_shortest_schedule_is_proved(seed, fractional):
    network, options, service = drawn(seed, 3)
    found = stdma.schedule(network, fractional=fractional, **options)
    assert found.status == "optimal"
    assert found.length == pytest.approx(shortest_cover(network, service, fractional=fractional))
    assert stdma.verify(network, found, bound=True).complete


@pytest.mark.parametrize("seed", [0, 3])
def test_a_users_model_is_solved_over_all_rates(seed):
    network, options, service = drawn(seed, 3, keys=["margin_db"])
    least = cp.Variable()

    def model(capacity):
        return cp.Problem(cp.Maximize(least), [capacity >= least])

    shares = cp.Variable(service.shape[1], nonneg=True)
    whole = model(service @ shares)
    best = cp.Problem(whole.objective, [*whole.constraints, cp.sum(shares) <= 1]).solve(cp.HIGHS)
    found = stdma.optimize(network, model, **options)
    assert (found.value, found.bound, least.value) == pytest.approx((best,) * 3, rel=2e-6)
    assert min(found.capacities.values()) >= found.value * (1 - 1e-6)


@pytest.mark.parametrize("scheme", ["sud", "sic"])
@pytest.mark.parametrize("fractional", [True, False])
def test_flows_on_a_chain_take_as_long_as_their_loads(scheme, fractional):
    places = {name: (40 * k, 0) for k, name in enumerate("abcde")}
    links = [(tx, rx, 5) for tx, rx in ("ab", "bc", "cd", "de")]
    radio = {"exponent": 3, "power_dbm": 0, "noise_dbm": -60, "shannon": stdma.Shannon(1)}
    network = stdma.Network.from_positions(places, links, **radio)
    service = Oracle.of(Transmissions.of(network), scheme_named(scheme)).shannon_service()
    found = stdma.route(network, [("a", "e", 5)], scheme=scheme, fractional=fractional, threads=1)
    assert found.status == "optimal"
    assert found.length == pytest.approx(shortest_cover(network, service, fractional=fractional))
    assert stdma.verify(network, found, bound=True).complete
