import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma import Flow, InputError, Network
from stdma.network import with_candidate_links
from stdma.network.schemes import scheme_named
from tests.routing.enumerated import (
    all_paths,
    best_utility,
    in_other_units,
    least_length,
    random_mesh,
    stopping_after,
    under,
)
from tests.strategies import SCHEMES

GOALS = {
    "whole": {"objective": "length"},
    "fractional": {"objective": "length", "fractional": True},
    "proportional": {"objective": "proportional"},
    "sum": {"objective": "sum"},
}
SIC = scheme_named("sic")
every_goal = pytest.mark.parametrize("goal", GOALS)


def mesh(seed):
    return random_mesh(np.random.default_rng(seed), modes=seed % 3 == 0, parallel=seed % 4 == 0)


def optimum(network, scheme, goal, paths=None):
    paths = paths or all_paths(network)
    if goal in ("whole", "fractional"):
        return least_length(network, scheme, paths, fractional=goal == "fractional")
    return best_utility(network, scheme, paths, goal)


def value_of(result):
    return result.length if result.objective == "length" else result.value


def assert_brackets(network, result, best):
    """Check that the optimum lies between the value and the bound, and the prices agree."""
    low, high = result.lower_bound, result.length
    if result.objective != "length":
        low, high = result.value, result.upper_bound
    room = 1e-6 * max(abs(best), 1)
    assert low - room <= best <= high + room
    assert stdma.verify(network, result, bound=True).complete


def assert_optimal(network, result, best):
    assert (result.status, result.stopped_by) == ("optimal", "proof")
    assert value_of(result) == pytest.approx(best, rel=2e-6)
    assert_brackets(network, result, best)


def with_demands(network, *demands):
    pairs = zip(network.flows, demands, strict=True)
    return replace(network, flows=[replace(flow, demand=demand) for flow, demand in pairs])


@every_goal
@pytest.mark.parametrize("seed", range(7))
def test_joint_routing_meets_enumeration(goal, seed):
    network, scheme = mesh(seed), SCHEMES[seed % len(SCHEMES)]
    result = stdma.route(network, **GOALS[goal], **under(scheme))
    assert_optimal(network, result, optimum(network, scheme, goal))
    for flow, loop_free in zip(result.flows, all_paths(network), strict=True):
        assert {path.links for path in flow.paths} <= set(loop_free)


@pytest.mark.parametrize("goal", ["whole", "fractional", "proportional"])
@pytest.mark.parametrize("seed", range(8, 11))
def test_shortest_paths_are_the_baseline_of_joint_routing(goal, seed):
    network, scheme = mesh(seed), SCHEMES[seed % len(SCHEMES)]
    result = stdma.route(network, routing="shortest", **GOALS[goal], **under(scheme))
    taken = [[path.links for path in flow.paths] for flow in result.flows]
    assert_optimal(network, result, optimum(network, scheme, goal, taken))
    rate = {k.id: max([mode.rate for mode in k.modes] or [k.rate]) for k in network.links}
    for (path,), others in zip(taken, all_paths(network), strict=True):
        airtimes = [sum(1 / rate[link] for link in links) for links in (path, *others)]
        assert airtimes[0] == pytest.approx(min(airtimes))
    joint = stdma.route(network, **GOALS[goal], **under(scheme))
    assert joint.shortest_path_value == pytest.approx(value_of(result), rel=2e-6)


def test_whole_slots_are_proved_beyond_what_prices_show():
    results = [(network, stdma.route(network)) for network in map(mesh, range(20, 32))]
    branched = [(n, result) for n, result in results if result.lower_bound > result.price_bound]
    assert branched
    for network, result in branched:
        assert_optimal(network, result, optimum(network, SIC, "whole"))


