from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from stdma import Antenna, Flow, InputError, Link, Network, generate, route
from stdma.plotting import plot_network, plot_routes, plot_slot, save_figure
from tests.plotting.drawn import arrows, legend, texts
from tests.plotting.samples import RADIO, activation_of, diamond, nested, real_radios, schedule_of
from tests.routing.enumerated import random_backhaul


def test_links_point_from_transmitter_to_receiver():
    mine = Figure().add_subplot()
    assert plot_network(nested(), ax=mine) is mine
    assert arrows(mine, "links") == [((100, 0), (0, 0)), ((0, 30), (0, 31)), ((-10, 0), (-11, 0))]
    assert texts(mine) == ["far", "mid", "near"]


def test_shared_nodes_are_named_in_place_of_links():
    assert texts(plot_network(diamond()[0])) == ["s", "u", "v", "t"]


def test_a_crowd_is_named_only_on_request():
    crowd = generate("sparse-n", links=50)
    assert texts(plot_network(crowd)) == []
    assert len(texts(plot_network(crowd, labels=True))) == 50
    assert texts(plot_network(nested(), labels=False)) == []


def test_degrees_become_metres_and_height_is_left_out():
    places = {"a": (60, 10, 5), "b": (60, 10.002, 50)}
    ax = plot_network(Network.from_positions(places, [("a", "b")], geographic=True, **RADIO))
    ((start, end),) = arrows(ax, "links")
    assert np.subtract(end, start) == pytest.approx([111.2, 0], abs=0.1)
    assert ax.get_xlabel() == "East (m)"


@pytest.mark.filterwarnings("error", "ignore::stdma.StdmaWarning")
@pytest.mark.parametrize("links", [[], [("a", "b")]])
def test_nodes_on_one_spot_are_drawn(links, tmp_path):
    ax = plot_network(Network.from_positions({"a": (7, 7, 0), "b": (7, 7, 3)}, links, **RADIO))
    save_figure(ax, tmp_path / "map.svg")
    assert ax.get_xlim()[0] < 7 < ax.get_xlim()[1]


def test_cancellations_lead_from_the_interferer_to_the_receiver_in_order():
    network = nested()
    ax = plot_slot(network, activation_of(network))
    assert arrows(ax, "cancelled") == [((-10, 0), (0, 0)), ((0, 30), (0, 0))]
    places = {text.get_text(): text.get_position() for text in ax.texts}
    assert places["1"] == pytest.approx((-5, 0), abs=4)
    assert places["2"] == pytest.approx((0, 15), abs=10)
    assert ax.get_title() == "SIC: 3 of 3 links, 2 cancellations"


def test_a_slot_sets_idle_links_apart():
    network = nested()
    ax = plot_slot(network, schedule_of(network).slots[2])
    assert arrows(ax, "active") == [((-10, 0), (-11, 0))]
    assert len(arrows(ax, "idle")) == 2
    assert legend(ax) == ["active link", "idle link"]


def test_a_slot_shows_channels_multicast_and_acknowledgements():
    network, result = real_radios()
    ax = plot_slot(network, result.slots[0])
    assert arrows(ax, "active")[:2] == [((0, 0), (0, 10)), ((0, 0), (100, 0))]
    assert arrows(ax, "acks") == [((111, 0), (110, 0)), ((80, 50), (50, 50))]
    assert arrows(ax, "cancelled") == [((110, 0), (100, 0))]
    assert {"channel 11", "channel 15", "multicast", "acknowledgement"} < set(legend(ax))


def test_a_cancelled_acknowledgement_leads_from_a_receiver_to_a_sender():
    places = {"a": (0, 0), "b": (100, 0), "c": (-11, 0), "d": (-10, 0)}
    network = replace(
        Network.from_positions(places, [("a", "b"), ("c", "d")], **RADIO), sinr_db=-30
    )
    network = replace(network, ack_sinr_db=3)
    ax = plot_slot(network, schedule_of(network, {(0, 1): 1}).slots[0])
    assert arrows(ax, "cancelled") == [((-10, 0), (0, 0))]


@pytest.mark.parametrize(("azimuth_deg", "axes_deg"), [(0, [90, 90]), (None, [45, -135])])
def test_a_beam_points_along_its_azimuth_or_else_at_the_other_end(azimuth_deg, axes_deg):
    network = Network.from_positions({"a": (0, 0), "b": (10, 10)}, [("a", "b")], **RADIO)
    antenna = Antenna(8, beamwidth_deg=60, sidelobe_dbi=0, azimuth_deg=azimuth_deg)
    ax = plot_network(replace(network, antenna=antenna))
    (sectors,) = [c.get_paths() for c in ax.collections if c.get_gid() == "beams"]
    for sector, axis_deg in zip(sectors, axes_deg, strict=True):
        node, first, *_, last, _ = sector.vertices @ [1, 1j]
        edges_deg = np.angle([first - node, last - node], deg=True)
        assert edges_deg == pytest.approx([axis_deg - 30, axis_deg + 30])


def test_a_result_on_candidate_links_is_drawn_on_the_bare_nodes():
    network = nested()
    ids = [f"{link.tx}->{link.rx}" for link in network.links]
    slot = schedule_of(
        replace(
            network,
            links=[replace(link, id=name) for link, name in zip(network.links, ids, strict=True)],
        )
    ).slots[2]
    assert arrows(plot_slot(replace(network, links=()), slot), "active") == [((-10, 0), (-11, 0))]


def test_routes_widen_with_their_amounts():
    network, routing = diamond()
    ax = plot_routes(network, routing)
    assert arrows(ax, "routes")[:2] == [((0, 0), (50, 40)), ((50, 40), (100, 0))]
    (widths,) = [c.get_linewidth() for c in ax.collections if c.get_gid() == "routes"]
    assert widths[0] == widths[1] > widths[2] == widths[3]
    assert legend(ax) == ["s → t: 3", "source", "target"]


def test_many_flows_are_summed():
    network, routing = diamond()
    ax = plot_routes(network, routing.flows * 6)
    assert len(arrows(ax, "routes")) == 4
    assert legend(ax)[0] == "load 12"


def test_the_wrong_arguments_are_named():
    network = nested()
    result = schedule_of(network)
    with pytest.raises(InputError, match="link 'far', which is not in the network"):
        plot_slot(nested("abc"), result.slots[0])
    with pytest.raises(InputError, match=r"one of result\.slots, but was given: Schedule"):
        plot_slot(network, result)
    with pytest.raises(InputError, match="needs a Routing"):
        plot_routes(network, result)
    with pytest.raises(InputError, match="needs a network, but was given: str"):
        plot_network("mesh.json")


def test_a_site_is_named_once_and_a_wire_needs_no_position():
    network = random_backhaul(np.random.default_rng(0))
    links = [*network.links, Link("uplink", "core", "a1", wired=True)]
    network = replace(network, links=links, flows=[Flow(["core", "b"], "a")])
    ax = plot_network(network)
    assert sorted(texts(ax)) == ["a", "b", "c", "core", "d"] and "wire" in legend(ax)
    assert "not to scale" not in ax.get_xlabel()
    assert "core or b → a: 1" in legend(plot_routes(network, route(network)))
