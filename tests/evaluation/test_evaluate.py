import json
from dataclasses import replace

import pandas as pd
import pytest

import stdma
from tests.cli.running import MODES, run
from tests.deployment.samples import TWO, network_of
from tests.evaluation.samples import LOUD, NETWORK


def test_cancellations_are_worked_out_and_the_gap_is_to_the_bound():
    best = stdma.evaluate(NETWORK, [["ab", "cd"], ["ab"]])
    assert (best.valid, best.length, best.lower_bound, best.gap) == (True, 2, 2, 0)
    assert best.schedule.slots[0].transmissions[0].cancels == ("cd",)
    assert stdma.verify(NETWORK, best.schedule, bound=True).price_bound == 2
    slow = stdma.evaluate(NETWORK, [["ab"], ["cd"], [], ["ab"]])
    assert (slow.length, slow.gap, slow.best.length) == (4, 0.5, 2)
    assert (best.schedule.status, slow.schedule.status) == ("optimal", "feasible")


def test_each_failing_receiver_and_unmet_demand_is_named():
    found = stdma.evaluate(NETWORK, [["ab", "cd"]], scheme="sud")
    assert (found.valid, found.gap, found.schedule, dict(found.unmet)) == (
        False,
        None,
        None,
        {"ab": 1},
    )
    [short] = found.shortfalls
    assert (short.slot, short.link, short.node, short.ack) == (0, "ab", "b", False)
    assert short.shortfall_db == pytest.approx(9.0109, abs=1e-4)
    assert "slot 0: node 'b' misses link 'ab' by 9.01 dB" in found.faults[0]
    assert "'ab' is served 1 of its demand of 2" in found.faults[1]


def test_an_overbooked_node_hides_no_failure_elsewhere():
    network = network_of(LOUD | {"d": {"e": 20}}, [*TWO, ("de", "d", "e")])
    found = stdma.evaluate(network, [["ab", "cd", "de"]], scheme="sud")
    assert "both need node 'd'" in found.faults[0]
    assert [short.node for short in found.shortfalls] == ["b"]


def test_a_lost_acknowledgement_is_named_at_the_sender():
    back = {"b": {"a": 12}, "d": {"c": 15, "a": 12}}
    network = network_of(LOUD | back, TWO, ack_sinr_db=1)
    [short] = stdma.evaluate(network, [["ab", "cd"]]).shortfalls
    assert (short.link, short.node, short.ack) == ("ab", "a", True)


@pytest.mark.parametrize(
    "slots",
    [
        [{"ab", "cd"}, (link for link in ["ab"])],
        [[("a", "b"), ("c", "d")], [NETWORK.links[0]]],
        {"first": ["ab", {"tx": "c", "rx": "d"}], "second": ["ab"]},
        [{"links": ["ab", "cd"], "duration": 2.0}, {"links": ["cd"], "duration": 0}],
        pd.DataFrame({"slot": [1, 0, 0], "link": ["ab", "ab", "cd"]}),
        pd.DataFrame({"Time slot": [7, 7], "from": ["a", "c"], "to": ["b", "d"], "duration": 2}),
    ],
)
def test_slots_come_in_many_forms(slots):
    found = stdma.evaluate(NETWORK, slots)
    assert (found.valid, found.length, found.schedule.fractional) == (True, 2, False)


@pytest.mark.filterwarnings("ignore:.*ordinary radios")
@pytest.mark.parametrize("form", ["timetable", "csv", "json"])
def test_stdmas_own_files_come_back_valid(tmp_path, recwarn, form):
    network = stdma.read_network(MODES)
    network = replace(network, links=[replace(k, id=f"={k.id}") for k in network.links])
    result = stdma.schedule(network)
    if form == "json":
        stdma.write_result(result, path := tmp_path / "slots.json")
    else:
        stdma.export(network, result, path := tmp_path / "slots.csv", to=form)
    recwarn.clear()
    found = stdma.evaluate(network, path)
    assert (found.faults, found.length, found.gap, recwarn.list) == ((), result.length, 0, [])


def test_a_duration_that_is_not_whole_is_set_against_the_fractional_bound():
    network = NETWORK.with_demands({"ab": 1.5})
    assert stdma.evaluate(
        network, [{"links": ["ab"], "duration": 1.5}]
    ).lower_bound == pytest.approx(1.5)
    assert stdma.evaluate(network, [["ab"]] * 2).gap == 0
    assert stdma.evaluate(network, [["ab"]] * 2, fractional=True).gap == pytest.approx(0.25)