@every_goal
def test_a_network_of_nodes_gets_the_links_that_are_in_range(goal):
    positions = {name: (100 * i, 0) for i, name in enumerate("abcd")}
    nodes = Network.from_positions(positions, exponent=4, power_dbm=0, noise_dbm=-85, sinr_db=-3)
    result = stdma.route(nodes, [("a", "d", 3), ("c", "b")], **GOALS[goal])
    linked = with_candidate_links(replace(nodes, flows=[Flow("a", "d", 3), Flow("c", "b")]))
    assert len(linked.links) == 6
    assert_optimal(nodes, result, optimum(linked, SIC, goal))


@every_goal
@pytest.mark.parametrize("unit", [54e6, 1e-6])
def test_the_unit_of_rates_does_not_matter(goal, unit):
    network = mesh(3)
    best, demand = optimum(network, SIC, goal), sum(flow.demand for flow in network.flows)
    if goal in ("proportional", "sum"):
        best = unit * (best + demand * math.log(unit) * (goal == "proportional"))
    scaled = in_other_units(network, unit)
    result = stdma.route(scaled, **GOALS[goal])
    assert value_of(result) == pytest.approx(best, rel=2e-6)
    assert result.status == "optimal"
    stdma.verify(scaled, result, bound=True)


@every_goal
@pytest.mark.parametrize("seed", [102, 114])
def test_rates_that_differ_widely(goal, seed):
    rng = np.random.default_rng(seed)
    network = random_mesh(rng)
    links = [replace(link, rate=float(rng.choice([1, 30, 1e4]))) for link in network.links]
    network = replace(network, links=links)
    assert_optimal(network, stdma.route(network, **GOALS[goal]), optimum(network, SIC, goal))


@every_goal
def test_a_flow_without_demand(goal):
    network = with_demands(mesh(1), 0, 2, 3)
    result = stdma.route(network, **GOALS[goal])
    assert_optimal(network, result, optimum(network, SIC, goal))
    assert goal == "sum" or result.flows[0].paths == ()


def test_no_demand_at_all():
    network = with_demands(mesh(1), 0, 0, 0)
    for fractional in (False, True):
        result = stdma.route(network, fractional=fractional)
        assert (result.length, result.slots, result.status) == (0, (), "optimal")
        assert stdma.verify(network, result, bound=True).price_bound == 0
    with pytest.raises(InputError, match="every demand is 0"):
        stdma.route(network, objective="proportional")


@pytest.mark.parametrize("goal", ["fractional", "proportional"])
@pytest.mark.parametrize("scale", [1, 1e9])
def test_a_faint_flow_is_served_and_costs_next_to_nothing(goal, scale):
    network = with_demands(mesh(7), 1e-9 * scale, 2 * scale, 3 * scale)
    result = stdma.route(network, **GOALS[goal])
    assert_optimal(network, result, scale * optimum(with_demands(network, 0, 2, 3), SIC, goal))
    assert result.flows[0].amount > 0


@pytest.mark.parametrize("seed", [0, 1, 5, 10])
@pytest.mark.parametrize("faint", [(True, False, False), (True, True, True)])
def test_a_faint_flow_takes_a_whole_slot_on_each_link(seed, faint):
    network, scheme = mesh(seed), SCHEMES[seed % len(SCHEMES)]
    visible = with_demands(network, *np.where(faint, 0.01, 2.4))
    network = with_demands(network, *np.where(faint, 1e-9, 2.4))
    assert_optimal(
        network, stdma.route(network, **under(scheme)), optimum(visible, scheme, "whole")
    )


@pytest.mark.parametrize("seed", range(2, 8))
def test_demands_a_hair_over_whole_slots(seed):
    network, scheme = mesh(seed), SCHEMES[seed % len(SCHEMES)]
    best = optimum(network, scheme, "whole")
    network = with_demands(network, *(flow.demand * (1 + 1e-8) for flow in network.flows))
    result = stdma.route(network, **under(scheme))
    assert result.status == "optimal"
    assert best <= result.length <= result.shortest_path_value
    assert stdma.verify(network, result, bound=True).price_bound <= result.length


