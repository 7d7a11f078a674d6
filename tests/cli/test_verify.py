import json

import numpy as np
import pytest

import stdma
from tests.cli.running import INSTANCES, MESH, MODES, THREE, prose, run
from tests.plotting.samples import nested, optimum_of, real_radios


@pytest.fixture
def saved(tmp_path):
    def save(*command, **changes):
        path = tmp_path / "result.json"
        run(*command, "-o", path)
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))
        return path

    return save


def test_without_bound_optimality_is_only_a_claim(saved):
    text = prose(run("verify", THREE, saved("schedule", THREE)).stdout)
    assert "Claimed length 3 slots, optimal Unchecked the bound" in text
    assert "Proved" not in text


def test_prices_that_meet_the_length_prove_it(saved):
    text = prose(run("verify", THREE, saved("schedule", THREE), "--bound").stdout)
    assert text.endswith("no schedule is shorter than 3, so this one is optimal")


def test_the_part_that_relies_on_branching_is_named(saved, tmp_path):
    # The Groetzsch graph needs 4 colours, and 2.9 if they may be fractional.
    gains = np.diag(np.ones(11))
    for i in range(5):
        for m, k in ((i, (i + 1) % 5), (i + 5, (i + 1) % 5), (i + 5, (i - 1) % 5), (i + 5, 10)):
            gains[m, k] = gains[k, m] = 1
    network = stdma.Network.from_gain_matrix(
        1e-6 * gains + 1e-15, unit="linear", rows="tx", power_dbm=0, noise_dbm=-100, sinr_db=3
    )
    stdma.write_network(network, path := tmp_path / "graph.json")
    text = prose(run("verify", path, saved("schedule", path), "--bound").stdout)
    assert "shorter than 3 Unchecked the bound's step from 3 to 4, which relies on branch" in text


def test_running_out_of_time_proves_less_and_says_so(saved):
    campus = INSTANCES / "campus.json"
    result = saved("schedule", campus, "--fractional", "--scheme", "sud")
    text = prose(run("verify", campus, result, "--bound", "--time-limit", 0).stdout)
    assert "time ran out" in text
    assert ("this one is optimal" in text, "branching" in text) == (False, False)


@pytest.mark.parametrize(
    ("command", "changes", "options", "fault"),
    [
        ("schedule", {"scheme": "sud"}, [], "set 1 (slot"),
        ("schedule", {}, ["--demands", INSTANCES / "three-links-demands.csv"], "of its demand"),
        ("schedule", {"prices": {"a": 1, "b": 1}}, ["--bound"], "prices prove nothing"),
        ("activate", {"weight": 3, "upper_bound": 3}, [], "the links weigh 2"),
    ],
)
def test_a_fault_has_exit_status_1(saved, command, changes, options, fault):
    done = run("verify", THREE, saved(command, THREE, **changes), *options, status=1)
    assert (done.stdout, fault in done.stderr) == ("", True)


def test_a_file_that_is_no_result_is_bad_input():
    assert "stdma-schedule" in run("verify", THREE, THREE, status=2).stderr


def test_the_prices_of_a_utility_bound_its_value(saved):
    result = saved("route", MESH, "--objective", "sum")
    text = prose(run("verify", MESH, result, "--bound").stdout)
    assert text.endswith("no schedule has a value above 1, so this one is optimal")


def test_flows_that_the_network_lacks_are_not_vouched_for(saved, tmp_path):
    link = stdma.read_network(THREE).links[0]
    (flows := tmp_path / "flows.csv").write_text(f"source,target,demand\n{link.tx},{link.rx},2\n")
    result = saved("route", THREE, "--flows", flows)
    assert "--flows" in run("verify", THREE, result).stdout
    assert "--flows" not in run("verify", THREE, result, "--flows", flows).stdout


@pytest.mark.parametrize(
    ("right", "wrong", "hint"), [(["--by-rate"], [], "with"), ([], ["--by-rate"], "without")]
)
def test_an_activation_is_weighed_as_it_was_found(saved, right, wrong, hint):
    result = saved("activate", MODES, *right)
    assert "Valid" in run("verify", MODES, result, *right).stdout
    assert f"fits {hint} --by-rate" in run("verify", MODES, result, *wrong, status=1).stderr


def test_a_lossy_link_is_weighed_by_what_arrives(saved, tmp_path):
    links = [stdma.Link("a", "s", "t", rate=3, pdr=0.5)]
    stdma.write_network(stdma.Network(links=links, conflicts=[]), lossy := tmp_path / "lossy.json")
    assert (
        "weight 1.5"
        in run("verify", lossy, saved("activate", lossy, "--by-rate"), "--by-rate").stdout
    )


def test_by_rate_is_refused_for_a_schedule(saved):
    done = run("verify", THREE, saved("schedule", THREE), "--by-rate", status=2)
    assert "--by-rate is for an activation" in done.stderr


def test_a_saved_optimum_is_verified_but_for_its_bound(tmp_path):
    stdma.write_network(nested(), tmp_path / "n.json")
    stdma.write_result(optimum_of(nested()), tmp_path / "o.json")
    text = prose(run("verify", tmp_path / "n.json", tmp_path / "o.json").stdout)
    assert "every link has its capacity Claimed value -2.5, optimal" in text
    assert "Unchecked the value and the bound" in text


def test_a_schedule_for_real_radios_is_verified_on_its_converted_network(tmp_path):
    network, result = real_radios()
    stdma.write_network(network, tmp_path / "n.json")
    stdma.write_result(result, tmp_path / "s.json")
    run("convert", tmp_path / "n.json", "-o", tmp_path / "a.json", "-o", tmp_path / "b.json")
    assert stdma.read_network(tmp_path / "a.json") == network
    assert "every demand is met" in run("verify", tmp_path / "b.json", tmp_path / "s.json").stdout
    run("verify", tmp_path / "b.json", tmp_path / "s.json", "--channels", "11,20", status=1)
