"""One frame with retries, windows, sites, wires, several sources and limits on paths."""

import math
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import stdma
from stdma import Flow, InputError, Link, SolverError, VerificationError
from stdma.network.faults import FaultsError
from stdma.pricing.settings import Settings
from stdma.routing.delay.attempts import AttemptGraph, allowed_risk, attempts_along
from stdma.routing.graph import FlowGraph
from stdma.runtime.methods import switched_off
from tests.routing.delay.exhaustive import fewest_slots, routes_of
from tests.routing.delay.trees import line, tree
from tests.routing.enumerated import all_paths, random_backhaul, random_mesh, under
from tests.strategies import SCHEMES

HEURISTICS = (
    "busiest first",
    "node LP",
    "load balancing",
    "rerouting",
    "relaxation",
)


def drawn(seed):
    """Return a small network with a random mix of the keys of a plan, and options for `route`."""
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    network = pick(random_mesh, random_backhaul)(rng)
    is_lossy, has_windows = pick((True, False), (False, True), (True, True))
    links = [replace(link, pdr=pick(1, 0.95, 0.8) if is_lossy else 1) for link in network.links]
    flows = [
        replace(
            flow,
            demand=demand,
            reliability=pick(None, 0.8, 0.9) if is_lossy else None,
            release=pick(None, 1, 3) if has_windows else None,
            deadline=pick(None, 5, 7, 9) if has_windows else None,
        )
        for flow, demand in zip(network.flows, pick((1, 1, 1), (2, 1, 0)), strict=True)
    ]
    network = replace(network, links=links, flows=flows, channels=pick(None, None, 2))
    fewest = max(min(map(len, own)) for own in all_paths(network))
    options = {"routing": pick("joint", "single"), "max_hops": pick(None, None, fewest)}
    return network, pick(*SCHEMES), options


def optimum(network, scheme, routing, max_hops):
    paths = [[p for p in own if len(p) <= (max_hops or math.inf)] for own in all_paths(network)]
    return fewest_slots(network, scheme, paths, single=routing == "single")


def check_against_the_search(seed, *off):
    network, scheme, options = drawn(seed)
    if (best := optimum(network, scheme, **options)) < math.inf:
        with switched_off(*off):
            result = stdma.route(network, one_frame=True, **options, **under(scheme))
        assert (result.length, result.status) == (best, "optimal")
        assert stdma.verify(network, result, bound=True).price_bound >= result.price_bound
        return
    with switched_off(*off), pytest.raises(InputError, match="this is proved") as error:
        stdma.route(network, one_frame=True, **options, **under(scheme))
    named = [network.flows[int(n) - 1] for n in re.findall(r"flow (\d+) \(", str(error.value))]
    assert optimum(replace(network, flows=named), scheme, **options) == math.inf


@pytest.mark.parametrize("seed", range(24))
def test_random_plans_meet_a_search_over_all_moves(seed):
    check_against_the_search(seed, *HEURISTICS * (seed % 2))


@pytest.mark.parametrize("seed", range(8))
def test_the_lagrangian_bound_lies_below_every_route(seed):
    rng = np.random.default_rng(seed)
    network = random_mesh(rng)
    links = [replace(link, pdr=rng.choice([1, 0.9, 0.75])) for link in network.links]
    flows = [replace(flow, reliability=rng.choice([0.7, 0.8, 0.99])) for flow in network.flows]
    network, lengths = replace(network, links=links, flows=flows), rng.choice([0, 1, 2.5], 8)
    graph = AttemptGraph(FlowGraph(Settings(scheme=SCHEMES[0]).compile(network).lossless()))
    found = graph.shortest_routes(lengths)
    for f, paths in enumerate(all_paths(network)):
        least = min(lengths[list(route)].sum() for route in routes_of(network, flows[f], paths))
        assert 0.6 * least <= graph.distances(lengths)[f] <= least <= lengths[list(found[f])].sum()


def test_the_fewest_attempts_on_a_path_are_those_of_enumeration():
    for pdrs, reliability in product([(0.9,), (0.3, 0.95), (0.5, 1, 0.8)], (0.5, 0.9, 0.999)):
        choices = np.array(list(product(range(1, 25), repeat=len(pdrs))))
        suffices = np.prod(1 - (1 - np.array(pdrs)) ** choices, axis=1) >= reliability - 1e-12
        assert (
            sum(attempts_along(pdrs, allowed_risk(reliability))) == choices[suffices].sum(1).min()
        )


def lossy_line(flows, pdr=0.9):
    network = line(2, flows)
    return replace(network, links=[replace(link, pdr=pdr) for link in network.links])


def test_a_detour_over_good_links_beats_retries_on_a_poor_one():
    network = lossy_line([Flow("n2", "n0", reliability=0.98)])
    gains_db = {**network.gains_db, "n2": {"n1": -60, "n0": -90}}
    links = [*network.links, Link("direct", "n2", "n0", pdr=0.3)]
    [flow] = stdma.route(replace(network, links=links, gains_db=gains_db), one_frame=True).flows
    [path] = flow.paths
    assert (path.links, path.times, path.retries) == (("n2", "n1"), (0, 2), ((1,), (3,)))
    assert flow.reliability == pytest.approx(0.99**2)