@pytest.mark.parametrize(
    ("demands", "length"),
    [
        ((2.0000002,), 2),
        ((2.0000015,), 2),
        ((4.0000005, 1.0000005), 5),
        ((1.2345678, 0.7654325), 2),
        ((3.1415929, 1.8584079), 5),
        ((3.1415929, 1.8585079), 6),
    ],
)
def test_branching_asks_no_slot_for_what_the_tolerance_excuses(demands, length):
    pairs = "sa", "at", "sb", "bt"
    network = Network(
        links=[stdma.Link(pair, *pair) for pair in pairs],
        gains_db={"s": {"a": -50, "b": -50}, "a": {"t": -50}, "b": {"t": -50}},
        power_dbm=0,
        noise_dbm=-90,
        sinr_db=3,
    )
    flows = [(source, "t", demand) for source, demand in zip("sa", demands, strict=False)]
    result = stdma.route(network, flows, threads=1)
    assert result.lower_bound == result.length == length


@pytest.mark.parametrize("routing", ["joint", "single"])
@pytest.mark.parametrize("seed", range(6))
def test_irregular_demands_that_add_up_to_a_hair_over_whole_slots(seed, routing):
    network, scheme = mesh(seed), SCHEMES[seed % len(SCHEMES)]

    def in_two(hair):
        parts = ((f, p) for f in network.flows for p in (0.3141593, f.demand - 0.3141593 + hair))
        return replace(network, flows=[replace(flow, demand=part) for flow, part in parts])

    exact, over = (stdma.route(in_two(h), routing=routing, **under(scheme)) for h in (0, 5e-8))
    assert exact.status == over.status == "optimal"
    assert over.length == exact.length


def test_demands_at_the_edge_of_the_milp_solver_s_tolerance_give_a_valid_bound():
    network, scheme = random_mesh(np.random.default_rng(137)), SCHEMES[137 % len(SCHEMES)]
    over = with_demands(network, *(f.demand + 3e-6 * min(f.demand, 1) for f in network.flows))
    with stopping_after(600):
        result = stdma.route(over, routing="single", threads=1, **under(scheme))
    roomy = with_demands(network, *(flow.demand + 1e-3 for flow in network.flows))
    assert result.lower_bound <= stdma.route(roomy, routing="single", **under(scheme)).length


def test_huge_demands_in_whole_slots():
    network = with_demands(mesh(2), 1e9 + 1, 3e8, 7)
    result = stdma.route(network)
    fractional = stdma.route(network, fractional=True).length
    assert result.status == "optimal"
    assert fractional - 1e-3 <= result.length <= fractional + len(network.links)


@every_goal
def test_no_time_still_gives_routes_and_a_bound(goal):
    network = mesh(4)
    result = stdma.route(network, time_limit=0, **GOALS[goal])
    assert result.stopped_by == "time_limit"
    assert_brackets(network, result, optimum(network, SIC, goal))


@every_goal
def test_the_bound_holds_wherever_the_run_is_stopped(goal):
    network = mesh(6)
    best = optimum(network, SIC, goal)
    for steps in (2, 4, 7, 12, 20, 33, 54):
        with stopping_after(steps):
            result = stdma.route(network, threads=1, **GOALS[goal])
        assert_brackets(network, result, best)


@every_goal
def test_ctrl_c_returns_the_best_so_far(goal):
    def interrupt(progress):
        raise KeyboardInterrupt

    network = stdma.generate("mesh", nodes=20, links=80, flows=8, sinr_db=3)
    result = stdma.route(network, progress=interrupt, **GOALS[goal])
    assert result.stopped_by == "interrupt"
    stdma.verify(network, result)


@every_goal
def test_a_gap_is_kept(goal):
    network = mesh(5)
    result = stdma.route(network, gap=0.3, **GOALS[goal])
    assert result.gap <= 0.3
    assert_brackets(network, result, optimum(network, SIC, goal))


