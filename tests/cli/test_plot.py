from pathlib import Path

import pytest

from stdma.io import write_network, write_result
from stdma.studies.results_csv import Record, ResultColumns
from tests.cli.running import run
from tests.plotting.drawn import svg_texts
from tests.plotting.samples import (
    activation_of,
    diamond,
    nested,
    optimum_of,
    real_radios,
    schedule_of,
    study,
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network, (mesh, routing) = nested(), diamond()
    write_network(network, "net.json")
    write_network(network.with_demands({"far": 9}), "busier.json")
    write_network(mesh, "mesh.json")
    write_result(schedule_of(network), "schedule.json")
    write_result(activation_of(network), "set.json")
    radios, cells = real_radios()
    write_network(radios, "radios.json")
    write_result(cells, "cells.json")
    write_result(optimum_of(network), "optimum.json")
    write_result(routing, "routes.json")
    lines = (ResultColumns().line(Record(row, "0")) for row in study())
    Path("sweep.csv").write_bytes(ResultColumns().header + b"".join(lines))


def plot(arguments, status=0):
    output = [] if " -o " in arguments else ["-o", "out.svg"]
    return run("plot", *arguments.split(), *output, status=status)


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ("net.json", "3 links, 6 nodes"),
        ("net.json schedule.json", "SIC: length 4 in 3 activation sets"),
        ("net.json schedule.json --slot 2", "Activation set 2 of 3 (slot 2)"),
        ("net.json schedule.json --kind prices", "SIC: 1 link with a positive price"),
        ("radios.json cells.json --kind channels", "SIC: length 1 on 2 channels"),
        ("radios.json cells.json --slot 1", "up (-6.0 dBm)"),
        ("optimum.json", "SIC: length 1 in 2 activation sets"),
        ("net.json optimum.json --slot 2", "Activation set 2 of 2 (time 0.75 to 1)"),
        ("radios.json", "antenna beam"),
        ("schedule.json --kind progress", "SIC: optimal"),
        ("net.json set.json --no-labels", "SIC: 3 of 3 links, 2 cancellations"),
        ("mesh.json routes.json", "1 flow on 2 paths"),
        ("mesh.json routes.json --flow 1", "s → t: 3"),
        ("sweep.csv", "Links in the network"),
        ("sweep.csv --x scheme --lines links --where links=10,20 --where dataset=b", "20 links"),
    ],
)
def test_each_kind_of_picture(arguments, shown):
    done = plot(arguments)
    assert (done.stdout, done.stderr) == ("", "Saved out.svg\n")
    assert shown in svg_texts("out.svg")


def test_a_saved_result_becomes_a_page_and_pictures_at_once():
    plot("net.json schedule.json -o page.html -o a.svg -o b.svg")
    assert svg_texts("a.svg") == svg_texts("b.svg") != []
    assert "<h1>Schedule of length 4 under SIC</h1>" in Path("page.html").read_text("utf-8")


def test_a_result_for_other_demands_is_drawn_with_a_warning():
    done = plot("busier.json schedule.json")
    assert "does not fit this network: link 'far' is served 2 of its demand of 9" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.json", "absent.json"),
        ("study.toml", "Run it with stdma sweep"),
        ("net.json -o out.jpg", "End it in .png"),
        ("net.json -o out.html", "a page needs both NETWORK and RESULT"),
        ("net.json --kind pie", "'pie' is not known"),
        ("net.json --slot 1", "needs a saved result"),
        ("net.json --x links", "--x has no meaning"),
        ("schedule.json --slot 1", "needs the network too"),
        ("schedule.json net.json", "Give NETWORK, then RESULT"),
        ("net.json schedule.json --slot 0", "Choose from 1 to 3"),
        ("net.json schedule.json --slot 4", "Choose from 1 to 3"),
        ("net.json schedule.json --kind routes", "this schedule has no such picture"),
        ("net.json schedule.json --kind frame --slot 1", "--slot has no meaning"),
        ("net.json set.json --kind frame", "Choose from slot, network"),
        ("mesh.json schedule.json --slot 1", "'far', which is not in the network"),
        ("mesh.json routes.json --flow 2", "no such flow"),
        ("sweep.csv --kind frame", "--kind has no meaning for a sweep"),
        ("sweep.csv --sinr-db 3", "use --where"),
        ("sweep.csv --where links", "give COLUMN=VALUE"),
        ("sweep.csv --where dataset=c", "Choose from a, b"),
    ],
)
def test_bad_input_gets_a_message_and_no_file(arguments, message):
    assert message in plot(arguments, status=2).stderr
    assert not list(Path().glob("out.*"))
