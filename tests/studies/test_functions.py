"""Networks and schedulers that are the user's own functions."""

import random
import subprocess
import sys
import threading

import pytest

import stdma
from stdma.plotting import plot_sweep
from stdma.studies import read_rows, summarise
from tests.studies.samples import SMALL

pytestmark = pytest.mark.usefixtures("solved")


def line(seed, links, spacing_m=100):
    """Parallel links, 50 m long."""
    places = {f"t{k}": (spacing_m * k, 0) for k in range(links)}
    places |= {f"r{k}": (spacing_m * k, 50) for k in range(links)}
    pairs = [(f"t{k}", f"r{k}", 1 + seed) for k in range(links)]
    radio = {"power_dbm": 20, "noise_dbm": -95, "sinr_db": 3}
    return stdma.Network.from_positions(places, pairs, exponent=4, **radio)


def one_by_one(network):
    return [[link.id] for link in network.links for _ in range(int(link.demand))]


def all_at_once(network):
    return [[link.id for link in network.links]] * 10


LINES = {"networks": line, "links": 3, "spacing_m": [10, 500], "schemes": "sud", "seeds": 2}


@pytest.fixture
def output(tmp_path):
    return tmp_path / "results.csv"


def test_a_function_is_given_the_seed_and_the_keys_that_it_names(output):
    rows = stdma.sweep(LINES, output=output)
    assert [(r.dataset, r.links, r.spacing_m, r.seed, r.value) for r in rows] == [
        ("line", 3, 10, 0, 3),
        ("line", 3, 10, 1, 6),
        ("line", 3, 500, 0, 1),
        ("line", 3, 500, 1, 2),
    ]
    assert read_rows(output) == rows
    assert [(p.parameters, p.mean) for p in summarise(rows)] == [
        ({"spacing_m": 10}, 4.5),
        ({"spacing_m": 500}, 1.5),
    ]
    assert plot_sweep(output).lines[0].get_xydata().tolist() == [[10, 4.5], [500, 1.5]]


def test_an_own_key_multiplies_only_the_runs_of_its_function():
    rows = stdma.sweep(LINES | {"datasets": "dense-n", "sinr_db": 3, "seeds": 1})
    assert [dict(row.parameters) for row in rows] == [{}, {"spacing_m": 10}, {"spacing_m": 500}]


def test_the_study_sets_the_radio_values_that_the_function_does_not_name():
    rows = stdma.sweep(LINES | {"spacing_m": 10, "sinr_db": [3, -6], "seeds": 1})
    assert [row.value for row in rows] == [3, 1]


def test_every_scheme_sees_one_network_even_of_an_unseeded_function(output):
    def careless(seed):
        return line(random.randrange(10**9), 1)

    study = {"networks": careless, "seeds": 2}
    assert len({row.tdma_length for row in stdma.sweep(study, output=output)}) == 2
    with pytest.raises(stdma.InputError, match="do not come from its seed"):
        stdma.sweep(study, output=output)


def test_a_function_that_fails_is_named_with_its_line_and_runs_again_once_mended(output):
    [row] = stdma.sweep({"networks": {"f": lambda seed: 1 / 0}, "schemes": "sud"}, output=output)
    assert "f raised ZeroDivisionError at test_functions.py, line" in row.error
    mended = {"networks": {"f": lambda seed: line(seed, 1)}, "schemes": "sud"}
    assert [row.value for row in stdma.sweep(mended, output=output)] == [1]


def test_a_scheduler_stands_beside_each_scheme_and_is_verified(output):
    study = LINES | {"spacing_m": 10, "seeds": 1, "schedulers": [one_by_one, all_at_once]}
    ours, tdma, wrong = stdma.sweep(study, output=output)
    assert (ours.scheduler, ours.status) == (None, "optimal")
    assert (tdma.scheduler, tdma.status, tdma.value, tdma.bound) == (
        "one_by_one",
        "feasible",
        3,
        None,
    )
    assert (wrong.status, wrong.value) == ("failed", None)
    assert "dB" in wrong.error
    assert read_rows(output) == [ours, tdma, wrong]


def test_a_scheduler_may_take_the_scheme_and_return_a_schedule():
    rows = stdma.sweep(SMALL | {"schedulers": stdma.scheduling.first_fit, "seeds": 1})
    network = stdma.generate("dense-i", links=6, sinr_db=-6)
    assert [row.value for row in rows if row.scheduler] == [
        stdma.scheduling.first_fit(network, scheme=scheme).length for scheme in ("sud", "sic")
    ]


def test_only_an_edited_schedulers_runs_are_repeated(output, solved):
    study = LINES | {"spacing_m": 500, "seeds": 1}
    stdma.sweep(study, output=output)
    stdma.sweep(study | {"schedulers": {"mine": one_by_one}}, output=output)
    stdma.sweep(study | {"schedulers": {"mine": one_by_one}}, output=output)
    with pytest.warns(stdma.StdmaWarning, match="mine has changed"):
        rows = stdma.sweep(study | {"schedulers": {"mine": all_at_once}}, output=output)
    assert [run.scheduler for run in solved] == [None, "mine", "mine"]
    assert [row.value for row in rows] == [1, 10]


def test_a_scheduler_that_cannot_travel_is_refused_before_any_run():
    lock = threading.Lock()
    with pytest.raises(stdma.InputError, match="mine cannot be sent to a worker"):
        stdma.sweep(SMALL | {"schedulers": {"mine": lambda network: lock}})


def test_a_scripts_own_functions_reach_real_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import stdma\n"
        "def tiny(seed): return stdma.generate('dense-n', links=3, seed=seed, max_demand=1)\n"
        "def tdma(network): return [[link.id] for link in network.links]\n"
        "rows = stdma.sweep({'networks': tiny, 'schedulers': tdma, 'schemes': 'sud'}, jobs=1)\n"
        "print(rows[1].value)"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("3.0\n", "")
