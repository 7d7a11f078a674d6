from dataclasses import replace

import pytest

import stdma
from stdma.plotting import plot_sweep
from stdma.studies import read_rows, summarise
from tests.studies.samples import SMALL, untimed

pytestmark = pytest.mark.usefixtures("solved")


def links_a_slot(network, result):
    return sum(len(slot.transmissions) * slot.duration for slot in result.slots) / result.length


def one_by_one(network):
    return [[link.id] for link in network.links for _ in range(int(link.demand))]


def test_a_measure_is_saved_resumed_summarised_and_plotted(tmp_path, solved):
    output, measures = tmp_path / "rows.csv", {"links a slot": links_a_slot}
    study = SMALL | {"schedulers": one_by_one, "seeds": 1}
    stdma.sweep(study, output=output, measures=measures)
    rows = stdma.sweep(study | {"seeds": 2}, output=output, measures=measures)
    assert len(solved) == len(rows) == 8
    assert read_rows(output) == rows
    assert "links a slot" in output.read_text().splitlines()[0].split(",")
    for row in rows:
        assert row.measures["links a slot"] >= row.tdma_length / row.length
    means = {(p.scheme, p.scheduler): p.mean for p in summarise(rows, measure="links a slot")}
    assert means["sic", None] > means["sic", "one_by_one"] == 1
    ax = plot_sweep(output, x="scheme", y="links a slot")
    assert ax.get_ylabel() == "links a slot"
    assert ax.lines[0].get_ydata().tolist() == [means["sud", None], means["sic", None]]


def test_a_new_measure_repeats_the_runs_and_a_dropped_one_is_refused(tmp_path):
    output = tmp_path / "rows.csv"
    plain = stdma.sweep(SMALL, output=output)
    measures = {"twice": lambda network, result, seed: 2 * seed or None}
    with pytest.warns(stdma.StdmaWarning, match="a measure is new"):
        rows = stdma.sweep(SMALL, output=output, measures=measures)
    assert [getattr(row, "twice", None) for row in rows] == [None, 2, 4] * 2
    assert untimed(replace(row, measures={}) for row in rows) == untimed(plain)
    with pytest.raises(stdma.InputError, match="has the measure 'twice'"):
        stdma.sweep(SMALL, output=output)
    assert read_rows(output) == rows


@pytest.mark.parametrize(
    ("measure", "error"),
    [(lambda n, r: 1 / 0, "mine raised ZeroDivisionError"), (lambda n, r: "a", "one number")],
)
def test_a_measure_that_goes_wrong_fails_its_runs(measure, error):
    assert all(error in row.error for row in stdma.sweep(SMALL, measures={"mine": measure}))


@pytest.mark.parametrize(
    ("measures", "error"),
    [
        ({"length": links_a_slot}, "'length' cannot name a column"),
        ({"=A1": links_a_slot}, "cannot name a column"),
        ({"mine": one_by_one}, "not a function of the network and the result"),
        ({"mine": lambda network, result, draws: 0}, "needs a value for 'draws'"),
    ],
)
def test_a_measure_that_cannot_work_is_refused_at_once(measures, error):
    with pytest.raises(stdma.InputError, match=error):
        stdma.sweep(SMALL, measures=measures)


def test_solver_options_are_an_axis_and_reach_the_solver(tmp_path):
    options = ["default", {"presolve": "off"}, {"no_such_option": 1}]
    study = SMALL | {"solver_options": options, "schemes": "sud", "seeds": 1, "pricing": "ilp"}
    rows = stdma.sweep(study, output=tmp_path / "rows.csv")
    assert [row.status for row in rows] == ["optimal", "optimal", "failed"]
    assert read_rows(tmp_path / "rows.csv") == rows


def test_a_results_file_of_version_3_opens_whole(pytestconfig):
    (row,) = read_rows(pytestconfig.rootpath / "tests/compatibility/version-3/study-measures.csv")
    assert (row.dataset, row.bandwidth, row.status, row.sets) == ("d2d", 5, "optimal", 3)
