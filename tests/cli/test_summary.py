import io
import sys
from dataclasses import replace

import pytest

import stdma
from stdma.cli.outputs import Outputs
from tests.cli.running import INSTANCES, prose, run
from tests.plotting.samples import UNPROVED, diamond, nested, real_radios, schedule_of


@pytest.fixture
def shown(monkeypatch):
    """Return what a terminal of 80 columns shows of a result."""

    def show(network, result, encoding="utf-8", **options):
        screen = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch:
            patch.setenv("COLUMNS", "80")
            patch.setattr(sys, "stdout", screen)
            Outputs(**options).deliver(network, result)
        return screen.buffer.getvalue().decode(encoding)

    return show


def fits_a_screen(text):
    return len(text.splitlines()) <= 23 and max(map(len, text.splitlines())) <= 80


def test_a_small_frame_shows_when_each_link_sends_and_cancels(shown):
    network = nested()
    assert shown(network, schedule_of(network)).splitlines()[-5:-1] == [
        "Link 0 ------ 4 slots  Dual price  Demand",
        "near ████████████████           1       4",
        "far  ▒▒▒▒▒▒▒▒········           0       2",
        "mid  ████████████····           0       3",
    ]
    assert "far  ++++++++........" in shown(network, schedule_of(network), "ascii")


def test_the_first_command_of_the_readme_fits_a_screen():
    demands = INSTANCES / "campus-demands.csv"
    text = run("schedule", INSTANCES / "campus.json", "--demands", demands).stdout
    assert fits_a_screen(text)
    assert all(words in text for words in ("optimal", "LP dual", "Frame", "Bottlenecks"))


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_a_huge_frame_with_long_ids_and_an_open_gap_fits_a_screen(shown, encoding):
    network = stdma.generate("sparse-n", links=300, max_demand=1)
    network = replace(network, links=[replace(k, id="東" * 30 + k.id) for k in network.links])
    prices = {link.id: 1 / (k + 1) for k, link in enumerate(network.links)}
    claims = {"lower_bound": 29 * 10**8, "price_bound": 28 * 10**8, "prices": prices} | UNPROVED
    text = shown(
        network, schedule_of(network, {(k,): 10**7 for k in range(300)}, **claims), encoding
    )
    assert fits_a_screen(text)
    assert "- 3,000,000,000 slots" in text
    assert "l0 " + {"utf-8": "█···", "ascii": "#..."}[encoding] in text


def test_the_bar_chart_counts_the_links_that_send(shown):
    network = stdma.generate("sparse-n", links=12, side_m=1e6, max_demand=1)
    text = shown(network, schedule_of(network, {tuple(range(12)): 1, tuple(range(6)): 2}))
    chart = [line.strip() for line in text.split("Frame")[1].splitlines()[1:5]]
    assert chart == ["12 ████", "████", "████████████", "████████████"]


@pytest.mark.parametrize("scale", [1, 1e-9])
def test_a_price_that_is_rounding_noise_makes_no_bottleneck(shown, scale):
    prices = {"far": 1e-9 * scale, "mid": scale, "near": 0.001 * scale}
    text = shown(nested(), schedule_of(nested(), prices=prices), details=True)
    _, *rows = text.split("by dual price\n")[1].splitlines()
    assert [row.split()[0] for row in rows] == ["mid", "near"]


def test_a_margin_is_that_of_the_tightest_step(shown):
    # Far's own signal has 57 dB to spare, but near's is only 9.17 dB above the rest, and needs 3.
    assert "far 6.17 near, mid" in prose(shown(nested(), schedule_of(nested()), details=True))


def test_the_features_of_the_radio_are_shown(shown):
    text = prose(shown(*real_radios(), details=True))
    assert "2 of 3 channels; power -6.0 to 0.0 dBm; 1 directional antenna; " in text
    assert "2 acknowledged links; 1 multicast link" in text
    assert "Slots Link Channel Power dBm Margin dB Cancels, in order" in text
    assert "up 15 -6.00" in text
    assert "at b: loud" in text


def test_a_path_names_the_target_that_it_reaches(shown):
    network, routing = diamond()
    routing = replace(routing, flows=(replace(routing.flows[0], target=("x", "t")),))
    text = prose(shown(network, routing, details=True))
    assert "1 flow on 2 paths of at most 2 hops, with a choice of 2 targets" in text
    assert "s t x or t 2 su, ut" in text


def test_a_routing_gives_its_worst_delay(shown):
    network, routing = diamond()
    assert "Delay at worst 6 slots from" in prose(shown(network, routing))
    backwards = replace(routing, slots=routing.slots[::-1])
    assert "at worst 10 slots from the start of a frame, as" in prose(shown(network, backwards))
    assert "Delay" not in shown(network, replace(routing, fractional=True))