def test_channels_and_powers_count():
    network = replace(NETWORK, channels=[11, 12]).with_demands({"ab": 1, "cd": 1})
    assert not stdma.evaluate(network, [["ab", "cd"]], scheme="sud").valid
    assert stdma.evaluate(network, [["ab", {"link": "cd", "channel": 12}]], scheme="sud").gap == 0
    network = network_of(LOUD | {"a": {"b": 20}}, TWO, min_power_dbm=-12)
    table = pd.DataFrame({"slot": 0, "link": ["ab", "cd"], "power_dbm": [None, -10]})
    assert stdma.evaluate(network, table, scheme="sud").gap == 0


@pytest.mark.parametrize(
    ("link", "fault"),
    [
        ("abb", "no link 'abb'. Did you mean 'ab'"),
        (("b", "a"), "no link from 'b' to 'a'"),
        ({"link": "ab", "rx": "d"}, "goes from 'a' to 'b', not from 'a' to 'd'"),
        ({"link": "ab", "mode": "fast"}, "has no modes"),
        ({"link": "ab", "channel": 3}, "is on channel 3"),
        ({"link": "ab", "power_dbm": 1}, "sends at 1 dBm"),
        ("cd", "listed twice"),
    ],
)
def test_what_the_network_lacks_is_a_fault_of_the_schedule(link, fault):
    [found] = stdma.evaluate(NETWORK, [["ab"], ["ab"], ["cd", link]]).faults
    assert found.startswith("slot 2: ")
    assert fault in found


def test_a_mode_is_never_guessed():
    network = replace(NETWORK, modes=[stdma.Mode("slow"), stdma.Mode("fast", sinr_db=9, rate=2)])
    assert "given no mode" in stdma.evaluate(network, [["ab"]]).faults[0]
    slots = [[{"link": link, "mode": "fast"}] for link in ("ab", "cd")]
    assert stdma.evaluate(network, slots).valid


@pytest.mark.parametrize(
    ("slots", "message"),
    [
        (None, "is not a schedule"),
        (["ab", "cd"], "slot 0 is 'ab', but must list links"),
        ([[1.5]], "is not an id"),
        (pd.DataFrame([[True, False]]).to_numpy(), "not a truth value for each link"),
        ([[{"link": "ab", "power": 3}]], "the key 'power' is unknown"),
        ([{"links": ["ab"], "duration": -1}], "duration is -1"),
        (pd.DataFrame({"slot": 0, "link": ["ab", "cd"], "duration": [1, 2]}), "same duration"),
        (pd.DataFrame({"link": ["ab"], "demand": [1]}), "slot,link"),
    ],
)
def test_what_is_no_schedule_is_bad_input(slots, message):
    with pytest.raises(stdma.InputError, match=message):
        stdma.evaluate(NETWORK, slots)


def test_numbers_that_skip_slots_are_warned_of():
    with pytest.warns(stdma.StdmaWarning, match="4 of these numbers have no row"):
        found = stdma.evaluate(
            NETWORK, pd.DataFrame({"slot": [0, 5, 5], "link": ["ab", "ab", "cd"]})
        )
    assert found.length == 2


def test_the_command_exits_as_verify_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stdma.write_network(NETWORK, "net.json")
    (tmp_path / "mine.csv").write_text("slot,link\n1,ab\n1,cd\n2,ab\n3,cd\n")
    command = ["evaluate", "net.json", "mine.csv"]
    assert "1 slot (50%) above the optimum" in run(*command, "-o", "mine.json").stdout
    run("verify", "net.json", "mine.json", "--bound")
    valid = json.loads(run(*command, "--json").stdout)
    assert [valid[key] for key in ("valid", "length", "lower_bound", "best_length")] == [
        True,
        3,
        2,
        2,
    ]
    done = run(*command, "--scheme", "sud", "--json", status=1)
    assert "slot 1: node 'b' misses link 'ab' by 9.01 dB" in done.stderr
    assert json.loads(done.stdout)["shortfalls"][0]["node"] == "b"
    assert "no such file" in run("evaluate", "net.json", "none.csv", status=2).stderr