@pytest.mark.parametrize("goal", ["whole", "proportional"])
def test_a_start_a_pricer_and_other_solvers_change_no_optimum(goal):
    network, sud, asked = mesh(2), scheme_named("sud"), []
    best = optimum(network, sud, goal)

    def pricer(prices):
        asked.append(prices)
        return [[link] for link in prices]

    earlier = stdma.route(with_demands(network, 5, 1, 1), scheme="sic")
    for options in ({"start": earlier}, {"pricer": pricer}, {"solver": "SCIP", "pricing": "ilp"}):
        assert_optimal(network, stdma.route(network, scheme="sud", **GOALS[goal], **options), best)
    assert asked


@every_goal
def test_results_survive_pickles_and_files(goal, tmp_path):
    network = mesh(0)
    result = stdma.route(network, **GOALS[goal])
    stdma.write_result(result, tmp_path / "routes.json")
    saved = stdma.read_result(tmp_path / "routes.json")
    assert saved == result == pickle.loads(pickle.dumps(result))
    assert stdma.verify(network, saved, bound=True) == stdma.verify(network, result, bound=True)


@pytest.mark.parametrize(
    ("flows", "options", "message"),
    [
        ([("t0", "r0"), ("r1", "t1")], {}, "entry 2: no path of links leads from 'r1' to 't1'"),
        (
            [("r0", "t0"), ("r1", "t1")],
            {},
            "(?s)entry 1: no path.*entry 2: no path.*--skip-unusable",
        ),
        ([("t0", "nowhere")], {}, "nowhere"),
        ([("t0", "r0", -1)], {}, "-1"),
        (["ab"], {}, "'ab' is not a flow"),
        (7, {}, "7 is not a list"),
        (None, {}, "no flows"),
        ([("t0", "r0")], {"objective": "fair"}, "proportional"),
        ([("t0", "r0")], {"routing": "ecmp"}, "shortest"),
        ([("t0", "r0")], {"max_hops": 0}, "max_hops: 0 cannot be used"),
        ([("t0", "r0")], {"max_hops": 2.5}, "max_hops: 2.5 cannot be used"),
    ],
)
def test_bad_input(flows, options, message):
    with pytest.raises(InputError, match=message):
        stdma.route(stdma.generate("dense-n", links=2), flows, **options)


@every_goal
def test_any_listed_target_will_do_and_multicast_links_carry_nothing(goal):
    network = mesh(0)
    shortcut = stdma.Link("all", "n0", ["n3", "n4"], rate=50)
    flows = [
        Flow("n0", ["n3", "n4"], 3),
        Flow("n1", ["n4", "n3"]),
        Flow("n1", "n5"),
        Flow("n1", "n0"),
    ]
    network = replace(network, links=[*network.links, shortcut], flows=flows)
    result = stdma.route(network, **GOALS[goal])
    assert_optimal(network, result, optimum(network, SIC, goal))
    assert not any("all" in path.links for flow in result.flows for path in flow.paths)


def test_targets_may_be_listed_in_a_tuple_flow():
    result = stdma.route(mesh(1), [("n0", ["n1", "n3"], 2), ("n2", {"n4", "n3"})])
    assert [flow.targets for flow in result.flows] == [("n1", "n3"), ("n3", "n4")]


def test_both_ways_is_suggested_only_where_it_would_help():
    pairs = stdma.generate("dense-n", links=2)
    with pytest.raises(InputError, match="--both-ways"):
        stdma.route(pairs, [("r1", "t1")])
    with pytest.raises(InputError, match=r"from 't0' to 't1' or 'r1'\.\sAdd links"):
        stdma.route(pairs, [("t0", ["t1", "r1"])])


def test_flows_may_be_a_data_frame():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame({"source": ["n0", "n2"], "target": ["n3", "n1"], "demand": [2, 1]})
    routed = [(f.source, f.target, f.amount) for f in stdma.route(mesh(1), table).flows]
    assert routed == [("n0", "n3", 2), ("n2", "n1", 1)]
