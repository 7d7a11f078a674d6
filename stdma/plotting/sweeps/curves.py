"""The curves of a study: means over seeds, with 95% confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stdma.errors import InputError
from stdma.network.schemes import SCHEMES
from stdma.plotting import canvas
from stdma.plotting.canvas import FAINT, INK, LITERAL, LineStyle, Style
from stdma.plotting.sweeps.labels import caption, measure_title, parameter_title, tick
from stdma.plotting.sweeps.plan import Filter, Key, PanelPlan, Results, grouped, is_numeric
from stdma.studies import Summary

_WITHOUT_STAGES = {name for name, scheme in SCHEMES.items() if not scheme.successive}
_MOST_PANELS = 48  # More do not fit a page.
_LOG_RATIO = 50  # Values further apart than this get a logarithmic axis.
_PANEL_IN = (3.2, 2.5)
_POINT: Style = {"markersize": 4.5, "linewidth": 1.3}
_UNPROVED: Style = {"markersize": 6, "markerfacecolor": "white", "linestyle": ""}
_FAILED: Style = {"marker": "x", "markersize": 10, "color": INK, "linestyle": ""}


def plot_sweep(
    results: Results,
    *,
    x: str | None = None,
    y: str = "value",
    lines: str | Sequence[str] | None = None,
    where: Filter | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean of `y` against the parameter `x`, from a sweep's rows or its CSV file.

    `lines` names the parameters that tell lines apart: by default, all others that vary. `where`
    keeps the runs with a given value, or one of several. Only seeds are ever averaged over.
    A hollow marker includes runs that were not proved optimal.
    """
    plan = PanelPlan.of(results, x, y, lines, where)
    if plan.panels and lines is not None:
        raise InputError(
            f"lines: the runs also differ in {', '.join(plan.panels)}. Add that to lines, choose "
            "one value with where, or use plot_sweep_panels."
        )
    plan = replace(plan, lines=plan.panels + plan.lines, panels=[])
    ax = canvas.chart_axes(ax)
    _draw_panel(ax, plan, plan.points)
    canvas.legend_below(ax, keys := _legend(plan), _columns(keys, 5))
    return ax


def plot_sweep_panels(
    results: Results,
    *,
    x: str | None = None,
    y: str = "value",
    lines: str | Sequence[str] | None = None,
    where: Filter | None = None,
) -> Figure:
    """Return a figure with a `plot_sweep` panel for each combination of the other parameters.

    By default the lines are the schemes and stage caps.
    """
    plan = PanelPlan.of(results, x, y, lines, where)
    panels = grouped(plan.points, plan.panels)
    if len(panels) > _MOST_PANELS:
        raise InputError(
            f"The runs differ in {', '.join(plan.panels)}, which makes {len(panels)} panels; "
            f"the limit is {_MOST_PANELS}. Choose values with where (--where)."
        )
    across = len(grouped(plan.points, plan.panels[-1:]))
    if len(plan.panels) < 2 or across > 6:
        across = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    down = math.ceil(len(panels) / across)
    width_in = max(_PANEL_IN[0] * across, 5)
    figure = canvas.Picture(width_in, max(_PANEL_IN[1] * down, 3.1) + 0.4)
    comparable = not {"task", "objective"} & set(plan.panels)
    for k, (key, points) in enumerate(panels.items()):
        shared = figure.axes[0] if k and comparable else None
        ax = canvas.chart_axes(figure.add_subplot(down, across, k + 1, sharey=shared))
        _draw_panel(ax, plan, points)
        canvas.set_title(ax, caption(plan.panels, key, generated=plan.generated))
        if comparable and k % across:
            ax.set_ylabel("")
        if k + across < len(panels):
            ax.set_xlabel("")
    if keys := _legend(plan):
        canvas.add_legend(figure, keys, loc="outside lower center", ncols=_columns(keys, width_in))
    return figure


def _styles(plan: PanelPlan) -> dict[Key, LineStyle]:
    """Return each line's style. A scheme keeps its own from one figure to the next."""
    keys = list(grouped(plan.points, plan.lines))
    if plan.lines == ["scheme"]:
        keys = list(dict.fromkeys([*((name,) for name in SCHEMES), *keys]))
    return {key: canvas.line_style(k) for k, key in enumerate(keys)}


