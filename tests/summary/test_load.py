import json
from dataclasses import replace

import pytest

import stdma
from stdma import Flow, Link, Network, StopReason, VerificationError
from stdma.io import result_json
from stdma.summary.analysis import Analysis
from tests.plotting.samples import UNPROVED


def relay(speed, unit="Mbit/s"):
    """The node b is busy for speed / 100 + speed / 50 of the time."""
    links = [
        Link("ab", "a", "b", rate=100, demand=speed),
        Link("bc", "b", "c", rate=50, demand=speed),
    ]
    positions = {"a": (0, 0), "b": (50, 0), "c": (100, 0)}
    radio = {"exponent": 3, "power_dbm": 0, "noise_dbm": -100, "sinr_db": 4}
    network = Network.from_positions(positions, links, **radio)
    return replace(network, unit=unit, flows=[Flow("a", "c", speed)])


def said(network, result):
    return dict(Analysis(network, result).facts())


@pytest.mark.parametrize("solve", [stdma.schedule, stdma.route])
@pytest.mark.parametrize(
    ("speed", "options", "length", "fits", "load"),
    [
        (25, {"frame_slots": 20}, 15, True, "75%: fits, with 5 of 20 slots to spare"),
        (40, {"frame_slots": 20}, 24, False, "120%: does not fit in 20; it needs 24 or more"),
        (25, {"fractional": True}, 0.75, None, "75%: fits, and can grow 1.33 times"),
        (40, {"fractional": True}, 1.2, None, "120%: does not fit; at most 83% of the traffic"),
        (25, {}, 2, None, "the demands are speeds, so --fractional or --frame-slots N is needed"),
    ],
)
def test_speeds_fit_or_do_not(solve, speed, options, length, fits, load, tmp_path):
    network = relay(speed)
    result = solve(network, **options)
    assert (result.length, result.fits) == (pytest.approx(length), fits)
    assert said(network, result)["Load"].startswith(load)
    stdma.write_result(result, tmp_path / "result.json")
    again = stdma.read_result(tmp_path / "result.json")
    proved = stdma.verify(network, again, bound=True).price_bound
    assert proved == pytest.approx(result.price_bound)


def test_other_demands_are_those_of_one_frame():
    network = relay(200, unit=None)
    assert "Load" not in said(network, stdma.schedule(network))
    result = stdma.schedule(network, frame_slots=6)
    assert (result.length, result.fits) == (6, True)


def test_a_claim_to_fit_is_checked():
    network = relay(40)
    result = stdma.schedule(network, frame_slots=20)
    for forged, message in [
        ({"fits": True}, "fits is True"),
        ({"frame_slots": 24, "fits": True}, "of its demand of 960"),
        ({"lower_bound": 20, "price_bound": 20, **UNPROVED}, "fits is False"),
        ({**UNPROVED, "stopped_by": StopReason.PROOF}, "stopped by proof"),
    ]:
        with pytest.raises(VerificationError, match=message):
            stdma.verify(network, replace(result, **forged))
    unknown = replace(result, lower_bound=20, price_bound=20, fits=None, **UNPROVED)
    assert json.loads(result_json(unknown))["fits"] is None
    assert "not known to fit" in said(network, unknown)["Load"]


@pytest.mark.parametrize("options", [{"frame_slots": 0}, {"frame_slots": 9, "objective": "sum"}])
def test_a_frame_that_makes_no_sense_is_refused(options):
    with pytest.raises(stdma.InputError, match="frame_slots"):
        stdma.route(relay(1), **options)


def test_the_bottleneck_is_named_only_where_the_prices_prove_it():
    network = relay(25)
    result = stdma.schedule(network, frame_slots=20)
    assert said(network, result)["Bottleneck"].endswith("node b 75%; links bc 50%, ab 25%")
    assert "Bottleneck" not in said(network, replace(result, price_bound=12))


def test_a_study_sweeps_the_frame(tmp_path):
    stdma.write_network(relay(25), tmp_path / "relay.json")
    (tmp_path / "study.toml").write_text(
        'files = ["relay.json"]\nschemes = ["sud"]\nframe_slots = [20, 40]'
    )
    assert [row.length for row in stdma.sweep(tmp_path / "study.toml")] == [15, 30]
