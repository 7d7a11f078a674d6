"""Measurements as surveys and emulators record them."""

import numpy as np
import pytest

import stdma
from tests.io.support import RADIO, gains_of, notes, read, read_noting, refusal

PAIRS = "tx,rx\na,b\nc,d\n"
LOSS = {"gain_unit": "loss-db", "rows": "tx"}
DELIVERY = ["loss (%)", "loss_pct", "% loss", "PER", "PRR", "packet loss", "Loss rate", "ETX"]


def survey(header, *values):
    pairs = ("a,b", "c,d", "a,d", "c,b")
    return f"tx,rx,{header}\n" + "".join(f"{p},{v}\n" for p, v in zip(pairs, values, strict=False))


@pytest.mark.parametrize("header", DELIVERY)
def test_packet_loss_is_never_path_loss(header):
    assert "packet loss" in refusal(PAIRS, gains=survey(header, 20, 60), gain_unit="loss-db")
    network = read(PAIRS, gains=survey(f"{header},RSSI", "20,-60", "60,-70"))
    assert gains_of(network) == {"a": {"b": -60}, "c": {"d": -70}}
    assert "packet loss" in refusal(PAIRS, gains=f'"{header}",a,b\na,,20\nb,30,\n', **LOSS)


def test_a_bare_loss_is_judged_by_its_values_and_yields_to_rssi():
    assert "packet loss or linear" in refusal(PAIRS, gains=survey("loss", 2, 55))
    assert "read as path loss" in notes(PAIRS, gains=survey("loss", 60, 70))
    assert read(PAIRS, gains=survey("loss,rssi", "2,-60", "9,-70")).gains_db["a"]["b"] == -60


@pytest.mark.parametrize(
    ("header", "value"), [("path_loss", 1e-7), ("attenuation", 1e7), ("rssi", 1e-9)]
)
def test_linear_values_are_not_taken_for_decibels(header, value):
    assert "look linear" in refusal(PAIRS, gains=survey(header, value, value))


def test_linear_values_under_a_stated_unit_are_questioned():
    assert "linear ratios" in notes(PAIRS, gains=survey("path loss (dB)", 1e-7, 1e-7))
    assert "linear ratios" in notes("tx,rx\na,b\n", gains=",a,b\na,,1e-7\nb,1e-7,\n", **LOSS)


def test_snr_is_gain_plus_power_less_the_receivers_noise():
    options = {"measured_at_dbm": 10, "noise": "d,-90\n"}
    expected = {"a": {"b": 30 - 100 - 10}, "c": {"d": 25 - 90 - 10}}
    assert gains_of(read(PAIRS, gains=survey("SNR (dB)", 30, 25), **options)) == expected
    matrix = "from/to,b,d\na,30,\nc,,25\n"
    assert gains_of(read(PAIRS, gains=matrix, gain_unit="snr-db", rows="tx", **options)) == expected
    own = survey("snr,noise,tx power (dBm)", "30,-100,10", "25,-90,10")
    assert gains_of(read(PAIRS, gains=own)) == expected
    assert "receiver's noise" in refusal(PAIRS, gains=survey("snr", 30, 25), noise_dbm=None)
    built = stdma.Network.from_gain_matrix(
        [[30]], unit="snr-db", rows="tx", measured_at_dbm=10, **RADIO
    )
    assert built.gains_db["0.tx"]["0.rx"] == -80


def test_a_rows_own_power_comes_before_the_option():
    gains = survey("rssi,txpower", "-50,10", "-50,")
    assert gains_of(read(PAIRS, gains=gains, measured_at_dbm=5)) == {
        "a": {"b": -60},
        "c": {"d": -55},
    }


@pytest.mark.parametrize(
    ("header", "heard", "code"),
    [
        *(("rssi", -60, code) for code in (0, -1, 99, 127, 255, 999, -128)),
        ("path loss", 60, -1),
        ("path loss", 60, -999),
        ("snr", 40, 255),
    ],
)
def test_a_code_for_not_heard_is_unmeasured(header, heard, code):
    network, warned = read_noting(PAIRS, gains=survey(header, heard, heard, code, code))
    assert gains_of(network) == {"a": {"b": -60}, "c": {"d": -60}}
    assert f"2 values are {code}, and are read as not heard" in warned


def test_codes_stay_out_of_a_mean_and_of_a_matrix():
    repeated = "tx,rx,rssi\na,b,-60\na,b,0\na,b,-9999\n"
    assert gains_of(read("tx,rx\na,b\n", gains=repeated)) == {"a": {"b": -60}}
    matrix = {"gains": ",a,b\na,0,-60\nb,0,0\n", "gain_unit": "rssi-dbm", "rows": "tx"}
    assert gains_of(read("tx,rx\na,b\n", **matrix)) == {"a": {"b": -60}}
    assert read(PAIRS, gains=survey("rssi", -60, -60, -128, -119)).gains_db["a"]["d"] == -128
    assert "entries are 0" in notes(PAIRS, gains=survey("path loss", 60, 60, 0))


def test_an_emane_scenario_gives_its_earliest_path_losses():
    scenario = (
        "# outdoor\n5.0 nem:1 pathloss nem:2,99\n0.0 nem:1 location gps 40.0,-74.0,3\n"
        "0.0 nem:1 pathloss nem:2,60 nem:3,70,75\n0 nem:2 pathloss nem:3,80 # hill\n"
        "0.0  nem:3  pathLoss  nem:2,85\n"
    )
    network, warned = read_noting("tx,rx\n1,2\n", gains=scenario)
    assert gains_of(network) == {
        "1": {"2": -60, "3": -70},
        "2": {"1": -60, "3": -80},
        "3": {"1": -75, "2": -85},
    }
    assert "at time 0" in warned
    assert "row 2: cannot read" in refusal(gains="0 nem:1 pathloss nem:2,6\n0 nem:2 pathloss nem:1")
    assert "no pathloss lines" in refusal(gains="0.0 nem:1 location gps 40.0,-74.0,3\n")


@pytest.mark.parametrize(
    ("first", "second", "matrix", "options"),
    [
        ("p", "q", ",q,p\nq,55,90\np,80,50\n", {}),
        ("20", "10", ",10,20\n10,55,90\n20,80,50\n", {}),
        ("p", "q", np.array([[50, 80], [90, 55]]), {"gain_ids": "p\nq\n"}),
    ],
)
def test_a_matrix_by_link_beside_named_nodes(first, second, matrix, options):
    links = f"link,tx,rx\n{first},hub,a\n{second},hub,b\n"
    network = read(links, gains=matrix, **LOSS, **options)
    assert {link: dict(row) for link, row in network.link_gains_db.items()} == {
        first: {first: -50, second: -80},
        second: {first: -90, second: -55},
    }
    assert [link.tx for link in network.links] == ["hub", "hub"]


def test_labels_that_are_both_links_and_nodes_are_told_apart_by_the_diagonal():
    links = "link,tx,rx\n1,1,2\n2,2,1\n"
    assert read(links, gains=",1,2\n1,,60\n2,70,\n", **LOSS).gains_db["2"]["1"] == -70
    assert "both the links and the nodes" in refusal(links, gains=",1,2\n1,5,6\n2,7,5\n", **LOSS)
