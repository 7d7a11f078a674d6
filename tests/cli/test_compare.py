import csv
import signal
import time

import stdma
from tests.cli.running import THREE, prose, run, run_json


def lengths(*arguments):
    return {row["method"]: row["length"] for row in run_json("compare", *arguments)["rows"]}


def test_the_network_that_is_worked_by_hand():
    assert lengths(THREE) == {"tdma": 6, "first-fit": 5, "sud": 5, "slic": 3, "pic": 3, "sic": 3}


def test_the_table_and_the_csv_file(tmp_path):
    options = "--scheme", "sic", "--scheme", "sud", "--stages", 1, "-o", tmp_path / "table.csv"
    text = prose(run("compare", THREE, *options).stdout)
    assert "first-fit, sud 5 1.20 baseline" in text
    assert "sic, 1 stage 3 3 2.00" in text
    with (tmp_path / "table.csv").open() as file:
        rows = [(row["method"], row["stages"], row["status"]) for row in csv.DictReader(file)]
    assert rows[2:] == [("sud", "", "optimal"), ("sic", "1", "optimal")]


def test_a_capped_scheme_starts_from_a_schedule_within_its_cap(monkeypatch):
    solve, starts = stdma.schedule, {}

    def recording(network, **options):
        starts[options["scheme"]] = options["start"].scheme
        return solve(network, **options)

    monkeypatch.setattr(stdma, "schedule", recording)
    assert lengths(THREE, "--stages", 0)["sic"] == 5
    assert starts == {"sud": "sud", "slic": "sud", "pic": "slic", "sic": "sud"}


def test_a_cap_without_sic_is_refused():
    assert "--stages: 2" in run("compare", THREE, "--scheme=pic", "--stages=2", status=2).stderr


def test_ctrl_c_prints_the_rows_so_far(monkeypatch):
    solve = stdma.schedule

    def interrupted(network, **options):
        result = solve(network, **options)
        signal.raise_signal(signal.SIGINT)
        time.sleep(0.2)
        return result

    monkeypatch.setattr(stdma, "schedule", interrupted)
    text = run("compare", THREE, status=130).stdout
    assert ("\nsud" in text, "slic" in text) == (True, False)
