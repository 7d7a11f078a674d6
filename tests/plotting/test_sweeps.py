from dataclasses import replace

import pandas as pd
import pytest

from stdma import InputError
from stdma.plotting import plot_sweep, plot_sweep_panels
from tests.plotting.drawn import legend
from tests.plotting.samples import row, study

pytestmark = pytest.mark.filterwarnings("error")


def curves(ax):
    return {line.get_gid(): line.get_xydata().tolist() for line in ax.lines if line.get_gid()}


def marked(ax, **style):
    lines = [k for k in ax.lines if all(k.properties()[p] == v for p, v in style.items())]
    return [point for line in lines for point in line.get_xydata().tolist()]


def test_means_and_intervals_follow_the_parameter_that_varies():
    ax = plot_sweep(study(), where={"dataset": "a"})
    assert curves(ax) == {
        "SUD": [[10, 20], [20, 40], [30, 60]],
        "SIC": [[10, 10], [20, 20], [30, 30]],
    }
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Links in the network", "Length (slots)")
    half = 12.7062  # Student's t for one degree of freedom; the standard error is 1.
    assert ax.collections[0].get_segments()[0][:, 1] == pytest.approx([20 - half, 20 + half])


def test_other_parameters_get_a_panel_each_and_are_never_averaged():
    first, second = plot_sweep_panels(study()).axes
    assert (first.get_title(), second.get_title()) == ("a", "b")
    assert curves(second)["SIC"] == [[10, 110], [20, 120], [30, 130]]
    assert first.get_ylim() == second.get_ylim()
    assert list(curves(plot_sweep(study()))) == ["a, SUD", "a, SIC", "b, SUD", "b, SIC"]
    with pytest.raises(InputError, match="also differ in dataset"):
        plot_sweep(study(), lines="scheme")


def test_lines_differ_without_colour_and_a_scheme_keeps_its_style():
    def styles(rows):
        lines = [line for line in plot_sweep(rows).lines if line.get_gid()]
        return {line.get_gid(): (line.get_marker(), line.get_color()) for line in lines}

    every = styles([row(scheme=s, links=n) for s in ("sic", "pic", "slic", "sud") for n in (1, 2)])
    assert len({marker for marker, _ in every.values()}) == 4
    assert styles([r for r in study() if r.dataset == "a"]).items() < every.items()


def test_unproved_and_failed_runs_are_marked():
    rows = [row(links=n, seed=seed, value=n) for n in (1, 2, 3) for seed in (0, 1)]
    assert plot_sweep(rows).get_legend() is None
    rows[2] = replace(rows[2], status="feasible")
    rows[4] = replace(rows[4], status="failed", value=None)
    ax = plot_sweep(rows)
    assert marked(ax, markerfacecolor="white") == [[2, 2]]
    assert marked(ax, marker="x") == [[3, 3]]
    assert legend(ax) == ["some runs unproved", "some runs failed"]


def test_a_point_whose_runs_all_failed_is_marked_on_the_axis():
    ax = plot_sweep([row(links=1), row(links=2, status="failed", value=None)])
    assert marked(ax, marker="x") == [[2, 0]]


def test_a_scheme_without_stages_is_a_level_across_the_caps():
    rows = [row(stages=cap, value=v) for cap, v in ((None, 5), (0, 9), (2, 6))]
    ax = plot_sweep([*rows, row(scheme="pic", value=7)])
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0", "2", "no cap"]
    assert curves(ax) == {"SIC": [[0, 9], [1, 6], [2, 5]], "PIC": [[0, 7], [1, 7], [2, 7]]}


@pytest.mark.parametrize(("dataset", "unset"), [("dense-n", "perfect"), ("a", "network's own")])
def test_an_unset_residue_comes_first_and_is_not_joined(dataset, unset):
    lengths = {-10: 9, -30: 5, None: 4}
    ax = plot_sweep([row(dataset=dataset, residual_db=db, value=v) for db, v in lengths.items()])
    assert ax.get_xticklabels()[0].get_text() == unset
    drawn = [
        (line.get_linestyle(), line.get_ydata().tolist())
        for line in ax.lines
        if line.get_gid() is not None
    ]
    assert drawn == [("-", [5, 9]), ("None", [4])]


def test_a_parameter_that_follows_from_the_dataset_adds_no_panel():
    rows = [row(dataset=d, links=n, sinr_db=g) for d, n in (("a", 5), ("b", 9)) for g in (-6, 3)]
    (ax,) = plot_sweep_panels(rows, lines="dataset").axes
    assert curves(ax) == {"a": [[-6, 1], [3, 1]], "b": [[-6, 1], [3, 1]]}


def test_tasks_do_not_share_an_axis():
    rows = [row(task=task, links=n) for task in ("schedule", "activate") for n in (1, 2)]
    labels = [ax.get_ylabel() for ax in plot_sweep_panels(rows).axes]
    assert labels == ["Length (slots)", "Weight of active links"]


def test_a_filter_takes_values_lists_and_their_text():
    where = {"dataset": "b", "links": ["10.0", 30], "stages": "none", "seed": 1}
    assert curves(plot_sweep(study(), where=where))["SIC"] == [[10, 111], [30, 131]]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"x": "size"}, "x: 'size' is not known. Choose from task"),
        ({"y": "status"}, "y: 'status' is not known"),
        ({"y": "seconds"}, "the column seconds is empty"),
        ({"lines": ["schemes"]}, "lines: 'schemes' is not known"),
        ({"x": "links", "lines": "links"}, "already along the x axis"),
        ({"where": {"link": 1}}, "where: 'link' is not known"),
        ({"where": {"links": 15}}, "'15' is not known. Choose from 30, 10, 20"),
    ],
)
def test_a_bad_choice_is_named(choice, message):
    with pytest.raises(InputError, match=message):
        plot_sweep(study(), **choice)


def test_nothing_or_too_much_to_draw_is_refused():
    with pytest.raises(InputError, match="no runs to draw"):
        plot_sweep([])
    with pytest.raises(InputError, match="cannot be drawn from a DataFrame"):
        plot_sweep(pd.DataFrame(study()))
    with pytest.raises(InputError, match="49 panels"):
        plot_sweep_panels([row(dataset=str(k)) for k in range(49)], x="scheme", lines=[])
