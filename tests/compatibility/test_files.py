"""Files as releases wrote them, by version of the formats. Never edit or regenerate them."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import pytest

import stdma
from stdma.studies import read_rows
from tests.cli.running import run

pytestmark = pytest.mark.filterwarnings("ignore::stdma.StdmaWarning")

SAMPLES = Path(__file__).with_name("version-1")
NETWORK = SAMPLES / "network.json"
VERSION_2 = SAMPLES.with_name("version-2")
VERSION_3 = SAMPLES.with_name("version-3")
FRAMES = [
    "schedule",
    "schedule-fractional",
    "routing-length",
    "routing-shortest",
    "routing-proportional",
    "routing-sum",
]


def content(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return json.load(file) if path.suffix == ".json" else list(csv.DictReader(file))


def cut_to(old, new):
    """Return `new` without the keys that `old` lacks, since a later release may add some."""
    if isinstance(old, dict):
        return {key: cut_to(old[key], new[key]) for key in old if key in new}
    if isinstance(old, list):
        return [cut_to(*pair) for pair in zip(old, new, strict=True)]
    return new


def assert_holds_sample(path, samples=SAMPLES):
    old = content(samples / path.name)
    assert cut_to(old, content(path)) == old


@pytest.mark.parametrize("name", ["network.json", "network-geographic.json"])
def test_a_network_opens_whole(name, tmp_path):
    stdma.write_network(stdma.read_network(SAMPLES / name), tmp_path / name)
    assert_holds_sample(tmp_path / name)


@pytest.mark.parametrize("name", [*FRAMES, "activation"])
def test_a_result_opens_whole_and_verifies(name, tmp_path):
    result = stdma.read_result(SAMPLES / f"{name}.json")
    stdma.write_result(result, tmp_path / f"{name}.json")
    assert_holds_sample(tmp_path / f"{name}.json")
    assert stdma.verify(stdma.read_network(NETWORK), result, bound=name in FRAMES).complete


def test_latitudes_and_longitudes_keep_their_meaning():
    saved = stdma.read_result(SAMPLES / "schedule-geographic.json")
    network = stdma.read_network(SAMPLES / "network-geographic.json")
    assert stdma.verify(network, saved, bound=True).price_bound == saved.length


@pytest.mark.parametrize("name", ["schedule", "activation"])
def test_csv_keeps_its_columns(name, tmp_path):
    stdma.write_result(stdma.read_result(SAMPLES / f"{name}.json"), tmp_path / f"{name}.csv")
    assert_holds_sample(tmp_path / f"{name}.csv")


@pytest.mark.parametrize("name", ["comparison.json", "comparison.csv"])
def test_a_comparison_keeps_its_keys_and_lengths(name, tmp_path):
    run("compare", NETWORK, "-o", tmp_path / name)
    old = content(SAMPLES / name)
    new = cut_to(old, content(tmp_path / name))
    for table in (old, new):
        for row in table["rows"] if isinstance(table, dict) else table:
            del row["seconds"], row["price_bound"]  # Better methods may change these two.
    assert new == old


@pytest.mark.parametrize("name", ["study", "study-routes"])
def test_a_sweep_opens_whole_and_resumes(name, tmp_path):
    output = Path(shutil.copy(SAMPLES / f"{name}.csv", tmp_path))
    assert stdma.sweep(SAMPLES / f"{name}.toml", output=output) == read_rows(SAMPLES / output.name)
    assert_holds_sample(output)


def test_a_study_gives_the_same_optima_again(tmp_path):
    header, first, *_ = (SAMPLES / "study.csv").read_bytes().splitlines(keepends=True)
    (tmp_path / "study.csv").write_bytes(header + first)
    rows = stdma.sweep(SAMPLES / "study.toml", output=tmp_path / "study.csv", jobs=1)
    saved = read_rows(SAMPLES / "study.csv")
    assert rows[0] == saved[0]
    assert [(r.value, r.tdma_length) for r in rows] == [(r.value, r.tdma_length) for r in saved]


@pytest.mark.parametrize("name", ["network.json", "network-link-gains.json"])
def test_a_network_of_version_2_opens_whole(name, tmp_path):
    stdma.write_network(stdma.read_network(VERSION_2 / name), tmp_path / name)
    assert_holds_sample(tmp_path / name, VERSION_2)


@pytest.mark.parametrize(
    ("name", "network"),
    [
        ("schedule", "network.json"),
        ("activation", "network.json"),
        ("optimum", "network.json"),
        ("routing-one-frame", "network-link-gains.json"),
    ],
)
def test_a_result_of_version_2_opens_whole_and_verifies(name, network, tmp_path):
    result = stdma.read_result(VERSION_2 / f"{name}.json")
    stdma.verify(stdma.read_network(VERSION_2 / network), result)
    for sample in VERSION_2.glob(f"{name}.*"):
        stdma.write_result(result, tmp_path / sample.name)
        assert_holds_sample(tmp_path / sample.name, VERSION_2)


@pytest.mark.parametrize("name", ["study", "study-gateways"])
def test_a_sweep_of_version_2_opens_whole_and_resumes(name, tmp_path):
    output = Path(shutil.copy(VERSION_2 / f"{name}.csv", tmp_path))
    saved = read_rows(output)
    assert stdma.sweep(VERSION_2 / f"{name}.toml", output=output) == saved
    assert_holds_sample(output, VERSION_2)


def test_a_sweep_of_functions_opens_whole():
    rows = read_rows(VERSION_2 / "study-functions.csv")
    assert [(r.dataset, r.scheduler, dict(r.parameters), r.value) for r in rows] == [
        ("line", None, {"spacing_m": 500}, 1),
        ("line", "one_by_one", {"spacing_m": 500}, 3),
    ]


@pytest.mark.parametrize("sample", sorted(VERSION_3.glob("*.json")), ids=lambda path: path.name)
def test_a_file_of_version_3_opens_whole_and_verifies(sample, tmp_path):
    """A result, KIND-NAME.json, is for the network in network-NAME.json."""
    kind, name = sample.name.split("-", 1)
    network = stdma.read_network(VERSION_3 / f"network-{name}")
    if kind == "network":
        stdma.write_network(network, tmp_path / sample.name)
    else:
        stdma.write_result(result := stdma.read_result(sample), tmp_path / sample.name)
        stdma.verify(network, result)
    assert_holds_sample(tmp_path / sample.name, VERSION_3)


def test_the_first_release_s_pickles_equal_its_files():
    """The pickle has the network and the results of `version-1`, by the names of their files."""
    objects = pickle.loads(SAMPLES.with_name("release-1.0.pickle").read_bytes())
    network = objects.pop("network")
    assert network == stdma.read_network(NETWORK)
    assert objects == {name: stdma.read_result(SAMPLES / f"{name}.json") for name in objects}
    assert sorted(objects) == ["activation", "routing-length", "schedule"]
    stdma.verify(network, objects["routing-length"])