def test_without_a_reliability_each_hop_has_one_attempt_and_the_loss_is_reported():
    result = stdma.route(lossy_line([Flow("n2", "n0")]), one_frame=True)
    assert (result.length, result.flows[0].reliability) == (2, pytest.approx(0.81))


def test_slots_stay_empty_until_a_release(tmp_path):
    network = lossy_line([Flow("n2", "n0", reliability=0.9, release=50_000)])
    result = stdma.route(network, one_frame=True)
    assert (result.length, result.status, result.slots[0].transmissions) == (50_004, "optimal", ())
    stdma.write_result(result, tmp_path / "frame.json")
    assert stdma.read_result(tmp_path / "frame.json") == result
    assert stdma.route(network, one_frame=True, start=result, time_limit=0).flows == result.flows


def test_urgent_packets_go_first_on_a_tree():
    parents = [i // 3 for i in range(60)]
    flows = [Flow(f"n{i}", "n0", deadline=12 if i % 15 == 0 else None) for i in range(1, 61)]
    result = stdma.route(tree(parents, flows, channels=16), one_frame=True, scheme="sud")
    assert result.status == "optimal"
    assert all(flow.paths[0].times[-1] < 12 for flow in result.flows[14::15])


@pytest.mark.parametrize("channels", [1, 16])
def test_a_lossy_mesh_that_is_large_enough_for_the_first_order_master(channels, monkeypatch):
    monkeypatch.setattr("stdma.routing.strategy.LARGEST_LP", 0)
    network, rng = stdma.generate("mesh", nodes=25, links=320, sinr_db=3), np.random.default_rng(0)
    sink, *others = (node.id for node in network.nodes)
    links = [replace(link, pdr=rng.uniform(0.5, 1)) for link in network.links]
    flows = [Flow(node, sink, reliability=0.99) for node in others]
    network = replace(network, links=links, flows=flows, channels=channels)
    result = stdma.route(
        network, one_frame=True, scheme="sud", gap=0.04 + 0.3 / channels, threads=1
    )
    assert result.stopped_by in ("gap", "proof") and result.length < result.shortest_path_value
    assert stdma.verify(network, result, bound=True).price_bound >= result.price_bound


def test_only_the_flows_that_clash_are_named():
    flows = [
        Flow("n3", "n0", deadline=9),
        Flow("n2", "n0", deadline=2),
        Flow("n1", "n0", 1, deadline=2),
    ]
    with pytest.raises(InputError, match=r"proved.*clash:\n  flow 2 .*\n  flow 3 .*\nGive"):
        stdma.route(line(3, flows), one_frame=True, scheme="sud")


def test_without_a_proof_the_error_says_so():
    network = line(3, [Flow("n3", "n2", deadline=1), Flow("n1", "n0", deadline=1)])
    with pytest.raises(SolverError, match=r"not proved.*late:\n  flow 2 "):
        stdma.route(network, one_frame=True, scheme="sud", time_limit=0)
    with pytest.raises(InputError, match="this is proved"):
        stdma.route(network, one_frame=True, scheme="sud")


@pytest.mark.parametrize(
    ("keys", "pdr", "one_frame", "message"),
    [
        ({"reliability": 0.9}, 0.9, False, "entry 1: it has a reliability of 0.9.*--one-frame"),
        ({"release": 0}, 0.9, False, "it has a release of 0.*--one-frame"),
        ({"reliability": 1}, 0.9, True, "every path has a link that loses packets"),
        ({"reliability": 0.9}, 1e-6, True, "transmissions. A one-frame result lists each"),
        ({"reliability": 0.9, "deadline": 3}, 0.9, True, "late even alone:\n  flow 1"),
    ],
)
def test_plans_that_cannot_be_made(keys, pdr, one_frame, message):
    with pytest.raises(InputError, match=message):
        stdma.route(lossy_line([Flow("n2", "n0", **keys)], pdr), one_frame=one_frame)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reliability": 99}, "reliability is 99, but must be a number from 0 to 1"),
        ({"release": 1.5}, "release is 1.5, but must be a whole number"),
        ({"release": 4, "deadline": 4}, "has the release 4 and the deadline 4"),
    ],
)
def test_bad_flows(keys, message):
    with pytest.raises(FaultsError, match=message):
        line(2, [Flow("n2", "n0", **keys)])


@pytest.mark.parametrize(
    ("flow", "path", "message"),
    [
        ({}, {"retries": ((2,), ())}, "its reliability is 0.891, but must be 0.95"),
        ({}, {"retries": ((3,), (4,))}, "each hop must come after the one before"),
        ({}, {"retries": ((2,),)}, "needs the times of its attempts"),
        ({}, {"times": (0, 3)}, "starts in slot 0, but its release is 1"),
        ({"deadline": 4}, {}, "ends in slot 4, but must end before slot 4"),
        ({"reliability": 0.999}, {}, "stated as 0.999, but is 0.9801"),
        ({"min_reliability": None}, {}, "planned without a reliability, but asks for 0.95"),
    ],
)
def test_the_verifier_refuses_a_broken_plan(flow, path, message):
    network = lossy_line([Flow("n2", "n0", reliability=0.95, release=1)])
    result = stdma.route(network, one_frame=True)
    [routed] = result.flows
    broken = replace(routed, paths=(replace(routed.paths[0], **path),), **flow)
    with pytest.raises(VerificationError, match=message):
        stdma.verify(network, replace(result, flows=(broken,)))
