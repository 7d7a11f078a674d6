from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import stdma
from stdma import Flow, InputError, Network, Verification, VerificationError
from stdma.network import Transmissions
from stdma.scheduling import crowded
from tests.oracle import feasible_sets, shortest_length
from tests.routing.enumerated import random_mesh, under
from tests.strategies import SCHEMES, random_network

MESH = random_mesh(np.random.default_rng(1))
SOLVERS = {
    "whole": lambda **options: stdma.schedule(MESH, **options),
    "fractional": lambda **options: stdma.schedule(MESH, fractional=True, **options),
    "routes": lambda **options: stdma.route(MESH, **options),
    "shortest": lambda **options: stdma.route(MESH, routing="shortest", fractional=True, **options),
    "proportional": lambda **options: stdma.route(MESH, objective="proportional", **options),
    "sum": lambda **options: stdma.route(MESH, objective="sum", **options),
}


def repriced(result, factor):
    return replace(result, prices={link: price * factor for link, price in result.prices.items()})


@pytest.mark.parametrize("seed", range(12))
def test_prices_prove_the_enumerated_optimum(seed):
    network, scheme = random_network(np.random.default_rng(seed)), SCHEMES[seed % len(SCHEMES)]
    transmissions = Transmissions.of(network)
    best = shortest_length(transmissions, feasible_sets(transmissions, scheme), fractional=True)
    result = stdma.schedule(network, fractional=True, **under(scheme))
    assert stdma.verify(network, result) == Verification()
    found = stdma.verify(network, result, bound=True)
    assert found == Verification(price_bound=pytest.approx(best), complete=True)


@pytest.mark.parametrize("kind", SOLVERS)
def test_forged_prices_are_refused(kind):
    result = SOLVERS[kind]()
    assert stdma.verify(MESH, result, bound=True).complete
    with pytest.raises(VerificationError, match="prove nothing"):
        stdma.verify(MESH, repriced(result, 1.01), bound=True)
    for factor in (0.5, 0):
        with pytest.raises(VerificationError, match="but the result claims"):
            stdma.verify(MESH, repriced(result, factor), bound=True)


@pytest.mark.parametrize("kind", SOLVERS)
def test_a_poor_result_cannot_claim_to_be_optimal(kind):
    poor = SOLVERS[kind](time_limit=0)
    claims = {"lower_bound": poor.length, "price_bound": poor.length}
    if kind in ("proportional", "sum"):
        claims = {"upper_bound": poor.value}
    forged = replace(poor, status="optimal", **claims)
    stdma.verify(MESH, forged)
    with pytest.raises(VerificationError, match="but the result claims"):
        stdma.verify(MESH, forged, bound=True)


def test_prices_a_trifle_too_high_do_not_earn_a_slot():
    network = stdma.generate("dense-n", links=1).with_demands({"l0": 3})
    result = stdma.schedule(network)
    (slot,) = result.slots
    padded = replace(result, slots=(replace(slot, duration=4),), length=4)
    forged = replace(repriced(padded, 1 + 1e-7), lower_bound=4, price_bound=4)
    with pytest.raises(VerificationError, match="prove a bound of 3, but the result claims 4"):
        stdma.verify(network, forged, bound=True)


def test_rounding_in_the_parts_does_not_earn_a_slot():
    network = stdma.generate("dense-n", links=1).with_demands({"l0": 3})
    result = stdma.schedule(network)
    padded = replace(result, slots=(replace(result.slots[0], duration=4),), length=4)
    parts = (stdma.PricePart(share=1 + 5e-10, prices=result.prices),)
    forged = replace(repriced(padded, 1 + 5e-10), lower_bound=4, price_bound=4, price_parts=parts)
    with pytest.raises(VerificationError, match="prove a bound of 3"):
        stdma.verify(network, forged, bound=True)


@pytest.mark.parametrize("pricing", ["auto", "ilp"])
def test_huge_prices_are_a_fault(pricing):
    with pytest.raises(VerificationError, match="alone is worth"):
        stdma.verify(MESH, repriced(SOLVERS["whole"](), 1e308), bound=True, pricing=pricing)


