"""Plays exported timetables in ns-3, with the example program."""

import csv
import os
import shutil
import subprocess
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

import stdma
from tests.deployment.samples import chain, rows_of

SOURCE = Path(__file__).parents[2] / "examples" / "ns3" / "replay.cc"
LIBRARIES = [f"-lns3-{name}" for name in ("spectrum", "propagation", "mobility", "network", "core")]


def has_ns3():
    probe = ["g++", "-std=c++17", "-E", "-x", "c++", "-"]
    header = b"#include <ns3/half-duplex-ideal-phy.h>"
    return (
        shutil.which("g++")
        and not subprocess.run(probe, input=header, capture_output=True).returncode
    )


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    if not has_ns3():
        reason = "g++ or ns-3 is missing (on Debian: libns3-dev, libgsl-dev, libsqlite3-dev)."
        if os.environ.get("STDMA_REQUIRE_NS3"):
            pytest.fail(f"STDMA_REQUIRE_NS3 is set, but {reason}")
        pytest.skip(f"Timetables are not replayed in ns-3: {reason}")
    path = tmp_path_factory.mktemp("ns3") / "replay"
    subprocess.run(["g++", "-std=c++17", SOURCE, "-o", path, *LIBRARIES], check=True)
    return path


def write(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def replay(program, network, timetable, **options):
    """Return the numbers sent, received and acknowledged."""
    if "gains" not in options:
        places = [{"id": node.id, "x": node.x, "y": node.y} for node in network.nodes]
        options["nodes"] = write(timetable.with_name("nodes.csv"), places)
    radio = {name: getattr(network, name) for name in ("noise_dbm", "sinr_db", "ack_sinr_db")}
    options = radio | {"timetable": timetable} | options
    flags = [f"--{k.replace('_', '-')}={v}" for k, v in options.items() if v is not None]
    done = subprocess.run([program, *flags], capture_output=True, encoding="utf-8", check=True)
    totals = Counter()
    for row in csv.DictReader(done.stdout.splitlines(keepends=True)):
        totals.update({name: int(row[name]) for name in ("sent", "received", "acknowledged")})
    return totals["sent"], totals["received"], totals["acknowledged"]


def export(network, path):
    result = stdma.schedule(network, scheme="sud", gap=0.1, threads=1)
    stdma.export(network, result, path)
    return sum(slot.duration * len(slot.transmissions) for slot in result.slots)


@pytest.mark.parametrize("dataset", ["dense-n", "mesh"])
def test_every_packet_and_acknowledgement_arrives_until_the_timetable_is_spoiled(
    program, tmp_path, dataset
):
    network = replace(stdma.generate(dataset, links=24, sinr_db=5), channels=2, ack_sinr_db=3)
    sent = export(network, cells := tmp_path / "cells.csv")
    rows = rows_of(cells)
    assert {row["channel"] for row in rows} == {"0", "1"}
    assert replay(program, network, cells, frames=2) == (2 * sent,) * 3
    write(cells, [row | {"channel": 0} for row in rows])
    _, received, acknowledged = replay(program, network, cells)
    assert acknowledged <= received < sent


def test_a_schedule_that_ignores_acknowledgements_loses_some(program, tmp_path):
    network = stdma.generate("dense-n", links=24, sinr_db=5)
    sent = export(network, cells := tmp_path / "cells.csv")
    _, received, acknowledged = replay(program, network, cells, ack_sinr_db=5)
    assert acknowledged < received == sent


@pytest.mark.parametrize(("gain_db", "received"), [(-112, 3), (-112.01, 0)])
def test_the_threshold_is_sharp_on_measured_gains_and_awkward_ids(
    program, tmp_path, gain_db, received
):
    network = chain(("=a", 'b,"東"', "c"))
    export(network, cells := tmp_path / "cells.csv")
    pairs = [{"tx": link.tx, "rx": link.rx, "gain_db": gain_db} for link in network.links]
    gains = write(tmp_path / "gains.csv", pairs)
    assert replay(program, network, cells, gains=gains) == (3, received, 0)
