from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma import Flow, InputError, Link, Mode
from stdma.network.schemes import scheme_named
from stdma.pricing.engine import PricingEngine
from stdma.pricing.settings import Settings
from stdma.routing.delay import worst_delay
from stdma.routing.delay.exact import TimeIndexedSearch
from stdma.routing.delay.hops import Hops
from stdma.routing.delay.problem import OneFrameProblem
from stdma.routing.graph import FlowGraph
from stdma.runtime.budget import Budget
from tests.routing.delay.exhaustive import fewest_slots
from tests.routing.delay.trees import line, tree
from tests.routing.enumerated import random_mesh, stopping_after, under
from tests.strategies import SCHEMES

SUD = scheme_named("sud")


def mesh(seed, **radio):
    """Return a ring with chords, and four packets. Some meshes have modes or a list of targets."""
    network = random_mesh(np.random.default_rng(seed))
    links, flows = list(network.links), network.flows
    if seed % 3 == 0:
        links[0] = replace(links[0], modes=(Mode("slow", rate=1), Mode("fast", rate=2, sinr_db=9)))
    flows = [replace(flow, demand=demand) for flow, demand in zip(flows, (2, 1, 1), strict=True)]
    if seed % 4 == 0:
        others = [node.id for node in network.nodes if node.id != flows[0].source]
        flows[0] = replace(flows[0], target=tuple(others[1:3]))
    return replace(network, links=links, flows=flows, **radio)


def assert_optimal(network, result, best):
    assert (result.length, result.lower_bound, result.status) == (best, best, "optimal")
    assert worst_delay(network, result) == best
    assert stdma.verify(network, result, bound=True).price_bound >= result.price_bound


@pytest.mark.parametrize("seed", range(12))
def test_one_frame_meets_a_search_over_all_moves(seed):
    network, scheme = mesh(seed), SCHEMES[seed % len(SCHEMES)]
    result = stdma.route(network, one_frame=True, **under(scheme))
    assert_optimal(network, result, fewest_slots(network, scheme))


@pytest.mark.parametrize("seed", range(3))
def test_on_shortest_paths(seed):
    network, scheme = mesh(seed), SCHEMES[seed]
    result = stdma.route(network, one_frame=True, routing="shortest", **under(scheme))
    paths = [{path.links for path in flow.paths} for flow in result.flows]
    assert all(len(own) == 1 for own in paths)
    assert_optimal(network, result, fewest_slots(network, scheme, paths))
    joint = stdma.route(network, one_frame=True, **under(scheme))
    assert joint.shortest_path_value == result.length


RADIOS = [
    {"channels": 2},
    {"channels": 2, "radios": 2},
    {"self_interference_db": -110},
    {"ack_sinr_db": 0, "residual_db": -10},
    {"min_power_dbm": 10},
]


@pytest.mark.parametrize("radio", RADIOS, ids=str)
def test_the_keys_of_the_radio(radio):
    network = mesh(1, **radio)
    scheme = SUD if "min_power_dbm" in radio else scheme_named("sic")
    result = stdma.route(network, one_frame=True, **under(scheme))
    assert_optimal(network, result, fewest_slots(network, scheme))


def test_packets_do_not_use_multicast_links():
    network = line(3)
    shortcut = Link("all", "n2", ("n1", "n3"), rate=2.5)
    network = replace(network, links=[shortcut, *network.links])
    assert_optimal(network, stdma.route(network, one_frame=True, scheme="sud"), 6)


@pytest.mark.parametrize("seed", range(12, 20))
def test_the_time_indexed_program_alone_reaches_the_optimum(seed):
    network, settings = mesh(seed), Settings(scheme=SCHEMES[seed % len(SCHEMES)])
    model = settings.compile(network)
    problem = OneFrameProblem(FlowGraph(model), {}, gap=0)
    TimeIndexedSearch(problem, PricingEngine(model, settings, Budget()), 50_000).run(Budget())
    assert problem.best.bound == problem.best.value == fewest_slots(network, settings.scheme)


