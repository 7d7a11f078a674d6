"""Against closed forms and numerical integrals, to within four standard errors."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import stdma
from tests.cli.running import THREE, run
from tests.deployment.samples import TWO, network_of
from tests.routing.delay.trees import line

FRAMES = 20_000


def linear(decibels):
    return 10 ** (decibels / 10)


def simulated(network, slots, scheme="sud", **options):
    result = stdma.evaluate(network, slots, scheme=scheme, time_limit=0).schedule
    return stdma.simulate(network, result, **{"fading": "rayleigh", "frames": FRAMES} | options)


def about(share, trials=FRAMES):
    return pytest.approx(share, abs=4 * math.sqrt(share * (1 - share) / trials))


def rayleigh(wanted_db, *others_db, threshold_db=3):
    """Return the chance of decoding without cancellation, when every signal fades."""
    g = linear(threshold_db - wanted_db)
    return math.exp(-g) / math.prod(1 + g * linear(db) for db in others_db)


ALONE = network_of({"a": {"b": 9}}, [("ab", "a", "b")])
PAIR = {"a": {"b": 20, "d": 8}, "c": {"d": 15, "b": 10}}


def test_every_link_of_a_schedule_meets_the_closed_form_under_sud_and_rayleigh():
    network = stdma.generate("dense-n", links=20, sinr_db=3, max_demand=3)
    result = stdma.schedule(network, scheme="sud")
    found = stdma.simulate(network, result, fading="rayleigh", frames=3000)
    place, links = {n.id: (n.x, n.y) for n in network.nodes}, {k.id: k for k in network.links}

    def snr_db(m, k):
        return 130 - 40 * math.log10(math.dist(place[links[m].tx], place[links[k].rx]))

    chances = {link: [] for link in links}
    for slot in result.slots:
        active = [sent.link for sent in slot.transmissions]
        for k in active:
            chance = rayleigh(snr_db(k, k), *(snr_db(m, k) for m in active if m != k))
            chances[k] += [chance] * slot.duration
    assert dict(found.links) == {k: about(np.mean(p), 3000 * len(p)) for k, p in chances.items()}
    every = np.concatenate(list(chances.values()))
    assert found.delivered == about(every.mean(), 3000 * len(every))
    assert found.delivered < 0.95


def test_rice_fading_and_shadowing_have_their_distributions():
    k = linear(4)
    rice = stats.ncx2.sf(2 * (k + 1) * linear(3 - 9), 2, 2 * k)
    assert simulated(ALONE, [["ab"]], fading=None, rice_k_db=4).delivered == about(rice)
    shadowed = simulated(ALONE, [["ab"]], fading=None, shadowing_db=5)
    assert shadowed.delivered == about(stats.norm.cdf(6 / 5))
    both = stats.norm(scale=5).expect(lambda db: rayleigh(9 + db), lb=-40, ub=40)
    assert simulated(ALONE, [["ab"]], shadowing_db=5).delivered == about(both)


def test_receivers_are_held_to_their_true_thresholds():
    assert simulated(replace(ALONE, margin_db=5), [["ab"]]).delivered == about(rayleigh(9))


@pytest.mark.parametrize("residual_db", [None, -13])
def test_receivers_cancel_whenever_the_faded_signals_allow(residual_db):
    network = network_of(PAIR | {"c": {"d": 15, "b": 26}}, TWO, residual_db=residual_db)
    draws = np.random.default_rng(1).standard_exponential((2, 10**6))
    wanted, other = linear(20) * draws[0], linear(26) * draws[1]
    left = other * (linear(residual_db) if residual_db else 0)
    g = linear(3)
    cancelling = (other >= g * (1 + wanted)) & (wanted >= g * (1 + left))
    chance = np.mean((wanted >= g * (1 + other)) | cancelling)
    assert simulated(network, [["ab", "cd"]], "sic").links["ab"] == about(chance)


def test_channels_do_not_interfere():
    slot = [{"link": "ab", "channel": 11}, {"link": "cd", "channel": 12}]
    found = simulated(network_of(PAIR, TWO, channels=[11, 12]), [slot])
    assert dict(found.links) == {"ab": about(rayleigh(20)), "cd": about(rayleigh(15))}


def test_a_delivery_needs_its_acknowledgement():
    back = {"b": {"a": 12, "c": 0}, "d": {"c": 15, "a": 4}}
    found = simulated(network_of(PAIR | back, TWO, ack_sinr_db=1), [["ab", "cd"]])
    assert found.links["ab"] == about(rayleigh(20, 10) * rayleigh(12, 4, threshold_db=1))
    assert found.data_delivered == about((rayleigh(20, 10) + rayleigh(15, 8)) / 2)


def test_a_multicast_needs_every_receiver():
    network = network_of({"a": {"b": 9, "c": 12}}, [("all", "a", ("b", "c"))])
    assert simulated(network, [["all"]]).delivered == about(rayleigh(9) * rayleigh(12))


def test_transmissions_keep_their_chosen_powers():
    slot = [{"link": "ab", "power_dbm": -4}, {"link": "cd", "power_dbm": -1}]
    found = simulated(network_of(PAIR, TWO, min_power_dbm=-10), [slot])
    assert dict(found.links) == {"ab": about(rayleigh(16, 9)), "cd": about(rayleigh(14, 4))}


def test_self_interference_does_not_fade():
    links = [("ab", "a", "b"), ("ba", "b", "a")]
    network = network_of({"a": {"b": 15}, "b": {"a": 15}}, links, self_interference_db=-90)
    steady = rayleigh(15 - 10 * math.log10(1 + linear(10)))
    assert simulated(network, [["ab", "ba"]]).delivered == about(steady, 2 * FRAMES)


def test_fractional_sets_count_by_their_durations():
    network = network_of(PAIR, TWO).with_demands({"ab": 1.7, "cd": 0.2})
    slots = [{"links": ["ab", "cd"], "duration": 0.2}, {"links": ["ab"], "duration": 1.5}]
    expected = (0.2 * rayleigh(20, 10) + 1.5 * rayleigh(20)) / 1.7
    assert simulated(network, slots).links["ab"] == about(expected)


def test_intervals_hold_the_true_share_about_95_times_in_100():
    result = stdma.schedule(ALONE)
    found = [
        stdma.simulate(ALONE, result, fading="rayleigh", frames=200, seed=k) for k in range(200)
    ]
    assert 180 <= sum(f.interval[0] <= rayleigh(9) <= f.interval[1] for f in found) <= 198
    assert found[0] == stdma.simulate(ALONE, result, fading="rayleigh", frames=200)
    assert found[0].intervals["ab"] == pytest.approx(found[0].interval)


def test_steady_gains_deliver_everything():
    network = stdma.generate("dense-i", links=10)
    found = stdma.simulate(network, stdma.schedule(network), frames=2)
    assert (found.delivered, found.interval) == (1, (1, 1))


def test_links_lose_at_their_pdr_and_wires_do_not_fade():
    links = [
        stdma.Link("ab", "a", "b", demand=0.5, pdr=0.7),
        stdma.Link("cb", "c", "b", wired=True),
    ]
    network = network_of({"a": {"b": 10}}, links)
    steady = simulated(network, [["ab", "cb"]], fading="none")
    assert steady.links == {"ab": about(0.7), "cb": 1} and steady.interval[0] < steady.interval[1]
    assert simulated(network, [["ab", "cb"]]).links == {"ab": about(0.7 * rayleigh(10)), "cb": 1}


@pytest.mark.parametrize("radios", [1, 2])
def test_packets_arrive_with_the_planned_reliability(radios, tmp_path):
    flows = [
        stdma.Flow("n3", "n0", 3, reliability=0.9),
        stdma.Flow("n2", "n0", 1, release=30),
        stdma.Flow("n1", "n0", 0),
    ]
    network = line(3, flows, channels=4, radios=radios)
    network = replace(network, links=[replace(link, pdr=0.7) for link in network.links])
    plan = stdma.route(network, one_frame=True, scheme="sud", gap=0.5)
    found = stdma.simulate(network, plan, frames=FRAMES)
    assert found.flows == (about(plan.flows[0].reliability), about(0.7**2), None)
    assert found.flow_intervals[0][0] < found.flows[0] < found.flow_intervals[0][1]
    stdma.write_network(network, tmp_path / "network.json")
    stdma.write_result(plan, tmp_path / "plan.json")
    printed = run("simulate", tmp_path / "network.json", tmp_path / "plan.json").stdout
    assert "End to end" in printed and "49.00%" in printed.split("planned")[1]


def test_an_interrupt_keeps_the_whole_frames_so_far():
    def progress(share):
        if share > 0.35:
            raise KeyboardInterrupt

    found = simulated(network_of(PAIR, TWO), [["ab"], ["cd"]], progress=progress)
    assert found.frames == 0.3 * FRAMES
    assert found.links["cd"] == about(rayleigh(15), found.frames)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fading": "nakagami"}, "Choose from none, rayleigh, rice"),
        ({"rice_k_db": 3}, "for the fading rice"),
        ({"shadowing_db": -1}, "shadowing_db is -1"),
        ({"frames": 0}, "frames is 0"),
        ({"frames": 10**9}, "Play fewer frames"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(stdma.InputError, match=message):
        simulated(ALONE, [["ab"], ["ab"]], **options)


def test_the_command_prints_and_saves_what_the_function_finds(tmp_path):
    saved, output = tmp_path / "schedule.json", tmp_path / "shares.json"
    run("schedule", THREE, "-o", saved)
    network, result = stdma.read_network(THREE), stdma.read_result(saved)
    found = stdma.simulate(network, result, fading="rice", shadowing_db=2, seed=4)
    options = ["simulate", THREE, saved, "--fading", "rice", "--shadowing-db", 2, "--seed", 4]
    assert f"{found.delivered:.2%} of the transmissions" in run(*options, "-o", output).stdout
    document = json.loads(run(*options, "--json").stdout)
    assert document == json.loads(output.read_text())
    assert (document["delivered"], document["links"]) == (found.delivered, dict(found.links))
    assert document["intervals"] == {link: list(ends) for link, ends in found.intervals.items()}
