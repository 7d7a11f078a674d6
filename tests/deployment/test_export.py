from collections import Counter
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import pytest

import stdma
from tests.cli.running import MESH, THREE, run
from tests.deployment.samples import RADIO, TWO, chain, network_of, rows_of

pytestmark = pytest.mark.filterwarnings("error::stdma.StdmaWarning")

AWKWARD = ("=1+1", 'a,"b"\n東', "--><x/>")


def exported(network, path, **options):
    return stdma.export(network, stdma.schedule(network, scheme="sud"), path, **options)


def expanded(text):
    spans = ([int(end) for end in span.split(":")] for span in text.split(","))
    return [k for span in spans for k in range(span[0], span[-1] + 1)]


def entries_of(path):
    """Return each (slot, NEM) with its action, as EMANE reads them, and fail on a repeat."""
    entries = {}
    for slot in ElementTree.parse(path).iter("slot"):
        for key in (
            (s, n) for s in expanded(slot.get("index")) for n in expanded(slot.get("nodes"))
        ):
            assert key not in entries
            [entries[key]] = slot
    return entries


def test_a_timetable_has_a_row_for_each_node_at_work_in_each_slot(tmp_path):
    [path] = exported(chain(), tmp_path / "cells.csv")
    rows = rows_of(path)
    assert ",".join(rows[0]) == "node,slot,channel,action,peer,link,mode,power_dbm,channel_offset"
    assert Counter((r["node"], r["action"], r["peer"], r["link"]) for r in rows) == {
        ("a", "tx", "b", "one"): 2,
        ("b", "rx", "a", "one"): 2,
        ("b", "tx", "c", "two"): 1,
        ("c", "rx", "b", "two"): 1,
    }
    assert [r["slot"] for r in rows if r["node"] == "b"] == ["0", "1", "2"]
    assert {(r["channel"], r["mode"], float(r["power_dbm"])) for r in rows} == {("0", "", 20)}


def test_emane_is_told_what_every_nem_does_in_every_slot(tmp_path):
    [path] = exported(
        chain(("7", "3", "12")), tmp_path / "s.xml", slot_us=500, frequencies_hz=[9e8]
    )
    structure = ElementTree.parse(path).find("structure")
    assert (structure.get("slots"), structure.get("slotduration")) == ("3", "500")
    entries = entries_of(path)
    assert set(entries) == {(slot, nem) for slot in range(3) for nem in (7, 3, 12)}
    sending = [(key, action) for key, action in entries.items() if action.tag == "tx"]
    assert sorted(nem for (_, nem), _ in sending) == [3, 7, 7]
    for (slot, _), action in sending:
        hearing = entries[slot, int(action.get("destination"))]
        assert (hearing.tag, hearing.get("frequency")) == ("rx", "900000000")
        assert (action.get("frequency"), action.get("power")) == ("900000000", "20")
    assert Counter(action.tag for action in entries.values())["idle"] == 3


def test_emanes_data_rates_scale_with_the_links_rates(tmp_path):
    network = chain()
    network = replace(
        network, links=[replace(k, rate=r) for k, r in zip(network.links, (6, 9), strict=True)]
    )
    path, _ = exported(network, tmp_path / "s.xml", datarate_bps=6e6)
    rates = {action.get("datarate") for action in ElementTree.parse(path).iter("tx")}
    assert rates == {"6000000", "9000000"}


@pytest.mark.parametrize("ids", [AWKWARD, ("0", "1", "2"), ("1", "01", "2")])
def test_other_ids_are_numbered_in_order_and_stay_text(tmp_path, ids):
    path, mapping = exported(chain(ids), tmp_path / "s.xml")
    assert {nem for _, nem in entries_of(path)} == {1, 2, 3}
    assert [e.tag for e in ElementTree.parse(path).getroot()] == ["structure", "multiframe"]
    safe = [f"'{node}" if node[0] in "=-" else node for node in ids]
    assert [(r["nem"], r["node"]) for r in rows_of(mapping)] == list(zip("123", safe, strict=True))
    [cells] = exported(chain(ids), tmp_path / "cells.csv")
    assert list(dict.fromkeys(row["node"] for row in rows_of(cells))) == safe


def star():
    links = [("a", "hub"), ("b", "hub")]
    places = {"a": (-50, 0), "b": (5, 0), "hub": (0, 0)}
    radio = {"power_dbm": 20, "noise_dbm": -95, "sinr_db": 3, "multi_packet": True}
    return stdma.Network.from_positions(places, links, exponent=4, **radio)


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (chain().with_demands({"one": 5e6}), {"to": "timetable"}, "5,000,000 slots"),
        (chain().with_demands({"one": 2_300}), {}, "of node 'a' take about 73,800 bytes"),
        (chain(("1", "2", "65535")), {}, "'65535' cannot be a NEM"),
        (star(), {}, "In slot 0, node 'hub' serves links"),
        (chain(), {"to": "xml"}, "Choose from timetable"),
        (chain(), {"slot_us": 0.5}, "slot_us is 0.5"),
        (chain(), {"overhead_us": 10_000}, "overhead_us is 10000"),
        (chain(), {"frequencies_hz": [1e9, 2e9]}, "2 given for 1 channel"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, network, options, message):
    with pytest.raises(stdma.InputError, match=message):
        stdma.export(network, stdma.schedule(network), tmp_path / "s.xml", **options)
    assert not list(tmp_path.iterdir())