@pytest.mark.parametrize("seed", range(4))
def test_convergecast_with_enough_channels_meets_the_known_formula(seed):
    """The sink takes N packets, and its child with n below it must receive and send 2n - 1."""
    rng = np.random.default_rng(seed)
    parents = [0] * (seed + 1) + [int(rng.integers(1, i + 1)) for i in range(seed + 1, 60)]
    branch = [0]
    for child, parent in enumerate(parents, start=1):
        branch.append(branch[parent] or child)
    network = tree(parents, channels=16)
    result = stdma.route(network, one_frame=True, scheme="sud")
    assert_optimal(network, result, max(60, 2 * np.bincount(branch).max() - 1))


def test_a_line_on_one_channel_takes_three_slots_a_packet():
    assert_optimal(line(20), stdma.route(line(20), one_frame=True, scheme="sud"), 3 * 20 - 3)


def test_a_bottleneck_counts_with_the_hops_before_and_after_it():
    network = line(7, [Flow("n7", "n0", 5)])
    hops = Hops(FlowGraph(Settings(scheme=SUD).compile(network)))
    assert hops.bound(np.array([0, 0, 1, 1, 1, 0, 0.0]))[0] == 2 + 3 * 5 + 2


def test_many_packets_share_a_slot_at_a_high_rate():
    network = line(2, [Flow("n2", "n0", 2500)])
    network = replace(network, links=[replace(link, rate=1000) for link in network.links])
    result = stdma.route(network, one_frame=True)
    assert_optimal(network, result, 6)
    assert len(result.flows[0].paths) == 3


def test_the_bound_holds_wherever_the_run_is_stopped():
    network = mesh(5)
    best = fewest_slots(network, SUD)
    assert stdma.route(network, one_frame=True, scheme="sud", time_limit=0).length >= best
    for steps in (3, 10, 30, 60, 100, 200):
        with stopping_after(steps):
            result = stdma.route(network, one_frame=True, scheme="sud", threads=1)
        assert result.price_bound <= result.lower_bound <= best <= result.length


def test_an_earlier_result_is_kept_if_it_is_still_valid():
    network = mesh(2)
    first = stdma.route(network, one_frame=True)
    assert stdma.route(network, one_frame=True, start=first, time_limit=0).length == first.length
    more = replace(network, flows=[replace(flow, demand=3) for flow in network.flows])
    assert stdma.route(more, one_frame=True, start=first, time_limit=0).length > first.length


def test_results_survive_files(tmp_path):
    result = stdma.route(mesh(0), one_frame=True)
    stdma.write_result(result, tmp_path / "frame.json")
    assert stdma.read_result(tmp_path / "frame.json") == result


def test_flows_without_packets():
    nothing = stdma.route(line(2), [("n2", "n0", 0)], one_frame=True)
    assert (nothing.length, nothing.slots, nothing.status) == (0, (), "optimal")
    some = stdma.route(line(2), [("n2", "n0", 0), ("n1", "n0", 2)], one_frame=True)
    assert (some.length, some.flows[0].paths) == (2, ())


@pytest.mark.parametrize(
    ("flow", "rate", "options", "message"),
    [
        (1.5, 1, {}, "entry 1: the demand 1.5 is not a whole number"),
        (1, 0.5, {}, "link 'n1': the rate 0.5 is not a whole number"),
        (1e9, 1, {}, "2,000,000,000 transmissions"),
        (1, 1, {"fractional": True}, "cannot be combined with fractional"),
        (1, 1, {"objective": "sum"}, "cannot be combined with the objective 'sum'"),
    ],
)
def test_bad_input(flow, rate, options, message):
    network = line(2, [Flow("n2", "n0", flow)])
    network = replace(network, links=[replace(link, rate=rate) for link in network.links])
    with pytest.raises(InputError, match=message):
        stdma.route(network, one_frame=True, **options)
