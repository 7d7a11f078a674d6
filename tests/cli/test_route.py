import pytest

import stdma
from tests.cli.running import MESH, THREE, prose, run, run_json


@pytest.fixture
def detour(tmp_path):
    """From s to t, one slow link or two fast ones."""
    links = [
        stdma.Link("direct", "s", "t"),
        stdma.Link("up", "s", "m", rate=4),
        stdma.Link("down", "m", "t", rate=4),
        stdma.Link("idle", "t", "s"),
    ]
    gains = {tx: {rx: -60 for rx in "smt" if rx != tx} for tx in "smt"}
    flows = [stdma.Flow("s", "t", 8)]
    network = stdma.Network(
        links=links, flows=flows, gains_db=gains, power_dbm=0, noise_dbm=-100, sinr_db=3
    )
    stdma.write_network(network, tmp_path / "detour.json")
    return tmp_path / "detour.json"


def test_the_summary_shows_the_paths_and_their_loads(detour):
    text = prose(run("route", detour, "--details").stdout)
    assert "Length 4 slots, optimal" in text
    assert "s t 8 up, down" in text
    assert "up 0.25 8" in text
    assert "idle" not in text


def test_the_shortest_path_result_stands_beside_the_joint_one():
    options = "--scheme", "sud", "--fractional"
    shortest = run_json("route", MESH, *options, "--routing", "shortest")
    assert shortest["routing"] == "shortest"
    joint = prose(run("route", MESH, *options).stdout)
    assert f"Baseline {shortest['length']:.7g} slots found on shortest paths" in joint


def test_a_bound_for_fixed_paths_says_so(detour):
    text = prose(run("route", detour, "--routing", "shortest").stdout)
    assert ("no schedule on these paths is" in text, "Baseline" in text) == (True, False)


def test_a_utility_has_a_value_and_an_upper_bound(detour):
    text = prose(run("route", detour, "--objective", "sum").stdout)
    assert "Value 2, optimal" in text
    assert "no schedule has a value above 2" in text


def test_a_network_without_flows_is_told_how_to_give_them():
    assert "--flows" in run("route", THREE, status=2).stderr


def test_one_frame_gives_each_hop_its_slot(detour):
    result = run_json("route", detour, "--one-frame")
    assert (result["one_frame"], result["length"], result["status"]) == (True, 4, "optimal")
    times = sorted(time for path in result["flows"][0]["paths"] for time in path["times"])
    assert times == [0, 1, 2, 3]
