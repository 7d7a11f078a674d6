"""Single paths and limits on hops, against every choice of paths."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma import Flow, InputError, Link, VerificationError
from stdma.pricing.settings import Settings
from stdma.routing.graph import FlowGraph
from tests.routing.enumerated import all_paths, random_mesh, stopping_after, under
from tests.routing.test_solve import GOALS, SIC, every_goal, optimum, value_of
from tests.strategies import SCHEMES


def mesh(seed):
    """Return a mesh in which flows have a choice of paths, and some a choice of ends."""
    network = random_mesh(np.random.default_rng(seed), modes=seed % 5 == 0)
    chords = [Link("x", "n0", "n2"), Link("y", "n1", "n3"), Link("z", "n3", "n5")]
    ends = ("n0", "n3"), ("n0", ["n4", "n5"]), (["n0", "n1"], "n5")
    flows = [network.flows[0], Flow(*ends[seed % 3], 3)]
    return replace(network, links=[*network.links, *chords], flows=flows)


def fewest_hops(network):
    return max(min(map(len, paths)) for paths in all_paths(network))


def paths_within(network, max_hops):
    return [[path for path in own if len(path) <= (max_hops or 9)] for own in all_paths(network)]


def best_on_single_paths(network, scheme, goal, max_hops=None):
    choices = itertools.product(*paths_within(network, max_hops))
    values = (optimum(network, scheme, goal, [[path] for path in paths]) for paths in choices)
    return min(values) if goal in ("whole", "fractional") else max(values)


def assert_proved(network, result, best):
    assert (result.status, result.stopped_by) == ("optimal", "proof")
    assert value_of(result) == pytest.approx(best, rel=2e-6, abs=1e-6)
    stdma.verify(network, result, bound=True)


@every_goal
@pytest.mark.parametrize("seed", range(6))
def test_single_paths_meet_enumeration(goal, seed):
    network, scheme = mesh(seed), SCHEMES[seed % len(SCHEMES)]
    max_hops = fewest_hops(network) + 1 if seed % 2 else None
    options = {"routing": "single", "max_hops": max_hops, **GOALS[goal], **under(scheme)}
    result = stdma.route(network, **options)
    assert_proved(network, result, best_on_single_paths(network, scheme, goal, max_hops))
    assert all(len(flow.paths) <= 1 for flow in result.flows)


@every_goal
@pytest.mark.parametrize("seed", range(6, 10))
def test_split_flows_within_a_limit_on_hops_meet_enumeration(goal, seed):
    network, scheme = mesh(seed), SCHEMES[seed % len(SCHEMES)]
    max_hops = fewest_hops(network)
    result = stdma.route(network, max_hops=max_hops, **GOALS[goal], **under(scheme))
    assert_proved(network, result, optimum(network, scheme, goal, paths_within(network, max_hops)))
    assert result.max_hops == max_hops


def diamond():
    """Return two relays that can work in turns, and a direct link that is slow."""
    links = [Link(pair, *pair) for pair in ("sa", "at", "sb", "bt")]
    return stdma.Network(
        links=[*links, Link("st", "s", "t", rate=0.25)],
        gains_db={"s": {"a": -50, "b": -50, "t": -80}, "a": {"t": -50}, "b": {"t": -50}},
        flows=[Flow("s", "t", 6)],
        power_dbm=0,
        noise_dbm=-90,
        sinr_db=3,
    )


@pytest.mark.parametrize("fractional", [True, False])
def test_each_restriction_has_its_own_optimum_and_proof(fractional, tmp_path):
    network = diamond()
    for options, length in (
        ({}, 6),
        ({"routing": "single"}, 12),
        ({"max_hops": 1}, 24),
        ({"routing": "shortest", "max_hops": 1}, 24),
    ):
        result = stdma.route(network, fractional=fractional, **options)
        assert_proved(network, result, length)
        stdma.write_result(result, tmp_path / "routes.json")
        assert stdma.read_result(tmp_path / "routes.json") == result


def test_the_verifier_holds_a_result_to_its_restrictions():
    network = diamond()
    split = stdma.route(network)
    with pytest.raises(VerificationError, match="single"):
        stdma.verify(network, replace(split, routing="single"))
    with pytest.raises(VerificationError, match="max_hops"):
        stdma.verify(network, replace(split, max_hops=1))


def test_a_start_that_breaks_the_restrictions_is_mended():
    network = diamond()
    split = stdma.route(network)
    assert stdma.route(network, routing="single", start=split).length == 12
    assert stdma.route(network, max_hops=1, start=split).length == 24


@pytest.mark.parametrize("goal", ["whole", "fractional", "proportional"])
def test_the_bound_holds_wherever_branching_is_stopped(goal):
    network = mesh(1)
    best = best_on_single_paths(network, SIC, goal)
    for steps in (5, 30, 60, 100, 160):
        with stopping_after(steps):
            result = stdma.route(network, routing="single", threads=1, **GOALS[goal])
        ends = sorted([value_of(result), result.upper_bound or result.lower_bound])
        assert ends[0] - 1e-5 <= best <= ends[1] + 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_shortest_paths_within_a_limit_on_hops(seed):
    network, rng = mesh(seed), np.random.default_rng(seed)
    max_hops = fewest_hops(network) + seed % 2
    graph = FlowGraph(Settings(scheme=SIC).compile(network), max_hops=max_hops)
    lengths = rng.choice([0.0, 1.0, 5.0], len(network.links))
    length_of = {link.id: length for link, length in zip(network.links, lengths, strict=True)}
    least = [
        min(sum(map(length_of.get, p)) for p in own) for own in paths_within(network, max_hops)
    ]
    assert graph.distances(lengths).tolist() == least
    for flow, route in enumerate(graph.shortest_routes(lengths)):
        assert graph.is_path(flow, route)
        assert lengths[list(route)].sum() == least[flow]


def test_a_limit_that_leaves_a_flow_no_path_names_it():
    with pytest.raises(InputError, match=r"1 of the flows\. Entry 2 .* 2 hops\. Raise max_hops"):
        stdma.route(
            replace(diamond(), links=diamond().links[:4]), [("s", "a"), ("s", "t")], max_hops=1
        )
