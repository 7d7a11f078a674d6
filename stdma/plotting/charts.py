"""A result without its map: the frame, the run's progress and the prices."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import accumulate
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stdma.arrays import Floats
from stdma.errors import InputError
from stdma.plotting.canvas import (
    BLUE,
    FAINT,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    VERMILION,
    Style,
    chart_axes,
    label,
    legend_below,
    set_title,
)
from stdma.plotting.findings import bottlenecks
from stdma.plotting.scene import require
from stdma.results import Optimum, Routing, Schedule
from stdma.wording import counted, number, objective_name, scheme_name

_Framed: TypeAlias = Schedule | Routing | Optimum

_KINDS = "a Schedule, a Routing or an Optimum"
_MOST_ROWS = 40
_MOST_PRICES = 25
_ROW_IN = 0.15
_IN_BAR: Style = {"ha": "center", "va": "center_baseline", "fontsize": "xx-small"} | LITERAL
_DARK_BLUE = "#004A75"  # Far enough from orange to differ in grey.


def plot_frame(result: _Framed, *, ax: Axes | None = None) -> Axes:
    """Draw when each link sends: a row for each link, in the order of their first slots."""
    require(result, _Framed, f"A frame needs {_KINDS}")
    links = _in_order_of_sending(result)
    row = {link: k for k, link in enumerate(links, start=1)}
    named = len(links) <= _MOST_ROWS
    ax = chart_axes(ax, 6, 1.6 + _ROW_IN * np.clip(len(links), 4, _MOST_ROWS if named else 20))
    edges = list(accumulate((slot.duration for slot in result.slots), initial=0.0))
    half = 0.38 if named else max(0.5, len(links) / 800)  # No thinner than print can show.
    bars: dict[bool, list[list[tuple[float, float]]]] = {False: [], True: []}
    for slot, start, end in zip(result.slots, edges, edges[1:], strict=False):
        for sent in slot.transmissions:
            low, high = row[sent.link] - half, row[sent.link] + half
            bars[bool(sent.cancels)].append([(start, low), (end, low), (end, high), (start, high)])
            if named and sent.mode and slot.duration > 0.012 * len(sent.mode) * result.length:
                color = INK if sent.cancels else "white"
                ax.text((start + end) / 2, row[sent.link], label(sent.mode), color=color, **_IN_BAR)
    keys: list[tuple[Patch | Line2D, str]] = []
    for cancels, color, name in ((False, _DARK_BLUE, "sends"), (True, ORANGE, "sends and cancels")):
        if bars[cancels]:
            boxes = PolyCollection(bars[cancels], facecolors=color, linewidths=0, gid=name)
            ax.add_collection(boxes)
            keys.append((Patch(color=color), name))
    least = _least_length(result)
    if least and result.status != "optimal":
        keys.append((ax.axvline(least, color=INK, ls="--", zorder=3), "lower bound"))

    ax.set(xlim=(0, result.length or 1), ylim=(max(len(links), 1) + 0.6, 0.4))
    ax.set_xlabel("Time" if least is None else "Time (slots)")
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=not result.fractional))
    if len(result.slots) <= _MOST_ROWS:
        ax.vlines(edges[1:], 0, len(links) + 1, color=FAINT, linewidth=0.5)
    if named:
        _name_rows(ax, links)
    ax.set_ylabel("Link" if named else "Links, in order of first slot")
    legend_below(ax, keys)
    sets = counted(len(result.slots), "activation set")
    set_title(ax, f"{scheme_name(result)}: length {number(result.length)} in {sets}")
    return ax


def plot_progress(result: _Framed, *, ax: Axes | None = None) -> Axes:
    """Draw the best value and the proven bound over the run, from `result.history`."""
    require(result, _Framed, f"A picture of progress needs {_KINDS}")
    if not result.history:
        raise InputError("The result has no history of its run to draw. Solve it again.")
    ax = chart_axes(ax)
    points = [(p.seconds, p.value, p.bound) for p in result.history]
    points.append((max(result.seconds, points[-1][0]), *points[-1][1:]))
    seconds, value, bound = np.where(np.isfinite(points), points, math.nan).T
    side = "upper" if _least_length(result) is None else "lower"
    if isinstance(result, Optimum):  # Its model may minimise or maximise.
        side = "proven"
    keys = []
    for series, color, dashes, marker, words in (
        (value, BLUE, "-", "o", "best found"),
        (bound, VERMILION, "--", "s", f"{side} bound"),
    ):
        style: Style = {"color": color, "linestyle": dashes, "marker": marker, "markersize": 4}
        (line,) = ax.step(seconds, series, where="post", markevery=[-1], **style)
        keys.append((line, f"{words}: {number(series[-1])}"))
    ax.fill_between(seconds, value, bound, step="post", color=GREY, alpha=0.12, linewidth=0)
    _focus_on_the_search(ax, seconds, np.stack([value, bound]))
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5], integer=not result.fractional))
    ax.set(xlabel="Time (s)", ylabel=objective_name(result))
    ax.grid(color=FAINT, linewidth=0.5)
    legend_below(ax, keys)
    proved = "proved optimal" if result.status == "optimal" else f"gap {100 * result.gap:.3g}%"
    set_title(ax, f"{scheme_name(result)}: {proved}")
    return ax


def plot_prices(result: _Framed, *, ax: Axes | None = None) -> Axes:
    """Draw the positive link prices, highest first: these links are the bottleneck.

    Up to 25 get a named bar each, and more are drawn by rank.
    """
    require(result, _Framed, f"A picture of prices needs {_KINDS}")
    links = bottlenecks(result)
    prices = [result.prices[link] for link in links]
    unit = "Price" if _least_length(result) is None else "Price (slots per unit of demand)"
    if len(links) <= _MOST_PRICES:
        ax = chart_axes(ax, 5, 1.1 + 1.2 * _ROW_IN * max(len(links), 4))
        bars = ax.barh(range(1, len(links) + 1), prices, height=0.7, color=BLUE)
        ax.bar_label(bars, fmt="%.3g", padding=3, fontsize="x-small")
        ax.set(xlabel=unit, ylabel="Link", ylim=(max(len(links), 4) + 0.6, 0.4))
        ax.set_xlim(0, 1.1 * max(prices, default=1))
        _name_rows(ax, links)
    else:
        ax = chart_axes(ax)
        ax.stairs(prices, np.arange(len(links) + 1) + 0.5, fill=True, color=BLUE)
        ax.set(xlabel="Links, by falling price", ylabel=unit, xlim=(0.5, len(links) + 0.5))
        ax.set_ylim(0, 1.05 * prices[0])
        dearest = [f"{label(k, 16)}: {result.prices[k]:.3g}" for k in links[:12]]
        beside: Style = {"xycoords": "axes fraction", "va": "top", "fontsize": "x-small"} | LITERAL
        ax.annotate("\n".join(["Highest", *dearest]), (1.03, 1), linespacing=1.6, **beside)
    set_title(ax, f"{scheme_name(result)}: {counted(len(links), 'link')} with a positive price")
    return ax


def _least_length(result: _Framed) -> float | None:
    """Return the bound on the length, or None if the result shares out one unit of time."""
    return None if isinstance(result, Optimum) else result.lower_bound


def _focus_on_the_search(ax: Axes, seconds: Floats, series: Floats) -> None:
    """Choose scales that a run's trivial start, such as one link at a time, does not flatten."""
    first = min(seconds[seconds > 0], default=0)
    if 0 < 30 * first < seconds[-1]:  # Most steps come early.
        ax.set(xscale="log", xlim=(first / 1.5, seconds[-1] * 1.3))
    else:
        ax.set_xlim(left=0)
        ax.locator_params("x", nbins=5)
    ax.xaxis.set_major_formatter("{x:g}")
    last = series[np.isfinite(series[:, -1]), -1]
    if last.any():
        near = series[np.abs(series - last.mean()) <= 2 * np.abs(last).max()]
        margin = 0.06 * (np.ptp(near) or 5 * np.abs(last).max())
        ax.set_ylim(near.min() - margin, near.max() + margin)


def _in_order_of_sending(result: _Framed) -> list[str]:
    """Return the links sorted so that those with like rows stand together and form blocks."""
    turns: dict[str, list[tuple[int, bool]]] = defaultdict(list)
    for k, slot in enumerate(result.slots):
        for sent in slot.transmissions:
            turns[sent.link].append((k, bool(sent.cancels)))
    return sorted(turns, key=turns.__getitem__)


def _name_rows(ax: Axes, links: list[str]) -> None:
    names = [label(link) for link in links]
    ax.set_yticks(range(1, len(links) + 1), names, fontsize="small", **LITERAL)
    ax.tick_params(axis="y", length=0)
