import csv
import json
import shutil
import tempfile
from unittest.mock import Mock

import pytest

import stdma
from stdma.verification import verify_result
from tests.cli.running import INSTANCES, THREE, prose, run, run_json


@pytest.fixture
def unsolved(monkeypatch):
    monkeypatch.setattr(stdma, "schedule", lambda *_, **__: pytest.fail("solved"))


def test_the_summary_of_the_network_that_is_worked_by_hand():
    done = run("schedule", THREE)
    text = prose(done.stdout)
    assert "Length 3 slots, optimal" in text
    assert "no schedule is shorter than 3 Proof the bound is from the LP dual" in text
    assert "6 slots with one link at a time, 2.00 times as long" in text
    assert "Dual price Demand b ████████████ 1 3" in text
    assert not any(line.endswith(" ") for line in done.stdout.splitlines())


@pytest.mark.parametrize(
    ("options", "length"),
    [
        (["--scheme", "sud"], 5),
        (["--stages", 0], 5),
        (["--demands", INSTANCES / "three-links-demands.csv"], 6),
        (["--pricing", "ilp", "--formulation", "14", "--threads", 1, "--seed", 7], 3),
    ],
)
def test_options_reach_the_solver(options, length):
    assert run_json("schedule", THREE, *options)["length"] == length


def test_durations_are_whole_unless_fractional(tmp_path):
    (tmp_path / "demands.csv").write_text("link,demand\na,0.5\n")
    command = "schedule", THREE, "--demands", tmp_path / "demands.csv"
    assert (run_json(*command)["length"], run_json(*command, "--fractional")["length"]) == (1, 0.5)


def test_a_run_without_time_still_saves_and_a_later_one_starts_from_it(tmp_path, monkeypatch):
    hurried = run("schedule", THREE, "--time-limit", 0, "-o", tmp_path / "first.json")
    assert "not proved optimal" in hurried.stdout
    first = stdma.read_result(tmp_path / "first.json")
    verify_result(stdma.read_network(THREE), first)
    monkeypatch.setattr(stdma, "schedule", solver := Mock(wraps=stdma.schedule))
    assert run_json("schedule", THREE, "--start", tmp_path / "first.json")["length"] == 3
    assert solver.call_args.kwargs["start"] == first


def test_every_file_that_is_named_is_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = "-o", "t.html", "-o", "s.CSV", "-o", "s.json", "--report", "s.html"
    result = run_json("schedule", THREE, *files)
    assert json.loads((tmp_path / "s.json").read_text()) == result
    assert (tmp_path / "t.html").read_bytes() == (tmp_path / "s.html").read_bytes()
    with (tmp_path / "s.CSV").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [r["link"] for r in rows] == [
        sent["link"] for slot in result["slots"] for sent in slot["transmissions"]
    ]
    assert "<html" in (tmp_path / "s.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("unsolved")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "out.txt"], "End it in .json, .csv, .html"),
        (["--report", "out.json"], "End it in .html"),
        (["-o", "missing/out.json"], "does not exist"),
        (["-o", "./network.json"], "one of the input files"),
        (["--demands", "d.csv", "-o", "d.csv"], "one of the input files"),
        (["--gains", "d.csv:sheet", "-o", "d.csv"], "one of the input files"),
        (["--start", "old.json", "-o", "old.json"], "one of the input files"),
    ],
)
def test_a_bad_destination_is_refused_before_solving(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("network.json", "d.csv", "old.json"):
        shutil.copy(THREE, name)
    assert message in run("schedule", "network.json", *options, status=2).stderr
    assert {file.read_bytes() for file in tmp_path.iterdir()} == {THREE.read_bytes()}


@pytest.mark.parametrize("spare_folder", [True, False])
def test_a_result_outlives_the_folder_it_was_meant_for(spare_folder, tmp_path, monkeypatch):
    solve, folder, spare = stdma.schedule, tmp_path / "results", tmp_path / "spare"
    folder.mkdir()
    if spare_folder:
        spare.mkdir()

    def solve_and_remove(*arguments, **options):
        folder.rmdir()
        return solve(*arguments, **options)

    monkeypatch.setattr(stdma, "schedule", solve_and_remove)
    monkeypatch.setattr(tempfile, "tempdir", str(spare))
    done = run("schedule", THREE, "-o", folder / "s.json", status=2)
    assert "3 slots" in done.stdout
    if spare_folder:
        [rescued] = spare.iterdir()
        assert str(rescued) in done.stderr
        assert stdma.read_result(rescued).length == 3
    else:
        assert json.loads(done.stderr[done.stderr.index("\n{") :])["length"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--time-limit", -1], "--time-limit: -1"),
        (["--gap", 5], "--gap: 5"),
        (["--scheme", "sick"], "--scheme: 'sick' is not known"),
        (["--scheme", "sud", "--stages", 2], "--stages: 2 has no meaning under sud"),
        (["--demands", "absent.csv"], "absent.csv"),
        (["--noise", -95], "--noise takes a file. For one level, give --noise-dbm -95."),
        (["d.csv"], "d.csv: this is one argument too many. Put its option before it, such as --de"),
    ],
)
def test_bad_input_gets_one_message_that_names_the_option(options, message):
    done = run("schedule", THREE, "--json", *options, status=2)
    assert done.stdout == ""
    assert done.stderr.splitlines()[-1].startswith(f"Error: {message}")


def test_ids_and_file_names_stay_text(tmp_path):
    network = json.loads(THREE.read_text())
    for link, name in zip(network["links"], ["[bold]a", "\x1b[2Jb\n", ":smile:[/]"], strict=True):
        link["id"] = name
    (tmp_path / "network.json").write_text(json.dumps(network))
    done = run("schedule", tmp_path / "network.json", "--details", "-o", tmp_path / "[red]s.json")
    assert all(name in done.stdout for name in ["[bold]a", r"\x1b[2Jb\n", ":smile:[/]"])
    assert "[red]s.json" in done.stderr
    assert "\x1b" not in done.output + run("schedule", "\x1b[2J[/].json", status=2).output
