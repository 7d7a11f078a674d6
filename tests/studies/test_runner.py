import subprocess
import sys

import pytest

import stdma
from stdma.studies import read_rows
from tests.studies.samples import SMALL, toml, untimed

pytestmark = pytest.mark.usefixtures("solved")


@pytest.fixture
def output(tmp_path):
    return tmp_path / "results.csv"


def interrupt_after(count):
    def progress(rows, total):
        if len(rows) == count:
            raise KeyboardInterrupt

    return progress


def test_each_row_is_on_disk_when_it_is_reported(output):
    seen = []

    def progress(rows, total):
        seen.append((len(rows), total))
        assert not rows or read_rows(output) == rows

    rows = stdma.sweep(SMALL, output=output, progress=progress)
    assert seen == [(k, 6) for k in range(7)]
    assert read_rows(output) == rows
    assert [(r.scheme, r.seed) for r in rows] == [(s, k) for s in ("sud", "sic") for k in range(3)]


def test_all_schemes_see_the_same_instances():
    lengths = [row.tdma_length for row in stdma.sweep(SMALL)]
    assert lengths[:3] == lengths[3:]
    assert len(set(lengths)) > 1


def test_a_study_files_results_go_beside_it(tmp_path):
    (tmp_path / "small.toml").write_text(toml(SMALL))
    assert stdma.sweep(tmp_path / "small.toml") == read_rows(tmp_path / "small.csv")


@pytest.mark.parametrize(("cut", "repeated"), [(0, 0), (1, 0), (2, 1), (40, 1)])
def test_resuming_loses_and_doubles_nothing(output, solved, cut, repeated):
    with pytest.raises(KeyboardInterrupt):
        stdma.sweep(SMALL, output=output, progress=interrupt_after(3))
    kept = read_rows(output)[: 3 - repeated]
    output.write_bytes(output.read_bytes()[: output.stat().st_size - cut])
    with pytest.raises(KeyboardInterrupt):
        stdma.sweep(SMALL, output=output, progress=interrupt_after(5))
    rows = stdma.sweep(SMALL, output=output)
    assert rows == stdma.sweep(SMALL, output=output) == read_rows(output)
    assert len(solved) == 6 + repeated
    assert set(kept) < set(rows)
    assert untimed(rows) == untimed(stdma.sweep(SMALL))


@pytest.mark.parametrize(
    ("study", "edit", "message"),
    [
        (
            SMALL | {"time_limit": 5},
            lambda text: text,
            "another study.*no run with time_limit = 60",
        ),
        (SMALL, lambda text: text.replace(b"dense-i", b"renamed"), "edited"),
        (SMALL, lambda text: text.replace(b"format", b"format,notes"), "edited"),
        (SMALL, lambda text: b"tx,rx\na,b\n", "not a results file"),
    ],
)
def test_a_file_that_holds_anything_else_is_left_alone(output, study, edit, message):
    stdma.sweep(SMALL, output=output)
    output.write_bytes(before := edit(output.read_bytes()))
    with pytest.raises(stdma.InputError, match=message):
        stdma.sweep(study, output=output)
    assert output.read_bytes() == before


def test_a_second_sweep_on_one_file_is_refused(output):
    (link := output.with_name("link.csv")).symlink_to(output)

    def intrude(rows, total):
        with pytest.raises(stdma.InputError, match="another sweep"):
            stdma.sweep(SMALL, output=link)

    assert stdma.sweep(SMALL, output=output, progress=intrude) == read_rows(output)


def test_a_failed_run_is_recorded_and_repeated_only_on_request(output, solved):
    study = SMALL | {"datasets": "mesh", "nodes": [2, 4], "schemes": "sud", "seeds": 1}
    failed, good = stdma.sweep(study, output=output)
    assert (failed.status, good.status) == ("failed", "optimal")
    assert "2 nodes have only 2 links" in failed.error
    stdma.sweep(study, output=output)
    stdma.sweep(study, output=output, retry_failed=True)
    assert [run.nodes for run in solved] == [2, 4, 2]
    assert read_rows(output) == [failed, good]


def test_resuming_under_another_version_warns(output, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        stdma.sweep(SMALL, output=output, progress=interrupt_after(1))
    monkeypatch.setattr("stdma.studies.runner.__version__", "99")
    with pytest.warns(stdma.StdmaWarning, match="this is 99"):
        stdma.sweep(SMALL, output=output)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jobs": 0}, "jobs is 0"),
        ({"cluster": ""}, "must be an address"),
        ({"output": "no/such/folder.csv"}, "does not exist"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(stdma.InputError, match=message):
        stdma.sweep(SMALL, **options)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"import stdma\nprint([r.value for r in stdma.sweep({SMALL}, jobs=1)])")
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == (f"{[r.value for r in stdma.sweep(SMALL)]}\n", "")


@pytest.mark.parametrize(
    "radio",
    [
        {"residual_db": -3},
        {"margin_db": 6},
        {"channels": 2},
        {"channels": 2, "radios": 2},
        {"ack_sinr_db": 9},
        {"self_interference_db": -130},
        {"power_dbm": -5},
        {"min_power_dbm": 0},
        {"antenna": {"gain_dbi": 8, "beamwidth_deg": 30, "sidelobe_dbi": -8}},
        {"broadcast": True},
    ],
    ids=" ".join,
)
@pytest.mark.filterwarnings("ignore::stdma.StdmaWarning")
def test_each_key_of_the_radio_reaches_datasets_files_and_functions(output, radio, monkeypatch):
    shape = {"nodes": 4, "sinr_db": 0}
    plain = stdma.generate("grid", **shape)
    stdma.write_network(plain, path := output.with_name("grid.json"))
    changed = stdma.read_network(path, **radio)
    calls, result = [], stdma.activate(plain)

    def solver(network, **options):
        calls.append(network)
        return result

    monkeypatch.setattr("stdma.activation.solve.activate", solver)
    sources = {"datasets": "grid", "files": str(path), "networks": {"own": lambda seed: plain}}
    rows = stdma.sweep(
        sources | shape | radio | {"task": "activate", "schemes": "sic"}, output=output
    )
    assert calls == [changed] * 3 != [plain] * 3
    assert read_rows(output) == rows


def test_gateways_are_an_axis():
    study = {"task": "route", "datasets": "grid", "nodes": 6, "sinr_db": 3, "schemes": "sud"}
    meshes = [stdma.generate("grid", nodes=6, sinr_db=3, gateways=count) for count in (1, 3)]
    assert [row.value for row in stdma.sweep(study | {"gateways": [1, 3]})] == [
        stdma.route(mesh, scheme="sud").length for mesh in meshes
    ]
