import math
from dataclasses import replace

import numpy as np
import pytest

from stdma import InputError, Progress
from stdma.plotting import plot_channels, plot_frame, plot_prices, plot_progress, save_figure
from tests.plotting.drawn import legend, texts
from tests.plotting.samples import (
    UNPROVED,
    activation_of,
    diamond,
    nested,
    optimum_of,
    real_radios,
    schedule_of,
)

pytestmark = pytest.mark.filterwarnings("error")


def rows(ax):
    return [tick.get_text() for tick in ax.get_yticklabels()]


def bars(ax, name):
    boxes = [p.get_extents() for c in ax.collections if c.get_gid() == name for p in c.get_paths()]
    return {(rows(ax)[round(box.intervaly.mean()) - 1], box.x0, box.x1) for box in boxes}


def test_the_frame_shows_when_each_link_sends_and_cancels():
    ax = plot_frame(schedule_of(nested()))
    assert bars(ax, "receiver cancels") == {("far", 0, 2)}
    assert bars(ax, "sends") == {
        ("mid", 0, 2),
        ("mid", 2, 3),
        ("near", 0, 2),
        ("near", 2, 3),
        ("near", 3, 4),
    }
    assert "lower bound" not in legend(ax)


def test_a_frame_shows_channels_powers_and_the_cancellations_of_any_receiver():
    ax = plot_frame(real_radios()[1])
    assert bars(ax, "receiver cancels") == {("all", 0, 1)}
    assert texts(ax) == ["ch 11, 0.0 dBm", "ch 11, 0.0 dBm", "ch 15, -6.0 dBm"]


def test_each_cell_of_time_and_channel_names_its_links():
    ax = plot_channels(real_radios()[1])
    assert bars(ax, "cells") == {("11", 0, 1), ("15", 0, 1)}
    assert texts(ax) == ["all\nloud", "up"]


def test_an_unproved_frame_shows_its_bound():
    ax = plot_frame(diamond()[1])
    assert "lower bound" in legend(ax)
    assert ax.lines[0].get_xdata() == [3, 3]


def test_progress_holds_each_value_until_the_run_ends():
    ax = plot_progress(schedule_of(nested()))
    value, bound = (line.get_xydata().tolist() for line in ax.lines)
    assert value == [[0.5, 9], [1, 4], [2, 4]]
    assert bound == [[0.5, 0], [1, 4], [2, 4]]
    assert ax.get_title() == "SIC: optimal"


def test_a_trivial_start_does_not_flatten_the_search():
    steps = (0, 5000, 0), (0.001, 9, 1), (1, 4, 4)
    history = tuple(Progress(seconds=s, value=v, bound=b) for s, v, b in steps)
    ax = plot_progress(schedule_of(nested(), history=history))
    assert 9 < ax.get_ylim()[1] < 10
    assert ax.get_xscale() == "log"


def test_a_bound_that_starts_infinite_is_left_blank_until_it_is_known():
    history = Progress(seconds=0, value=1, bound=math.inf), Progress(seconds=1, value=2, bound=4)
    utility = {"objective": "sum", "lower_bound": None, "value": 2, "upper_bound": 4}
    ax = plot_progress(replace(diamond()[1], history=history, **utility))
    assert np.isnan(ax.lines[1].get_ydata()).tolist() == [True, False, False]
    assert legend(ax) == ["best found: 2", "upper bound: 4"]
    assert ax.get_title() == "SIC: not proved optimal (gap 50%)"


def test_prices_are_sorted_and_zeros_left_out():
    ax = plot_prices(schedule_of(nested(), prices={"far": 0.25, "mid": 2e-9, "near": 0.75}))
    assert rows(ax) == ["near", "far"]
    assert [bar.get_width() for bar in ax.patches] == [0.75, 0.25]


def test_many_prices_are_drawn_by_rank_with_the_highest_named():
    ax = plot_prices(schedule_of(nested(), prices={f"l{k}": k for k in range(101)}))
    assert ax.patches[0].get_data().values.tolist() == list(range(100, 0, -1))
    assert texts(ax)[0].startswith("Highest\nl100: 100\nl99: 99")


def test_an_empty_schedule_is_drawn(tmp_path):
    empty = schedule_of(nested(), {}, prices={})
    for plot, title in (
        (plot_frame, "length 0"),
        (plot_channels, "length 0"),
        (plot_prices, "0 links"),
    ):
        save_figure(ax := plot(empty), tmp_path / "empty.svg")
        assert title in ax.get_title()


def test_an_optimum_is_drawn_in_one_unit_of_time():
    best = optimum_of(nested())
    frame, progress = plot_frame(best), plot_progress(best)
    assert (frame.get_xlabel(), frame.get_xlim()) == ("Time", (0, 1))
    assert bars(frame, "receiver cancels") == {("far", 0, 0.75)}
    assert progress.get_ylabel() == "Objective value"
    assert legend(progress) == ["best found: -2.5", "proven bound: -2.5"]
    assert rows(plot_prices(best)) == ["near"]


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(InputError, match="no history"):
        plot_progress(schedule_of(nested(), history=(), **UNPROVED))
    for plot in (plot_frame, plot_progress, plot_prices):
        with pytest.raises(InputError, match="was given: Activation"):
            plot(activation_of(nested()))
