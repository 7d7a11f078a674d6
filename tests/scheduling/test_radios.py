"""Schedules with the radio's keys and with rate tables, against enumeration and known optima."""

import math
from dataclasses import replace
from itertools import combinations

import pytest

import stdma
from tests.pricing.cases import with_radios, with_rate_tables

RATES = [stdma.Mode(f"m{i}", sinr_db=3 * i + 2, rate=8.6 * (i + 1)) for i in range(12)]


@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize("kind", [with_radios, with_rate_tables])
@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_is_that_of_enumeration(seed, kind, fractional):
    for truth in kind(seed):
        result = stdma.schedule(truth.network, fractional=fractional, **truth.options)
        assert result.status == "optimal"
        assert result.length == pytest.approx(truth.shortest(fractional), rel=1e-6)
        assert stdma.verify(truth.network, result, bound=True).complete


@pytest.mark.parametrize("kind", [with_radios, with_rate_tables])
@pytest.mark.parametrize("seed", range(12))
def test_the_heaviest_set_is_that_of_enumeration(seed, kind):
    for truth in kind(seed):
        sent = truth.transmissions
        weights = [
            truth.network.links[k].weight * rate
            for k, rate in zip(sent.link, sent.served, strict=True)
        ]
        result = stdma.activate(truth.network, by_rate=True, **truth.options)
        assert result.status == "optimal" and result.weight == pytest.approx(
            truth.heaviest(weights)
        )


@pytest.mark.parametrize(("nodes", "colours"), [(4, 3), (5, 5), (6, 5)])
def test_enough_channels_colour_the_edges_of_a_complete_graph(nodes, colours):
    places = {i: (math.cos(i), math.sin(i)) for i in range(nodes)}
    radio = {"power_dbm": 0, "noise_dbm": -90, "sinr_db": 20, "channels": 16}
    network = stdma.Network.from_positions(
        places, list(combinations(places, 2)), exponent=2, **radio
    )
    result = stdma.schedule(network, scheme="sud")
    assert (result.length, result.status) == (colours, "optimal")


@pytest.mark.parametrize("scheme", ["sud", "sic"])
def test_with_a_radio_for_each_channel_the_length_is_divided_by_their_number(scheme):
    network = stdma.generate("dense-i", links=20, sinr_db=3)
    one = stdma.schedule(network, scheme=scheme, fractional=True)
    network = replace(network, channels=4, radios=4)
    four = stdma.schedule(network, scheme=scheme, fractional=True)
    assert four.status == "optimal" and four.length == pytest.approx(one.length / 4, rel=1e-6)
    assert stdma.verify(network, four, bound=True).price_bound == pytest.approx(
        four.length, rel=1e-6
    )


def test_links_on_fixed_channels_are_bounded_by_the_busiest_channel():
    network = stdma.generate("dense-i", links=60, sinr_db=3)
    links = [replace(k, allowed_channels=[i % 3]) for i, k in enumerate(network.links)]
    apart = [stdma.schedule(replace(network, links=network.links[c::3])).length for c in range(3)]
    result = stdma.schedule(replace(network, links=links, channels=3))
    assert (result.length, result.status) == (max(apart), "optimal")


@pytest.mark.parametrize("fractional", [False, True])
def test_a_dozen_rates_beat_first_fit_by_far(fractional):
    network = stdma.generate("sparse-n", links=40, side_m=1500, max_demand=400)
    network = replace(network, modes=RATES)
    result = stdma.schedule(network, scheme="sud", fractional=fractional, gap=0.15)
    assert result.gap <= 0.15
    assert result.length < 0.8 * stdma.scheduling.first_fit(network, scheme="sud").length


def test_capping_rates_at_the_demand_keeps_the_whole_slot_optimum():
    network = stdma.generate("dense-n", links=8, max_demand=60, seed=1)
    network = replace(network, modes=RATES)
    capped = [
        replace(k, modes=[replace(m, rate=min(m.rate, k.demand)) for m in RATES])
        for k in network.links
    ]
    result, same = stdma.schedule(network), stdma.schedule(replace(network, links=capped))
    assert result.status == same.status == "optimal" and result.length == same.length


@pytest.mark.parametrize("demand", [1, 6])
@pytest.mark.parametrize(
    "modes", [(), [stdma.Mode("slow", rate=0.5), stdma.Mode("fast", sinr_db=6)]]
)
def test_the_first_frame_of_a_hub_wastes_none_of_its_radios(modes, demand):
    leaves = {str(k): (20 + k, 0) for k in range(40)}
    radio = {"exponent": 3, "power_dbm": 0, "noise_dbm": -95, "sinr_db": 3}
    links = [stdma.Link(k, k, "hub", demand=demand) for k in leaves]
    star = stdma.Network.from_positions({"hub": (0, 0), **leaves}, links, **radio)
    star = replace(star, channels=4, radios=4, modes=modes)
    result = stdma.schedule(star, scheme="sud", time_limit=10)
    first = [p.value for p in result.history if p.method in ("first-fit", "max-weight")]
    assert first[-1] == 10 * demand