def test_a_fractional_result_and_one_of_another_network_are_refused(tmp_path):
    network = chain().with_demands({"one": 0.5})
    halves = stdma.schedule(network, fractional=True)
    with pytest.raises(stdma.InputError, match="fractional"):
        stdma.export(network, halves, tmp_path / "cells.csv")
    with pytest.raises(stdma.VerificationError):
        stdma.export(chain(), stdma.schedule(network), tmp_path / "cells.csv")


def test_what_ordinary_radios_cannot_do_is_warned_of(tmp_path):
    with pytest.warns(stdma.StdmaWarning, match="cancels interference on 1 link"):
        stdma.export(star(), stdma.schedule(star()), tmp_path / "cells.csv")
    with pytest.warns(stdma.StdmaWarning, match="threshold of -2 dB"):
        exported(chain(sinr_db=-2), tmp_path / "cells.csv")
    exported(chain(sinr_db=0), tmp_path / "cells.csv")


@pytest.mark.filterwarnings("ignore:.*at risk")
def test_the_command_writes_each_file_in_the_format_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("route", MESH, "--scheme", "sud", "--gap", 0.5, "-o", "r.json")
    said = run("export", MESH, "r.json", "-o", "cells.csv", "-o", "s.xml").stderr
    assert "s.nems.csv" in said
    sending = sum(row["action"] == "tx" for row in rows_of(tmp_path / "cells.csv"))
    assert sending == sum(a.tag == "tx" for a in entries_of("s.xml").values()) > 0
    run("export", MESH, "r.json", "--to", "csv", "-o", "sets.csv")
    assert sum(float(row["duration"]) for row in rows_of(tmp_path / "sets.csv")) == sending


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "-o cells.csv"),
        (["--to", "emane", "-o", "s.csv"], "End it in .xml"),
        (["-o", "s.xml", "--frequencies-hz", "2.4G"], "--frequencies-hz: '2.4G'"),
    ],
)
def test_bad_options_end_with_status_2(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    run("schedule", THREE, "-o", "r.json")
    assert message in run("export", THREE, "r.json", *arguments, status=2).stderr


def test_a_fixed_frame_is_exported_with_its_spare_slots_idle(tmp_path):
    network = chain(channels=[15, 11])
    result = stdma.schedule(network, frame_slots=5)
    rows = rows_of(stdma.export(network, result, tmp_path / "cells.csv")[0])
    assert [(r["node"], r["slot"]) for r in rows if r["action"] == "idle"] == [("", "3"), ("", "4")]
    assert {(r["channel"], r["channel_offset"]) for r in rows} <= {
        ("15", "0"),
        ("11", "1"),
        ("", ""),
    }
    path, _ = stdma.export(network, result, tmp_path / "s.xml")
    assert {a.tag for (slot, _), a in entries_of(path).items() if slot in (3, 4)} == {"idle"}
    stdma.export(network, result, tmp_path / "sets.csv", to="csv")
    for name in ("cells.csv", "sets.csv"):
        assert stdma.evaluate(network, tmp_path / name).length == 3
    with pytest.raises(stdma.InputError, match="does not fit its frame of 2"):
        stdma.export(network, stdma.schedule(network, frame_slots=2), tmp_path / "cells.csv")


def test_receptions_that_emane_may_lose_are_counted(tmp_path):
    network = network_of({"a": {"b": 30, "d": -5}, "c": {"d": 30, "b": 5}}, TWO)
    with pytest.warns(stdma.StdmaWarning, match="2 of 2 receptions .* at 1 it is above the noise"):
        exported(network, tmp_path / "s.xml")
    exported(replace(network, conflicts=[("ab", "cd")]), tmp_path / "s.xml")


@pytest.mark.parametrize("to", ["timetable", "csv"])
def test_any_id_comes_back_from_our_own_tables(tmp_path, to):
    ids = ["up", "up ", " up", " ", "a\r\nb", "a\nb", "=1", "'=1", '"x"', '\'"x"', "#N/A", "#3"]
    ids += [
        "Total",
        "nan",
        "2",
        "2.0",
        "02",
        "\ud800",
        "a\0",
        "\ufeff",
        "\xa0",
        "link",
        "a;b",
        "1,5",
    ]
    places = {node: (9 * k, 0) for k, node in enumerate([*ids, "end"])}
    links = [stdma.Link(a, a, b, demand=k) for k, (a, b) in enumerate(pairwise(places), start=1)]
    network = stdma.Network.from_positions(places, links, exponent=4, **RADIO)
    [path] = exported(network, tmp_path / "cells.csv", to=to)
    assert stdma.evaluate(network, path, scheme="sud", time_limit=0).faults == ()