def _draw_panel(ax: Axes, plan: PanelPlan, points: list[Summary]) -> None:
    lines = grouped(points, plan.lines)
    # A scheme without stages does not depend on a stage cap: it is a level to compare with.
    levels = [p for p in points if plan.x == "stages" and p.scheme in _WITHOUT_STAGES]
    values = [key[0] for key in grouped((p for p in points if p not in levels), [plan.x])] or [None]
    place = _x_axis(ax, plan, values)
    # A word, such as "perfect", has no distance from the numbers, so no line leads to it.
    on_scale = [place[value] for value in values if is_numeric(value) or plan.x == "stages"]
    styles = _styles(plan)
    for k, (key, line) in enumerate(lines.items()):
        if all(point in levels for point in line):
            curve = [(at, line[0]) for at in place.values()]
        else:
            curve = [(place[v], p) for (v,), (p,) in grouped(line, [plan.x]).items()]
        dodge = 0 if on_scale else 0.5 * (k + 0.5) / len(lines) - 0.25
        at = np.array([position for position, _ in curve]) + dodge
        on_line = np.array([position in on_scale for position, _ in curve])
        name = caption(plan.lines, key, generated=plan.generated)
        for part, dashes in ((on_line, styles[key].dashes), (~on_line, "")):
            if some := [point for _, point in compress(curve, part)]:
                _draw_line(ax, at[part], some, styles[key]._replace(dashes=dashes), name)
    ax.set_ylabel(measure_title(plan.y, points))
    ax.grid(axis="y", color=FAINT, linewidth=0.5)
    means = [point.mean for point in plan.points if point.mean is not None]
    if plan.y == "seconds" and 0 < _LOG_RATIO * min(means) < max(means):
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    elif min(means) >= 0:
        ax.update_datalim([(next(iter(place.values())), 0)])
        ax.lines[0].sticky_edges.y.append(0)
        ax.autoscale(axis="y")


def _x_axis(ax: Axes, plan: PanelPlan, values: list[Any]) -> dict[Any, float]:
    """Set up the axis, and return where each value goes on it."""
    ax.set_xlabel(parameter_title(plan.x))
    names = [tick(plan.x, value, generated=plan.generated) for value in values]
    if not all(map(is_numeric, values)):
        slant: Style = (
            {"rotation": 30, "ha": "right"} if len(names) * max(map(len, names)) > 40 else {}
        )
        ax.set_xticks(range(len(values)), names, **slant, **LITERAL)
        ax.set_xlim(-0.5, len(values) - 0.5)
        return {value: k for k, value in enumerate(values)}
    if 0 < _LOG_RATIO * values[0] <= values[-1]:
        ax.set_xscale("log")
        ax.minorticks_off()
    if len(values) <= 8:
        ax.set_xticks(values, names)
    elif ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return {value: value for value in values}


def _draw_line(ax: Axes, at: Any, points: list[Summary], style: LineStyle, name: str) -> None:
    mean, low, high = np.array([(p.mean, p.low, p.high) for p in points], dtype=float).T
    color, marker, dashes = style
    bars: Style = {"fmt": "none", "ecolor": color, "elinewidth": 0.7, "capsize": 2, "capthick": 0.7}
    ax.plot(at, mean, color=color, marker=marker, linestyle=dashes, gid=name, **_POINT)
    ax.errorbar(at, mean, np.abs([mean - low, high - mean]), **bars)
    if any(unproved := [point.unproved > 0 for point in points]):
        ax.plot(at[unproved], mean[unproved], color=color, marker=marker, zorder=3, **_UNPROVED)
    failed, blank = np.array([point.failed > 0 for point in points]), np.isnan(mean)
    if (some := failed & ~blank).any():
        ax.plot(at[some], mean[some], zorder=4, **_FAILED)
    if (every := failed & blank).any():  # These have no height, and sit on the axis.
        on_axis = ax.get_xaxis_transform()
        ax.plot(at[every], np.zeros(every.sum()), transform=on_axis, clip_on=False, **_FAILED)


def _legend(plan: PanelPlan) -> list[tuple[Artist, str]]:
    styles = _styles(plan)
    keys: list[tuple[Artist, str]] = []
    for key in grouped(plan.points, plan.lines) if plan.lines else ():
        color, marker, dashes = styles[key]
        sample = Line2D([], [], color=color, marker=marker, linestyle=dashes, **_POINT)
        keys.append((sample, caption(plan.lines, key, generated=plan.generated)))
    if any(point.unproved for point in plan.points):
        keys.append((Line2D([], [], color=INK, marker="o", **_UNPROVED), "some runs unproved"))
    if any(point.failed for point in plan.points):
        keys.append((Line2D([], [], **_FAILED), "some runs failed"))
    return keys


def _columns(keys: list[tuple[Artist, str]], width_in: float) -> int:
    """Return how many columns of legend fit in the width, with rows of even length."""
    widths_in = [0.55 + 0.06 * len(words) for _, words in keys]
    for rows in range(1, len(keys)):
        if sum(max(widths_in[k : k + rows]) for k in range(0, len(keys), rows)) <= width_in:
            return math.ceil(len(keys) / rows)
    return 1
