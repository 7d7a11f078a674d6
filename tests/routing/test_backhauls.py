"""Sites, wires, lossy links and several sources, against every set and every path."""

from dataclasses import replace

import numpy as np
import pytest

import stdma
from stdma import Flow, InputError, Link, Mode, Network, Node, StdmaWarning, VerificationError
from stdma.network.checks import issue_input_warnings
from tests.routing.enumerated import all_paths, best_utility, least_length, random_backhaul, under
from tests.strategies import SCHEMES


def lossy_backhaul(seed):
    rng = np.random.default_rng(seed)
    network = random_backhaul(rng)
    links = [replace(link, pdr=float(rng.choice((1, 0.5, 0.8)))) for link in network.links]
    return replace(network, links=links, channels=2 if seed % 4 == 3 else None)


@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_length_is_that_of_enumeration(seed, fractional):
    network, scheme = lossy_backhaul(seed), SCHEMES[seed % len(SCHEMES)]
    result = stdma.route(network, fractional=fractional, **under(scheme))
    best = least_length(network, scheme, all_paths(network), fractional=fractional)
    assert (result.length, result.status) == (pytest.approx(best), "optimal")
    assert stdma.verify(network, result, bound=True).price_bound >= result.price_bound * (1 - 1e-6)


@pytest.mark.parametrize("objective", ["sum", "proportional"])
@pytest.mark.parametrize("seed", range(2))
def test_a_utility_is_that_of_enumeration(seed, objective):
    network = lossy_backhaul(seed)
    result = stdma.route(network, objective=objective, **under(SCHEMES[0]))
    best = best_utility(network, SCHEMES[0], all_paths(network), objective)
    assert result.value == pytest.approx(best, rel=1e-4) and result.upper_bound >= best - 1e-4


def test_packets_start_from_any_source_on_a_large_mesh():
    network = stdma.generate("mesh", nodes=70, links=400, gateways=3, sinr_db=3, max_demand=1)
    flows = [Flow(flow.target, flow.source) for flow in network.flows]
    result = stdma.route(network, flows, scheme="sud", gap=0.15, threads=1)
    first_hops = {path.links[0] for flow in result.flows for path in flow.paths}
    assert {k.tx for k in network.links if k.id in first_hops} == {*flows[0].sources}
    assert result.length < result.shortest_path_value


def test_wires_alone_need_no_radio_and_send_all_at_once():
    links = [Link("in", "a", "b", wired=True, rate=2), Link("on", "b", "c", wired=True, rate=4)]
    result = stdma.route(Network(links=links, channels=3), [("a", "c", 8)])
    assert (result.length, result.status) == (4, "optimal")
    [slot, *_] = result.slots
    assert {(sent.channel, sent.sinr_db) for sent in slot.transmissions} == {(None, np.inf)}
    twice = replace(slot, transmissions=slot.transmissions * 2)
    with pytest.raises(VerificationError, match="is wired, and is listed twice"):
        stdma.verify(Network(links=links), replace(result, slots=(twice, *result.slots[1:])))


def two_sectors(*links, site="hub", **options):
    """Return a site whose sectors each hear only their own neighbour."""
    return Network(
        nodes=[Node("east", site=site), Node("west", site=site), Node("a"), Node("b")],
        links=[Link("in", "a", "west"), Link("out", "east", "b"), *links],
        gains_db={"a": {"west": -60}, "east": {"b": -60, "west": -200}},
        power_dbm=0,
        noise_dbm=-100,
        sinr_db=3,
        **options,
    )


def test_a_site_relays_but_does_not_receive_while_it_sends():
    for options, length in [({}, 2), ({"channels": 2}, 1), ({"self_interference_db": -99}, 1)]:
        assert stdma.route(two_sectors(**options), [("a", "b")]).length == length
    together = stdma.schedule(two_sectors(site=None))
    with pytest.raises(VerificationError, match="both need the site of 'east' and 'west'"):
        stdma.verify(two_sectors(), together)


@pytest.mark.parametrize(
    ("links", "options", "message"),
    [
        ([Link("x", "east", "west")], {}, "link 'x' stays within one site"),
        ([Link("x", "a", ["b"], wired=True)], {}, "is wired, so it cannot have several receivers"),
        ([Link("x", "a", "b", wired=True, modes=[Mode("m")])], {}, "so it cannot have modes"),
        ([Link("x", "a", "b", wired="yes")], {}, "wired is 'yes', but must be true or false"),
        ([Link("x", "a", "west", pdr=0)], {}, "pdr is 0, but must be a number from 1e-06 to 1"),
        ([], {"site": 7}, "site is 7, but must be text"),
        ([], {"flows": [Flow("hub", "east")]}, "starts and ends at the site 'hub'"),
        ([], {"flows": [Flow(["a", "hib"], "b")]}, "unknown node 'hib'. Did you mean 'hub'"),
        ([], {"flows": [Flow(["a", "a"], "b")]}, "lists the source 'a' twice"),
    ],
)
def test_bad_input(links, options, message):
    with pytest.raises(InputError, match=message):
        two_sectors(*links, **options)


def test_a_wire_to_a_node_that_is_not_listed_gets_a_warning():
    network = two_sectors(Link("fibre", "eats", "b", wired=True), unmeasured_gain_db=-200)
    with pytest.warns(StdmaWarning, match="Wires end at nodes that are not listed.*'eats'"):
        issue_input_warnings(network)