def test_what_is_not_checked_is_named():
    result = SOLVERS["whole"]()
    plain, priced = stdma.verify(MESH, result), stdma.verify(MESH, result, bound=True)
    assert (plain.optimal, plain.unchecked[0][:9]) == (False, "the bound")
    assert (priced.optimal, priced.unchecked) == (True, ())
    weak = stdma.verify(MESH, replace(repriced(result, 0), price_bound=0), bound=True)
    assert not weak.optimal and weak.unchecked[0].endswith("relies on branching")


def test_a_search_cut_short_proves_less_and_says_so():
    network = stdma.generate("dense-n", links=20, sinr_db=3)
    result = stdma.schedule(network, fractional=True)
    assert len(set(result.prices.values())) > 2  # So they are not a clique's.
    found = stdma.verify(network, result, bound=True, time_limit=0)
    assert not found.complete
    assert 0 < found.price_bound < result.lower_bound


def test_either_of_two_shortest_paths_verifies():
    square = {"a": (0, 0), "b": (90, 0), "c": (0, 100), "d": (90, 100)}
    links = [("a", "b"), ("b", "d"), ("a", "c"), ("c", "d")]
    radio = {"exponent": 4, "power_dbm": 0, "noise_dbm": -90, "sinr_db": 3}
    for one_way in (links[:2], links[2:]):
        network = Network.from_positions(square, one_way, **radio)
        result = stdma.route(network, [("a", "d", 3)], routing="shortest")
        both = Network.from_positions(square, links, **radio)
        assert stdma.verify(both, result, bound=True).price_bound == 6


def test_a_routing_must_carry_the_flows_of_its_network():
    result = stdma.route(MESH, [Flow("n0", "n1")])
    stdma.verify(replace(MESH, flows=()), result, bound=True)
    with pytest.raises(VerificationError, match="3 were asked for"):
        stdma.verify(MESH, result)


def test_results_without_a_certificate():
    optimum = stdma.optimize(MESH, lambda capacity: cp.Problem(cp.Maximize(cp.min(capacity))))
    for result in (stdma.activate(MESH), optimum):
        assert stdma.verify(MESH, result) == Verification()
        with pytest.raises(InputError, match="only a schedule or a routing"):
            stdma.verify(MESH, result, bound=True)
    with pytest.raises(VerificationError, match="of its capacity"):
        stdma.verify(MESH, replace(optimum, capacities={"l0": 0.99}))


def test_bad_arguments():
    result = stdma.schedule(MESH)
    with pytest.raises(InputError, match="is not a Network"):
        stdma.verify(result, MESH)
    with pytest.raises(InputError, match="cannot be verified"):
        stdma.verify(MESH, "schedule.json")
    with pytest.raises(InputError, match="time_limit"):
        stdma.verify(MESH, result, bound=True, time_limit=-1)


@pytest.mark.parametrize("shared_node", [True, False])
def test_a_node_or_a_clique_is_checked_without_any_search(shared_node):
    receivers = {f"t{k}": "r" if shared_node else f"r{k}" for k in range(4)}
    gains_db = {tx: dict.fromkeys(receivers.values(), -60) for tx in receivers}
    links = [stdma.Link(tx, tx, rx, demand=2) for tx, rx in receivers.items()]
    network = Network(links=links, gains_db=gains_db, power_dbm=0, noise_dbm=-90, sinr_db=3)
    halves = [{"t0": 1, "t1": 1, "t2": 1}, {"t1": 1, "t2": 1, "t3": 1}]
    result = replace(
        stdma.schedule(network, scheme="sud"),
        prices={"t0": 0.5, "t1": 1, "t2": 1, "t3": 0.5},
        price_parts=tuple(stdma.PricePart(share=0.5, prices=half) for half in halves),
        price_bound=6,
    )
    assert stdma.verify(network, result, bound=True, time_limit=0) == Verification(price_bound=6)


def test_the_prices_of_a_crowded_network_are_checked_by_lifting(calls):
    network = stdma.generate("sparse-i", links=260, sinr_db=6)
    result = stdma.schedule(network, scheme="pic", fractional=True, gap=0.02)
    calls.watch(crowded, "most_excess")
    checked = stdma.verify(network, result, bound=True)
    assert checked.complete and checked.price_bound == pytest.approx(result.lower_bound)
    with pytest.raises(VerificationError, match="prove nothing"):
        stdma.verify(network, repriced(result, 1.001), bound=True)
    assert calls["most_excess"] == 2
